"""The kind `creep-fatigue`."""

from dogbone.daq.kinds.creep_fatigue.spec import CreepFatigue
from dogbone.daq.kinds.creep_fatigue.view import VIEW
from dogbone.daq.kinds.kind import Kind, template_in

KIND = Kind(
    name="creep-fatigue",
    title="Creep-fatigue",
    template=template_in(__package__),
    spec=CreepFatigue,
    analysis=CreepFatigue.analysis,
    view=VIEW,
)
