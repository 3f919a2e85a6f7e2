"""How the parts of a simulated rig meet. Times are the event loop's (`clock.now()`)."""

from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mode = Literal["force", "strain", "displacement"]

ROOM_C = 25.0


class Restorable(Protocol):
    """A part whose state outlives the PC, so that a simulated test can be resumed."""

    def state(self) -> dict[str, Any]:
        """Return the part's state as JSON values."""

    def restore(self, state: dict[str, Any]) -> None:
        """Go back to a state that `state` returned."""


class Specimen(Restorable, Protocol):
    """A specimen in its load train. Tension is positive."""

    force_kN: float
    strain: float  # what an extensometer reads: thermal plus mechanical, from zero at room temperature
    displacement_mm: float  # at the actuator, or at the load line of a cracked specimen
    broken: bool

    def advance(self, mode: Mode, target: float, temperature_C: float, dt_s: float) -> None:
        """Takes the controlled quantity to `target` over `dt_s`. The other two follow.

        Stable for any step, from 0.1 ms to minutes. A force that it cannot carry breaks it; once broken
        it carries no tension, and a force that it is asked for changes nothing.
        """


class Heated(Protocol):
    """A source of the specimen's temperature, such as a furnace."""

    def specimen_C(self, times_s: Array) -> Array:
        """The specimen's true temperature at these rising times, none of them later than now."""
