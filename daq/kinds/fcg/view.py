"""How a test of kind `fcg` is shown."""

from dataclasses import replace

from dogbone.daq.spec.general_view import (
    CRACK,
    CRACK_HEADLINE,
    POTENTIAL,
    RECENT_HEAT,
    STRESS_INTENSITY,
    in_time,
)
from dogbone.daq.spec.view import Plot, Series, View

_CRACK = replace(CRACK, x="cycle")

VIEW = View(
    readings=(
        *("cycle", "crack_corrected_mm", "delta_K_MPa_sqrt_m", "rate_mm_cycle"),
        *("force_kN", "temperature_C", "potential_V", "displacement_mm"),
    ),
    outcome=("cycles", "crack_corrected_mm", "delta_K_MPa_sqrt_m", "rate_mm_cycle", "crack_extension_mm"),
    plots=(
        _CRACK,
        Plot("growth", "delta_K_MPa_sqrt_m", ("rate_mm_cycle",), log="xy", points=True),
        *(POTENTIAL, STRESS_INTENSITY, in_time("force_kN", "cycles"), RECENT_HEAT),
    ),
    headline=CRACK_HEADLINE,
    figures=("crack length", "growth rates", replace(POTENTIAL, x="cycle"), STRESS_INTENSITY),
    series=Series(
        columns=("temperature_C", "cycles", "crack_extension_mm", "growth_exponent"),
        curves=(replace(_CRACK, title="Crack lengths"),),
        fit="growth law",
    ),
)
