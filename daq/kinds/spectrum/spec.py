"""Variable-amplitude fatigue: a block of levels or of peaks, repeated, in force or strain control."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Self

from pydantic import Field, model_validator

from dogbone.analysis.life.damage import SNCurve, miner, sn_curve
from dogbone.analysis.loops import LoopMeter
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.text import either, span
from dogbone.daq.engine.actuator import Leg
from dogbone.daq.engine.run import Cause, Run
from dogbone.daq.engine.sampling import Extremes
from dogbone.daq.kinds.spectrum.analysis import BLOCK_SIZE, SpectrumAnalysis, SpectrumStop
from dogbone.daq.kinds.spectrum.block import Spectrum, SpectrumLoading
from dogbone.daq.procedure import steps
from dogbone.daq.procedure.cycling import Trim
from dogbone.daq.procedure.refusal import Refusal
from dogbone.daq.spec.findings import Analysis
from dogbone.daq.spec.needs import Plan
from dogbone.daq.spec.sections import Bar, Length, Stress, Temperature
from dogbone.daq.spec.test import Test
from dogbone.daq.spec.waveform import Wave
from dogbone.drivers.interfaces import FEEDBACK, Mode
from dogbone.drivers.settings import Settings

_MOST_TRIMMED = 10_000  # levels; a longer sequence comes round too seldom to learn from


class StressLife(Settings):
    """`[sn]`: an S-N curve, estimated from the tensile strength and a notch, or given by its constants."""

    ultimate: Stress | None = None
    kt: float | None = None
    notch_radius: Length | None = None
    kf_1000: float | None = None
    coefficient: Stress | None = None
    exponent: float | None = Field(default=None, le=-0.01)
    endurance: Stress | None = None

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        try:
            self.curve()
        except ValueError as error:
            raise ValueError(f"is no S-N curve: {error}") from None
        return self

    def curve(self) -> SNCurve:
        return sn_curve(
            ultimate_MPa=self.ultimate,
            kt=self.kt,
            notch_radius_mm=self.notch_radius,
            kf_1000=self.kf_1000,
            coefficient_MPa=self.coefficient,
            exponent=self.exponent,
            endurance_MPa=self.endurance,
        )


class SpectrumTest(Test):
    specimen: Bar = Bar()
    temperature: Temperature | None = None
    loading: SpectrumLoading | None = None
    sn: StressLife | None = None
    stop: SpectrumStop = SpectrumStop()

    @model_validator(mode="after")
    def _can_sum_damage(self) -> Self:
        if self.stop.damage and not self.sn:
            raise ValueError("has stop.damage, which needs an S-N curve in [sn]")
        if self.sn and self.stop.gate and self.stop.gate[0] != "stress_MPa":
            raise ValueError("has [sn], so stress is counted: give stop.gate as a stress")
        return self

    @property
    def mode(self) -> Mode:
        return "strain" if self.needs(self.loading, "[loading]").channel == "strain" else "force"

    @cached_property
    def spectrum(self) -> Spectrum:
        """In kN or in strain."""
        loading, area_mm2 = self.needs(self.loading, "[loading]"), self.needs(self.area_mm2, "[specimen]")
        return loading.spectrum(self.source.folder).scaled(
            area_mm2 / 1000 if loading.channel == "stress_MPa" else 1
        )

    def analysis(self) -> Analysis:
        curve, size, planned = self.sn.curve() if self.sn else None, None, None
        with suppress(InputError):  # a replay may lack the loading, the specimen or the sequence's file
            size, planned = self.spectrum.cycles, self._planned_damage()
        meter = LoopMeter(self.area_mm2, self.specimen.modulus, FEEDBACK[self.mode] if self.loading else None)
        return SpectrumAnalysis(self.stop, curve, meter, size, planned)

    def plan(self) -> Plan:
        loading, spectrum, last = self.needs(self.loading, "[loading]"), self.spectrum, self._last_cycle
        period_s, points = 1 / loading.frequency, self.acquisition.points_per_cycle
        self._planned_damage()
        return Plan(
            steps=[
                *steps.preparing_steps(self.temperature),
                (
                    f"repeat a {spectrum.cycles}-cycle block in {self.mode} control",
                    last and last * period_s,
                ),
                steps.unloading_step(hot=bool(self.temperature)),
            ],
            mode=self.mode,
            spans={self.mode: spectrum.span},
            channels=("force_kN", FEEDBACK[self.mode]),
            scan_s=min(period_s / max(points, 100), self.acquisition.interval or math.inf),
            tick_s=min(period_s / 8, 5.0),
            store_s=max(period_s / points, 1.0),
            hottest_C=self.temperature.target if self.temperature else None,
            shortest_move_s=loading.shortest_s,
            curves=loading.waveform == "sine",
            monitor_s=self.stop.duration,
        )

    def ending(self) -> str:
        stop = self.stop
        return either(
            f"the end of block {stop.blocks}" if stop.blocks else None,
            f"cycle {stop.cycles}" if stop.cycles else None,
            f"{span(stop.duration)} of cycling" if stop.duration else None,
            f"a Miner's sum of {stop.damage:g}" if stop.damage else None,
            f"fracture, or failure, once {stop.rule}",
        )

    async def procedure(self, run: Run) -> None:
        if run.recall("spectrum", self.spectrum.digest) != self.spectrum.digest:
            raise Refusal("the sequence's file has changed since the test began; put the first one back")
        run.keep("spectrum", self.spectrum.digest)
        run.marks[BLOCK_SIZE] = self.spectrum.cycles
        await steps.prepare(run, self.temperature, self.specimen)
        last = self._last_cycle
        if last is None or run.cycle < last:
            await self._cycle(run, last)
        await run.fresh()
        run.end(
            Cause("finished", f"Run-out: {run.cycle} cycles, {run.cycle / self.spectrum.cycles:.6g} blocks")
        )

    async def _cycle(self, run: Run, last: int | None) -> None:
        loading, mode = self.needs(self.loading, "[loading]"), self.mode
        spectrum = replace(self.spectrum, done=run.cycle, last=last)
        period_s, curved, (low, high) = 1 / loading.frequency, loading.waveform == "sine", spectrum.span
        run.begin("cycle", last and (last - run.cycle) * period_s)
        await steps.approach(run, mode, spectrum.end(run.cycle), (high - low) / max(period_s / 2, 1.0))
        # A servo falls short by more on some strokes than on others, so each level has a trim of its own.
        run.keep("trim", (0.0, 0.0))
        trims = [Trim(run) for _ in spectrum.counts] if len(spectrum.counts) <= _MOST_TRIMMED else []

        def trim_of(cycle: int) -> Trim | None:
            return trims[spectrum.level(cycle)] if trims and not spectrum.stands_apart(cycle) else None

        def legs() -> Iterator[Leg]:
            cycle = run.cycle + 1
            while last is None or cycle <= last:
                peaks = spectrum.peaks(cycle)
                if trim := trim_of(cycle):
                    peaks = trim.command(cycle, Wave(mode, *peaks, period_s / 2, period_s / 2)).span
                yield from spectrum.legs(cycle, peaks, period_s, curved, self.acquisition.points_per_cycle)
                cycle += 1

        def passed(leg: Leg, extremes: Extremes) -> None:
            for cycle in (int(leg.cycle) - 1, int(leg.cycle)):  # the next leg tells a cycle that it is over
                if cycle > 0 and (trim := trim_of(cycle)):
                    trim.passed(leg, extremes)

        await run.frame.follow(legs(), passed)

    @property
    def _last_cycle(self) -> int | None:
        stop, frequency = self.stop, self.needs(self.loading, "[loading]").frequency
        in_blocks = stop.blocks and stop.blocks * self.spectrum.cycles
        in_time = math.ceil(round(stop.duration * frequency, 6)) if stop.duration else None
        return min(filter(None, (stop.cycles, in_blocks, in_time)), default=None)

    def _planned_damage(self) -> float | None:
        if self.sn is None or self.mode != "force":
            return None
        stresses = self.spectrum.scaled(1000 / self.needs(self.area_mm2, "[specimen]"))
        try:
            return miner(stresses.counted(), self.sn.curve())
        except ValueError as error:
            raise self.error(f"loading cannot be borne: {error}") from None
