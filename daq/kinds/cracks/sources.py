"""Rows of a stream as readings of a crack: one for each row, or one for each cycle."""

import math
from collections.abc import Iterator
from itertools import repeat

from dogbone.analysis.blocks import Block, length
from dogbone.analysis.fracture.fits import Regression
from dogbone.analysis.fracture.readings import Flag, Reading

NAN = math.nan


def readings(block: Block, signal: str, divisor: str | None, per_K: float) -> Iterator[Reading]:
    """`signal` is the channel that tells of the crack, and rises by the share `per_K` for each kelvin.

    Where each reading is `at` is left to the caller.
    """

    def column(*names: str | None, absent: float = NAN) -> Iterator[float]:
        values = next((block[name] for name in names if name in block), None)
        if values is None:
            return repeat(absent, length(block))
        return (value if abs(value) < 9e37 else NAN for value in values.tolist())  # meters' overflow

    direct = signal == "crack_mm"
    for *measured, restart, zero_mm, fault in zip(
        column("crack_mm" if direct else None),
        column("time_s"),
        column("cycle"),
        column("force_max_kN", "force_kN"),
        column("force_min_kN"),
        column("load_line_displacement_mm", "displacement_mm"),
        column("temperature_C"),
        column(None if direct else signal),
        column(divisor, absent=1.0),
        column("restart"),
        column("zero_crack_mm"),
        column("open_circuit"),
        strict=True,
    ):
        crack_mm, time_s, cycle, force_kN, least_kN, displacement_mm, temperature_C, value, by = measured
        if per_K:  # as an exponential it needs no reference temperature: V₀ sets that
            by *= math.exp(per_K * temperature_C) if abs(temperature_C) < 4000 else NAN
        flags = Flag.LEAD_OFF if fault == 1 else 0
        yield Reading(
            *(NAN, crack_mm, flags, time_s, cycle, force_kN, least_kN, displacement_mm, temperature_C),
            *(value, by, restart == 1, zero_mm),
        )


class PeakPicker:
    """Keeps of each cycle the reading at its highest force, where the crack is open, with its lowest force.

    With `compliance`, that reading's signal is the slope of displacement on force while the crack is open.
    """

    _CLOSED = 0.3  # of the range of force: below it the crack may be shut

    def __init__(self, *, compliance: bool) -> None:
        self._compliance = compliance
        self._peak: Reading | None = None
        self._least_kN, self._open_kN = math.inf, -math.inf
        self._line = Regression()

    def add(self, reading: Reading) -> list[Reading]:
        done = self.finish() if self._peak and self._peak.cycle != reading.cycle else []
        if math.isnan(reading.cycle):
            return done
        peak, force_kN = self._peak, reading.force_kN
        if (
            peak is None
            or (_tells(reading), force_kN) > (_tells(peak), peak.force_kN)
            or math.isnan(peak.force_kN)
        ):
            self._peak = reading
        self._least_kN = min(self._least_kN, force_kN)
        if self._compliance and force_kN > self._open_kN and not math.isnan(reading.displacement_mm):
            self._line.add(force_kN, reading.displacement_mm)
        return done

    def finish(self) -> list[Reading]:
        peak, least_kN, line = self._peak, self._least_kN, self._line
        self._peak, self._least_kN, self._line = None, math.inf, Regression()
        if peak is None:
            return []
        cycled = least_kN < 0.95 * peak.force_kN  # or else the file holds readings at the peak alone
        if cycled:
            peak.force_min_kN = least_kN
        if self._compliance:
            whole = cycled and line.count >= 4 and line.xx > (0.2 * (peak.force_kN - least_kN)) ** 2
            peak.signal = line.slope if whole else NAN
            self._open_kN = least_kN + self._CLOSED * (peak.force_kN - least_kN) if whole else -math.inf
        return [peak]


def _tells(reading: Reading) -> bool:
    return not (math.isnan(reading.signal) and math.isnan(reading.crack_mm))
