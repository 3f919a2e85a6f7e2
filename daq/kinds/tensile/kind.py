"""The kind `tensile`."""

from dogbone.daq.kinds.kind import Kind, template_in
from dogbone.daq.kinds.tensile.spec import TensileTest
from dogbone.daq.kinds.tensile.view import VIEW

KIND = Kind(
    name="tensile",
    title="Tension",
    template=template_in(__package__),
    spec=TensileTest,
    analysis=TensileTest.analysis,
    view=VIEW,
)
