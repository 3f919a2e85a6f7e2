"""The kind `tensile`."""

from dogbone.daq.base.channels import amount
from dogbone.daq.kinds.kind import Kind, template_in
from dogbone.daq.kinds.tensile.analysis import TensileAnalysis
from dogbone.daq.kinds.tensile.spec import TensileTest
from dogbone.daq.kinds.tensile.steps import procedure
from dogbone.daq.kinds.tensile.view import VIEW
from dogbone.daq.spec.findings import Analysis
from dogbone.drivers.interfaces import FEEDBACK


def analysis(spec: TensileTest) -> Analysis:
    return TensileAnalysis(spec.specimen, spec.loading.mode if spec.loading else None, spec.stop, spec.report)


def ending(spec: TensileTest) -> str:
    return f"fracture, or {amount(FEEDBACK[spec.require(spec.loading, '[loading]').mode], spec.furthest)}"


KIND = Kind(
    name="tensile",
    title="Tension",
    template=template_in(__package__),
    spec=TensileTest,
    procedure=procedure,
    analysis=analysis,
    ending=ending,
    view=VIEW,
)
