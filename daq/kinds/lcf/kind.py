"""The kind `lcf`."""

from dogbone.daq.kinds.fatigue.analysis import FatigueAnalysis
from dogbone.daq.kinds.kind import Kind, template_in
from dogbone.daq.kinds.lcf.spec import Lcf
from dogbone.daq.kinds.lcf.steps import procedure
from dogbone.daq.kinds.lcf.view import VIEW
from dogbone.daq.spec.findings import Analysis
from dogbone.drivers.interfaces import FEEDBACK


def analysis(spec: Lcf) -> Analysis:
    control = FEEDBACK[spec.wave.mode] if spec.loading and spec.area_mm2 else None
    analysis = FatigueAnalysis(
        spec.stop, area_mm2=spec.area_mm2, modulus_MPa=spec.specimen.modulus, control=control
    )
    analysis.meter.commanded = spec.wave.high - spec.wave.low if control else 0.0
    return analysis


KIND = Kind(
    name="lcf",
    title="Low-cycle fatigue",
    template=template_in(__package__),
    spec=Lcf,
    procedure=procedure,
    analysis=analysis,
    ending=lambda spec: spec.stop.ending,
    view=VIEW,
)
