"""The kind `tmf`."""

import math
from collections.abc import Sequence

from dogbone.analysis.tmf import Nominal
from dogbone.daq.kinds.kind import Kind, template_in
from dogbone.daq.kinds.tmf.analysis import TmfAnalysis, Tolerance
from dogbone.daq.kinds.tmf.conductor import Standstill
from dogbone.daq.kinds.tmf.spec import Tmf
from dogbone.daq.kinds.tmf.steps import procedure
from dogbone.daq.kinds.tmf.view import VIEW
from dogbone.daq.procedure.context import Accessory
from dogbone.daq.rigs.rig import Rig
from dogbone.daq.spec.findings import Analysis


def analysis(spec: Tmf) -> Analysis:
    cycle, loading, allowed = spec.temperature, spec.loading, spec.tolerances
    nominal = Nominal(
        loading.phase if loading else math.nan,
        cycle.minimum if cycle else math.nan,
        cycle.maximum if cycle else math.nan,
        (loading and loading.stated_range("mechanical_strain")) or math.nan,
        (loading and loading.stated_range("net_strain")) or math.nan,
    )
    tolerances = [
        Tolerance(
            "strain_error",
            allowed.strain,
            "the mechanical strain strayed by {:.1%} of its range, more than {:.1%}",
        ),
        Tolerance("phase_error_deg", allowed.phase, "the phase was off by {:.1f}°, more than {:g}°"),
        Tolerance(
            "temperature_error_K",
            allowed.temperature_K(cycle),
            "the temperature strayed by {:.1f} K, more than {:g} K",
        ),
    ]
    return TmfAnalysis(spec.stop, spec.area_mm2, spec.separator(), nominal, tolerances)


def accessories(spec: Tmf, rig: Rig) -> Sequence[Accessory]:
    if rig.mode == "monitor" and spec.thermal_strain is None:
        raise spec.error("[thermal_strain] is missing; add it, as monitor mode cannot measure it")
    return [Standstill()] if rig.frame else []


KIND = Kind(
    name="tmf",
    title="Thermomechanical fatigue",
    template=template_in(__package__),
    spec=Tmf,
    procedure=procedure,
    analysis=analysis,
    ending=lambda spec: spec.stop.ending,
    accessories=accessories,
    view=VIEW,
)
