"""`[loading]` of a cyclic test, and the wave that it describes."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import ValidationInfo, field_validator, model_validator

from dogbone.daq.spec.legs import Leg
from dogbone.daq.spec.peaks import (
    ENDINGS,
    USUAL_TRIM_LIMIT,
    Ratio,
    TrimLimit,
    peaks_from,
    stated,
    stated_quantity,
)
from dogbone.daq.spec.sections import (
    Force,
    Pause,
    SignedForce,
    SignedStrain,
    SignedStress,
    Span,
    Strain,
    StrainRate,
    Stress,
)
from dogbone.drivers.interfaces import Mode
from dogbone.drivers.settings import POSITIVE, Hertz, Settings, unit

_RATE_UNITS = {"strain": "1/s", "force": "kN/s", "stress": "MPa/s"}
_LEAST_FIRST_MOVE = 0.05  # of the range; a shorter one would not show as a turn


@dataclass(frozen=True)
class Wave:
    """One cycle: from the mean to one peak, to the other, and back to the mean."""

    mode: Mode
    low: float
    high: float
    rise_s: float  # from peak to peak
    fall_s: float
    curved: bool = False
    high_hold_s: float = 0.0
    low_hold_s: float = 0.0
    low_first: bool = False
    trim_limit: float = USUAL_TRIM_LIMIT

    @property
    def span(self) -> Span:
        return self.low, self.high

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    @property
    def period_s(self) -> float:
        return self.rise_s + self.fall_s + self.high_hold_s + self.low_hold_s

    @property
    def shortest_s(self) -> float:
        (_, first_s, first_hold_s), (_, second_s, second_hold_s) = self._strokes
        return min(filter(None, (first_s / 2, second_s, first_hold_s, second_hold_s)))

    def store_s(self, points: int) -> float:
        """Between the stored rows of the quicker ramp."""
        return min(self.rise_s, self.fall_s) / (points * self._ramp_share)

    def legs(self, cycle: int, points: int) -> list[Leg]:
        """Each ramp gets the same share of the points, however slow it is; each hold half as many."""
        ramp = points * self._ramp_share
        (first, first_s, first_hold_s), (second, second_s, second_hold_s) = self._strokes
        legs = [
            Leg(first, first_s / 2, "ease-out" if self.curved else "linear", cycle, first_s / ramp),
            Leg(first, first_hold_s, "linear", cycle, 2 * first_hold_s / ramp),
            Leg(second, second_s, "cosine" if self.curved else "linear", cycle, second_s / ramp),
            Leg(second, second_hold_s, "linear", cycle, 2 * second_hold_s / ramp),
            Leg(self.mean, first_s / 2, "ease-in" if self.curved else "linear", cycle, first_s / ramp),
        ]
        return [leg for leg in legs if leg.duration_s]

    def legs_from(self, start: float, cycle: int, points: int) -> list[Leg]:
        """Return a cycle that begins at `start` instead of the mean, at the wave's own rates.

        It goes straight to its first peak. If that lies the other way, it goes by way of the mean.
        """
        legs, size = self.legs(cycle, points), self.high - self.low
        ahead = start - self.low if self.low_first else self.high - start
        target = legs.pop(0).target if ahead >= _LEAST_FIRST_MOVE * size else self.mean
        stroke_s = self.rise_s if target > start else self.fall_s
        duration_s = max(stroke_s * abs(target - start) / size, self.shortest_s)
        store_s = max(stroke_s / (points * self._ramp_share), duration_s / points)
        return [Leg(target, duration_s, "cosine" if self.curved else "linear", cycle, store_s), *legs]

    @property
    def _strokes(self) -> list[tuple[float, float, float]]:
        """Each peak in its turn, with the time from the other peak to it, and its hold."""
        strokes = [(self.high, self.rise_s, self.high_hold_s), (self.low, self.fall_s, self.low_hold_s)]
        return strokes[::-1] if self.low_first else strokes

    @property
    def _ramp_share(self) -> float:
        return 1 / (2 + (bool(self.high_hold_s) + bool(self.low_hold_s)) / 2)


class CyclicLoading(Settings):
    """The keys of a cyclic `[loading]`. docs/lcf.md describes them."""

    waveform: Literal["triangle", "sine"] = "triangle"
    strain_range: Strain | None = None
    strain_amplitude: Strain | None = None
    strain_mean: SignedStrain | None = None
    strain_max: SignedStrain | None = None
    strain_min: SignedStrain | None = None
    force_range: Force | None = None
    force_amplitude: Force | None = None
    force_mean: SignedForce | None = None
    force_max: SignedForce | None = None
    force_min: SignedForce | None = None
    stress_range: Stress | None = None
    stress_amplitude: Stress | None = None
    stress_mean: SignedStress | None = None
    stress_max: SignedStress | None = None
    stress_min: SignedStress | None = None
    ratio: Ratio | None = None
    first: Literal["tension", "compression"] = "tension"
    trim_limit: TrimLimit = USUAL_TRIM_LIMIT
    frequency: Hertz | None = None
    strain_rate: StrainRate | None = None
    force_rate: Annotated[float, unit("kN/s"), POSITIVE] | None = None
    stress_rate: Annotated[float, unit("MPa/s"), POSITIVE] | None = None
    tension_rate: Annotated[float, POSITIVE] | None = None
    compression_rate: Annotated[float, POSITIVE] | None = None
    tension_hold: Pause = 0.0
    compression_hold: Pause = 0.0

    @field_validator("tension_rate", "compression_rate", mode="before")
    @classmethod
    def _in_the_unit_of_the_range(cls, value: Any, info: ValidationInfo) -> Any:
        given = (
            name for name in _RATE_UNITS for end in ENDINGS if info.data.get(f"{name}_{end}") is not None
        )
        return info.context["parse"](value, _RATE_UNITS[next(given, "strain")]) if info.context else value

    @model_validator(mode="after")
    def _one_range_and_one_pace(self) -> Self:
        self.peaks()
        rate = f"{self.quantity}_rate"
        paces = ("frequency", "strain_rate", "force_rate", "stress_rate", "tension_rate", "compression_rate")
        given = [key for key in paces if getattr(self, key)]
        if given not in (["frequency"], [rate], ["tension_rate", "compression_rate"]):
            raise ValueError(f"needs just one of: frequency; {rate}; tension_rate with compression_rate")
        return self

    @property
    def quantity(self) -> str:
        """What the peaks are given in: "strain", "force" or "stress"."""
        return stated_quantity(self, *_RATE_UNITS)

    def peaks(self) -> Span:
        """Return the lowest and the highest value of `quantity`, whichever keys gave them."""
        return peaks_from(stated(self, self.quantity), self.ratio)

    def wave(self, area_mm2: float) -> Wave:
        """Return the cycle, in strain or kN. A frequency is that of the ramps alone: holds come on top."""
        low, high = self.peaks()
        size, scale = high - low, area_mm2 / 1000 if self.quantity == "stress" else 1
        rate = self.strain_rate or self.force_rate or self.stress_rate or 2 * size * (self.frequency or 0)
        return Wave(
            "strain" if self.quantity == "strain" else "force",
            low * scale,
            high * scale,
            size / (self.tension_rate or rate),
            size / (self.compression_rate or rate),
            self.waveform == "sine",
            self.tension_hold,
            self.compression_hold,
            self.first == "compression",
            self.trim_limit,
        )
