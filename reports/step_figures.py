"""The figures of a procedure: its loops by step, its dwells, and its cyclic stress-strain curve."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from dogbone.analysis.blocks import Block, take
from dogbone.daq.base.quantities import finite
from dogbone.daq.record import step_queries
from dogbone.daq.spec.general_view import LOOP
from dogbone.reports.charts import Gallery, first
from dogbone.reports.cyclic import LOAD, STRETCH
from dogbone.reports.evidence import Evidence
from dogbone.reports.plots import overlay
from dogbone.reports.step_tables import step_label
from dogbone.reports.style import COLOURS, GREY, label
from dogbone.reports.words import value

Item = TypeVar("Item")

_MOST_CYCLE_STEPS, _MOST_DWELLS = 8, 6  # that get a figure of their own; the dwells are counted by mode
_PARTS = 12  # of a dwell, each with one rate; from point to point, a low rate is lost in the noise
_POINTS: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 5, "color": COLOURS[0], "zorder": 3}


def draw_step_loops(evidence: Evidence, gallery: Gallery) -> None:
    """Add the last loops of the cycle steps together, and then each step's first and last loop."""
    every = step_queries.cycle_steps(evidence.record)
    steps = _spread(every, _MOST_CYCLE_STEPS)
    loops = {step.step: _loops(evidence, step) for step in steps}
    if len(steps) > 1:
        with gallery.chart("The last loop of each step") as chart:
            for (number, pair), colour in zip(loops.items(), (*COLOURS, GREY), strict=False):
                for loop in list(pair.values())[-1:]:
                    look = {"label": f"step {number}", "color": colour, "linewidth": 1, "marker": ""}
                    chart.line(loop, first(loop, *STRETCH), first(loop, *LOAD), **look)
            chart.caption = _left_out(len(steps), len(every), "cycle steps")
    for number, pair in loops.items():
        overlay(evidence, gallery, replace(LOOP, title=_title("Loops", evidence, number)), pair)


def _loops(evidence: Evidence, step: step_queries.CycleStep) -> dict[str, Block]:
    """Return the step's first and last loop. A thinned record may have kept neither."""
    loops = {}
    for cycle in dict.fromkeys((step.first, step.last)):
        number, loop = evidence.loop(evidence.record.cycle(cycle) or {"cycle": cycle})
        if loop and step.first <= number <= step.last:
            loops[f"cycle {number}"] = loop
    return loops


def draw_cyclic_curve(evidence: Evidence, gallery: Gallery) -> None:
    """Add the loops' tips with the curve σ_a = K′·ε_pa^n′, against total and against plastic strain."""
    if not (tips := evidence.summary.get("cyclic_curve")):
        return
    total, plastic, stress = "strain_amplitude", "plastic_strain_amplitude", "stress_amplitude_MPa"
    points = {key: np.array([tip[key] for tip in tips], float) for key in (total, plastic, stress)}
    strength_MPa, exponent = (finite(evidence.summary.get(key)) for key in ("K_prime_MPa", "n_prime"))
    curve: Block = {}
    text = ""
    if strength_MPa and exponent is not None:
        compliance = np.mean((points[total] - points[plastic]) / points[stress])  # 1/E, as the loops show it
        curve[plastic] = np.append(0, np.geomspace(1e-6, 1.15, 200)) * points[plastic].max()
        curve[stress] = strength_MPa * curve[plastic] ** exponent * (curve[plastic] > 0)
        curve[total] = curve[plastic] + compliance * curve[stress]
        text = f"K′ = {strength_MPa:.0f} MPa, n′ = {exponent:.3f}"
    for title, x, log in (
        ("Cyclic stress-strain curve", total, ""),
        ("Cyclic curve, plastic part", plastic, "xy"),
    ):
        with gallery.chart(title, log) as chart:
            chart.line(points, x, stress, label="last loop of a level", **_POINTS)
            drawn = take(curve, curve[plastic] > points[plastic].min() / 1.3) if log and curve else curve
            chart.line(drawn, x, stress, label=text, color="black", linewidth=1, marker="")
            if not log:
                chart.axes.set(xlim=(0, None), ylim=(0, None))


def draw_dwells(evidence: Evidence, gallery: Gallery) -> None:
    """Add a relaxation curve for each dwell at constant strain, and a creep curve for each at constant force.

    A rest at zero force gets none.
    """
    dwells = [row for row in step_queries.dwells(evidence.record) if not step_queries.is_rest(row)]
    creeping = [row for row in dwells if row.get("force_controlled") == 1]
    relaxing = [row for row in dwells if row.get("force_controlled") != 1]
    curves = _draw_each(evidence, gallery, relaxing, "Relaxation", "start_strain", "stress_MPa")
    with gallery.chart("Relaxation, by log time", "x") as chart:
        for text, curve in curves.items():
            chart.line(curve, "dwell_time_s", "stress_MPa", label=text, marker="")
        chart.caption = _left_out(len(curves), len(relaxing), "relaxations")
    curves = _draw_each(evidence, gallery, creeping, "Creep", "start_stress_MPa", "creep_strain")
    with gallery.chart("Creep rates", "y") as chart:
        for text, curve in curves.items():
            chart.line(_rates(curve), "dwell_time_s", "creep_rate_per_h", label=text)
        chart.caption = (
            f"Each point is the slope of the curve over one of {_PARTS} equal parts of the dwell. "
        )
        chart.caption += _left_out(len(curves), len(creeping), "creep dwells")


def _rates(curve: Block) -> Block:
    """Return the least-squares slope of the creep strain in each equal part of a dwell."""
    if not {"dwell_time_s", "creep_strain"} <= curve.keys():
        return {}
    known = np.isfinite(curve["dwell_time_s"] + curve["creep_strain"])
    times, strains = curve["dwell_time_s"][known], curve["creep_strain"][known]
    parts = np.digitize(times, np.linspace(0, times.max(initial=0), _PARTS + 1)[1:-1])
    enough = [rows for rows in (parts == part for part in range(_PARTS)) if len(np.unique(times[rows])) > 1]
    slopes = [np.cov(times[rows], strains[rows])[0, 1] / times[rows].var(ddof=1) for rows in enough]
    middles = [times[rows].mean() for rows in enough]
    return {"dwell_time_s": np.array(middles), "creep_rate_per_h": 3600 * np.array(slopes)} if enough else {}


def _draw_each(
    evidence: Evidence, gallery: Gallery, dwells: list[step_queries.Row], title: str, kept: str, y: str
) -> dict[str, Block]:
    """Add a figure for each dwell, or for a few of many. Return their curves by their names in a legend."""
    curves = {}
    for row in _spread(dwells, _MOST_DWELLS):
        curve = step_queries.dwell_curve(evidence.record, int(row["step"]))
        curves[label(f"step {step_label(evidence, row['step'])}"[:24])] = curve
        with gallery.chart(_title(title, evidence, row["step"])) as chart:
            chart.line(curve, "dwell_time_s", y, marker="")
            chart.caption = _conditions(row, (kept, "temperature_C"))
    return curves


def _conditions(dwell: step_queries.Row, kept: Sequence[str]) -> str:
    levels = " and ".join(value(key, dwell[key]) for key in kept if dwell.get(key) is not None)
    return f"At {levels}." * bool(levels) + " The dwell was interrupted." * bool(dwell.get("interruptions"))


def _title(what: str, evidence: Evidence, number: float) -> str:
    return f"{what} in step {step_label(evidence, number)}"[:48]


def _spread(items: Sequence[Item], most: int) -> list[Item]:
    """Return all the items or, of too many, `most` at even distances from the first to the last."""
    places = np.unique(np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int))
    return [items[place] for place in places]


def _left_out(drawn: int, total: int, what: str) -> str:
    return f"{drawn} of the {total} {what} are drawn, evenly spread." * (drawn < total)
