"""The procedure of a spectrum test."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from dogbone.daq.kinds.spectrum.analysis import BLOCK_SIZE
from dogbone.daq.kinds.spectrum.spec import SpectrumTest
from dogbone.daq.procedure.context import Context
from dogbone.daq.procedure.cycling import SavedTrim, Trim
from dogbone.daq.procedure.loading import approach
from dogbone.daq.procedure.preparing import prepare
from dogbone.daq.procedure.progress import Progress
from dogbone.daq.procedure.refusal import Refusal
from dogbone.daq.procedure.step import Step, in_order
from dogbone.daq.spec.legs import Extremes, Leg
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.test import Test
from dogbone.daq.spec.waveform import Wave
from dogbone.drivers.interfaces import FEEDBACK

_MOST_TRIMMED = 10_000  # levels; a longer sequence comes round too seldom to learn from


def procedure(spec: SpectrumTest) -> Step:
    return in_order(_SameSequence(of=spec), prepare(spec.temperature, spec.specimen), RepeatBlock(of=spec))


@dataclass
class _Sequence(Progress):
    spectrum: str | None = None  # its digest


class _SameSequence(Step):
    """Refuses to go on with another sequence than the test began with."""

    standing = True

    of: SpectrumTest

    def needs(self, spec: Test) -> Needs:
        return Needs()

    async def run(self, context: Context) -> None:
        saved, spectrum = context.progress(_Sequence), self.of.spectrum
        if saved.spectrum not in (None, spectrum.digest):
            raise Refusal("the sequence's file has changed since the test began; put the first one back")
        saved.spectrum = spectrum.digest
        context.mark(BLOCK_SIZE, spectrum.cycles)


class RepeatBlock(Step):
    do = "cycle"

    of: SpectrumTest

    def needs(self, spec: Test) -> Needs:
        test, loading = self.of, spec.require(self.of.loading, "[loading]")
        spectrum, last = test.spectrum, test.last_cycle
        period_s, points = 1 / loading.frequency, spec.acquisition.points_per_cycle
        test.planned_damage()
        return Needs(
            steps=(
                (f"repeat a {spectrum.cycles}-cycle block in {test.mode} control", last and last * period_s),
            ),
            spans={test.mode: spectrum.span},
            channels=("force_kN", FEEDBACK[test.mode]),
            scan_s=min(period_s / max(points, 100), spec.acquisition.interval or math.inf),
            tick_s=min(period_s / 8, 5.0),
            store_s=max(period_s / points, 1.0),
            shortest_move_s=loading.shortest_s,
            curves=loading.waveform == "sine",
            monitor_s=test.stop.duration,
        )

    async def run(self, context: Context) -> str:
        last = self.of.last_cycle
        if last is None or context.cycle < last:
            await self._cycle(context, last)
        await context.wait_for_new_scan()
        context.finish(
            f"Run-out: {context.cycle} cycles, {context.cycle / self.of.spectrum.cycles:.6g} blocks"
        )
        return "cycles"

    async def _cycle(self, context: Context, last: int | None) -> None:
        loading, mode = context.spec.require(self.of.loading, "[loading]"), self.of.mode
        spectrum = replace(self.of.spectrum, done=context.cycle, last=last)
        period_s, curved, (low, high) = 1 / loading.frequency, loading.waveform == "sine", spectrum.span
        context.begin("cycle", last and (last - context.cycle) * period_s)
        await approach(context, mode, spectrum.end(context.cycle), (high - low) / max(period_s / 2, 1.0))
        # A servo falls short by more on some strokes than on others, so each level has a trim of its own.
        context.progress(SavedTrim).trim = (0.0, 0.0)
        trims = [Trim(context) for _ in spectrum.counts] if len(spectrum.counts) <= _MOST_TRIMMED else []

        def trim_of(cycle: int) -> Trim | None:
            return trims[spectrum.level(cycle)] if trims and not spectrum.stands_apart(cycle) else None

        def legs() -> Iterator[Leg]:
            cycle = context.cycle + 1
            while last is None or cycle <= last:
                peaks = spectrum.peaks(cycle)
                if trim := trim_of(cycle):
                    wave = Wave(mode, *peaks, period_s / 2, period_s / 2, trim_limit=loading.trim_limit)
                    peaks = trim.command(cycle, wave).span
                yield from spectrum.legs(
                    cycle, peaks, period_s, curved, context.spec.acquisition.points_per_cycle
                )
                cycle += 1

        def passed(leg: Leg, extremes: Extremes) -> None:
            for cycle in (int(leg.cycle) - 1, int(leg.cycle)):  # the next leg tells a cycle that it is over
                if cycle > 0 and (trim := trim_of(cycle)):
                    trim.passed(leg, extremes)

        await context.frame.follow(legs(), passed)
