"""How a test of kind `ccg` is shown."""

from dataclasses import replace

from dogbone.daq.spec.general_view import (
    CRACK,
    CRACK_HEADLINE,
    HEAT,
    POTENTIAL,
    STRESS_INTENSITY,
    in_time,
)
from dogbone.daq.spec.view import Plot, Series, View

_OPENING = replace(in_time("displacement_mm"), title="Load-line displacement")

VIEW = View(
    readings=(
        *("crack_corrected_mm", "rate_mm_h", "force_kN", "temperature_C"),
        *("potential_V", "Ct_kJ_m2_h", "K_MPa_sqrt_m", "displacement_mm"),
    ),
    outcome=("crack_corrected_mm", "crack_extension_mm", "rate_mm_h", "Ct_kJ_m2_h", "initiation_time_s"),
    plots=(
        CRACK,
        Plot("growth", "Ct_kJ_m2_h", ("rate_mm_h",), log="xy", points=True),
        *(POTENTIAL, HEAT, _OPENING),
        Plot("growth", "time_s", ("rate_mm_h",), log="y", points=True),
        in_time("force_kN"),
    ),
    headline=CRACK_HEADLINE,
    figures=("crack length", "growth rates", POTENTIAL, _OPENING, STRESS_INTENSITY),
    series=Series(
        columns=("temperature_C", "force_kN", "initiation_time_s", "crack_extension_mm", "growth_exponent"),
        curves=(replace(CRACK, title="Crack lengths"),),
        fit="growth law",
    ),
)
