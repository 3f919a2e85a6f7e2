"""The procedure of a tensile test."""

from dataclasses import dataclass

from dogbone.daq.base.channels import PULLING, amount
from dogbone.daq.kinds.tensile.spec import TensileTest
from dogbone.daq.procedure.context import Context
from dogbone.daq.procedure.preparing import prepare
from dogbone.daq.procedure.progress import Progress
from dogbone.daq.procedure.step import Step, in_order
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.test import Test
from dogbone.drivers.interfaces import FEEDBACK


def procedure(spec: TensileTest) -> Step:
    return in_order(_NotYetPulling(), prepare(spec.temperature, spec.specimen), PullApart(of=spec))


class _NotYetPulling(Step):
    """Tells the analysis that the check of the modulus is no part of the curve."""

    standing = True

    def needs(self, spec: Test) -> Needs:
        return Needs()

    async def run(self, context: Context) -> None:
        context.mark(PULLING, 0)


@dataclass
class _Pulled(Progress):
    pulled_from: float | None = None


class PullApart(Step):
    do = "ramp"

    name: str = "pull"
    of: TensileTest

    def needs(self, spec: Test) -> Needs:
        pull, furthest = spec.require(self.of.loading, "[loading]"), self.of.furthest
        spec.require(spec.area_mm2, "[specimen]")
        legs = self.of.legs(0.0, 0.0, furthest)
        scan_s = min(spec.acquisition.interval or leg.store_s or 1.0 for leg in legs)
        return Needs(
            steps=((f"pull in {pull.mode} control", sum(leg.duration_s for leg in legs)),),
            spans={pull.mode: (0.0, furthest)},
            channels=("force_kN", FEEDBACK[pull.mode]),
            scan_s=scan_s,
            tick_s=max(scan_s, min(10 * scan_s, 1.0)),
            store_s=max(scan_s, 1.0),
            ends_in_fracture=True,
            rates=tuple((pull.mode, rate) for rate in pull.rates),
        )

    async def run(self, context: Context) -> None:
        mode, frame, saved = context.plan.mode, context.frame, context.progress(_Pulled)
        await frame.engage(mode)
        if (origin := saved.pulled_from) is None:
            origin = saved.pulled_from = frame.level
        ceiling = min(frame.span(mode)[1], context.interlocks.spans[FEEDBACK[mode]][1])
        end = min(origin + self.of.furthest, ceiling - 0.01 * abs(ceiling))
        legs = self.of.legs(origin, frame.level, end)
        context.begin("pull", sum(leg.duration_s for leg in legs))
        context.mark(PULLING, 1)
        try:
            await frame.follow(legs)
        finally:
            context.mark(PULLING, 0)
        if context.interlocks.bears_nothing(context.readings):
            context.finish("the specimen broke: it bears no tension", broken=True)
        context.finish(f"pulled to {amount(FEEDBACK[mode], end - origin)} without fracture")
