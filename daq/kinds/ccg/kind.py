"""The kind `ccg`."""

from collections.abc import Sequence

from dogbone.daq.kinds.ccg.analysis import CreepCracking
from dogbone.daq.kinds.ccg.spec import CreepCrackGrowth
from dogbone.daq.kinds.ccg.steps import MonitorCrack, procedure
from dogbone.daq.kinds.ccg.view import VIEW
from dogbone.daq.kinds.cracks.analysis import CrackAnalysis, Ends
from dogbone.daq.kinds.cracks.potential_drop import PotentialDrop
from dogbone.daq.kinds.kind import Kind, template_in
from dogbone.daq.procedure.context import Accessory
from dogbone.daq.rigs.rig import Rig


def analysis(spec: CreepCrackGrowth) -> CrackAnalysis:
    name, specimen = spec.source.name, spec.cracked
    force_kN = spec.loading.force if spec.loading else None
    mechanism = CreepCracking(name, specimen, spec.material, spec.growth, force_kN, spec.temperature)
    ends = Ends(spec.stop.target_mm(specimen.initial_crack), spec.stop.rate)
    return CrackAnalysis(name, specimen, spec.dcpd, spec.growth, mechanism, ends)


def ending(spec: CreepCrackGrowth) -> str:
    rate = spec.stop.rate
    return spec.stop.ending(spec.cracked.initial_crack, f"a rate of {rate:g} mm/h" if rate else None)


def accessories(spec: CreepCrackGrowth, rig: Rig) -> Sequence[Accessory]:
    return [PotentialDrop(rig, spec.require(spec.dcpd, "[dcpd]"), spec.cracked)]


KIND = Kind(
    name="ccg",
    title="Creep crack growth",
    template=template_in(__package__),
    spec=CreepCrackGrowth,
    procedure=procedure,
    analysis=analysis,
    ending=ending,
    monitor=lambda spec: MonitorCrack(),
    accessories=accessories,
    view=VIEW,
)
