"""The kind `fcg`."""

from collections.abc import Sequence

from dogbone.daq.kinds.cracks.analysis import CrackAnalysis, Ends
from dogbone.daq.kinds.cracks.potential_drop import PotentialDrop
from dogbone.daq.kinds.fcg.analysis import FatigueCracking
from dogbone.daq.kinds.fcg.spec import FatigueCrackGrowth
from dogbone.daq.kinds.fcg.steps import MonitorCycling, procedure
from dogbone.daq.kinds.fcg.view import VIEW
from dogbone.daq.kinds.kind import Kind, template_in
from dogbone.daq.procedure.context import Accessory
from dogbone.daq.rigs.rig import Rig


def analysis(spec: FatigueCrackGrowth) -> CrackAnalysis:
    name, specimen, stop = spec.source.name, spec.cracked, spec.stop
    mechanism = FatigueCracking(
        name, specimen, spec.material, spec.growth, spec.loading, spec.precrack, spec.compliance
    )
    ends = Ends(stop.target_mm(spec.start_mm), stop.rate, stop.rate_below)
    return CrackAnalysis(name, specimen, spec.dcpd, spec.growth, mechanism, ends)


def ending(spec: FatigueCrackGrowth) -> str:
    stop = spec.stop
    return stop.ending(
        spec.start_mm,
        f"a rate above {stop.rate:g} mm a cycle" if stop.rate else None,
        f"a rate below {stop.rate_below:g} mm a cycle" if stop.rate_below else None,
        f"{stop.cycles} cycles" if stop.cycles else None,
    )


def accessories(spec: FatigueCrackGrowth, rig: Rig) -> Sequence[Accessory]:
    if rig.mode == "dead-weight":
        raise spec.error("fatigue crack growth needs a frame that cycles, and this rig has a dead weight")
    if rig.mode == "monitor" and not spec.dcpd:
        raise spec.error(
            "in monitor mode the crack is read by [dcpd]; for compliance, follow the file of the "
            "vendor's software with dogbone replay --follow"
        )
    return [PotentialDrop(rig, spec.dcpd, spec.cracked)] if spec.dcpd else []


KIND = Kind(
    name="fcg",
    title="Fatigue crack growth",
    template=template_in(__package__),
    spec=FatigueCrackGrowth,
    procedure=procedure,
    analysis=analysis,
    ending=ending,
    monitor=lambda spec: MonitorCycling(of=spec),
    accessories=accessories,
    view=VIEW,
)
