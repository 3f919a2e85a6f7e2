"""The kind `tmf`."""

from dogbone.daq.kinds.kind import Kind, template_in
from dogbone.daq.kinds.tmf.spec import Tmf
from dogbone.daq.kinds.tmf.view import VIEW

KIND = Kind(
    name="tmf",
    title="Thermomechanical fatigue",
    template=template_in(__package__),
    spec=Tmf,
    analysis=Tmf.analysis,
    view=VIEW,
)
