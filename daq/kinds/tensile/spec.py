"""A tensile test: one pull, in strain or displacement control, to fracture."""

from typing import Annotated, Self

from pydantic import model_validator

from dogbone.daq.base.channels import PULLING, amount
from dogbone.daq.engine.actuator import Leg
from dogbone.daq.engine.run import Cause, Run
from dogbone.daq.kinds.tensile.analysis import TensileAnalysis, TensileReport, TensileStop
from dogbone.daq.procedure import steps
from dogbone.daq.spec.findings import Analysis
from dogbone.daq.spec.needs import Plan
from dogbone.daq.spec.sections import Bar, Strain, StrainRate, Temperature
from dogbone.daq.spec.test import Test
from dogbone.drivers.interfaces import FEEDBACK, Mode
from dogbone.drivers.settings import POSITIVE, Settings, unit

_ELASTIC_STEP, _PLASTIC_STEP = 2e-5, 1e-4  # of strain, between stored rows
_WITHIN_LIMIT = 0.95

_Speed = Annotated[float, unit("mm/s"), POSITIVE]


class Pull(Settings):
    strain_rate: StrainRate | None = None
    fast_strain_rate: StrainRate | None = None
    speed: _Speed | None = None
    fast_speed: _Speed | None = None
    fast_from: Strain = 0.02

    @model_validator(mode="after")
    def _one_control(self) -> Self:
        by_strain, by_travel = self.strain_rate or self.fast_strain_rate, self.speed or self.fast_speed
        if (by_strain and by_travel) or not (self.strain_rate or self.speed):
            raise ValueError("needs either speed (and fast_speed), or strain_rate (and fast_strain_rate)")
        return self

    @property
    def mode(self) -> Mode:
        return "strain" if self.strain_rate else "displacement"

    @property
    def rates(self) -> tuple[float, float]:
        slow = self.strain_rate or self.speed or 0.0
        return slow, self.fast_strain_rate or self.fast_speed or slow


class TensileTest(Test):
    specimen: Bar = Bar()
    temperature: Temperature | None = None
    loading: Pull | None = None
    stop: TensileStop = TensileStop()
    report: TensileReport = TensileReport()

    def analysis(self) -> Analysis:
        return TensileAnalysis(
            self.specimen, self.loading.mode if self.loading else None, self.stop, self.report
        )

    def plan(self) -> Plan:
        pull, furthest = self.needs(self.loading, "[loading]"), self._furthest
        self.needs(self.area_mm2, "[specimen]")
        legs = self._legs(0.0, 0.0, furthest)
        scan_s = min(self.acquisition.interval or leg.store_s or 1.0 for leg in legs)
        return Plan(
            steps=[
                *steps.preparing_steps(self.temperature),
                (f"pull in {pull.mode} control", sum(leg.duration_s for leg in legs)),
                ("cool" if self.temperature else "hold position", 10.0),
            ],
            mode=pull.mode,
            spans={pull.mode: (0.0, furthest)},
            channels=("force_kN", FEEDBACK[pull.mode]),
            scan_s=scan_s,
            tick_s=max(scan_s, min(10 * scan_s, 1.0)),
            store_s=max(scan_s, 1.0),
            hottest_C=self.temperature.target if self.temperature else None,
            ends_in_fracture=True,
            rates=pull.rates,
        )

    def ending(self) -> str:
        return f"fracture, or {amount(FEEDBACK[self.plan().mode], self._furthest)}"

    async def procedure(self, run: Run) -> None:
        pull, frame = self.needs(self.loading, "[loading]"), run.frame
        run.marks[PULLING] = 0.0
        await steps.prepare(run, self.temperature, self.specimen)
        await frame.engage(pull.mode)
        if run.recall("pulled_from") is None:
            run.keep("pulled_from", frame.level)
        origin = run.recall("pulled_from")
        ceiling = min(frame.span(pull.mode)[1], run.guard.spans[FEEDBACK[pull.mode]][1])
        end = min(origin + self._furthest, ceiling - 0.01 * abs(ceiling))
        legs = self._legs(origin, frame.level, end)
        run.begin("pull", sum(leg.duration_s for leg in legs))
        run.marks[PULLING] = 1.0
        try:
            await frame.follow(legs)
        finally:
            run.marks[PULLING] = 0.0
        watch = run.guard.fracture
        if run.readings["displacement_mm"] > watch.borne_mm and frame.unloaded:
            run.end(Cause("finished", "the specimen broke: it bears no tension", broken=True))
        run.end(Cause("finished", f"pulled to {amount(FEEDBACK[pull.mode], end - origin)} without fracture"))

    @property
    def _per_strain(self) -> float:
        """The command that makes a strain of one."""
        if self.needs(self.loading, "[loading]").mode == "strain":
            return 1.0
        return self.needs(self.specimen.gauge_length, "specimen.gauge_length")

    @property
    def _furthest(self) -> float:
        """How far the command may go."""
        if self.needs(self.loading, "[loading]").mode == "strain":
            return self.stop.strain or _WITHIN_LIMIT * self.needs(self.limits.strain, "limits.strain")[1]
        return (
            self.stop.travel or _WITHIN_LIMIT * self.needs(self.limits.displacement, "limits.displacement")[1]
        )

    def _legs(self, origin: float, level: float, end: float) -> list[Leg]:
        pull, legs = self.needs(self.loading, "[loading]"), []
        per_strain = self._per_strain
        targets = (min(origin + pull.fast_from * per_strain, end), end)
        for target, rate, step in zip(targets, pull.rates, (_ELASTIC_STEP, _PLASTIC_STEP), strict=True):
            if target > level:
                legs.append(Leg(target, (target - level) / rate, store_s=step * per_strain / rate))
                level = target
        return legs
