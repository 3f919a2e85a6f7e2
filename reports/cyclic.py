"""The general figures of fatigue tests."""

from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from dogbone.analysis.rainflow import Cycles
from dogbone.daq.record import queries
from dogbone.daq.spec.general_view import LOOP
from dogbone.daq.spec.view import Plot
from dogbone.reports.charts import Chart, Gallery, first
from dogbone.reports.content import Picture
from dogbone.reports.evidence import Evidence
from dogbone.reports.life_spectrum import rainflow_figure
from dogbone.reports.plots import dots, overlay

LOAD, STRETCH = ("stress_MPa", "force_kN"), ("mechanical_strain", "strain", "displacement_mm")

_RAINFLOW = {"MPa": ("MPa", 1), "kN": ("kN", 1), "strain": ("%", 100)}
_GRID = 256  # levels on which rainflow cycles are pooled


def draw_loops(evidence: Evidence, gallery: Gallery) -> None:
    """Add the first loop, the one at half life and the last, over one another."""
    if evidence.loops:
        overlay(evidence, gallery, replace(LOOP, title="Hysteresis loops"), evidence.loops)
    elif evidence.cycles and "samples" in evidence.record.streams:
        early = next(islice(evidence.samples(), 1), {})
        caption = "The record's first samples. It has no times by which to tell its loops apart."
        gallery.plot("Hysteresis loops", early, first(early, *STRETCH), first(early, *LOAD), caption=caption)


def draw_peaks(evidence: Evidence, gallery: Gallery) -> None:
    """Add peak and valley with the failure line; also by log cycles, if the cycles are alike."""
    for log in ("", "x") if evidence.cycles_are_alike else ("",):
        with gallery.chart("Peak and valley" + ", by log cycles" * len(log), log) as chart:
            _peaks(evidence, chart)


def draw_free_expansion(evidence: Evidence, gallery: Gallery) -> None:
    """Add the thermal strain that was measured at zero force."""
    if free := evidence.record.fact("memory.free_expansion"):
        with gallery.chart("Free expansion") as chart:
            for way, strains in zip(("heating", "cooling"), free[1:3], strict=True):
                curve = {"temperature_C": np.array(free[0]), "thermal_strain": np.array(strains)}
                chart.line(curve, "temperature_C", "thermal_strain", label=way, marker="")


def draw_holds(evidence: Evidence, gallery: Gallery) -> None:
    """Add the stress through a cycle and the relaxation by cycle, if the cycles have holds."""
    cycles = evidence.cycles
    relaxed = {side: f"{side}_relaxation_MPa" for side in ("tension", "compression")}
    if held := {side: name for side, name in relaxed.items() if np.nan_to_num(cycles.get(name, 0)).any()}:
        timed = {
            name: loop | {"time_s": loop["time_s"] - loop["time_s"][0]}
            for name, loop in evidence.loops.items()
            if "time_s" in loop
        }
        plot = Plot("samples", "time_s", ("stress_MPa",), title="Stress through a cycle")
        overlay(evidence, gallery, plot, timed)
        with gallery.chart("Relaxation in the holds") as chart:
            for side, name in held.items():
                chart.line(cycles, "cycle", name, label=side)


def _pair(chart: Chart, evidence: Evidence, pattern: str) -> bool:
    look = {} if evidence.cycles_are_alike else dots(evidence.cycles)
    ends = (("max", "peak"), ("min", "valley"))
    drawn = [
        chart.line(evidence.cycles, "cycle", pattern.format(end), label=text, **look) for end, text in ends
    ]
    return any(drawn)


def _peaks(evidence: Evidence, chart: Chart) -> None:
    summary = evidence.summary
    stressed = _pair(chart, evidence, "stress_{}_MPa")
    if not stressed and not _pair(chart, evidence, "force_{}_kN"):
        return
    peak = "stress_max_MPa" if stressed else "force_max_kN"
    applies = summary["failure_cycle"] or not evidence.has_steps  # each step has a line of its own
    if applies and summary.get("peak_column") == peak and (line := summary.get("failure_line")):
        chart.level(line, "failure line")
    for key, text, marker in (("initiation_cycle", "initiation", "^"), ("failure_cycle", "failure", "X")):
        if summary.get(key) and (row := evidence.record.cycle(summary[key])) and row[peak] is not None:
            look: dict[str, Any] = {"color": "black", "markersize": 6, "linestyle": "", "fillstyle": "none"}
            chart.axes.plot(summary[key], row[peak], marker=marker, label=f"{text}: {summary[key]}", **look)


def draw_first_cycles(evidence: Evidence, gallery: Gallery) -> None:
    """Add the load in time through the first twelve cycles."""
    record = evidence.record
    start = evidence.landmarks.get("first", {})
    if start.get("start_s") is not None and (end := record.cycle(start["cycle"] + 11)):
        early = evidence.during(start["start_s"], end["time_s"])
        early["time_s"] = early.get("time_s", np.empty(0)) - start["start_s"]
        gallery.plot("The first cycles", early, "time_s", first(early, *LOAD, *STRETCH))


def draw_rainflow(evidence: Evidence, gallery: Gallery) -> None:
    """Add the matrix and the spectrum of the counted cycles."""
    record = evidence.record
    ending = next((end for end in _RAINFLOW if f"from_{end}" in record.columns("rainflow")), None)
    if ending is None:
        return
    (unit, scale), names = _RAINFLOW[ending], [f"from_{ending}", f"to_{ending}", "count"]
    if (ends := queries.extent(record, "rainflow", names[:2])) is None:
        return
    levels, counts = np.linspace(*ends, _GRID), np.zeros((_GRID, _GRID))
    for page in record.pages("rainflow", names):
        places = (np.rint(np.interp(page[name], levels, range(_GRID))).astype(int) for name in names[:2])
        np.add.at(counts, tuple(places), page["count"])
    starts, stops = np.nonzero(counts)
    figure = rainflow_figure(
        Cycles(scale * levels[starts], scale * levels[stops], counts[starts, stops]), unit
    )
    figure.set_size_inches(8.6, 3.4)
    caption = "Rainflow count of what the specimen bore, with the final residue as half cycles."
    gallery.pictures.append(Picture("rainflow", figure, caption, wide=True))
