"""The kind `lcf`."""

from dogbone.daq.kinds.kind import Kind, template_in
from dogbone.daq.kinds.lcf.spec import Lcf
from dogbone.daq.kinds.lcf.view import VIEW

KIND = Kind(
    name="lcf",
    title="Low-cycle fatigue",
    template=template_in(__package__),
    spec=Lcf,
    analysis=Lcf.analysis,
    view=VIEW,
)
