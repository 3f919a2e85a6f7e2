"""The kind `creep-fatigue`."""

from dogbone.daq.kinds.creep_fatigue.spec import CreepFatigue
from dogbone.daq.kinds.creep_fatigue.view import VIEW
from dogbone.daq.kinds.kind import Kind, template_in
from dogbone.daq.kinds.lcf.kind import analysis
from dogbone.daq.kinds.lcf.steps import procedure

KIND = Kind(
    name="creep-fatigue",
    title="Creep-fatigue",
    template=template_in(__package__),
    spec=CreepFatigue,
    procedure=procedure,
    analysis=analysis,
    ending=lambda spec: spec.stop.ending,
    view=VIEW,
)
