"""The kind `procedure`."""

from dogbone.daq.kinds.kind import Kind, template_in
from dogbone.daq.kinds.procedure.analysis import ProcedureAnalysis
from dogbone.daq.kinds.procedure.spec import Procedure, makes_cycles
from dogbone.daq.kinds.procedure.standing_still import Outputs
from dogbone.daq.kinds.procedure.steps import procedure
from dogbone.daq.kinds.procedure.view import VIEW


def ending(spec: Procedure) -> str:
    cycles = any(map(makes_cycles, spec.steps))
    return "the end of its last step" + (f" or, in a cycle step, at {spec.stop.ending}" if cycles else "")


KIND = Kind(
    name="procedure",
    title="Procedure",
    template=template_in(__package__),
    spec=Procedure,
    procedure=procedure,
    analysis=lambda spec: ProcedureAnalysis(spec.specimen, spec.stop),
    view=VIEW,
    ending=ending,
    accessories=lambda spec, rig: [Outputs()] if rig.frame else [],
)
