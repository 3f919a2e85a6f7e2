"""What a test asks of a rig, known before anything moves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from dogbone.daq.spec.sections import Span
from dogbone.drivers.interfaces import Mode


@dataclass(frozen=True)
class Plan:
    steps: Sequence[tuple[str, float | None]]  # each in words, with the seconds that it takes at most
    mode: Mode  # of the test proper; a frame that cannot switch stays in it throughout
    spans: Mapping[Mode, Span]  # what is commanded in each mode that the test proper uses
    channels: Sequence[str]  # what must be measured
    scan_s: float  # the longest time between scans that serves; the simulated rig scans just so often
    tick_s: float  # how long the simulated rig may take to react
    store_s: float  # between stored rows, where a move does not say otherwise
    hottest_C: float | None = None  # None: no furnace is used
    shortest_move_s: float | None = None  # None: the frame may take as long as it needs
    rates: Sequence[float] = ()  # of its ramps, per second, in `mode`
    curves: bool = False
    cycles_temperature: bool = False  # needs a clocked frame, and a heater that is quick
    poll_s: float | None = None  # the longest time between temperatures that serves
    furnace_silence_s: float | None = None  # for how long an old temperature can be trusted
    outputs: frozenset[str] = field(default_factory=frozenset)  # digital outputs that it uses if they exist
    steady_load: bool = False  # so a dead weight can apply it, and `hold` leaves it on
    ends_in_fracture: bool = False  # a specimen that parts, and so passes a limit, has not tripped the test
    can_thin: bool = False  # its analysis can go on from the `cycles` table, where loops were left out
    monitor_s: float | None = None  # how long monitor mode records, unless it is stopped

    @property
    def duration_s(self) -> float | None:
        seconds = [duration for _, duration in self.steps]
        return None if None in seconds else sum(filter(None, seconds))
