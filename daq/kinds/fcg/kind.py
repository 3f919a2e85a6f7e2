"""The kind `fcg`."""

from dogbone.daq.kinds.fcg.spec import FatigueCrackGrowth
from dogbone.daq.kinds.fcg.view import VIEW
from dogbone.daq.kinds.kind import Kind, template_in

KIND = Kind(
    name="fcg",
    title="Fatigue crack growth",
    template=template_in(__package__),
    spec=FatigueCrackGrowth,
    analysis=FatigueCrackGrowth.analysis,
    view=VIEW,
)
