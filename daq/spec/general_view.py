"""The view of a record whose kind is not known, and the parts that kinds build their own views from."""

from collections.abc import Collection
from dataclasses import replace

from dogbone.daq.base.channels import MARKS, SET_POINTS
from dogbone.daq.spec.view import Plot, Series, Span, View

_SHOWN_WITH_SET_POINT = ("temperature_C", "strain", "mechanical_strain")
_CURVES_OF_A_SERIES = 2


def in_time(channel: str, span: Span = "test") -> Plot:
    """Return the plot of a channel against time. A temperature or a strain gets its set-point too."""
    if channel in _SHOWN_WITH_SET_POINT:
        return Plot("samples", "time_s", (channel, SET_POINTS[channel]), ("", "set"), span)
    return Plot("samples", "time_s", (channel,), span=span)


def by_cycle(*columns: str, names: tuple[str, ...] = (), title: str = "") -> Plot:
    """Return the plot of these columns of the table `cycles`."""
    return Plot("cycles", "cycle", columns, names, title=title)


BAR_READINGS = ("stress_MPa", "strain", "temperature_C")
FRAME_READINGS = ("force_kN", "displacement_mm")
CYCLE_READINGS = ("stress_max_MPa", "plastic_strain_range", "stress_min_MPa", "strain_max", "strain_min")
LIFE_OUTCOME = (
    *("failure_cycle", "initiation_cycle", "half_life_stress_max_MPa", "half_life_plastic_strain_range"),
    *("cycles", "half_life_stress_min_MPa", "half_life_strain_range", "half_life_energy_MJ_m3"),
)
LIFE_HEADLINE = (
    *("failure_cycle", "cycles", "half_life_stress_max_MPa", "half_life_plastic_strain_range"),
    *("half_life_energy_MJ_m3", "half_life_force_max_kN"),
)
CRACK_HEADLINE = (
    *("cycles", "time_under_load_h", "crack_mm", "crack_extension_mm"),
    *("initiation_time_s", "growth_exponent"),
)

LOOP = Plot("samples", "mechanical_strain", ("stress_MPa",), span="loop")
PEAKS = Plot("cycles", "cycle", ("stress_max_MPa",), level=("failure_line", "failure"))
STRESSES = by_cycle("stress_max_MPa", "stress_min_MPa", names=("peak", "valley"))
STRAINS = by_cycle("strain_max", "strain_min", names=("peak", "valley"), title="Peak and valley deformation")
PLASTIC_RANGE = by_cycle("plastic_strain_range", title="Plastic strain range")
ENERGY = by_cycle("energy_MJ_m3", title="Energy a cycle")
MORE_BY_CYCLE = (STRESSES, STRAINS, ENERGY, by_cycle("temperature_max_C", "temperature_min_C"))
HEAT, RECENT_HEAT = in_time("temperature_C"), in_time("temperature_C", "recent")
STRAIN_WAVE, STRESS_WAVE = in_time("strain", "cycles"), in_time("stress_MPa", "cycles")
FATIGUE_CURVES = (
    Plot("cycles", "cycle", ("stress_max_MPa",), log="x"),
    replace(LOOP, title="Loops at half life"),
)

CRACK = Plot("cracks", "time_s", ("crack_corrected_mm",), level=("target_crack_mm", "target"))
POTENTIAL = Plot("cracks", "time_s", ("potential_V",), title="Potential drop")
STRESS_INTENSITY = Plot("cracks", "crack_corrected_mm", ("K_MPa_sqrt_m",), title="Stress intensity")

GENERAL = View(
    readings=("cycle", "crack_mm", *BAR_READINGS, *FRAME_READINGS, "potential_V", *CYCLE_READINGS),
    outcome=(*LIFE_OUTCOME, "crack_mm"),
    plots=(
        *(LOOP, PEAKS, CRACK),
        *(in_time(name, "recent") for name in (*BAR_READINGS, "displacement_mm", "potential_V")),
        *MORE_BY_CYCLE,
    ),
    headline=(*LIFE_HEADLINE, *CRACK_HEADLINE),
    figures=(
        *("crack length", "growth rates", POTENTIAL, STRESS_INTENSITY),
        *("loops", "peaks", "holds", STRAINS, PLASTIC_RANGE, ENERGY),
    ),
    series=Series(
        columns=("duration_s", "cycles", "crack_mm"),
        curves=(replace(CRACK, title="Crack lengths"), *FATIGUE_CURVES),
    ),
)


def completed(view: View, channels: Collection[str] = ()) -> View:
    """Return the view with a default in each field that it leaves empty, for a record with these channels."""
    known = {"time_s", *GENERAL.readings, *SET_POINTS.values(), *MARKS}
    others = sorted(set(channels) - known)
    series = replace(
        view.series,
        columns=view.series.columns or view.outcome or GENERAL.series.columns,
        curves=view.series.curves or view.plots[:_CURVES_OF_A_SERIES] or GENERAL.series.curves,
    )
    return replace(
        view,
        readings=view.readings or (*GENERAL.readings, *others),
        outcome=view.outcome or GENERAL.outcome,
        plots=view.plots or (*GENERAL.plots, *(in_time(name, "recent") for name in others)),
        headline=view.headline or view.outcome or GENERAL.headline,
        figures=view.figures or view.plots or GENERAL.figures,
        series=series,
    )
