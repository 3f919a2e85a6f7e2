"""The kind `creep`."""

from dogbone.daq.base.channels import amount
from dogbone.daq.base.text import either, format_duration
from dogbone.daq.kinds.creep.analysis import CreepAnalysis
from dogbone.daq.kinds.creep.spec import Creep
from dogbone.daq.kinds.creep.steps import procedure
from dogbone.daq.kinds.creep.view import VIEW
from dogbone.daq.kinds.kind import Kind, template_in
from dogbone.daq.spec.findings import Analysis


def analysis(spec: Creep) -> Analysis:
    return CreepAnalysis(spec.specimen, spec.temperature, spec.force_kN, spec.stop, spec.report)


def ending(spec: Creep) -> str:
    return either(
        "rupture",
        f"{amount('strain', spec.stop.strain)} of creep" if spec.stop.strain else None,
        f"{format_duration(spec.stop.duration)} under load" if spec.stop.duration else None,
    )


KIND = Kind(
    name="creep",
    title="Creep",
    template=template_in(__package__),
    spec=Creep,
    procedure=procedure,
    analysis=analysis,
    ending=ending,
    view=VIEW,
)
