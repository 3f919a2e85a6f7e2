"""One move of the frame's command, and what was measured during it."""

import math
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Leg:
    """A ramp or, if it goes to where the last one ended, a hold. Strain counts from the test's zero."""

    target: float
    duration_s: float
    shape: Literal["linear", "cosine", "ease-out", "ease-in"] = "linear"
    cycle: float = math.nan  # stored with its scans
    store_s: float | None = None  # between its stored rows; by default the plan's


@dataclass(frozen=True)
class Extremes:
    """Each channel's highest and lowest value over all the scans of one move."""

    tag: int
    high: dict[str, float]
    low: dict[str, float]
