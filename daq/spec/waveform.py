"""`[loading]` of a cyclic test, and the wave that it describes."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from dogbone.daq.spec.legs import Leg
from dogbone.daq.spec.sections import Force, Pause, Span, Strain, StrainRate, Stress
from dogbone.drivers.interfaces import Mode
from dogbone.drivers.settings import POSITIVE, Hertz, Settings, unit

_RATE_UNITS = {"strain_range": "1/s", "force_range": "kN/s", "stress_range": "MPa/s"}


@dataclass(frozen=True)
class Wave:
    """One cycle: from the mean to the high peak, to the low peak, and back to the mean."""

    mode: Mode
    low: float
    high: float
    rise_s: float  # from peak to peak
    fall_s: float
    curved: bool = False
    high_hold_s: float = 0.0
    low_hold_s: float = 0.0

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
        return min(filter(None, (self.rise_s / 2, self.fall_s, self.high_hold_s, self.low_hold_s)))

    def store_s(self, points: int) -> float:
        """Between the stored rows of the quicker ramp."""
        return min(self.rise_s, self.fall_s) / (points * self._ramp_share)

    def legs(self, cycle: int, points: int) -> list[Leg]:
        """Each ramp gets the same share of the points, however slow it is; each hold half as many."""
        ramp = points * self._ramp_share
        rising, falling = self.rise_s / ramp, self.fall_s / ramp
        legs = [
            Leg(self.high, self.rise_s / 2, "ease-out" if self.curved else "linear", cycle, rising),
            Leg(self.high, self.high_hold_s, "linear", cycle, 2 * self.high_hold_s / ramp),
            Leg(self.low, self.fall_s, "cosine" if self.curved else "linear", cycle, falling),
            Leg(self.low, self.low_hold_s, "linear", cycle, 2 * self.low_hold_s / ramp),
            Leg(self.mean, self.rise_s / 2, "ease-in" if self.curved else "linear", cycle, rising),
        ]
        return [leg for leg in legs if leg.duration_s]

    @property
    def _ramp_share(self) -> float:
        return 1 / (2 + (bool(self.high_hold_s) + bool(self.low_hold_s)) / 2)


def peaks(size: float, ratio: float) -> Span:
    """The lowest and highest of a range, given their ratio. `-inf` is from zero into compression."""
    high = 0.0 if math.isinf(ratio) else size / (1 - ratio)
    return high - size, high


class CyclicLoading(Settings):
    waveform: Literal["triangle", "sine"] = "triangle"
    strain_range: Strain | None = None
    force_range: Force | None = None
    stress_range: Stress | None = None
    ratio: float = Field(default=-1.0, allow_inf_nan=True)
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
        wanted = next((unit for key, unit in _RATE_UNITS.items() if info.data.get(key)), "1/s")
        return info.context["parse"](value, wanted) if info.context else value

    @field_validator("ratio")
    @classmethod
    def _has_a_range(cls, ratio: float) -> float:
        if ratio == 1 or math.isnan(ratio):
            raise ValueError("leaves no range; it is the lowest over the highest, so -1 is fully reversed")
        return ratio

    @model_validator(mode="after")
    def _one_range_and_one_pace(self) -> Self:
        ranges = [key for key in _RATE_UNITS if getattr(self, key)]
        if len(ranges) != 1:
            raise ValueError("needs exactly one of strain_range, force_range and stress_range")
        rate = ranges[0].replace("range", "rate")
        paces = ("frequency", "strain_rate", "force_rate", "stress_rate", "tension_rate", "compression_rate")
        given = [key for key in paces if getattr(self, key)]
        if given not in (["frequency"], [rate], ["tension_rate", "compression_rate"]):
            raise ValueError(f"needs just one of: frequency; {rate}; tension_rate with compression_rate")
        return self

    def wave(self, area_mm2: float) -> Wave:
        """A frequency is that of the ramps alone: holds come on top."""
        size = self.strain_range or self.force_range or self.stress_range or 0.0
        rate = self.strain_rate or self.force_rate or self.stress_rate or 2 * size * (self.frequency or 0)
        low, high = peaks(size * (area_mm2 / 1000 if self.stress_range else 1), self.ratio)
        return Wave(
            "strain" if self.strain_range else "force",
            low,
            high,
            size / (self.tension_rate or rate),
            size / (self.compression_rate or rate),
            self.waveform == "sine",
            self.tension_hold,
            self.compression_hold,
        )
