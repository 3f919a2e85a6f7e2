"""The kind `ccg`."""

from dogbone.daq.kinds.ccg.spec import CreepCrackGrowth
from dogbone.daq.kinds.ccg.view import VIEW
from dogbone.daq.kinds.kind import Kind, template_in

KIND = Kind(
    name="ccg",
    title="Creep crack growth",
    template=template_in(__package__),
    spec=CreepCrackGrowth,
    analysis=CreepCrackGrowth.analysis,
    view=VIEW,
)
