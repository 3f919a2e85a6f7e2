"""What procedures ask of instruments. A driver is a class that fits one of these.

A driver is made as `Driver(settings, links)`, without I/O, and names its settings model `Settings`.
Times are the event loop's (`asyncio.get_running_loop().time()`), so a virtual clock serves them too.
Channels are named with their units: `force_kN`, `strain`, `displacement_mm`, `temperature_C`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Block = dict[str, Array]
Mode = Literal["force", "strain", "displacement"]

FEEDBACK: Mapping[Mode, str] = {"force": "force_kN", "strain": "strain", "displacement": "displacement_mm"}


@dataclass(frozen=True, slots=True)
class Move:
    """From where the command is to `target`, in the unit of the mode's feedback, with no zero taken off.

    A move to where the command already is, is a hold. The curved shapes are the parts of a sine wave:
    from peak to peak (`cosine`), from the mean to a peak (`ease-out`) and from a peak to the mean.
    """

    target: float
    duration_s: float
    shape: Literal["linear", "cosine", "ease-out", "ease-in"] = "linear"
    tag: int = 0  # comes back with every scan taken during this move


@dataclass(frozen=True)
class Abilities:
    """What a frame can do. `check` refuses a test that asks for more."""

    channels: Mapping[str, tuple[float, float]]  # what it measures, with the span that it can read
    scan_rate_Hz: float
    modes: Mapping[Mode, tuple[float, float]] = field(default_factory=dict)  # with the span it can command
    switches_mode: bool = True  # if not, the operator does it at the console
    curves: bool = False  # moves other than linear ones
    clocked: bool = False  # moves follow each other without a pause, so they can keep time with a furnace
    shortest_move_s: float = 0.0
    lead_s: float = 0.0  # how long before it starts a move is asked for, at most
    resolution: Mapping[Mode, float] = field(default_factory=dict)  # one step of an analogue command
    rates: Mapping[Mode, tuple[float, float]] = field(default_factory=dict)  # a second, where bounded
    watchdog: bool = False  # the machine is made safe if the PC dies
    outputs: frozenset[str] = frozenset()  # named digital outputs


@dataclass
class Scans:
    """What a frame measured since it was last read.

    The block has `time_s` and the frame's channels. An engaged frame adds `command`, and `tag`: that
    of the move under way, or -1 when it has none left.
    """

    block: Block
    lost: int = 0  # scans that the instrument reports lost before or within this block
    tripped: str | None = None  # why the controller, or its watchdog, has stopped the machine
    paused_s: float = 0.0  # how long the moves stood still just before, as the PC or the link fell behind


class Instrument(Protocol):
    """What every driver can do: connect and close."""

    async def connect(self) -> str:
        """Opens the link, checks the instrument and returns its identity. Moves and heats nothing."""

    async def close(self) -> None:
        """Leaves the outputs as they are. Safe to call twice, or when `connect` failed."""


class Sensors(Instrument, Protocol):
    """A frame that is only read: a dead-weight frame, or one that the vendor's software runs."""

    @property
    def abilities(self) -> Abilities:
        """What it can measure and do. Known from the settings; `connect` may make it more exact."""

    async def read(self) -> Scans:
        """Waits for the next scans, at least one. Called without pause: it also keeps the moves going."""

    async def set_output(self, name: str, on: bool) -> None:
        """Sets one of `abilities.outputs`."""


class Frame(Sensors, Protocol):
    """A load frame that dogbone commands."""

    async def engage(self, mode: Mode, level: float) -> None:
        """Takes control, or changes mode, with the command at `level`: the mode's present feedback.

        Drops all moves, and arms the watchdog if there is one. It closes an interlock that has opened
        only if `read` has reported that since; otherwise it raises.
        """

    def follow(self, moves: Iterator[Move]) -> None:
        """Runs these moves, in place of all that has not been sent yet, be it the rest of a move.

        Each is drawn when needed. At one beyond the mode's span the frame holds, and `read` raises.
        """

    async def freeze(self) -> float:
        """Stops moving now, drops all moves, and returns the command that it holds."""

    async def open_interlock(self) -> bool:
        """The last resort: has the controller stop the machine. False if this rig has no way to."""

    async def release(self) -> None:
        """Hands the machine back, holding its last command, with the watchdog off."""


class Meter(Instrument, Protocol):
    """An instrument that is asked for its readings at regular times."""

    @property
    def poll_s(self) -> float:
        """How often to call `read`."""

    async def read(self) -> dict[str, float]:
        """One reading of each channel. NaN where the instrument says that its sensor is broken."""


class Furnace(Meter, Protocol):
    """A temperature controller, and the furnace that it heats.

    `read` gives `temperature_C`, `setpoint_C` and, for further zones, `zone2_temperature_C` and so on.

    Once `ramp` has been called, `read` also keeps the set-point moving and in force, and reads it back.
    """

    @property
    def streams_setpoint(self) -> bool:
        """Whether `ramp` may be called at every poll, because it never writes to memory that wears."""

    @property
    def falls_back(self) -> bool:
        """Whether `set_fallback` has any effect."""

    async def ramp(self, target_C: float, rate_K_s: float | None) -> None:
        """Goes from the present set-point (at first, the temperature) to the target. None is a step."""

    async def set_fallback(self, temperature_C: float | None) -> None:
        """Stores where the controller goes should the PC die; None is cold. Wears its memory."""

    async def heat_off(self) -> None:
        """Stops heating, in a way that outlasts this process, and reads that back."""


class Voltmeter(Instrument, Protocol):
    """Reads the potential across a crack. Its calls come one at a time, and may be cancelled."""

    async def volts(self, channel: int) -> float:
        """A new reading: channel 1 is across the crack, and 2 the reference. NaN for an overflow."""


class Supply(Instrument, Protocol):
    """Drives a constant current through the specimen."""

    async def switch_on(self, current_A: float) -> None:
        """Drive this current through the specimen."""

    async def switch_off(self) -> None:
        """Switch the output off, and read back that it is off."""

    async def amps(self) -> float:
        """Return the current that really flows, which may differ from the one that was set."""
