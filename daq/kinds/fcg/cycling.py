"""Cycles a cracked specimen in blocks. Each ends at a peak, where the crack is open and is read."""

import asyncio
import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean

from dogbone.analysis.fracture.gauge import ZERO_READINGS
from dogbone.daq.kinds.cracks.potential_drop import PotentialDrop
from dogbone.daq.kinds.cracks.sections import Cracked
from dogbone.daq.kinds.fcg.loading import CrackLoading
from dogbone.daq.procedure.context import Context
from dogbone.daq.procedure.cycling import Trim
from dogbone.daq.procedure.loading import approach
from dogbone.daq.procedure.progress import Progress
from dogbone.daq.spec.legs import Extremes, Leg
from dogbone.daq.spec.waveform import Wave

_READINGS_A_STEP = 5
_MOST_MISSED = 3  # readings in a row, after which a crack that cannot be seen is not driven on


@dataclass
class _Read(Progress):
    at_cycle: int | None = None


class CrackCycling:
    def __init__(
        self, context: Context, specimen: Cracked, drop: PotentialDrop | None, interval_s: float
    ) -> None:
        self._context, self._specimen, self._drop, self._interval_s = context, specimen, drop, interval_s
        self._trim = Trim(context)
        self._cycle = math.nan
        self._highs: list[float] = []
        self._lows: list[float] = []

    async def run(
        self,
        step: str,
        loading: CrackLoading,
        start_mm: float,
        until_mm: float = math.inf,
        last: int | None = None,
    ) -> None:
        """Until the crack has that length, or cycle `last` is done."""
        context, drop = self._context, self._drop
        unread = drop is not None and context.progress(_Read).at_cycle != context.cycle
        if self._crack_mm >= until_mm or (context.cycle >= (last or math.inf) and not unread):
            return
        context.begin(step)
        wave = self._wave(loading, start_mm)
        await approach(context, "force", wave.high, wave.high / max(2.0, wave.rise_s))
        if drop:
            drop.begin()
            await self._read(drop, wave.high, wave.low)
        count = float(ZERO_READINGS)
        while self._crack_mm < until_mm and context.cycle < (last or math.inf):
            wave, before_mm, cycles = self._wave(loading, start_mm), self._crack_mm, round(count)
            if context.results.get("missed_readings", 0) >= _MOST_MISSED:
                context.warn("blind", "cycling waits at the lowest force until the crack can be read again")
                await context.frame.ramp(max(wave.low, 0.0), wave.fall_s)
                await asyncio.sleep(self._interval_s)
                cycles = 1
            self._highs, self._lows = [], []
            final = min(context.cycle + cycles, last or context.cycle + cycles)
            await context.frame.follow(self._legs(wave, context.cycle + 1, final), self._passed)
            if drop:
                await self._read(drop, fmean(self._highs or [math.nan]), fmean(self._lows or [math.nan]))
            if grown_mm := self._crack_mm - before_mm:  # none means that the reading has not been judged yet
                wanted_mm = min(loading.step, 0.25) / _READINGS_A_STEP
                count *= wanted_mm / max(grown_mm, wanted_mm / 2)
                count = max(1.0, min(count, self._interval_s / wave.period_s))

    @property
    def _crack_mm(self) -> float:
        return float(self._context.results.get("crack_mm") or self._specimen.initial_crack)

    def _wave(self, loading: CrackLoading, start_mm: float) -> Wave:
        low, high = loading.forces(self._specimen.geometry, start_mm, self._crack_mm)
        half_s = 0.5 / self._context.spec.require(loading.frequency, "loading.frequency")
        return Wave(
            "force", low, high, half_s, half_s, loading.waveform == "sine", trim_limit=loading.trim_limit
        )

    def _legs(self, wanted: Wave, first: int, last: int) -> Iterator[Leg]:
        store_s = wanted.period_s / self._context.spec.acquisition.points_per_cycle
        for number in range(first, last + 1):
            # The servo catches up while the crack is read, so a trimmed peak would overshoot there.
            wave = self._trim.command(number, wanted) if number < last else wanted
            for target in wave.span:
                yield Leg(target, wave.rise_s, "cosine" if wave.curved else "linear", number, store_s)

    def _passed(self, leg: Leg, extremes: Extremes) -> None:
        self._trim.passed(leg, extremes)
        # A servo lags, so a peak may fall in the leg after its own: each is sought in both.
        if leg.cycle != self._cycle:
            self._cycle = leg.cycle
            self._highs.append(-math.inf)
            self._lows.append(math.inf)
        self._highs[-1] = max(self._highs[-1], extremes.high["force_kN"])
        self._lows[-1] = min(self._lows[-1], extremes.low["force_kN"])

    async def _read(self, drop: PotentialDrop, high_kN: float, low_kN: float) -> None:
        await drop.read(self._context, cycle=self._context.cycle, force_max_kN=high_kN, force_min_kN=low_kN)
        self._context.progress(_Read).at_cycle = self._context.cycle
