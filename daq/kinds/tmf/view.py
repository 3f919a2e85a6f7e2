"""How a test of kind `tmf` is shown."""

from dataclasses import replace

from dogbone.daq.spec.general_view import (
    CYCLE_READINGS,
    ENERGY,
    FATIGUE_CURVES,
    LIFE_HEADLINE,
    LIFE_OUTCOME,
    LOOP,
    PEAKS,
    PLASTIC_RANGE,
    STRAINS,
    STRESS_WAVE,
    STRESSES,
    by_cycle,
    in_time,
)
from dogbone.daq.spec.view import Plot, Series, View

_STRESS_LOOP = Plot(
    "samples", "temperature_C", ("stress_MPa",), span="loop", title="Stress against temperature"
)
_PHASING = Plot("samples", "temperature_C", ("mechanical_strain",), span="loop", title="Phasing")
_MEAN_STRESS = by_cycle("stress_mean_MPa", title="Mean stress")

VIEW = View(
    readings=(
        *("cycle", "stress_MPa", "mechanical_strain", "temperature_C", "phase_deg"),
        *("stress_mean_MPa", "temperature_error_K", "strain_error", "force_kN", *CYCLE_READINGS),
    ),
    outcome=(*LIFE_OUTCOME[:3], "half_life_stress_mean_MPa", "half_life_phase_deg", *LIFE_OUTCOME[3:]),
    plots=(
        *(LOOP, PEAKS),
        Plot("samples", "time_s", ("temperature_C", "temperature_command_C"), ("", "set"), "cycles"),
        in_time("mechanical_strain", "cycles"),
        *(_STRESS_LOOP, replace(_PHASING, span="cycles"), _MEAN_STRESS),
        *map(by_cycle, ("phase_deg", "temperature_error_K", "strain_error")),
        *(PLASTIC_RANGE, STRESSES, STRESS_WAVE),
    ),
    headline=LIFE_HEADLINE,
    figures=(
        *("loops", "peaks", _STRESS_LOOP, _PHASING, "free expansion", _MEAN_STRESS),
        by_cycle("phase_error_deg", title="Phase error"),
        *("holds", STRAINS, PLASTIC_RANGE, ENERGY),
    ),
    tolerances=("temperature", "thermomechanical", "limits"),
    series=Series(
        columns=(
            "phase_deg",
            "mechanical_strain_range",
            "stress_range_MPa",
            "stress_mean_MPa",
            "failure_cycle",
        ),
        curves=FATIGUE_CURVES,
        life_against="mechanical_strain_range",
    ),
)
