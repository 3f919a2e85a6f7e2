"""The steps `ramp` and `dwell`, and the way back to their level after a hold or a resume."""

import asyncio
import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

from pydantic import PrivateAttr, ValidationInfo, field_validator, model_validator

from dogbone.analysis.blocks import Block
from dogbone.daq.base.channels import COMMAND, DWELLING, amount
from dogbone.daq.base.text import format_duration
from dogbone.daq.base.units import STRAIN
from dogbone.daq.procedure.context import Context
from dogbone.daq.procedure.loading import unload
from dogbone.daq.procedure.progress import Progress
from dogbone.daq.procedure.step import Stand, Step
from dogbone.daq.spec.legs import Leg
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.sections import SignedForce, SignedStress
from dogbone.daq.spec.test import Test
from dogbone.drivers.interfaces import FEEDBACK, Mode
from dogbone.drivers.settings import POSITIVE, Seconds, Settings, unit

_RATE_UNITS = {"strain": "1/s", "force": "kN/s", "stress": "MPa/s", "displacement": "mm/s"}
_RESTORING_S = 10.0
_ROWS_A_STEP = 200
_ROWS_A_DOUBLING = 20  # of the time in a dwell: relaxation and primary creep are quickest at first
_SLOWEST_PACE_S = 60.0
_LONGEST_TICK_S = 30.0
_OPEN_ENDED_S = 3600.0  # what a dwell with no time is taken to last, to choose its rates


class RestoreLevel(Step):
    """The frame is in the control mode, and at the level, at which the procedure was interrupted."""

    standing = True

    def needs(self, spec: Test) -> Needs:
        return Needs()

    async def run(self, context: Context) -> None:
        frame, level = context.frame, context.specimen.level
        if context.keeps_load:
            return
        if frame.unloaded and len(context.plan.spans) > 1:
            for (
                each
            ) in context.plan.spans:  # the first use of a mode is tried with a small step: not under load
                await frame.engage(each)
            await unload(context)
        if level is None or tuple(level) == ("force", 0.0):
            if frame.mode is None or not frame.unloaded:
                await unload(context)
            return
        mode, target = level
        context.begin(f"go back to {amount(FEEDBACK[mode], target)}", _RESTORING_S)
        await frame.engage(mode)
        await frame.ramp(target, _RESTORING_S)
        await context.wait_for_new_scan()


def take_up_load(context: Context, *, steady: bool) -> None:
    """Say that a step begins to load the specimen, and whether a hold is to leave that load on."""
    context.keeps_load = context.specimen.loaded = steady
    frame = context.frame
    if not steady:
        context.specimen.expanded = context.interlocks.awaits_zero = False
    elif frame.mode == "force" or (frame.mode and not frame.unloaded):  # a plug-in's step may have moved it
        context.specimen.level = (frame.mode, 0.0 if frame.unloaded else frame.level)


def unzeroed(stand: Stand, mode: Mode) -> tuple[str, ...]:
    """Return the warning for strain control after heating with no `zero` in between."""
    text = 'the strain that is controlled after a heat step holds its expansion; do = "zero" takes that out'
    return (text,) if stand.expanded and mode == "strain" else ()


def described(step: Step, doing: str) -> str:
    """Return the step's line in the plan."""
    until = f", until {' or '.join(step.until)}" if step.until else ""
    return f"{step.name}: " * bool(step.name) + doing + until


@dataclass
class _Ramping(Progress):
    rate: float | None = None  # per second, so that one given by its time goes on as quickly as it began


class _Level(Settings):
    strain: Annotated[float, unit(STRAIN)] | None = None
    force: SignedForce | None = None
    stress: SignedStress | None = None
    displacement: Annotated[float, unit("mm")] | None = None


class Ramp(Step, _Level):
    """Goes to a level in a straight line. The key that gives the level chooses the control mode."""

    do = "ramp"

    rate: Annotated[float, POSITIVE] | None = None
    time: Seconds | None = None

    _from: Stand = PrivateAttr(default=Stand())

    @field_validator("rate", mode="before")
    @classmethod
    def _in_the_unit_of_the_level(cls, value: Any, info: ValidationInfo) -> Any:
        wanted = next((unit for key, unit in _RATE_UNITS.items() if info.data.get(key) is not None), None)
        return value if not info.context else info.context["parse"](value, wanted) if wanted else None

    @model_validator(mode="after")
    def _one_level_and_one_pace(self) -> Self:
        if sum(getattr(self, key) is not None for key in _RATE_UNITS) != 1:
            raise ValueError("needs exactly one of strain, force, stress and displacement")
        if (self.rate is None) == (self.time is None):
            raise ValueError("needs exactly one of rate and time")
        return self

    def placed(self, stand: Stand, spec: Test) -> tuple[Step, Stand]:
        step, (mode, target, _) = self.model_copy(), self._command(spec)
        step._from = stand
        return step, replace(stand, mode=mode, level=math.nan if self.until else target)

    def needs(self, spec: Test) -> Needs:
        (mode, target, rate), stand = self._command(spec), self._from
        start = stand.level if stand.mode == mode and math.isfinite(stand.level) else 0.0
        lasts_s = self.time or abs(target - start) / (rate or math.inf)
        # A short way needs no quicker scans than the whole way from zero.
        whole_s = self.time or max(abs(target - start), abs(target)) / (rate or math.inf) or _RESTORING_S
        scan_s = whole_s / (200 if self.until else 20)
        by_force = mode == "force" and not self.until
        return Needs(
            steps=((described(self, f"ramp to {self._level_in_words()}"), lasts_s),),
            spans={
                mode: (min(target, 0.0), max(target, 0.0)) if mode != "displacement" else (target, target)
            },
            channels=("force_kN", FEEDBACK[mode]),
            scan_s=scan_s,
            tick_s=_LONGEST_TICK_S if by_force else min(2 * scan_s, 5.0),
            shortest_move_s=self.time,
            rates=((mode, rate),) if rate else (),
            warnings=unzeroed(stand, mode),
        )

    async def run(self, context: Context) -> str:
        (mode, target, rate), frame = self._command(context.spec), context.frame
        saved, specimen = context.progress(_Ramping), context.specimen
        take_up_load(context, steady=False)
        await frame.engage(mode)
        distance = abs(target - frame.level)
        saved.rate = rate = saved.rate or rate or distance / (self.time or math.inf)
        lasts_s = max(distance / rate if rate else self.time or 0.0, frame.shortest_s)
        context.begin(self.name or f"ramp to {self._level_in_words()}", lasts_s)

        def note_level(block: Block) -> None:
            if not context.interrupted and math.isfinite(level := float(block[COMMAND[mode]][-1])):
                specimen.level = (mode, level)

        with context.listening(note_level):
            await frame.follow([Leg(target, lasts_s, store_s=min(lasts_s / _ROWS_A_STEP, _SLOWEST_PACE_S))])
        specimen.level = (mode, target)
        return "level"

    def _command(self, spec: Test) -> tuple[Mode, float, float | None]:
        """Return the mode, the target and the rate, in the frame's units."""
        if self.stress is not None:
            kN_per_MPa = spec.require(spec.area_mm2, "[specimen]") / 1000
            return "force", self.stress * kN_per_MPa, self.rate and self.rate * kN_per_MPa
        mode: Mode = next(mode for mode in FEEDBACK if getattr(self, mode) is not None)
        return mode, getattr(self, mode), self.rate

    def _level_in_words(self) -> str:
        if self.stress is not None:
            return amount("stress_MPa", self.stress)
        return next(
            amount(name, getattr(self, m)) for m, name in FEEDBACK.items() if getattr(self, m) is not None
        )


@dataclass
class _Dwelling(Progress):
    begun: bool = False


class Dwell(Step):
    """Keeps what the last step controlled, for a time or until a condition holds."""

    do = "dwell"

    time: Seconds | None = None

    _at: Stand = PrivateAttr(default=Stand())

    @model_validator(mode="after")
    def _has_an_end(self) -> Self:
        if not (self.time or self.until):
            raise ValueError("needs a time or an until, or it would never end")
        return self

    def placed(self, stand: Stand, spec: Test) -> tuple[Step, Stand]:
        step = self.model_copy()
        step._at = stand
        return step, stand

    def needs(self, spec: Test) -> Needs:
        lasts_s = self.time or _OPEN_ENDED_S
        tick_s = min(max(lasts_s / _ROWS_A_STEP, min(0.25, lasts_s / 10)), _LONGEST_TICK_S)
        return Needs(
            steps=((described(self, f"dwell in {self._at.mode} control"), self.time),),
            scan_s=min(tick_s / 2, 3.0),
            tick_s=tick_s,
        )

    async def run(self, context: Context) -> str:
        saved, lasts_s = context.progress(_Dwelling), self.time or math.inf
        title = f'the dwell "{self.name}"' if self.name else "the dwell"
        goes_on = "creep" if context.frame.mode == "force" else "relax"
        loaded = tuple(context.specimen.level or ("force", 0.0)) != ("force", 0.0)
        if saved.begun and loaded and not context.keeps_load:
            context.event(
                "warning",
                f"{title} was interrupted after {format_duration(context.elapsed_s())}, and the specimen "
                f"has been loaded again: it may not {goes_on} as it would have done",
            )
        saved.begun = True
        take_up_load(context, steady=True)
        context.begin(self.name or "dwell", self.time and lasts_s - context.elapsed_s())
        context.mark(DWELLING, 1)
        quickest_s = 1 / context.abilities.scan_rate_Hz
        try:
            while (left_s := lasts_s - context.elapsed_s()) > 1e-6:
                spent_s = max(context.elapsed_s(), _ROWS_A_DOUBLING * max(quickest_s, 0.01))
                context.store_every(min(spent_s / _ROWS_A_DOUBLING, lasts_s / _ROWS_A_STEP, _SLOWEST_PACE_S))
                await asyncio.sleep(min(spent_s, left_s))
        finally:
            if not context.held_by_operator:
                context.mark(DWELLING, 0)
                context.store_every(None)
            elif loaded:
                context.event(
                    "warning",
                    f"{title} is held with its {context.frame.mode} kept, so the specimen goes on to "
                    f"{goes_on}; its clock stands still, and the hold adds to its length",
                )
        return "time"
