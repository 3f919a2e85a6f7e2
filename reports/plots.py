"""Draws the plots of a view as a report's figures."""

from dataclasses import replace
from typing import Any

from dogbone.analysis.blocks import Block, length
from dogbone.daq.base.channels import stand_in
from dogbone.daq.base.quantities import finite, uncapitalised
from dogbone.daq.spec.view import Plot, View
from dogbone.reports.charts import Gallery
from dogbone.reports.evidence import Evidence
from dogbone.reports.style import COLOURS, GREY, label
from dogbone.reports.words import value

_DASHES = (":", "-", "--")
_SET_POINT: dict[str, Any] = {"linestyle": ":", "marker": "", "color": GREY, "zorder": 1}
_MANY_DOTS = 200


def draw(evidence: Evidence, gallery: Gallery, plot: Plot) -> None:
    """Add the figure of one plot, if the record has data for it."""
    if plot.source == "samples" and plot.span == "loop":
        overlay(evidence, gallery, plot, evidence.loops)
        return
    block, view = data(evidence, plot), evidence.view
    if not (found := with_stand_ins(plot, block)):
        return
    with gallery.chart(title(view, found), plot.log) as chart:
        for place, y in enumerate(found.ys):
            name = found.names[place] if place < len(found.names) else ""
            look = dots(block) if plot.points else {}
            text = name or (view.quantity(y).label if len(found.ys) > 1 else "")
            chart.line(
                block, found.x, y, label=label(text) or None, **(_SET_POINT if name == "set" else look)
            )
        result, name = plot.level or ("", "")
        if found.ys[0] == plot.ys[0] and (height := finite(evidence.results.get(result))) is not None:
            text = f"{name}: {value(plot.ys[0], height, view.quantities)}"
            chart.level(height * view.quantity(plot.ys[0]).scale, label(text, 60))


def dots(block: Block) -> dict[str, Any]:
    """Return the look of points without a line. They are small if the block has many rows."""
    return {"linestyle": "", "marker": ".", "markersize": 2 if length(block) > _MANY_DOTS else 5}


def overlay(evidence: Evidence, gallery: Gallery, plot: Plot, loops: dict[str, Block]) -> None:
    """Add a figure of up to three loops over one another."""
    if found := with_stand_ins(plot, next(iter(loops.values()), {})):
        with gallery.chart(title(evidence.view, found), plot.log) as chart:
            for (name, loop), dashes, colour in zip(loops.items(), _DASHES, (GREY, *COLOURS), strict=False):
                chart.line(loop, found.x, found.ys[0], label=name, linestyle=dashes, color=colour)


def data(evidence: Evidence, plot: Plot) -> Block:
    """Return the rows that a plot shows. Of loops, that is the one at half life."""
    record, half_life = evidence.record, evidence.summary["half_life"]
    if plot.source != "samples":
        present = record.columns(plot.source)
        names = [stand_in(name, present) or name for name in (plot.x, *plot.ys)]
        usual = plot.source == "cycles" and set(names) <= evidence.cycles.keys()
        return evidence.cycles if usual else evidence.table(plot.source, _with_fallbacks(plot, present))
    if plot.span == "loop":
        return evidence.loop(half_life)[1] if half_life else {}
    if plot.span == "cycles" and half_life and half_life.get("start_s") is not None:
        last = record.cycle(half_life["cycle"] + plot.cycles - 1) or half_life
        return evidence.during(half_life["start_s"], last["time_s"])
    where = plot.where if evidence.commanded or plot.where in record.fact("ranges", {}) else ""
    start_s, end_s = evidence.times or (None, None)
    return evidence.during(start_s, end_s, where)


def _with_fallbacks(plot: Plot, present: list[str]) -> list[str]:
    """The plot's columns and all their stand-ins, since a column that is present may be empty."""
    names = ["time_s"] * (plot.x == "cycle")
    for wanted in (plot.x, *plot.ys):
        left = set(present)
        while found := stand_in(wanted, left):
            names.append(found)
            left.remove(found)
    return names


def with_stand_ins(plot: Plot, block: Block) -> Plot | None:
    """Return the plot with the columns that the block has, or None if it has too few."""
    x = stand_in(plot.x, block) or ("time_s" if plot.x == "cycle" and "time_s" in block else None)
    ys = [stand_in(name, block) for name in plot.ys]
    if "set" in plot.names and ys[0] != plot.ys[0]:  # a set-point means nothing beside another channel
        ys = ys[:1]
    if not (x and any(ys)):
        return None
    names = tuple(name for name, y in zip(plot.names, ys, strict=False) if y)
    return replace(plot, x=x, ys=tuple(filter(None, ys)), names=names)


def title(view: View, plot: Plot) -> str:
    """Return the plot's own title, or one made of its quantities, such as "Stress against strain"."""
    up, across = view.quantity(plot.ys[0]), view.quantity(plot.x)
    if plot.title or (plot.x == "cycle" and len(plot.ys) == 1):
        return plot.title or up.label
    against = f"against {uncapitalised(across.axis or across.label)}"
    return f"{up.axis or up.label} " + {"time_s": "in time", "cycle": "by cycle"}.get(plot.x, against)
