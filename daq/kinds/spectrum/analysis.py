"""The rainflow count and Miner's sum of a running test, in all and block by block."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from dogbone.analysis import rainflow
from dogbone.analysis.blocks import Array, Block, join, length, take
from dogbone.analysis.cycles import FLOORS, CycleFinder, CycleSamples
from dogbone.analysis.failure import FailureJudge, FailureRule, Verdict, fall
from dogbone.analysis.life.damage import SNCurve
from dogbone.analysis.loops import LoopMeter
from dogbone.daq.base.text import nan_to_none
from dogbone.daq.spec.findings import Breakage, Findings, timed_event
from dogbone.daq.spec.sections import Count, FallsTo, Gate
from dogbone.drivers.settings import Seconds, Settings

BLOCK_SIZE = "cycles_per_block"
"""A live run stores this with its samples, so that its record replays without the sequence's file."""

_STRETCH = 1024  # samples counted at a time, where there are no cycle numbers
_GATE_SHARE = 0.02
_UNITS = {"stress_MPa": "_MPa", "force_kN": "_kN", "strain": "_strain", "displacement_mm": "_mm"}


class SpectrumStop(Settings):
    blocks: Count | None = None
    cycles: Count | None = None
    duration: Seconds | None = None
    damage: float | None = Field(default=None, gt=0)
    peak_falls_to: FallsTo = FailureRule.falls_to
    gate: Gate | None = None

    @property
    def rule(self) -> str:
        return (
            f"a block's highest tensile peak {fall(self.peak_falls_to)}, "
            "measured from the median of the five blocks nearest half life"
        )


class _Tally:
    """A rainflow count that leaves small ranges out of its number, but nothing out of its damage."""

    def __init__(self, curve: SNCurve | None) -> None:
        self.counter, self._curve = rainflow.Rainflow(in_order=True), curve
        self.count = 0.0
        self.damage = 0.0 if curve else math.nan

    def damages(self, cycles: rainflow.Cycles) -> Array:
        if self._curve is None:
            return np.full(len(cycles), np.nan)
        # A mean stress beyond the tensile strength has no Goodman line: one such cycle uses up the life.
        sound = cycles.mean < (self._curve.ultimate_MPa or math.inf)
        damages = np.ones(len(cycles))
        damages[sound] = self._curve.damage(cycles[sound])
        return damages

    def add(self, cycles: rainflow.Cycles, gate: float) -> None:
        self.count, self.damage = self.total(cycles, gate)

    def total(self, cycles: rainflow.Cycles, gate: float) -> tuple[float, float]:
        """With these cycles as well."""
        count = float(cycles.count[cycles.range >= gate].sum())
        return self.count + count, self.damage + math.fsum(self.damages(cycles).tolist())


class SpectrumAnalysis:
    """Takes the stream `samples`. Gives the table `rainflow` and, given numbers, `cycles` and `spectrum`."""

    def __init__(
        self,
        stop: SpectrumStop,
        curve: SNCurve | None = None,
        meter: LoopMeter | None = None,
        cycles_per_block: int | None = None,
        planned_damage: float | None = None,
    ) -> None:
        self._stop, self._curve, self._size, self._planned = stop, curve, cycles_per_block, planned_damage
        self._finder, self._meter = CycleFinder(), meter or LoopMeter(None, None, None)
        self._judge = FailureJudge(FailureRule(stop.peak_falls_to), wary=True)
        self._breakage = Breakage()
        self._channel: str | None = None
        self._waiting: list[Block] = []
        self._numbered = self._live = self._damaged = False
        self._unweighed = 0  # cycles or stretches to pass before the damage is next weighed
        self._all, self._block = _Tally(None), _Tally(None)
        self._halves: list[rainflow.Cycles] = []  # of the block under way
        self._block_cycles, self._block_low, self._block_high = 0, math.inf, -math.inf
        self._low, self._high = math.inf, -math.inf
        self._cycle, self._time_s = 0, math.nan
        self._last_block = (math.nan, math.nan)  # its count and its damage
        self._rows: dict[str, list[Block]] = {}

    def feed(self, stream: str, block: Block) -> Findings:
        findings = Findings()
        if stream != "samples" or not length(block):
            return findings
        self._numbered = self._numbered or "cycle" in block
        self._live = self._live or BLOCK_SIZE in block
        self._breakage.feed(block)
        if self._numbered:
            for cycles in self._finder.feed(block):
                self._take_cycles(cycles, findings)
        else:
            self._waiting.append(block)
            if sum(map(length, self._waiting)) >= _STRETCH:
                self._take_stretches(findings, last=False)
        return self._published(findings) if self._rows or findings.end else findings

    def finish(self) -> Findings:
        findings = Findings()
        for cycles in self._finder.finish():
            self._take_cycles(cycles, findings)
        if self._waiting:
            self._take_stretches(findings, last=True)
        broke = self._breakage.cycle
        self._announce(self._judge.finish(broke and self._size and (broke - 1) // self._size + 1), findings)
        self._table(self._all.counter.residue())
        if self._channel is None and not self._live:
            findings.events.append(
                timed_event(0.0, "warning", "Nothing was counted: there is no load or strain")
            )
        elif self._curve and self._channel not in (None, "stress_MPa"):
            text = "There is no damage sum, as that needs stress: give [specimen] its dimensions"
            findings.events.append(timed_event(self._time_s, "warning", text))
        return self._published(findings)

    def _take_stretches(self, findings: Findings, last: bool) -> None:
        samples = join(self._waiting)
        end = length(samples) if last else length(samples) // _STRETCH * _STRETCH
        self._waiting = [take(samples, slice(end, None))] if end < length(samples) else []
        signal, time = self._signal(samples), samples.get("time_s", np.full(end, np.nan))
        for start in range(0, end, _STRETCH):
            stop = min(start + _STRETCH, end)
            self._count(signal[start:stop], time[stop - 1], findings)

    def _take_cycles(self, cycles: CycleSamples, findings: Findings) -> None:
        samples, signal = cycles.samples, self._signal(cycles.samples)
        if BLOCK_SIZE in samples:
            self._size = int(samples[BLOCK_SIZE][-1])
            # Its ends lie at different levels, so a cycle is whole once it has turned at both its peaks.
            cut = cycles.before_break.copy()
            for k in np.flatnonzero(cut).tolist():
                own = samples[self._meter.control or "force_kN"][cycles.starts[k] : cycles.ends[k]]
                cut[k] = own[-1] >= own[own.argmin() :].max() - 0.02 * np.ptp(own)
            rows, _ = self._meter.measure(replace(cycles, after_break=cut, before_break=cut))
            rows["partial"] = np.maximum(rows["partial"], cut)
        else:
            rows, _ = self._meter.measure(cycles)
        rows["block"] = (rows["cycle"] - 1) // (self._size or math.nan) + 1
        rows["damage"] = np.empty(length(rows))
        peaks = np.where(np.isnan(rows["force_max_kN"]), rows["stress_max_MPa"], rows["force_max_kN"])
        valleys = np.where(np.isnan(rows["force_min_kN"]), rows["stress_min_MPa"], rows["force_min_kN"])
        for k, (start, end) in enumerate(zip(cycles.starts.tolist(), cycles.ends.tolist(), strict=True)):
            self._cycle = int(cycles.numbers[k])
            self._count(signal[start:end], rows["time_s"][k], findings)
            rows["damage"][k] = self._all.damage
            if self._size:
                self._add_to_block(signal[start:end], valleys[k], peaks[k], bool(rows["partial"][k]))
                if self._cycle % self._size == 0:
                    self._close_block(self._cycle // self._size, findings)
        self._rows.setdefault("cycles", []).append(rows)

    def _signal(self, samples: Block) -> Array:
        """Damage needs stress. Without an S-N curve the controlled channel is counted."""
        if self._meter.area_mm2 and "force_kN" in samples:
            samples = {**samples, "stress_MPa": samples["force_kN"] * (1000 / self._meter.area_mm2)}
        if self._channel is None:
            asked = [self._stop.gate[0]] if self._stop.gate else []
            strained = ["strain"] if self._meter.control == "strain" and not self._curve else []
            self._channel = next((name for name in (*asked, *strained, *_UNITS) if name in samples), None)
            curve = self._curve if self._channel == "stress_MPa" else None
            self._all, self._block = _Tally(curve), _Tally(curve)
        return samples.get(self._channel or "", np.full(length(samples), np.nan))

    @property
    def _gate(self) -> float:
        if self._stop.gate and self._stop.gate[0] == self._channel:
            return self._stop.gate[1]
        return max(FLOORS.get(self._channel or "", 0.0), _GATE_SHARE * (self._high - self._low))

    def _count(self, signal: Array, time_s: float, findings: Findings) -> None:
        self._time_s = float(time_s)
        self._low = float(np.fmin.reduce(signal, initial=self._low))
        self._high = float(np.fmax.reduce(signal, initial=self._high))
        closed = self._all.counter.feed(signal)
        self._all.add(closed, self._gate)
        self._table(closed)
        if self._stop.damage and not self._damaged:
            self._weigh_damage(self._stop.damage, findings)

    def _weigh_damage(self, limit: float, findings: Findings) -> None:
        """The residue counts too: while the peaks fall, as in a softening metal, no cycle closes."""
        self._unweighed -= 1
        if self._unweighed >= 0:
            return
        residue = self._all.counter.residue()
        self._unweighed = len(residue) // 256  # keeps the work linear, and is late by under 1 % of the cycles
        if (damage := self._all.total(residue, self._gate)[1]) >= limit:
            self._damaged, text = True, f"Miner's sum has reached {damage:.4g}"
            findings.events.append(timed_event(self._time_s, "damage", text))
            findings.end = findings.end or text

    def _table(self, cycles: rainflow.Cycles) -> None:
        cycles = cycles[cycles.range >= self._gate]
        if len(cycles):
            unit = _UNITS[self._channel or "strain"]
            rows = {
                "time_s": np.full(len(cycles), self._time_s),
                f"from{unit}": cycles.start,
                f"to{unit}": cycles.end,
            }
            self._rows.setdefault("rainflow", []).append(
                rows | {"count": cycles.count, "damage": self._all.damages(cycles)}
            )

    def _add_to_block(self, signal: Array, valley: float, peak: float, partial: bool) -> None:
        closed = self._block.counter.feed(signal)
        self._block.add(closed[closed.count == 1], self._gate)
        if (closed.count < 1).any():
            self._halves.append(closed[closed.count < 1])
        self._block_cycles += not partial
        self._block_low, self._block_high = min(self._block_low, valley), max(self._block_high, peak)

    def _close_block(self, number: int, findings: Findings) -> None:
        """A block is counted as one among many, so that its largest cycle closes."""
        halves = rainflow.Cycles.join([*self._halves, self._block.counter.residue()])
        count, damage = self._block.total(rainflow.close_residue(halves), self._gate)
        whole = self._block_cycles == self._size
        row = {
            "block": number,
            "time_s": self._time_s,
            "partial": not whole,
            "count": count,
            "damage": damage,
        }
        self._rows.setdefault("spectrum", []).append(
            {name: np.array([value], float) for name, value in row.items()}
        )
        if whole:
            self._last_block = count, damage
            peaks = (
                np.array([value], float)
                for value in (number, self._block_high, self._block_low, np.nan, np.nan)
            )
            self._announce(self._judge.feed(*peaks), findings)
        self._block, self._halves = _Tally(self._curve if self._channel == "stress_MPa" else None), []
        self._block_cycles, self._block_low, self._block_high = 0, math.inf, -math.inf

    def _announce(self, verdicts: list[Verdict], findings: Findings) -> None:
        for verdict in verdicts:
            if verdict.kind == "failure":
                text = f"Failure in block {verdict.cycle}: {self._rule_in_words()}"
            elif verdict.kind == "fracture":
                text = f"Fracture in block {verdict.cycle}: the specimen bears no tension"
                findings.broken = True
            else:
                continue
            findings.events.append(timed_event(self._time_s, verdict.kind, text))
            findings.end = findings.end or text

    def _rule_in_words(self) -> str:
        return "the specimen fractured" if self._judge.by_fracture else self._stop.rule

    def _published(self, findings: Findings) -> Findings:
        findings.rows, self._rows = {table: join(parts) for table, parts in self._rows.items()}, {}
        count, damage = self._all.total(self._all.counter.residue(), self._gate)
        failed = self._judge.failure_cycle
        broke = self._breakage.cycle if self._judge.by_fracture else None
        results: dict[str, Any] = {
            "cycles": self._cycle if self._numbered else int(count),
            "blocks": self._size and self._cycle // self._size,
            "counted_channel": self._channel,
            "counted_cycles": count,
            "damage": damage,
            "counted_per_block": self._last_block[0],
            "damage_per_block": self._last_block[1],
            "planned_damage_per_block": self._planned,
            "predicted_blocks": 1 / self._last_block[1] if self._last_block[1] > 0 else None,
            "failure_block": failed,
            "failure_cycle": broke or (failed and self._size and (failed - 1) * self._size + 1),
            "failure_rule": self._rule_in_words() if self._size else None,
            "peak_column": "stress_max_MPa"
            if self._meter.area_mm2 or self._channel == "stress_MPa"
            else "force_max_kN",
        }
        findings.results = nan_to_none(results)
        return findings
