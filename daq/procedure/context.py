"""All that a step can see and do. The engine provides it; docs/plugins.md describes it."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Mapping
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from dogbone.analysis.blocks import Block
from dogbone.daq.procedure.progress import Progress, SpecimenState
from dogbone.daq.spec.legs import Extremes, Leg
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.sections import Span
from dogbone.daq.spec.test import Test
from dogbone.drivers.interfaces import Abilities, Mode

if TYPE_CHECKING:
    from dogbone.daq.procedure.step import Step

T = TypeVar("T")
P = TypeVar("P", bound=Progress)


class Motion(Protocol):
    """The frame, in kN, strain or mm. A move beyond the test's limits is refused, and ends the test."""

    mode: Mode | None
    level: float  # where the command will be after the legs that have been sent
    gap_s: float  # when scans were last lost

    @property
    def shortest_s(self) -> float:
        """The quickest move that the frame can make."""

    @property
    def unloaded(self) -> bool: ...

    def can(self, mode: Mode) -> bool: ...

    def span(self, mode: Mode) -> Span:
        """Return what the frame can be asked for."""

    async def engage(self, mode: Mode) -> None:
        """Stand still in this control mode. The command is matched to the feedback first."""

    async def ramp(self, target: float, duration_s: float) -> None: ...

    async def follow(
        self, legs: Iterable[Leg], passed: Callable[[Leg, Extremes], None] | None = None
    ) -> None:
        """Run the legs without a pause. `passed` hears of each one that has been run."""

    async def freeze(self) -> None:
        """Stop where the command stands."""

    async def unload(self) -> None:
        """Bring the force to zero, and keep it there until the frame is given something else to do."""


class Heating(Protocol):
    """The furnace. A set-point above the test's limit is refused, and ends the test."""

    @property
    def poll_s(self) -> float: ...

    @property
    def cools_unattended(self) -> bool:
        """Whether the rig lets it cool if the PC dies."""

    async def ramp(self, target_C: float, rate_K_s: float | None) -> None:
        """Move the set-point; None is a step. It waits for a link that is down."""

    async def set_fallback(self, hold_C: float) -> None:
        """Say which temperature is to be held if the PC dies, on a rig that holds one."""


class Interlocks(Protocol):
    """What the interlocks are to expect."""

    spans: dict[str, Span]  # the limits, by channel
    hottest_C: float
    awaits_zero: bool  # the strain still holds its thermal expansion
    weight_kN: float | None  # the dead weight that must hang

    def expect(
        self, target_C: float | None = None, tolerance_K: float = ..., *, settled: bool = True
    ) -> None:
        """From now on the temperature must stay near this target or, given none, near the set-point."""

    def expect_change(self) -> None:
        """The specimen is being heated or cooled."""

    def settle(self) -> None:
        """The strain limits need no longer allow for expansion."""

    def bears_nothing(self, readings: Mapping[str, float]) -> bool:
        """Whether the actuator is beyond where the specimen last bore tension, with no force."""


class Accessory(Protocol):
    """Instruments that work beside the frame."""

    async def work(self, context: "Context") -> None:
        """Runs from the start of the test, also through holds, until it is cancelled."""

    async def make_safe(self) -> None:
        """Called on every stop, once `work` has been cancelled."""


class Context(Protocol):
    """A hold or a stop cancels a step at any `await`. It is then run again from its start."""

    spec: Test
    plan: Needs  # of the whole test
    abilities: Abilities  # of the frame's scans
    specimen: SpecimenState
    furnace: Heating | None  # None if the test heats nothing
    cycle: int  # the last that was begun
    keeps_load: bool  # an operator's hold leaves the load on; any unloading by dogbone clears it

    @property
    def readings(self) -> Mapping[str, float]:
        """The latest value of each channel; NaN once it is stale."""

    @property
    def results(self) -> Mapping[str, Any]:
        """The analysis's results so far."""

    @property
    def last_cycle(self) -> Mapping[str, float]:
        """The row of the last whole cycle in the table `cycles`; empty if there is none."""

    @property
    def frame(self) -> Motion: ...

    @property
    def has_frame(self) -> bool:
        """False with a dead weight, or in monitor mode."""

    @property
    def interlocks(self) -> Interlocks: ...

    @property
    def interrupted(self) -> bool:
        """Whether a hold or a stop has begun, and is about to cancel the step."""

    @property
    def held_by_operator(self) -> bool: ...

    @property
    def paused_s(self) -> float:
        """For how long, in all, a stalled link has made the moves stand still."""

    def now(self) -> float:
        """Return the seconds since the record's start."""

    def elapsed_s(self) -> float:
        """Return the seconds spent in this step, without holds and outages."""

    def progress(self, model: type[P], *, shared: bool = False) -> P:
        """Return this step's saved progress: its own and this pass's or, if `shared`, the whole test's."""

    async def run(self, child: "Step", key: int | str) -> None:
        """Run a child step, unless it has finished. Numbers as keys must rise."""

    def begin(self, doing: str, duration_s: float | None = None) -> None:
        """Say what is done now, and for how long at most."""

    def event(self, kind: str, message: str) -> None:
        """Record an `info`, a `warning` or an `alarm`."""

    def warn(self, topic: str, message: str, kind: str = "warning") -> None:
        """Record an event, but only one in ten minutes on this topic."""

    def check(self, name: str, passed: bool, text: str) -> None:
        """Record a pre-test check. One that has failed ends the test."""

    def finish(self, reason: str, *, broken: bool = False) -> None:
        """End the test as finished."""

    def trip(self, reason: str) -> None:
        """End the test as tripped, and leave the frame's control mode at once."""

    async def ask(self, text: str, action: str = "", value: object = None) -> None:
        """Wait until the operator has done something by hand. The rest tells a simulated operator what."""

    async def until(self, condition: Callable[[], bool], timeout_s: float | None = None) -> bool:
        """Test the condition whenever scans have come. Return False if the time ran out first."""

    async def wait_for_new_scan(self) -> None: ...

    async def average(self, duration_s: float = 1.0) -> dict[str, float]:
        """Return each channel's mean over the next `duration_s` seconds."""

    def listening(self, listener: Callable[[Block], None]) -> AbstractContextManager[None]:
        """Give the listener every scan, before any is left out of the record."""

    def mark(self, name: str, value: float) -> None:
        """Store this constant channel with every scan from now on, for the analysis."""

    def derive(self, channels: Callable[[Block], Block]) -> None:
        """Store these further channels with every scan from now on."""

    def store_every(self, interval_s: float | None) -> None:
        """Set the time between stored rows while the frame stands still; None is the usual one."""

    async def store_now(self) -> None:
        """Have the next scan stored and analysed, whatever the pace."""

    def store(self, stream: str, block: Block) -> None:
        """Record and analyse readings of the step's own."""

    def set_strain_zero(self, zero: float) -> None:
        """Count strain from this reading of the extensometer."""

    async def set_output(self, name: str, on: bool) -> None:
        """Set one of `abilities.outputs`. It waits for a link that is down."""

    async def retry_while_link_down(self, action: Callable[[], Awaitable[T]]) -> T:
        """Try until the link is back. The interlock on silence puts an end to that."""

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Run this beside the step. If it raises, the test is stopped."""

    def accessory(self, kind: type[T]) -> T:
        """Return the test's accessory of this class."""

    def report_health(self, instrument: str, trouble: str | None) -> None:
        """Show on the screen that an accessory has answered, or why not."""

    def offer_command(self, name: str, handler: Callable[[str], str]) -> None:
        """Add an operator's command. The handler is given its text, and returns the answer."""
