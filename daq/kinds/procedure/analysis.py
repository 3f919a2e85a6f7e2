"""The analysis of a procedure: it cuts the samples into steps, and hands on their cycles and dwells."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from dogbone.analysis.blocks import Array, Block, join, length, take
from dogbone.daq.base.channels import BROKEN, COMMAND, DWELLING, STEP
from dogbone.daq.kinds.fatigue.analysis import FatigueStop
from dogbone.daq.kinds.procedure.cycle_results import CycleResults
from dogbone.daq.kinds.procedure.dwell_results import DwellResults
from dogbone.daq.spec.findings import Findings, timed_event
from dogbone.daq.spec.sections import Bar

_UNMARKED = (
    "The samples do not say which step they belong to, so they are analysed as one cycle step: no dwell is "
    "found, and a change to a lower level may be taken for a failure. Replay the record of a dogbone run, "
    "or a file that has the columns step, cycle and dwelling"
)


class ProcedureAnalysis:
    """Takes the streams `samples` and `peaks`, and gives the tables `cycles`, `dwells` and `dwell_curves`."""

    def __init__(self, specimen: Bar, stop: FatigueStop) -> None:
        self._cycles, self._dwells = CycleResults(specimen, stop), DwellResults(specimen)
        self._step = 0  # that the latest sample belongs to
        self._marked_step = 0.0  # the latest that a sample was marked with
        self._tabled_step = 0  # the last one in the peaks that stand in for a thinned record's first loops
        self._cycle = np.nan  # of the latest sample
        self._has_cycled = False  # in this step
        self._commanded = False  # a sample has had a command
        self._of_a_run = False  # the samples have a channel for a command
        self._broken = False
        self._break_step: int | None = None  # where it broke, if that was outside cycling

    def feed(self, stream: str, block: Block) -> Findings:
        if not length(block) or stream not in ("samples", "peaks"):
            return Findings()
        known_break = self._break_step
        findings = self._gathered(list(self._peaks(block) if stream == "peaks" else self._samples(block)))
        if self._break_step not in (None, known_break):
            findings.end, findings.broken = findings.end or f"Fracture in step {self._break_step}", True
        return findings

    def finish(self) -> Findings:
        self._dwells.end_step()
        findings = self._gathered([self._cycles.finish()])
        findings.results |= {"failure_step": self._failure_step}
        if not (self._step or self._tabled_step) and (self._cycles.found_any or not self._of_a_run):
            findings.events.append(timed_event(0.0, "warning", _UNMARKED))
        return findings

    @property
    def _failure_step(self) -> int | None:
        return self._cycles.failure_step or self._break_step

    def _peaks(self, block: Block) -> Iterator[Findings]:
        steps = np.nan_to_num(block.get(STEP, np.zeros(length(block))))
        for rows in _stretches(steps):
            if (step := int(steps[rows.start])) != self._tabled_step:
                yield self._cycles.end_step()
                self._tabled_step = step
            yield self._cycles.feed("peaks", take(block, rows))

    def _samples(self, block: Block) -> Iterator[Findings]:
        commands = [block[name] for name in COMMAND.values() if name in block]
        self._of_a_run |= bool(commands)
        # Another program's column "step" is believed only beside something else that says what was done.
        if not self._step and not (STEP in block and (commands or block.keys() & {"cycle", DWELLING})):
            self._commanded |= any(not np.isnan(command).all() for command in commands)
            yield self._cycles.feed("samples", {k: values for k, values in block.items() if k != STEP})
            return
        nothing = np.full(length(block), np.nan)
        block = {**block, "cycle": block.get("cycle", nothing)}
        steps = self._steps_of(block["cycle"], block.get(STEP, nothing))
        block[STEP] = np.where(steps > 0, steps, np.nan)
        broken = _carried(block.get(BROKEN, nothing), float(self._broken)) == 1
        cycling = block["cycle"] >= 0
        dwelling = (block.get(DWELLING, nothing) == 1) & ~cycling & ~broken & (steps > 0)
        has_command = np.logical_or.reduce([~np.isnan(command) for command in (nothing, *commands)])
        commanded = np.logical_or.accumulate(has_command) | self._commanded
        self._commanded = bool(commanded[-1])
        for rows in _stretches(steps, dwelling, broken, commanded):
            part, first = take(block, rows), rows.start
            yield from self._enter(int(steps[first]))
            self._has_cycled |= bool(cycling[rows].any())
            if broken[first] != self._broken:
                yield self._note_break(bool(broken[first]), part)
            if self._break_step is not None:  # it is no cycle's fracture
                part.pop(BROKEN, None)
            yield self._cycles.feed("samples", part)
            if dwelling[first]:
                self._dwells.feed(self._step, part, bool(commanded[first]))
            else:
                self._dwells.feed_other(self._step, part)

    def _steps_of(self, cycles: Array, marks: Array) -> Array:
        """The step of each sample: the last that was marked, and for a whole cycle that of its first sample.

        A run marks scans as they arrive, so the last of a cycle may already bear the next step's number.
        """
        marked = _carried(np.where(marks > 0, marks, np.nan), self._marked_step)
        goes_on = cycles == np.append(self._cycle, cycles[:-1])
        self._marked_step, self._cycle = float(marked[-1]), float(cycles[-1])
        return _carried(np.where(goes_on, np.nan, marked), self._step)

    def _enter(self, step: int) -> Iterator[Findings]:
        """Ends the step before, if this is another."""
        if step != self._step:
            if self._has_cycled:
                yield self._cycles.close_cycle()
            if step > self._tabled_step:
                yield self._cycles.end_step()
            self._dwells.end_step()
            self._step, self._has_cycled = step, False

    def _note_break(self, broken: bool, part: Block) -> Findings:
        """A break in a cycle step is left to the rule for fatigue. One that is taken back is forgotten."""
        self._broken, self._break_step = broken, None
        findings = Findings()
        if broken and not self._has_cycled and self._step:
            self._break_step = self._step
            time_s = part["time_s"][0] if "time_s" in part else np.nan
            findings.events.append(timed_event(time_s, "fracture", f"Fracture in step {self._step}"))
        findings.results["failure_step"] = self._failure_step
        return findings

    def _gathered(self, found: list[Findings]) -> Findings:
        """All these findings as one, with those of the dwells."""
        findings = self._dwells.collect()
        if cycles := [each.rows["cycles"] for each in found if each.rows]:
            findings.rows["cycles"] = join(cycles)
        for each in found:
            findings.events += each.events
            findings.results |= each.results
            findings.end, findings.broken = findings.end or each.end, findings.broken or each.broken
        if findings.results:
            findings.results["failure_step"] = self._failure_step
        return findings


def _carried(values: Array, before: float) -> Array:
    """Each NaN takes the last value that came before it."""
    values = np.append(before, values)
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))][1:]


def _stretches(*channels: np.ndarray) -> Iterator[slice]:
    """The runs of rows in which none of these changes."""
    changes = np.logical_or.reduce([values[1:] != values[:-1] for values in channels])
    edges = [0, *(np.flatnonzero(changes) + 1).tolist(), len(channels[0])]
    return (slice(*pair) for pair in pairwise(edges))
