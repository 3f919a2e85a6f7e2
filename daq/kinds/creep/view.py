"""How a test of kind `creep` is shown."""

from dataclasses import replace

from dogbone.daq.spec.general_view import (
    FRAME_READINGS,
    HEAT,
    in_time,
)
from dogbone.daq.spec.view import Plot, Series, View

_MINIMUM = ("minimum_rate_per_h", "minimum")
_CURVE = Plot("creep", "time_under_load_h", ("creep_strain",), title="Creep curve")
_RATE_IN_TIME = Plot("creep", "time_under_load_h", ("creep_rate_per_h",), log="y")
_RATE_BY_STRAIN = Plot("creep", "creep_strain", ("creep_rate_per_h",), log="y")

VIEW = View(
    readings=(
        *("creep_strain", "creep_rate_per_h", "stress_MPa", "temperature_C"),
        *("time_under_load_h", "strain", *FRAME_READINGS),
    ),
    outcome=("rupture_time_h", "creep_strain", "minimum_rate_per_h", "loading_strain", "time_under_load_h"),
    plots=(_CURVE, _RATE_IN_TIME, HEAT, in_time("stress_MPa"), _RATE_BY_STRAIN, in_time("strain")),
    headline=("rupture_time_h", "time_under_load_h", "minimum_rate_per_h", "creep_strain"),
    figures=(
        _CURVE,
        replace(_CURVE, log="xy", title="Creep curve, by log time"),
        replace(_RATE_IN_TIME, level=_MINIMUM, title="Creep rate against time"),
        replace(_RATE_BY_STRAIN, level=_MINIMUM, title="Creep rate against strain"),
        "load",
    ),
    series=Series(
        columns=("temperature_C", "stress_MPa", "minimum_rate_per_h", "creep_strain", "rupture_time_h"),
        curves=(replace(_CURVE, title="Creep curves"), replace(_RATE_BY_STRAIN, title="Creep rates")),
        fit="creep law",
    ),
)
