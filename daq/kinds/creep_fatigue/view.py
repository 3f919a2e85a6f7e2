"""How a test of kind `creep-fatigue` is shown."""

from dogbone.daq.spec.general_view import (
    BAR_READINGS,
    CYCLE_READINGS,
    ENERGY,
    FATIGUE_CURVES,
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
    by_cycle,
)
from dogbone.daq.spec.view import Series, View

_HOLDS = ("tension", "compression")
_RELAXATIONS = ("tension_relaxation_MPa", "compression_relaxation_MPa")

VIEW = View(
    readings=("cycle", *BAR_READINGS, "force_kN", *_RELAXATIONS, *CYCLE_READINGS),
    outcome=LIFE_OUTCOME,
    plots=(
        *(LOOP, PEAKS, RECENT_HEAT, STRESS_WAVE),
        by_cycle(*_RELAXATIONS, names=_HOLDS),
        by_cycle("tension_creep_strain", "compression_creep_strain", names=_HOLDS),
        *(STRAIN_WAVE, PLASTIC_RANGE, *MORE_BY_CYCLE),
    ),
    headline=LIFE_HEADLINE,
    figures=("loops", "peaks", "holds", STRAINS, PLASTIC_RANGE, ENERGY),
    tolerances=("temperature", "peaks", "limits"),
    series=Series(
        columns=(
            *("temperature_C", "strain_range", "stress_range_MPa"),
            *("tension_hold_s", "compression_hold_s", "failure_cycle"),
        ),
        curves=FATIGUE_CURVES,
        life_against="strain_range",
    ),
)
