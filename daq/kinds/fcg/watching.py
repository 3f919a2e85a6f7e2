"""Follows a crack that another program is cycling: counts the cycles, and reads from near a peak."""

import asyncio
import math
from collections import deque
from statistics import median

import numpy as np

from dogbone.analysis.blocks import Block
from dogbone.analysis.reversals import Reversals
from dogbone.daq.kinds.cracks.potential_drop import PotentialDrop
from dogbone.daq.procedure.context import Context
from dogbone.daq.spec.sections import Temperature

_NEAR_PEAK, _OPEN = 0.9, 0.5  # shares of the range of force


class CrackWatching:
    def __init__(self, context: Context, gate_kN: float) -> None:
        self._context, self._reversals = context, Reversals(gate_kN, gate_kN)
        self._turns, self._warned = 0, False
        self._peaks: deque[float] = deque(maxlen=3)
        self._valleys: deque[float] = deque(maxlen=3)
        self._least_kN = math.inf  # during the reading

    async def run(self, temperature: Temperature | None, interval_s: float) -> None:
        context, drop = self._context, self._context.accessory(PotentialDrop)
        drop.begin()
        with context.listening(self._count):
            while True:
                await self._await_peak(temperature)
                low, high, self._least_kN = median(self._valleys), median(self._peaks), math.inf
                await drop.read(context, cycle=context.cycle, force_max_kN=high, force_min_kN=low)
                if self._least_kN < low + _OPEN * (high - low) and not self._warned:
                    self._warned = True
                    context.event(
                        "warning",
                        "a reading lasts into the lower half of the cycle; if the crack shuts there, it is "
                        "read too short, so correct the lengths with final_crack",
                    )
                await asyncio.sleep(interval_s)

    async def _await_peak(self, temperature: Temperature | None) -> None:
        """Nothing is read while the machine stands still, or the specimen is not at its temperature."""
        context, since = self._context, self._context.cycle

        def ready() -> bool:
            if context.cycle == since or not self._valleys or not self._peaks:
                return False
            if temperature and abs(context.readings.get("temperature_C", math.nan) - temperature.target) > (
                2 * temperature.tolerance
            ):
                return False
            low, high = median(self._valleys), median(self._peaks)
            # Scans of a fast cycle come in blocks, whose ends may never fall on a peak.
            return context.cycle > since + 2 or context.readings["force_kN"] >= low + _NEAR_PEAK * (
                high - low
            )

        await context.until(ready)

    def _count(self, block: Block) -> None:
        force_kN = block["force_kN"][~np.isnan(block["force_kN"])]
        self._least_kN = float(force_kN.min(initial=self._least_kN))
        for _, level in self._reversals.feed(force_kN):
            peak = (self._turns % 2 == 0) == (self._reversals.first == 1)
            (self._peaks if peak else self._valleys).append(level)
            self._context.cycle += peak
            self._turns += 1
