"""How a test of kind `tensile` is shown."""

from dataclasses import replace

from dogbone.daq.base.channels import PULLING
from dogbone.daq.spec.general_view import (
    FRAME_READINGS,
    HEAT,
    in_time,
)
from dogbone.daq.spec.view import Plot, Series, View

_CURVE = Plot("samples", "strain", ("stress_MPa",), where=PULLING)
_TRAVEL = Plot("samples", "displacement_mm", ("force_kN",), where=PULLING, title="Load against displacement")

VIEW = View(
    readings=("stress_MPa", "strain", *FRAME_READINGS, "temperature_C", "modulus_MPa", "yield_MPa"),
    outcome=(
        *("modulus_MPa", "yield_MPa", "tensile_strength_MPa", "elongation"),
        *("uniform_elongation", "hollomon_K_MPa", "hollomon_n", "force_max_kN"),
    ),
    plots=(
        replace(_CURVE, level=("yield_MPa", "yield")),
        _TRAVEL,
        HEAT,
        in_time("stress_MPa"),
        in_time("strain"),
    ),
    headline=("yield_MPa", "tensile_strength_MPa", "elongation", "modulus_MPa", "force_max_kN"),
    figures=(
        replace(_CURVE, level=("tensile_strength_MPa", "tensile strength")),
        "yielding",
        _TRAVEL,
        Plot("samples", "time_s", ("strain",), where=PULLING),
    ),
    series=Series(
        columns=("temperature_C", "modulus_MPa", "yield_MPa", "tensile_strength_MPa", "elongation"),
        curves=(_CURVE,),
    ),
)
