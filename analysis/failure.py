"""When a fatigue specimen has cracked, failed and broken, judged from its cycles as they come."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from dogbone.analysis.blocks import Array
from dogbone.analysis.cycles import Flags
from dogbone.analysis.failure_references import GivenCycles, HalfLifeMedian, Highest, Reference, SofteningLine

ReferenceName = Literal["half-life", "cycle", "highest", "softening-line", "peak-ratio", "modulus-ratio"]

_IN_A_ROW = 3
_HALF_LIFE = "the median of the five cycles nearest half life"


@dataclass(frozen=True)
class FailureRule:
    """Every fraction is what the peak falls *to*: 0.75 is a drop of 25 %."""

    falls_to: float = 0.75
    reference: ReferenceName = "half-life"
    reference_cycle: int = 1
    fit_cycles: tuple[int, int] | None = None
    initiation_falls_to: float = 0.95
    fracture_falls_to: float = 0.1

    def __str__(self) -> str:
        fitted = "cycles {} to {}".format(*self.fit_cycles) if self.fit_cycles else "the middle third of life"
        what, of = {
            "half-life": ("the tensile peak", _HALF_LIFE),
            "cycle": ("the tensile peak", f"that of cycle {self.reference_cycle}"),
            "highest": ("the tensile peak", "the highest peak"),
            "softening-line": ("the tensile peak", f"the softening line fitted over {fitted}"),
            "peak-ratio": ("the ratio of tensile to compressive peak", _HALF_LIFE),
            "modulus-ratio": (
                "the ratio of the unloading moduli, tension to compression,",
                "the median of the first five cycles",
            ),
        }[self.reference]
        return f"{what} {fall(self.falls_to)}, measured from {of}"


def fall(fraction: float) -> str:
    return f"fell to {100 * fraction:.4g} %, a {100 - 100 * fraction:.4g} % drop"


@dataclass(frozen=True)
class Verdict:
    """`row` is the row that settled it, among those fed; `cycle` is where it began."""

    row: int
    kind: Literal["initiation", "recovery", "failure", "fracture"]
    cycle: int


class FailureJudge:
    """With `wary`, one cycle without load is fracture; otherwise it may be a pause, and it takes three.

    The rule counts its cycles, and half the life, from the one after cycle `after`.
    """

    def __init__(self, rule: FailureRule, *, wary: bool = False, after: int = 0) -> None:
        self.rule, self._after = rule, after
        self.initiation_cycle: int | None = None
        self.failure_cycle: int | None = None
        self.fracture_cycle: int | None = None
        self.by_fracture = False  # it broke before the rule was met
        self.line: float | None = None  # the peak at or under which the latest cycle is low
        self._half_life, self._trend = HalfLifeMedian(), SofteningLine(rule.fit_cycles)
        references: dict[str, Reference] = {
            "cycle": GivenCycles(rule.reference_cycle),
            "highest": Highest(),
            "peak-ratio": HalfLifeMedian(),
            "modulus-ratio": GivenCycles(-np.inf, 5),
        }
        self._reference = references.get(rule.reference)
        self._stable = np.nan
        self._low, self._cracked, self._sound = _Run(_IN_A_ROW), _Run(_IN_A_ROW), _Run(_IN_A_ROW)
        self._broken = _Run(1 if wary else _IN_A_ROW)

    def feed(
        self, cycles: Array, peaks: Array, valleys: Array, modulus_ratios: Array, runaway_loads: Array
    ) -> list[Verdict]:
        """A partial cycle has NaN for its peak.

        `runaway_loads` is NaN, but for the load borne at full stretch in a cycle where the ends ran apart.
        """
        if self.fracture_cycle is not None:
            return []
        rows = np.flatnonzero(~np.isnan(peaks))
        stable = self._half_life(cycles[rows] - self._after, peaks[rows]) if len(rows) else np.empty(0)
        # Under compression alone the "tensile peak" is noise about zero, or negative.
        stable[(stable <= 0) | (stable < -0.2 * valleys[rows])] = np.nan
        latest = np.append(self._stable, stable)[np.searchsorted(rows, np.arange(len(cycles)), "right")]
        self._stable = latest[-1]
        gone = self._broken.feed(cycles[rows], peaks[rows] <= self.rule.fracture_falls_to * stable)
        apart = np.flatnonzero(runaway_loads <= self.rule.fracture_falls_to * latest)
        breaks = [(int(rows[k]), int(gone[k])) for k in np.flatnonzero(~np.isnan(gone))[:1]]
        breaks += [(int(row), int(cycles[row])) for row in apart[:1]]
        last, broke = min(breaks, default=(len(cycles), None))
        stable, rows = stable[rows <= last], rows[rows <= last]
        verdicts = []
        if len(rows) and self.failure_cycle is None:
            found = self._judge(cycles[rows], peaks[rows], valleys[rows], modulus_ratios[rows], stable)
            verdicts = [Verdict(int(rows[v.row]), v.kind, v.cycle) for v in found]
        return verdicts if broke is None else verdicts + self._close(last, broke)

    def finish(self, broke: int | None = None) -> list[Verdict]:
        """No more cycles will come, so a run of low ones counts however short it is.

        `broke` is the cycle in which the specimen was seen to break.
        """
        return self._close(-1, self._broken.since or broke) if self.fracture_cycle is None else []

    def successor(self, after: int) -> "FailureJudge":
        """A judge with fresh references for the cycles after this one. A failure or fracture stands."""
        judge = FailureJudge(self.rule, wary=True, after=after)
        judge.failure_cycle, judge.fracture_cycle = self.failure_cycle, self.fracture_cycle
        judge.by_fracture = self.by_fracture
        return judge

    def _close(self, row: int, fracture: int | None) -> list[Verdict]:
        verdicts = []
        life = fracture if self._low.since is None else self._low.since
        if self.failure_cycle is None and life is not None:
            self.failure_cycle, self.by_fracture = life, self._low.since is None
            if self.initiation_cycle is None and self._cracked.since is not None:
                self.initiation_cycle = self._cracked.since
                verdicts.append(Verdict(row, "initiation", self.initiation_cycle))
            verdicts.append(Verdict(row, "failure", life))
        if fracture is not None:
            self.fracture_cycle = fracture
            verdicts.append(Verdict(row, "fracture", fracture))
        return verdicts

    def _judge(
        self, cycles: Array, peaks: Array, valleys: Array, ratios: Array, stable: Array
    ) -> list[Verdict]:
        trend = np.where(np.isnan(stable), np.nan, self._trend(cycles - self._after, peaks))
        values, scale = peaks, np.ones(len(peaks))
        if self.rule.reference == "peak-ratio":
            scale = np.where(valleys < 0, -valleys, np.nan)
            values = peaks / scale
        elif self.rule.reference == "modulus-ratio":
            values, scale = ratios, scale * np.nan
        known = np.flatnonzero(~np.isnan(values))
        lines = self.rule.falls_to * (trend if self.rule.reference == "softening-line" else stable)
        if self._reference and len(known):
            lines[known] = self.rule.falls_to * self._reference(cycles[known] - self._after, values[known])
            lines[np.isnan(stable)] = np.nan
        began = self._low.feed(cycles[known], values[known] <= lines[known])
        failed = np.flatnonzero(~np.isnan(began))[:1]
        end = int(known[failed[0]]) + 1 if len(failed) else len(cycles)
        line = lines[end - 1] * scale[end - 1]
        self.line = None if np.isnan(line) else float(line)
        verdicts = self._initiation(cycles[:end], peaks[:end] <= self.rule.initiation_falls_to * trend[:end])
        if len(failed):
            self.failure_cycle = int(began[failed[0]])
            verdicts.append(Verdict(end - 1, "failure", self.failure_cycle))
        return verdicts

    def _initiation(self, cycles: Array, under: Flags) -> list[Verdict]:
        """A crack does not heal: peaks that come back to the trend were only softening."""
        cracked, sound = self._cracked.feed(cycles, under), self._sound.feed(cycles, ~under)
        settled = np.flatnonzero(~np.isnan(cracked) | ~np.isnan(sound))
        states = np.append(self.initiation_cycle is not None, under[settled])
        verdicts = []
        for row in settled[states[1:] != states[:-1]].tolist():
            self.initiation_cycle = int(cracked[row]) if under[row] else None
            kind: Literal["initiation", "recovery"] = "initiation" if under[row] else "recovery"
            verdicts.append(Verdict(row, kind, int(np.fmax(cracked[row], sound[row]))))
        return verdicts


class _Run:
    """Watches for so many flagged cycles in a row."""

    def __init__(self, needed: int) -> None:
        self.since: int | None = None  # the first cycle of the run in progress
        self._needed, self._length = needed, 0

    def feed(self, cycles: Array, flags: Flags) -> Array:
        """NaN, but for the run's first cycle in the row where it becomes long enough."""
        if not flags.any():
            if len(flags):
                self.since, self._length = None, 0
            return np.full(len(flags), np.nan)
        rows = np.arange(len(flags))
        lengths = rows - np.maximum.accumulate(np.where(flags, -1 - self._length, rows))
        first = np.where(lengths > rows + 1, self.since or 0, cycles.take(rows + 1 - lengths, mode="clip"))
        self.since, self._length = int(first[-1]) if flags[-1] else None, int(lengths[-1])
        return np.where(lengths == self._needed, first, np.nan)
