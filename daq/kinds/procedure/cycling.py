"""The step `cycle`: one level, a list of levels, or the peaks of the last cycle."""

import math
from dataclasses import dataclass, replace
from typing import Any

from pydantic import ConfigDict, PrivateAttr

from dogbone.daq.base import document
from dogbone.daq.base.channels import amount
from dogbone.daq.base.text import nearest
from dogbone.daq.kinds.creep_fatigue.spec import CreepFatigueLoading
from dogbone.daq.kinds.procedure.moving import described, take_up_load, unzeroed
from dogbone.daq.procedure.context import Context
from dogbone.daq.procedure.cycling import cycle, cycling_needs
from dogbone.daq.procedure.progress import Progress
from dogbone.daq.procedure.refusal import Refusal
from dogbone.daq.procedure.step import Stand, Step, in_order
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.sections import Count
from dogbone.daq.spec.test import Test
from dogbone.daq.spec.waveform import Wave
from dogbone.drivers.interfaces import FEEDBACK
from dogbone.drivers.settings import Seconds

MOST_LEVELS = 1000

_LAST = "last"
_USUAL = {"strain_range": "0.5 %", "stress_range": "500 MPa", "force_range": "10 kN"}  # until "last" is known
_PEAKS = {"strain": ("strain_min", "strain_max"), "force": ("force_min_kN", "force_max_kN")}


@dataclass
class _Cycling(Progress):
    after: int | None = None  # the cycle before this step's first
    peaks: tuple[float, float] | None = None  # as "last" gave them
    met: str | None = None


class Cycle(Step):
    """Its other keys are those of `[loading]`. Any may be a list, which makes a step of each level."""

    model_config = ConfigDict(extra="allow")

    do = "cycle"
    makes_cycles = True

    cycles: Count | tuple[Count, ...] | None = None
    time: Seconds | None = None

    _from: Stand = PrivateAttr(default=Stand())

    def levels(self) -> list["Cycle"]:
        """Return a step for each level."""
        keys = {"cycles": self.cycles, **(self.model_extra or {})}
        lists = {key: value for key, value in keys.items() if isinstance(value, list | tuple)}
        counts = {len(value) for value in lists.values()}
        if len(counts) > 1 or not 0 < min(counts, default=1) <= MOST_LEVELS:
            raise ValueError(
                f"needs lists of the same length, from 1 to {MOST_LEVELS}, in {' and '.join(lists)}"
            )
        return [
            self.model_copy(update={key: value[level] for key, value in lists.items()})
            for level in range(min(counts, default=1))
        ]

    def loading(self, place: str = "") -> CreepFatigueLoading:
        """Return the `[loading]` of a step with one level. `place` names it in a message."""
        table: dict[str, Any] = dict(self.model_extra or {})
        for key in table.keys() - CreepFatigueLoading.model_fields.keys():
            known = [*Cycle.model_fields, *CreepFatigueLoading.model_fields]
            raise document.PlacedError(f"{place}.{key[:60]} is not a known key; {nearest(key, known)}")
        if self._repeats_last:
            if placing := [key for key in table if key == "ratio" or key.endswith(("_mean", "_max", "_min"))]:
                raise document.PlacedError(
                    f'{place} has "last", which gives both peaks; take {placing[0]} out'
                )
            table |= {key: usual for key, usual in _USUAL.items() if table.get(key) == _LAST}
        return document.validate_part(CreepFatigueLoading, table, place)

    def placed(self, stand: Stand, spec: Test) -> tuple[Step, Stand]:
        steps = self.levels()
        for step in steps:
            if step._repeats_last and not stand.cycled:
                raise ValueError('has "last", but no cycle step comes before it')
            step._from, wave = stand, step._wave(spec)
            level = math.nan if step._repeats_last or step.until else wave.mean
            stand = replace(stand, mode=wave.mode, level=level, cycled=True)
        return steps[0] if len(steps) == 1 else in_order(*steps), stand

    def needs(self, spec: Test) -> Needs:
        wave = self._wave(spec)
        count, needs = self._count(wave), cycling_needs(wave, spec.acquisition)
        line = f"{count} cycle{'s' * (count != 1)}" if count else "cycles"
        line += (
            f" at the last peaks of {wave.mode}"
            if self._repeats_last
            else f" {self._peaks_in_words(wave, spec)}"
        )
        return replace(
            needs,
            steps=((described(self, line), count and count * wave.period_s),),
            spans={wave.mode: (0.0, 0.0)} if self._repeats_last else needs.spans,
            warnings=unzeroed(self._from, wave.mode),
        )

    async def run(self, context: Context) -> str:
        saved, wave = context.progress(_Cycling), self._wave(context.spec)
        if (after := saved.after) is None:
            after = saved.after = context.cycle
        if self._repeats_last:
            wave = self._at_last_peaks(wave, saved, context)

        def next_wave() -> Wave | None:
            saved.met = saved.met or self.met_by_cycles(context, after)
            return None if saved.met else wave

        count = self._count(wave)
        take_up_load(context, steady=False)
        context.specimen.level = None  # it finds its own way back from zero force
        doing = f"{self.name}: " * bool(self.name) + f"cycle {self._peaks_in_words(wave, context.spec)}"
        await cycle(context, next_wave if self.until else wave, count and after + count, doing)
        if context.frame.mode == wave.mode:
            context.specimen.level = (wave.mode, context.frame.level)
        await context.store_now()  # so that the last cycle is judged, and known to the next step
        return saved.met or ("time" if self.time and count != self.cycles else "cycles")

    @property
    def _repeats_last(self) -> bool:
        return any((self.model_extra or {}).get(key) == _LAST for key in _USUAL)

    def _wave(self, spec: Test) -> Wave:
        return self.loading().wave(spec.require(spec.area_mm2, "[specimen]"))

    def _count(self, wave: Wave) -> int | None:
        in_time = math.ceil(round(self.time / wave.period_s, 6)) if self.time else None
        return min((count for count in (self.cycles, in_time) if isinstance(count, int)), default=None)

    def _at_last_peaks(self, usual: Wave, saved: _Cycling, context: Context) -> Wave:
        if saved.peaks is None:
            low, high = (context.last_cycle.get(name, math.nan) for name in _PEAKS[usual.mode])
            if not low < high:
                raise Refusal('a cycle step has "last", and no whole cycle has been measured before it')
            saved.peaks = low, high
        low, high = saved.peaks
        slower = 1.0 if self.loading().frequency else (high - low) / (usual.high - usual.low)
        return replace(usual, low=low, high=high, rise_s=slower * usual.rise_s, fall_s=slower * usual.fall_s)

    def _peaks_in_words(self, wave: Wave, spec: Test) -> str:
        name, scale = FEEDBACK[wave.mode], 1.0
        if any(key.startswith("stress_") for key in self.model_extra or {}):
            name, scale = "stress_MPa", 1000 / (spec.area_mm2 or math.nan)
        return f"from {amount(name, scale * wave.low)} to {amount(name, scale * wave.high)}"
