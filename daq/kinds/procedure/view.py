"""How a test of kind `procedure` is shown."""

from dataclasses import replace

from dogbone.daq.base.quantities import Quantity
from dogbone.daq.spec.general_view import (
    BAR_READINGS,
    CYCLE_READINGS,
    FRAME_READINGS,
    HEAT,
    LOOP,
    PLASTIC_RANGE,
    STRAIN_WAVE,
    STRAINS,
    STRESS_WAVE,
    STRESSES,
    in_time,
)
from dogbone.daq.spec.view import Activity, Plot, Series, View


def _during(*activities: Activity, plots: tuple[Plot, ...]) -> list[Plot]:
    return [replace(plot, during=activities) for plot in plots]


_STRESS, _STRAIN = in_time("stress_MPa"), Plot("samples", "time_s", ("strain",))
_CURVE = Plot("samples", "strain", ("stress_MPa",))
_STEP_STRESS, _STEP_STRAIN, _STEP_HEAT, _STEP_CURVE = (
    replace(plot, span="step") for plot in (_STRESS, _STRAIN, HEAT, _CURVE)
)
_OUTCOME = (
    *("failure_cycle", "failure_step", "cycles", "K_prime_MPa", "n_prime"),
    *("last_dwell_relaxation_MPa", "last_dwell_creep_strain", "last_dwell_minimum_rate_per_h", "steps_run"),
)

VIEW = View(
    quantities={
        "failure_step": Quantity("Failure in step", decimals=0),
        "steps_run": Quantity("Steps run", decimals=0, short="Steps"),
        "last_dwell_relaxation_MPa": Quantity("Relaxation, last dwell", "MPa", 1, short="Relaxed"),
        "last_dwell_creep_strain": Quantity("Creep strain, last dwell", "%", 3, 100, short="Last creep"),
        "last_dwell_minimum_rate_per_h": Quantity("Minimum rate, last dwell", "1/h", short="Last min. rate"),
    },
    readings=(
        *(*BAR_READINGS, "cycle", "relaxation_MPa", "creep_strain", "creep_rate_per_h"),
        *(*FRAME_READINGS, *CYCLE_READINGS),
    ),
    outcome=_OUTCOME,
    plots=(
        *_during("cycling", plots=(LOOP, STRESSES, STRAINS, STRESS_WAVE, PLASTIC_RANGE, STRAIN_WAVE)),
        *_during("relaxing", plots=(_STEP_STRESS, _CURVE, _STEP_HEAT, _STEP_STRAIN)),
        *_during("creeping", plots=(_STEP_STRAIN, _STEP_HEAT)),
        *_during("heating", plots=(_STEP_HEAT, _STEP_STRAIN)),
        *_during("moving", plots=(_STEP_CURVE, _STEP_STRESS)),
        *_during("over", plots=(LOOP, STRESSES)),
        *(_STRESS, _STRAIN, HEAT, _CURVE),
    ),
    figures=(
        *(_STRESS, _STRAIN, "cyclic curve", "step loops", "dwells", "peaks"),
        *(replace(STRAINS, points=True), replace(PLASTIC_RANGE, points=True)),
    ),
    sections=("steps",),
    tolerances=("temperature", "limits"),
    series=Series(columns=("temperature_C", *_OUTCOME), curves=(_STRESS, _STRAIN)),
)
