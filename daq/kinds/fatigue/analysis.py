"""The analysis of a fatigue test: a row for each cycle, and the end by the `[stop]` table."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from dogbone.analysis.blocks import Array, Block, join, length, take
from dogbone.analysis.cycles import FLOORS, CycleFinder, CycleSamples, Numbering
from dogbone.analysis.failure import FailureJudge, FailureRule, ReferenceName, Verdict, fall
from dogbone.analysis.loops import LoopMeter, Modulus, complete
from dogbone.daq.base.text import either, format_duration
from dogbone.daq.kinds.fatigue.trial_cycles import TrialCycles
from dogbone.daq.spec.findings import Breakage, Findings, timed_event
from dogbone.daq.spec.sections import Count, FallsTo, Gate
from dogbone.drivers.settings import Seconds, Settings

_LOOK_BACK = 5  # cycles: from the one that settles a failure to one before the step that may have caused it


class FatigueStop(Settings):
    """The `[stop]` table."""

    peak_falls_to: FallsTo = FailureRule.falls_to
    reference: ReferenceName = FailureRule.reference
    reference_cycle: Count | None = None
    fit_cycles: tuple[Count, Count] | None = None
    initiation_falls_to: FallsTo = FailureRule.initiation_falls_to
    fracture_falls_to: FallsTo = FailureRule.fracture_falls_to
    cycles: Count | None = None
    duration: Seconds | None = None
    gate: Gate | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.reference == "cycle") != (self.reference_cycle is not None):
            raise ValueError('needs reference = "cycle" and reference_cycle together, or neither')
        if self.fit_cycles and self.fit_cycles[0] >= self.fit_cycles[1]:
            raise ValueError("needs fit_cycles as [first, last], with the first before the last")
        if self.fracture_falls_to >= self.peak_falls_to and "fracture_falls_to" in self.model_fields_set:
            raise ValueError("needs fracture_falls_to below peak_falls_to")
        if self.gate and (self.gate[0] not in FLOORS or self.gate[1] <= 0):
            raise ValueError("needs a gate above zero, in strain, force, stress or displacement")
        return self

    @property
    def ending(self) -> str:
        """Completes "It ends at …"."""
        return either(
            f"cycle {self.cycles}" if self.cycles else None,
            f"{format_duration(self.duration)} of cycling" if self.duration else None,
            f"failure, once {self.rule}",
        )

    @property
    def rule(self) -> FailureRule:
        return FailureRule(
            self.peak_falls_to,
            self.reference,
            self.reference_cycle or 1,
            self.fit_cycles,
            self.initiation_falls_to,
            min(self.fracture_falls_to, self.peak_falls_to),
        )


class FatigueAnalysis:
    """Takes the streams `samples` and `peaks`, and gives the table `cycles`.

    `control` names the controlled channel, if it is known. `more_columns` adds columns of a kind's own,
    one value for each of the cycles that it is given.

    A test whose loading changes is analysed in stages, each with a failure reference of its own.
    """

    def __init__(
        self,
        stop: FatigueStop | None = None,
        *,
        area_mm2: float | None = None,
        modulus_MPa: Modulus = None,
        control: str | None = None,
        more_columns: Callable[[CycleSamples], Block] | None = None,
    ) -> None:
        self._stop = stop = stop or FatigueStop()
        channel, gate = stop.gate or (control, None)
        if channel == "strain" and control == "mechanical_strain":
            channel = control
        self._finder = CycleFinder(channel, gate)
        self.meter = LoopMeter(area_mm2, modulus_MPa, control or channel)
        self._judge = FailureJudge(stop.rule, wary=control is not None)
        self._more_columns = more_columns
        self._tabled = Numbering()
        self._had_valley = False
        self._peak_column: str | None = None
        self._cycle = 0
        self._time_s = np.nan
        self._cycling_s = 0.0
        self._run_out = False
        self._breakage = Breakage()
        self._trials = TrialCycles()
        self._staged = False
        self._earlier_initiation_cycle: int | None = None  # in the stages before this one
        self._sizes = np.full(_LOOK_BACK, np.nan)  # of the last cycles and, while they are judged, of the new

    def feed(self, stream: str, block: Block) -> Findings:
        if stream == "samples":
            self._breakage.feed(block)
            found = self._finder.feed(block)
            return self._measured(found) if found else Findings()
        findings = Findings()
        if stream == "peaks" and length(block):
            rows = self._from_peaks(block)
            if length(rows):
                self._take(rows, np.full(length(rows), np.nan), findings)
                findings.rows, findings.results = {"cycles": rows}, self._results()
        return findings

    @property
    def stage_initiation_cycle(self) -> int | None:
        """Where the peaks of the present stage showed a crack."""
        return self._judge.initiation_cycle

    def end_stage(self) -> Findings:
        """Judges the last cycles of a stage as those of a test: low ones count, however few they are."""
        findings = Findings()
        self._settle(None, findings)
        findings.results = self._results()
        return findings

    def begin_stage(self, meter: LoopMeter) -> None:
        """From here on, no cycle is compared with an earlier one. The limits still count over the test."""
        self._earlier_initiation_cycle = self._earlier_initiation_cycle or self._judge.initiation_cycle
        self.meter, self._judge, self._staged = meter, self._judge.successor(self._cycle), True
        self._sizes = np.full(_LOOK_BACK, np.nan)

    def finish(self) -> Findings:
        findings = self._measured(self._finder.finish())
        self._settle(self._breakage.cycle, findings)
        fault = self._finder.numbering.first_fault or self._tabled.first_fault
        if fault is not None:
            message = (
                f"The cycle counter went back after cycle {fault:.0f}. Where it began again at 0 or 1 the"
                " count was carried on; other repeated numbers were left out."
            )
            findings.events.append(timed_event(self._time_s, "warning", message))
        findings.results = self._results()
        return findings

    def _settle(self, broke: int | None, findings: Findings) -> None:
        if not self._run_out:
            for verdict in self._judge.finish(broke):
                self._announce(verdict, self._time_s, findings)

    def _measured(self, found: list[CycleSamples]) -> Findings:
        findings, tables = Findings(), []
        for cycles in found:
            rows, runaway = self.meter.measure(cycles)
            if self._more_columns:
                rows |= self._more_columns(cycles)
            new = cycles.numbers > self._tabled.last  # a thinned record has tabled the others already
            if not new.all():
                rows, runaway = take(rows, new), runaway[new]
            if len(runaway):
                self._take(rows, runaway, findings)
                tables.append(rows)
        if tables:
            findings.rows, findings.results = {"cycles": join(tables)}, self._results()
        return findings

    def _from_peaks(self, block: Block) -> Block:
        if "cycle" not in block:
            block = {**block, "cycle": max(self._tabled.last, 0) + np.arange(1.0, length(block) + 1)}
        block = take(block, ~np.isnan(block["cycle"]))
        block["cycle"] = self._tabled(np.floor(block["cycle"]))
        block = take(block, ~np.isnan(block["cycle"]))
        if "partial" not in block:
            unknown = np.full(length(block), np.nan)
            peak, valley = (
                ~np.isnan(
                    np.fmax(block.get(f"force_{end}_kN", unknown), block.get(f"stress_{end}_MPa", unknown))
                )
                for end in ("max", "min")
            )
            expected = np.logical_or.accumulate(valley) | self._had_valley
            self._had_valley = self._had_valley or bool(valley.any())
            block["partial"] = (expected & ~(peak & valley)).astype(np.float64)
        return complete(block, self.meter.area_mm2, self.meter.modulus)

    def _take(self, rows: Block, runaway: Array, findings: Findings) -> None:
        limit, reached = self._limit(rows)
        times = rows["time_s"]
        self._note_sizes(rows, findings)
        self._cycle, self._time_s = int(rows["cycle"][-1]), float(times[-1])
        if self._run_out:
            return
        if limit is None or self._judge.failure_cycle is not None:
            self._weigh(rows, runaway, slice(None), findings)
            return
        self._weigh(rows, runaway, slice(limit + 1), findings)
        if self._judge.failure_cycle is None:
            for verdict in self._judge.finish():
                self._announce(verdict, times[limit], findings)
        if self._judge.failure_cycle is None:
            self._run_out = True
            findings.end = f"Run-out: {reached} without failure"
            findings.events.append(timed_event(times[limit], "run-out", findings.end))
        elif limit + 1 < len(times):
            self._weigh(rows, runaway, slice(limit + 1, None), findings)

    def _note_sizes(self, rows: Block, findings: Findings) -> None:
        """A size is the strain range or, without one, the compressive peak, which no crack lowers."""
        valleys = np.where(np.isnan(rows["force_min_kN"]), rows["stress_min_MPa"], rows["force_min_kN"])
        sizes = np.where(
            rows["strain_range"] > 0, rows["strain_range"], np.where(valleys < 0, -valleys, np.nan)
        )
        self._sizes = np.append(self._sizes[-_LOOK_BACK:], np.where(rows["partial"] == 1, np.nan, sizes))
        if self._tabled.last <= 0 and not self._finder.numbered:
            findings.events += self._trials.feed(rows, self._sizes[_LOOK_BACK:])

    def _weigh(self, rows: Block, runaway: Array, part: slice, findings: Findings) -> None:
        if self._peak_column is None:
            stressed, loaded = (~np.isnan(rows[name][part]) for name in ("stress_max_MPa", "force_max_kN"))
            if not (stressed | loaded).any():
                return
            self._peak_column = "stress_max_MPa" if stressed[np.argmax(stressed | loaded)] else "force_max_kN"
        verdicts = self._judge.feed(
            rows["cycle"][part],
            np.where(rows["partial"][part] == 1, np.nan, rows[self._peak_column][part]),
            rows[self._peak_column.replace("max", "min")][part],
            rows["modulus_tension_MPa"][part] / rows["modulus_compression_MPa"][part],
            runaway[part],
        )
        for verdict in verdicts:
            row = (part.start or 0) + verdict.row
            self._announce(verdict, rows["time_s"][row], findings)
            before, *_, last, size = self._sizes[row : row + _LOOK_BACK + 1]
            if verdict.kind == "failure" and size < 0.8 * before and abs(size - last) < 0.2 * size:
                message = (
                    f"The whole cycle shrank at once, to {100 * size / before:.0f} %, near cycle"
                    f" {verdict.cycle}: if the loading was turned down there, this is no failure"
                )
                findings.events.append(timed_event(rows["time_s"][row], "warning", message))

    def _limit(self, rows: Block) -> tuple[int | None, str]:
        """The first row at the limit of cycles or of time, and which limit that is."""
        limits = []
        if self._stop.cycles and rows["cycle"][-1] >= self._stop.cycles:
            whole = rows["cycle"] - (rows["partial"] == 1)
            limits += [
                (row, f"{self._stop.cycles} cycles") for row in np.flatnonzero(whole >= self._stop.cycles)[:1]
            ]
        if self._stop.duration:
            own = rows["time_s"] - rows["start_s"]
            steps = np.diff(np.append(self._time_s, rows["time_s"]))
            # Time spent out of cycling, between one cycle and the next, does not count.
            paused = (np.diff(np.append(self._cycle, rows["cycle"])) == 1) & (steps > 1.5 * own)
            steps = np.nan_to_num(np.where(paused | np.isnan(steps), own, steps))
            spent = np.cumsum(np.append(self._cycling_s, steps))[1:]
            self._cycling_s = spent[-1]
            over = np.flatnonzero(spent + steps / 10 >= self._stop.duration)
            limits += [(row, f"{self._stop.duration / 3600:.4g} h of cycling") for row in over[:1]]
        return min(((int(row), words) for row, words in limits), default=(None, ""))

    def _announce(self, verdict: Verdict, time_s: float, findings: Findings) -> None:
        rule, cycle = self._judge.rule, verdict.cycle
        message = {
            "initiation": f"Crack initiation at cycle {cycle}: the tensile peak"
            f" {fall(rule.initiation_falls_to)}, measured from the softening line",
            "recovery": f"No crack after all: from cycle {cycle} the peak is back on the softening line",
            "failure": f"Failure at cycle {cycle}: {self._rule_in_words()}",
            "fracture": f"Fracture at cycle {cycle}: the specimen bears no tension",
        }[verdict.kind]
        findings.events.append(timed_event(time_s, verdict.kind, message))
        if verdict.kind in ("failure", "fracture"):
            findings.end = findings.end or message
            findings.broken = verdict.kind == "fracture"

    def _rule_in_words(self) -> str:
        if self._judge.by_fracture:
            return "the specimen fractured"
        return str(self._judge.rule) + (", counting within each step" if self._staged else "")

    def _results(self) -> dict[str, Any]:
        return {
            "cycles": self._cycle,
            "failure_cycle": self._judge.failure_cycle,
            "failure_rule": self._rule_in_words(),
            "initiation_cycle": self._earlier_initiation_cycle or self._judge.initiation_cycle,
            "fracture_cycle": self._judge.fracture_cycle,
            "run_out": self._run_out,
            "failure_line": self._judge.line,
            "peak_column": self._peak_column or ("stress_max_MPa" if self.meter.area_mm2 else "force_max_kN"),
        }
