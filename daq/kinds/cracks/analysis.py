"""From readings to the tables `cracks` and `growth`, for a live test and for a file alike."""

import math
from array import array
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, fields
from operator import attrgetter
from typing import Any, Protocol

import numpy as np

from dogbone.analysis.blocks import Block
from dogbone.analysis.fracture.fits import GrowthFit
from dogbone.analysis.fracture.gauge import Gauge
from dogbone.analysis.fracture.lengths import ACCEPTABLE_RATIOS, Calibration, Correction
from dogbone.analysis.fracture.rates import Differentiator, Incremental, Rate, Smoothed
from dogbone.analysis.fracture.readings import Flag, Reading
from dogbone.daq.base.channels import READS_POTENTIAL
from dogbone.daq.base.errors import InputError
from dogbone.daq.kinds.cracks.outlook import Outlook
from dogbone.daq.kinds.cracks.sections import Cracked, Dcpd, Growth
from dogbone.daq.kinds.cracks.sources import readings
from dogbone.daq.spec.findings import Breakage, Findings, timed_event

NAN = math.nan

_SHARED = ("time_s", "cycle", "crack_mm", "crack_corrected_mm", "K_MPa_sqrt_m", "valid", "flags")
_FIELDS = [field.name for field in fields(Reading)]
_MOST_WARNINGS = 20  # of each sort
_WARNINGS = {
    Flag.NO_READING
    | Flag.OUT_OF_RANGE: "a crack length is not within the specimen; check its unit and the width",
    Flag.LEAD_OFF: "the reading is not that of this crack: a lead may be off, or the current may have failed",
    Flag.NO_READING: "there is no reading: an overflow, an empty cell, or an instrument that does not answer",
    Flag.SPIKE: "a spike in the crack length was left out",
    Flag.STEPPED: "the crack length has made a step that is not counted as growth; if it is growth, set the "
    "length with dogbone zero, or replay with a larger dcpd.largest_jump",
    Flag.OUT_OF_RANGE: "the crack length is outside the range of the calibration or of the K solution",
    Flag.LIGAMENT: "the ligament is too short to stay elastic, so rates from here on are not valid",
    Flag.DEFLECTED: "the load line has opened by over 5 % of the width, so rates from here on are not valid",
}


class Mechanism(Protocol):
    """What tells creep from fatigue."""

    columns: tuple[str, ...]  # of a growth point; the first is the rate
    against: str  # the column that the rate is fitted to
    step_mm: float  # of growth, that a rate is smoothed over unless the test file says otherwise
    signal: tuple[str, Calibration] | None  # a channel that gives the length, in place of the potential

    def prepare(self, stream: str, block: Block, readings: Iterable[Reading]) -> Iterable[Reading]:
        """Sets where each reading is `at`, and its force."""

    def remaining(self) -> Iterable[Reading]: ...

    def judge(self, reading: Reading, crack_mm: float) -> int:
        """Takes each reading that has a length, and returns its flags."""

    def point(self, rate: Rate, flags: int) -> tuple[Sequence[float], int]:
        """The values of `columns`, and further flags. `rate.levels` are in the order of `CARRIED`."""

    def fits(self, driving: float) -> bool: ...

    def results(self, left: float) -> dict[str, Any]:
        """`left` is the hours or cycles to the target length."""

    def lacks(self) -> str | None:
        """Why a column has stayed empty."""


CARRIED = ("force_kN", "force_min_kN", "displacement_mm", "temperature_C", "time_s", "cycle")


@dataclass(frozen=True)
class Ends:
    crack_mm: float | None = None
    rate: float | None = None
    slowest: float | None = None


class CrackAnalysis:
    """Given the final crack, rows come only at the end: each depends on the last length predicted."""

    def __init__(
        self,
        name: str,
        specimen: Cracked,
        dcpd: Dcpd | None,
        growth: Growth,
        mechanism: Mechanism,
        ends: Ends,
    ) -> None:
        self._name, self._specimen, self._dcpd, self._growth = name, specimen, dcpd, growth
        self._mechanism, self._ends, self._geometry = mechanism, ends, specimen.geometry
        self._gauge: Gauge | None = None
        self._source: tuple[str, str, str | None] | None = None  # the stream, its signal and its divisor
        self._kept = array("d") if specimen.final_crack else None
        self._correction: Correction | None = None
        self._crack_mm = self._predicted_mm = self._intensity = self._time_s = NAN
        self._outlook, self._fit = Outlook(growth.step or mechanism.step_mm), GrowthFit()
        self._found, self._rows, self._points = Findings(), array("d"), array("d")
        self._warned: Counter[int] = Counter()
        self._flags = self._zeros = self._missed = self._spoilt = 0
        self._ended = self._live = False
        self._counter = Breakage()  # the last cycles may have had no reading
        self._restart()

    def feed(self, stream: str, block: Block) -> Findings:
        if READS_POTENTIAL in block:
            self._counter.feed(block)
        if self._source is None:
            self._live |= READS_POTENTIAL in block
            self._choose(stream, block)
        if self._source is None or self._gauge is None or stream != self._source[0]:
            return Findings()
        coefficient = self._dcpd and self._dcpd.temperature_coefficient
        found = readings(block, *self._source[1:], coefficient or 0.0)
        for reading in self._mechanism.prepare(stream, block, found):
            self._take(self._gauge.add(reading))
        return self._collect()

    def finish(self) -> Findings:
        if self._gauge is None or self._source is None:
            if not self._live:  # a run that is stopped before its first reading may yet be resumed
                self._tell("warning", "no potential and no crack length was recorded")
            return self._collect(final=True)
        for reading in self._mechanism.remaining():
            self._take(self._gauge.add(reading))
        self._take(self._gauge.finish())
        if math.isnan(self._predicted_mm) and self._source[0] != "dcpd" and not self._mechanism.signal:
            raise InputError(
                f"{self._name}: no reading of {self._source[1]} gives a crack length: each is zero, missing, "
                "taken off load or temperature, or impossible for this specimen; check the file's columns "
                "and their units against [specimen], [dcpd], [loading] and [temperature]"
            )
        self._correct()
        if lack := self._mechanism.lacks():
            self._tell("warning", lack)
        if self._fit.law is None and self._spoilt:
            why = ", ".join(Flag.names(self._spoilt))
            self._tell("warning", f"too few rates are valid for a growth law; some are flagged: {why}")
        return self._collect(final=True)

    def _choose(self, stream: str, block: Block) -> None:
        specimen, dcpd = self._specimen, self._dcpd
        sizes = (specimen.initial_crack, self._geometry.reach_mm)
        if self._mechanism.signal:
            signal, calibration = self._mechanism.signal
            if stream == "samples" and block.keys() & {signal, f"load_line_{signal}"}:
                self._source, self._gauge = (stream, signal, None), Gauge(calibration, *sizes, 0.5)
        elif "potential_V" in block and dcpd:
            referred = dcpd.reference_probe is not False and not dcpd.temperature_coefficient
            divisors = ["reference_potential_V"] * referred + ["current_A"]
            divisor = next((name for name in divisors if name in block), None)
            if dcpd.reference_probe and divisor != divisors[0]:
                self._tell(
                    "warning",
                    "dcpd.reference_probe is true, but no reference potential was found, so changes of "
                    "temperature show in the lengths; if the file has one, name it with --column",
                )
            if dcpd.temperature_coefficient and "temperature_C" not in block:
                raise InputError(
                    f"{self._name}: dcpd.temperature_coefficient is given, but no temperature was recorded; "
                    "name its column with --column, or take the key out"
                )
            self._source = (stream, "potential_V", divisor)
            self._gauge = Gauge(dcpd.calibration(specimen), *sizes, dcpd.largest_jump, dcpd.initial_potential)
        elif "crack_mm" in block:
            self._source, self._gauge = (stream, "crack_mm", None), Gauge(None, *sizes)
        elif "potential_V" in block:
            raise InputError(
                f"{self._name}: dcpd.probe_spacing is missing, and a potential gives no crack length without "
                'it; add [dcpd] with the whole distance between the probes, as in probe_spacing = "8 mm"'
            )

    def _take(self, judged: list[Reading]) -> None:
        for reading in judged:
            if not reading.flags & Flag.UNTRUSTED:
                if math.isnan(self._predicted_mm):
                    self._check_start(reading.crack_mm)
                self._predicted_mm = reading.crack_mm
            if self._kept is None:
                self._report(reading)
            else:
                self._kept.extend(attrgetter(*_FIELDS)(reading))

    def _check_start(self, crack_mm: float) -> None:
        if abs(crack_mm - self._specimen.initial_crack) > 0.1 * self._geometry.reach_mm:
            self._tell(
                "warning",
                f"the first crack length, {crack_mm:.4g} mm, is far from specimen.initial_crack; check the "
                "units, and that it is the whole length and not the extension",
            )

    def _correct(self) -> None:
        kept, self._kept, final_mm = self._kept, None, self._specimen.final_mm
        if kept is None or final_mm is None:
            return
        if self._predicted_mm > self._specimen.initial_crack:
            self._correction = Correction(self._specimen.initial_crack, self._predicted_mm, final_mm)
        for start in range(0, len(kept), len(_FIELDS)):
            values: Any = kept[start : start + len(_FIELDS)]
            reading = Reading(*values)
            reading.flags = int(reading.flags)
            self._report(reading)
        if self._correction is None:
            self._tell("warning", "the readings show no growth, so final_crack cannot correct them")
        elif not self._correction.acceptable:
            ratio, (low, high) = self._correction.ratio, ACCEPTABLE_RATIOS
            self._tell(
                "warning", f"predicted growth is {ratio:.3f} of that measured, outside {low} to {high}"
            )

    def _restart(self) -> None:
        """No rate is taken across a break in the readings."""
        points = {"secant": 2, "seven-point": 7}.get(self._growth.rate)
        self._rates: Differentiator = Smoothed(self._growth.step or self._mechanism.step_mm)
        if points:
            self._rates = Incremental(points, self._growth.step or 0.0)
        self._at = -math.inf
        self._held: Sequence[float] = [NAN] * len(self._mechanism.columns)
        self._held_flags = self._window_flags = 0
        self._outlook.restart()

    def _report(self, reading: Reading) -> None:
        self._time_s, corrected_mm, intensity = reading.time_s, NAN, NAN
        self._tell_of_zeros(reading)
        if reading.restart or reading.flags & Flag.NOT_LOADED:
            self._restart()
        crack_mm = reading.crack_mm
        if self._correction:
            crack_mm = corrected_mm = self._correction(crack_mm)
        if reading.flags & Flag.UNTRUSTED:
            self._missed += not reading.flags & Flag.NOT_LOADED
            if not self._ended and reading.least_mm >= (target_mm := self._ends.crack_mm or math.inf):
                self._ended = True
                self._found.end = (
                    f"the crack has reached {target_mm:g} mm, even without the step that it made"
                )
        else:
            self._missed, intensity = 0, self._follow(reading, crack_mm)
        self._warn(reading)
        flags = reading.flags | self._held_flags
        potential_V = NAN if self._mechanism.signal else reading.signal
        self._rows.extend((reading.time_s, reading.cycle, reading.crack_mm, corrected_mm, intensity))
        self._rows.extend((not flags, flags, *self._held, potential_V))

    def _follow(self, reading: Reading, crack_mm: float) -> float:
        """Returns K."""
        if not self._geometry.covers(crack_mm):
            reading.flags |= Flag.OUT_OF_RANGE
        if not 0 < crack_mm < 0.999 * self._geometry.reach_mm:
            return NAN
        self._crack_mm = crack_mm
        reading.flags |= self._mechanism.judge(reading, self._crack_mm)
        if self._window_flags & ~reading.flags & Flag.PRECRACK:
            self._restart()
        self._intensity = float(self._geometry.intensity(reading.force_kN, crack_mm))
        if reading.at > self._at:
            self._at = reading.at
            self._window_flags |= reading.flags & (Flag.OUT_OF_RANGE | Flag.PRECRACK)
            self._outlook.add(reading, self._crack_mm)
            if rate := self._rates.add(reading.at, crack_mm, attrgetter(*CARRIED)(reading), reading.noise_mm):
                self._add_point(rate)
                self._window_flags &= reading.flags
        if not self._ended and (end := self._end(reading.flags)):
            self._ended, self._found.end = True, end
        return self._intensity

    def _add_point(self, rate: Rate) -> None:
        if not 0 < rate.crack_mm < 0.999 * self._geometry.reach_mm:
            return
        mechanism, crack_mm = self._mechanism, rate.crack_mm
        self._held, flags = mechanism.point(rate, self._window_flags)
        self._held_flags = flags
        self._spoilt |= flags & ~(Flag.EARLY | Flag.PRECRACK)
        force_kN, *_, time_s, cycle = rate.levels
        intensity = float(self._geometry.intensity(force_kN, crack_mm))
        lengths_mm = (crack_mm, NAN)
        if correction := self._correction:
            lengths_mm = (
                correction.initial_mm + (crack_mm - correction.initial_mm) * correction.ratio,
                crack_mm,
            )
        self._points.extend((time_s, cycle, *lengths_mm, intensity, not flags, flags, *self._held))
        driving = dict(zip(mechanism.columns, self._held, strict=True)).get(mechanism.against, intensity)
        if not flags and mechanism.fits(driving):
            self._fit.add(driving, rate.rate)

    def _end(self, flags: int) -> str | None:
        ends, rate = self._ends, self._outlook.rate
        if ends.crack_mm and self._crack_mm >= ends.crack_mm:
            return f"the crack has reached {ends.crack_mm:g} mm"
        if flags & Flag.PRECRACK:
            return None
        if ends.rate and rate >= ends.rate:
            return f"the crack's rate has reached its limit, at {self._crack_mm:.2f} mm"
        if ends.slowest and rate <= ends.slowest:
            return f"the crack's rate has fallen to its limit, at {self._crack_mm:.2f} mm"
        return None

    def _warn(self, reading: Reading) -> None:
        if reading.flags & Flag.NOT_LOADED:
            return
        fresh = reading.flags & ~self._flags
        # A fault is one warning however its symptoms change, and it ends no other flag.
        self._flags = self._flags | Flag.UNTRUSTED if reading.flags & Flag.UNTRUSTED else reading.flags
        if reading.flags & Flag.UNTRUSTED and not fresh & Flag.UNTRUSTED:
            return
        if not fresh or (flag := next((flag for flag in _WARNINGS if fresh & flag == flag), None)) is None:
            return
        self._warned[flag] += 1
        most = _MOST_WARNINGS if flag & Flag.UNTRUSTED else 1
        if self._warned[flag] <= most:
            where = f"cycle {reading.cycle:.0f}: " if reading.cycle >= 0 else ""
            last = " (later ones are only flagged)" if self._warned[flag] == _MOST_WARNINGS else ""
            self._tell("warning", where + _WARNINGS[flag] + last)

    def _tell_of_zeros(self, reading: Reading) -> None:
        zeros = self._gauge.zeros if self._gauge and not self._mechanism.signal else []
        if self._zeros < len(zeros) and not zeros[self._zeros][0] > reading.time_s:
            _, potential_V, crack_mm = zeros[self._zeros]
            self._zeros += 1
            self._tell("info", f"V₀ is {1000 * potential_V:.6g} mV, at a crack of {crack_mm:.3f} mm")

    def _tell(self, kind: str, message: str) -> None:
        self._found.events.append(timed_event(self._time_s, kind, message))

    def _collect(self, *, final: bool = False) -> Findings:
        found, self._found = self._found, Findings()
        if self._rows or final:
            found.results = self._results()
        if final and "cycles" in found.results and self._counter.last_cycle:
            found.results["cycles"] = self._counter.last_cycle
        columns = (*_SHARED, *self._mechanism.columns)
        if self._rows:
            found.rows["cracks"], self._rows = _table(self._rows, (*columns, "potential_V")), array("d")
        if self._points:
            found.rows["growth"], self._points = _table(self._points, columns), array("d")
        return found

    def _results(self) -> dict[str, Any]:
        mechanism, target_mm, law, fix = self._mechanism, self._ends.crack_mm, self._fit.law, self._correction
        left = self._outlook.left(self._crack_mm, target_mm) if target_mm else NAN
        results = {
            "crack_mm": self._crack_mm,
            "crack_extension_mm": self._crack_mm - self._specimen.initial_crack,
            "target_crack_mm": target_mm,
            "missed_readings": self._missed,
            "K_MPa_sqrt_m": self._intensity,
            **dict(zip(mechanism.columns, self._held, strict=True)),
            **mechanism.results(left),
            "growth_law": law and {"rate": mechanism.columns[0], "against": mechanism.against, **asdict(law)},
            "correction": fix and {**asdict(fix), "ratio": fix.ratio, "acceptable": fix.acceptable},
        }
        return {key: None if value != value else value for key, value in results.items()}


def _table(values: "array[float]", columns: Sequence[str]) -> Block:
    return dict(zip(columns, np.frombuffer(values).reshape(-1, len(columns)).T, strict=True))
