"""How a test of kind `spectrum` is shown."""

from dataclasses import replace

from dogbone.daq.spec.general_view import (
    CYCLE_READINGS,
    FATIGUE_CURVES,
    FRAME_READINGS,
    LOOP,
    RECENT_HEAT,
    STRAINS,
    STRESS_WAVE,
    STRESSES,
    by_cycle,
)
from dogbone.daq.spec.view import Series, View

_DAMAGE = by_cycle("damage", title="Damage")

VIEW = View(
    readings=(
        *("cycle", "block", "damage", "stress_MPa", "temperature_C", "strain"),
        *(*FRAME_READINGS, *CYCLE_READINGS),
    ),
    outcome=("failure_cycle", "cycles", "blocks", "damage", "counted_cycles", "damage_per_block"),
    plots=(replace(STRESS_WAVE, cycles=8), _DAMAGE, STRESSES, RECENT_HEAT, STRAINS, LOOP),
    headline=("failure_cycle", "cycles", "blocks", "damage"),
    figures=("rainflow", "first cycles", _DAMAGE, "peaks", "holds", replace(STRAINS, points=True)),
    sections=(),  # its cycles differ by design, so none stands for half life
    series=Series(columns=("temperature_C", "blocks", "damage", "failure_cycle"), curves=FATIGUE_CURVES),
)
