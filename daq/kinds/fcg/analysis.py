"""Fatigue crack growth: what it makes of a rate. See docs/fcg.md."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal

from dogbone.analysis.blocks import Block
from dogbone.analysis.fracture.lengths import Calibration, Compliance
from dogbone.analysis.fracture.rates import Rate
from dogbone.analysis.fracture.readings import Flag, Reading
from dogbone.daq.base.errors import InputError
from dogbone.daq.kinds.cracks.sections import Cracked, Growth, Intensity
from dogbone.daq.kinds.cracks.sources import PeakPicker
from dogbone.daq.kinds.fcg.loading import CrackLoading, Precrack
from dogbone.daq.spec.sections import Stress
from dogbone.drivers.settings import Settings


class FatigueMaterial(Settings):
    yield_strength: Stress


class FatigueGrowth(Growth):
    fit_between: tuple[Intensity, Intensity] | None = None


class ComplianceGauge(Settings):
    """`[compliance]`: the crack's length comes from the displacement channel."""

    gauge: Literal["load-line", "front-face"] = "load-line"


class FatigueCracking:
    columns: tuple[str, ...] = ("rate_mm_cycle", "delta_K_MPa_sqrt_m")
    against = "delta_K_MPa_sqrt_m"
    step_mm = 0.25

    def __init__(
        self,
        name: str,
        specimen: Cracked,
        material: FatigueMaterial | None,
        growth: FatigueGrowth,
        loading: CrackLoading,
        precrack: Precrack | None,
        compliance: ComplianceGauge | None,
    ) -> None:
        self.signal: tuple[str, Calibration] | None = None
        if compliance:
            self.signal = ("displacement_mm", Compliance(specimen.width, compliance.gauge))
        self._name, self._material, self._loading = name, material, loading
        self._geometry, self._fitted = specimen.geometry, sorted(growth.fit_between or (0, math.inf))
        self._start_mm = precrack.until if precrack else specimen.initial_crack
        self._precracking = precrack is not None
        self._picker = PeakPicker(compliance=compliance is not None)
        self._recent: deque[tuple[float, float]] = deque(maxlen=10)  # cycles, and their times
        self._lacks_force = False

    def prepare(self, stream: str, block: Block, readings: Iterable[Reading]) -> Iterator[Reading]:
        counted, frequency_Hz = "cycle" in block, self._loading.frequency or math.nan
        if not (counted or self.signal or ("time_s" in block and self._loading.frequency)):
            raise InputError(
                f"{self._name}: fatigue crack growth needs a count of cycles; name its column with --column, "
                "or give loading.frequency for a file that has times"
            )
        for reading in readings:
            cycle = reading.cycle if counted else reading.time_s * frequency_Hz
            reading.at = reading.cycle = cycle // 1
            if stream == "samples" and "force_kN" in block:
                yield from self._picker.add(reading)
            elif not math.isnan(cycle):
                yield reading

    def remaining(self) -> Iterable[Reading]:
        return self._picker.finish()

    def judge(self, reading: Reading, crack_mm: float) -> int:
        self._recent.append((reading.cycle, reading.time_s))
        loading = self._loading
        if math.isnan(reading.force_kN) and loading.given:
            reading.force_min_kN, reading.force_kN = loading.forces(self._geometry, self._start_mm, crack_mm)
        elif math.isnan(reading.force_min_kN) and loading.force_ratio is not None:
            reading.force_min_kN = loading.force_ratio * reading.force_kN
        self._lacks_force |= math.isnan(reading.force_kN + reading.force_min_kN)
        self._precracking &= crack_mm < self._start_mm
        return Flag.PRECRACK * self._precracking | self._ligament(reading.force_kN, crack_mm)

    def point(self, rate: Rate, flags: int) -> tuple[Sequence[float], int]:
        high_kN, low_kN, *_ = rate.levels
        range_kN = high_kN if low_kN < 0 else high_kN - low_kN  # a crack that is shut feels no compression
        values = (rate.rate, float(self._geometry.intensity(range_kN, rate.crack_mm)))
        return values, flags | self._ligament(high_kN, rate.crack_mm)

    def fits(self, driving: float) -> bool:
        return self._fitted[0] <= driving <= self._fitted[1]

    def results(self, left: float) -> dict[str, Any]:
        if not self._recent:
            return {"cycles": None, "cycles_left": None, "time_left_s": None}
        (first, first_s), (last, last_s) = self._recent[0], self._recent[-1]
        period_s = (last_s - first_s) / (last - first) if last > first else math.nan
        if math.isnan(period_s) and self._loading.frequency:
            period_s = 1 / self._loading.frequency
        return {"cycles": int(last), "cycles_left": left, "time_left_s": left * period_s}

    def lacks(self) -> str | None:
        if not self._lacks_force:
            return None
        return "ΔK is left empty where no force was recorded: give loading.force_max and loading.ratio"

    def _ligament(self, force_kN: float, crack_mm: float) -> int:
        if self._material is None or math.isnan(force_kN):
            return 0
        elastic = self._geometry.mostly_elastic(force_kN, crack_mm, self._material.yield_strength)
        return 0 if elastic else Flag.LIGAMENT
