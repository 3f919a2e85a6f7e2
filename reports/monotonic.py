"""The general figures of tests without cycles: a steady load, and yielding."""

import numpy as np

from dogbone.analysis.blocks import Block, take
from dogbone.reports.charts import Chart, Gallery, first
from dogbone.reports.evidence import Evidence
from dogbone.reports.style import GREY
from dogbone.reports.words import value


def draw_load(evidence: Evidence, gallery: Gallery) -> None:
    """Add the load in time, on an axis that begins at zero."""
    borne = evidence.under_test
    with gallery.chart("Load") as chart:
        if chart.line(borne, "time_s", first(borne, "stress_MPa", "force_kN")):
            chart.axes.axhline(0, color=GREY, linewidth=0.8)  # or the axis would show only noise


def draw_yielding(evidence: Evidence, gallery: Gallery) -> None:
    """Add the start of the stress-strain curve, with the lines of the modulus and the offset."""
    pull, keys = evidence.under_test, ("modulus_MPa", "yield_MPa", "yield_offset_strain")
    if {"strain", "stress_MPa"} <= pull.keys() and all(map(evidence.summary.get, keys)):
        with gallery.chart("Yielding") as chart:
            _yielding(chart, pull, *(evidence.summary[key] for key in keys))


def _yielding(chart: Chart, pull: Block, modulus_MPa: float, proof_MPa: float, offset: float) -> None:
    rising = take(pull, slice(int(np.nanargmax(pull["stress_MPa"])) + 1))
    elastic = take(
        rising, (np.abs(rising["stress_MPa"] / proof_MPa - 0.4) < 0.2) & ~np.isnan(rising["strain"])
    )
    if not len(elastic["strain"]):
        return
    slack = float(np.median(elastic["strain"] - elastic["stress_MPa"] / modulus_MPa))
    at = slack + offset + proof_MPa / modulus_MPa
    chart.line(take(rising, rising["strain"] < 2 * at - slack), "strain", "stress_MPa")
    heights = np.array([0, 1.1 * proof_MPa])
    for shift, dashes, text in (
        (0, ":", f"E = {value('modulus_MPa', modulus_MPa)}"),
        (offset, "--", f"{100 * offset:g} % offset"),
    ):
        strains = 100 * (slack + shift + heights / modulus_MPa)
        chart.axes.plot(strains, heights, dashes, color=GREY, linewidth=0.9, label=text)
    chart.axes.plot(100 * at, proof_MPa, "o", color="black", label=value("stress_MPa", proof_MPa))
