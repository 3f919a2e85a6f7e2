"""How a test of kind `lcf` is shown."""

from dogbone.daq.spec.general_view import (
    BAR_READINGS,
    CYCLE_READINGS,
    ENERGY,
    FATIGUE_CURVES,
    FRAME_READINGS,
    LIFE_HEADLINE,
    LIFE_OUTCOME,
    LOOP,
    MORE_BY_CYCLE,
    PEAKS,
    PLASTIC_RANGE,
    RECENT_HEAT,
    STRAIN_WAVE,
    STRAINS,
    STRESS_WAVE,
)
from dogbone.daq.spec.view import Series, View

VIEW = View(
    readings=("cycle", *BAR_READINGS, *FRAME_READINGS, *CYCLE_READINGS),
    outcome=LIFE_OUTCOME,
    plots=(LOOP, PEAKS, RECENT_HEAT, STRAIN_WAVE, PLASTIC_RANGE, STRESS_WAVE, *MORE_BY_CYCLE),
    headline=LIFE_HEADLINE,
    figures=("loops", "peaks", "holds", STRAINS, PLASTIC_RANGE, ENERGY),
    tolerances=("temperature", "peaks", "limits"),
    series=Series(
        columns=(
            *("temperature_C", "strain_range", "plastic_strain_range"),
            *("stress_range_MPa", "stress_mean_MPa", "failure_cycle"),
        ),
        curves=FATIGUE_CURVES,
        fit="strain-life",
        life_against="strain_range",
    ),
)
