"""The forces of a fatigue crack growth test, as functions of the crack's length. See docs/fcg.md."""

import math
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dogbone.analysis.fracture.geometry import Geometry, stress_intensity
from dogbone.analysis.fracture.lengths import interpolate
from dogbone.daq.kinds.cracks.sections import Coefficients, Intensity
from dogbone.daq.spec.peaks import USUAL_TRIM_LIMIT, TrimLimit, peaks_from, stated
from dogbone.daq.spec.sections import Force, Length, SignedForce, SignedStress, Span
from dogbone.drivers.settings import Hertz, Settings, unit

_LEAST_RATIO = -10

Ratio = Annotated[float, Field(ge=_LEAST_RATIO, lt=1)]

_SignedIntensity = Annotated[float, unit("MPa*m^0.5")]


class Term(Settings):
    """A load on the component whose crack the specimen imitates: K = stress·√(πa)·f(a/wall)."""

    stress: SignedStress
    coefficients: Coefficients


class CrackLoading(Settings):
    """`[loading]`."""

    waveform: Literal["sine", "triangle"] = "sine"
    frequency: Hertz | None = None
    force_max: Force | None = None
    force_min: SignedForce | None = None
    force_range: Force | None = None
    force_amplitude: Force | None = None
    force_mean: SignedForce | None = None
    delta_K: Intensity | None = None
    gradient: Annotated[float, unit("1/mm"), Field(ge=-2, le=2)] = 0.0
    K_max: tuple[Term, ...] | None = None
    K_min: tuple[Term, ...] = ()
    wall: Length | None = None
    K_table: tuple[tuple[Length, Intensity, _SignedIntensity], ...] | None = None
    ratio: Ratio | None = None
    step: Annotated[Length, Field(ge=0.01)] = 0.25
    trim_limit: TrimLimit = USUAL_TRIM_LIMIT

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        forces = list(stated(self, "force"))
        ways = forces[:1] + [key for key in ("delta_K", "K_max", "K_table") if getattr(self, key)]
        if len(ways) > 1:
            raise ValueError(f"has {' and '.join(ways)}; keep one")
        if (len(forces) == 1 or self.delta_K) and self.ratio is None:
            raise ValueError("needs ratio, the lowest force over the highest, as in ratio = 0.1")
        if (span := self.constant_forces) and not (
            span[1] > 0 and span[0] >= _LEAST_RATIO * span[1] * (1 + 1e-9)
        ):
            raise ValueError(f"needs a highest force in tension, and a ratio of {_LEAST_RATIO} or more")
        if (self.K_max or self.K_table) and self.ratio is not None:
            raise ValueError(f"has both {ways[0]} and ratio; K_min gives the lowest force, so take ratio out")
        for key, owner in (("gradient", "delta_K"), ("K_min", "K_max"), ("wall", "K_max")):
            if getattr(self, key) and not getattr(self, owner):
                raise ValueError(f"has {key}, which is for use with {owner}")
        if self.K_table and (len(self.K_table) < 2 or any(a[0] >= b[0] for a, b in pairwise(self.K_table))):
            raise ValueError("needs two or more rows in K_table, with the lengths rising")
        return self

    @property
    def given(self) -> bool:
        return bool(self.constant_forces or self.delta_K or self.K_max or self.K_table)

    @property
    def constant_forces(self) -> Span | None:
        """The lowest and the highest force, if the test is not run by K."""
        return peaks_from(keys, self.ratio) if (keys := stated(self, "force")) else None

    @property
    def force_ratio(self) -> float | None:
        """The lowest force over the highest, if it is constant, whichever keys gave it."""
        return span[0] / span[1] if self.ratio is None and (span := self.constant_forces) else self.ratio

    def forces(self, geometry: Geometry, start_mm: float, crack_mm: float) -> tuple[float, float]:
        """The lowest and the highest. They are set anew at each step of growth from `start_mm`."""
        ratio = self.ratio or 0.0
        if span := self.constant_forces:
            return span
        crack_mm = start_mm + self.step * max(0, math.floor((crack_mm - start_mm) / self.step + 1e-9))
        if self.delta_K:
            high = self.delta_K * math.exp(self.gradient * (crack_mm - start_mm)) / (1 - max(ratio, 0.0))
            low = ratio * high
        elif self.K_table:
            lengths_mm, highs, lows = zip(*self.K_table, strict=True)
            within_mm = min(max(crack_mm, lengths_mm[0]), lengths_mm[-1])
            low, high = (interpolate(lengths_mm, column, within_mm) for column in (lows, highs))
        else:
            wall_mm = self.wall or geometry.width_mm
            low, high = (
                sum(stress_intensity(term.stress, crack_mm, wall_mm, term.coefficients) for term in terms)
                for terms in (self.K_min, self.K_max or ())
            )
        return geometry.force(low, crack_mm), geometry.force(high, crack_mm)


class Precrack(Settings):
    """`[precrack]`: at constant K, before any heating."""

    until: Length
    K_max: Intensity
    ratio: Ratio = 0.1
    frequency: Hertz | None = None

    def loading(self, main: CrackLoading) -> CrackLoading:
        return CrackLoading(
            waveform=main.waveform,
            frequency=self.frequency or main.frequency,
            delta_K=self.K_max * (1 - max(self.ratio, 0.0)),
            ratio=self.ratio,
            step=main.step,
            trim_limit=main.trim_limit,
        )
