"""The kind `spectrum`."""

from dogbone.daq.kinds.kind import Kind, template_in
from dogbone.daq.kinds.spectrum.spec import SpectrumTest
from dogbone.daq.kinds.spectrum.view import VIEW

KIND = Kind(
    name="spectrum",
    title="Spectrum fatigue",
    template=template_in(__package__),
    spec=SpectrumTest,
    analysis=SpectrumTest.analysis,
    view=VIEW,
)
