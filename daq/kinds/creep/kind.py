"""The kind `creep`."""

from dogbone.daq.kinds.creep.spec import Creep
from dogbone.daq.kinds.creep.view import VIEW
from dogbone.daq.kinds.kind import Kind, template_in

KIND = Kind(
    name="creep",
    title="Creep",
    template=template_in(__package__),
    spec=Creep,
    analysis=Creep.analysis,
    view=VIEW,
)
