"""Turns a kind's plots into figures of what a record holds at one moment."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dogbone.analysis.blocks import Array, Block
from dogbone.daq.base.channels import STEP, stand_in
from dogbone.daq.base.quantities import Quantity, finite
from dogbone.daq.spec.view import Plot, View
from dogbone.tui.drawing import Curve, Figure, Pen
from dogbone.tui.moment import Moment
from dogbone.tui.streams import ROW, Trace

_RECENT_ROWS = 200_000
_RECENT_STEP = 20_000  # the start moves seldom, so that a step back reads nothing again
_ROWS_WITHOUT_CYCLES = 600


class Figures:
    """Makes the figures of a moment, and keeps what it has read so that the next reads only what is new."""

    def __init__(self, moment: Moment) -> None:
        self._moment = moment
        self._traces: dict[tuple[Plot, str], Trace] = {}
        self._deadline = 0.0
        self.complete = True  # False while a long history is still being read

    def possible(self, plots: tuple[Plot, ...], deadline: float) -> list[Plot]:
        """Return the plots for which there are data, with stand-ins for the channels that the record lacks.

        The deadline also applies to the calls of `make` that follow.
        """
        self._deadline, self.complete = deadline, True
        found: dict[tuple[str, ...], Plot] = {}
        for plot in plots:
            present = self._present(plot)
            x, ys = stand_in(plot.x, present), [stand_in(name, present) for name in plot.ys]
            if "set" in plot.names:  # a set-point is nothing without its own channel
                ys = ys if ys[0] == plot.ys[0] else ys[:1]
            if x and any(ys):
                names = tuple(name for name, y in zip(plot.names, ys, strict=False) if y)
                plot = replace(plot, x=x, ys=tuple(filter(None, ys)), names=names)
                found.setdefault((plot.source, x, *plot.ys, *["step"] * (plot.span == "step")), plot)
        return list(found.values())

    def _present(self, plot: Plot) -> Collection[str]:
        moment = self._moment
        if plot.source != "samples":
            table, rows = moment.table(plot.source)
            return table.filled if rows else ()
        if plot.span == "loop" and not moment.stored(moment.latest("cycles")):
            return moment.channels if finite(moment.sample().get("cycle")) else ()
        if plot.where in moment.channels:
            marked = self._trace(Plot("samples", plot.where, (plot.where,)), "marks", 0, moment.sample_rows)
            return moment.channels if (marked[plot.where] == 1).any() else ()
        return moment.channels if moment.sample_rows else ()

    def make(self, plot: Plot, view: View, results: Mapping[str, Any], log_cycles: bool) -> Figure:
        """Return the figure of one of the `possible` plots."""
        complete, self.complete = self.complete, True
        if plot.source != "samples":
            curves = self._of_table(plot, results.get("growth_law"))
        else:
            curves = self._loops(plot, results) if plot.span == "loop" else self._of_samples(plot)
        across, up = view.quantity(plot.x), view.quantity(plot.ys[0])
        if plot.x == "time_s":
            start_s = self._moment.step.get("start_s") if plot.span == "step" else None
            across, curves = _time_axis(curves, start_s, sliding=plot.span == "cycles")
        level = None
        result, name = plot.level or ("", "")
        fits = result != "failure_line" or results.get("peak_column") == plot.ys[0]
        if fits and (value := finite(results.get(result))) is not None:
            level = (
                value * up.scale,
                f"{name} {up.trimmed(value)}",
                "limit" if result == "failure_line" else "past",
            )
        title = up.axis_title if "peak" in plot.names else up.title
        figure = Figure(
            title + ("" if self.complete else " (reading…)"),
            across.title,
            tuple(replace(c, x=c.x * across.scale, y=c.y * up.scale) for c in curves),
            level,
            log_x="x" in plot.log or (log_cycles and plot.x == "cycle"),
            log_y="y" in plot.log,
            least_spans=(across.least_span, up.least_span),
        )
        self.complete &= complete
        return figure

    def _of_table(self, plot: Plot, law: Mapping[str, Any] | None) -> list[Curve]:
        table, rows = self._moment.table(plot.source)
        judged = ["valid"] if plot.points and "valid" in table.filled else []
        low, high, complete = table.extremes([plot.x, *plot.ys, *judged], rows, self._deadline)
        self.complete &= complete
        if not plot.points:
            x = np.repeat((low[plot.x] + high[plot.x]) / 2, 2)
            return _curves(plot, {plot.x: x, **{y: _interleave(low[y], high[y]) for y in plot.ys}})
        x, y = (_interleave(low[name], high[name]) for name in (plot.x, plot.ys[0]))
        valid = np.repeat(low["valid"] != 0, 2) if judged else np.ones(len(x), bool)
        curves = [Curve(x[valid], y[valid], pen="points")]
        if not valid.all():
            curves.append(Curve(x[~valid], y[~valid], "faint", "crosses", "not valid"))
        if law and law.get("against") == plot.x and self._moment.position is None:
            ends = np.array(law["span"], float)
            fitted = law["coefficient"] * ends ** law["exponent"]
            curves.append(Curve(ends, fitted, "past", name=f"slope {law['exponent']:.2f}"))
        return curves

    def _of_samples(self, plot: Plot) -> list[Curve]:
        first, end = self._moment.first_row, self._moment.sample_rows
        if plot.span == "recent":
            first = max(first, (end - _RECENT_ROWS) // _RECENT_STEP * _RECENT_STEP)
        elif plot.span == "step" and (start_s := self._moment.step.get("start_s")) is not None:
            first = min(self._moment.samples.rows_until("time_s", start_s, inclusive=False), end)
        elif plot.span == "cycles":
            first = max(first, self._cycles_ago(plot.cycles))
        return _curves(plot, self._trace(plot, "", first, end))

    def _loops(self, plot: Plot, results: Mapping[str, Any]) -> list[Curve]:
        moment, (x, y) = self._moment, (plot.x, plot.ys[0])
        table, _ = moment.table("cycles")
        latest, end = moment.latest("cycles"), moment.sample_rows
        last = moment.stored(latest)
        span = moment.rows_of(last)
        cycling = last == latest and finite(moment.sample().get("cycle", 0)) is not None
        moving = not span or (cycling and not moment.over)
        if not span:
            span = self._cycling_since(), end
        elif moving:  # the loop being drawn, and enough of the one before to close it
            span = max(end - (span[1] - span[0]) * 21 // 20 - 1, span[0]), end
        now = self._trace(plot, "now", *span)
        curves = [Curve(now[x][-1:], now[y][-1:], "title", "tip")] if moving and not moment.over else []
        label = "now" if moving else f"{'' if last == latest else 'last kept: '}{last['cycle']:.0f}"
        curves.append(Curve(now[x], now[y], name=label))
        life = min(results.get("failure_cycle") or np.inf, latest.get("cycle", 0))
        first = table.whole(1, onwards=True)
        half = moment.stored(table.whole(table.rows_until("cycle", life / 2)))
        earlier: list[tuple[str, str, Pen, dict[str, float]]] = [
            ("half life", "past", "dashed", {} if half == first else half),
            ("first", "faint", "dotted", first),
        ]
        if STEP in latest:  # loops of other steps are at other levels
            first = table.whole(table.rows_until(STEP, latest[STEP] - 0.5) + 1, onwards=True)
            earlier = [(f"first of step {latest[STEP]:.0f}", "faint", "dotted", first)]
        for name, ink, pen, cycle in earlier:
            if last and cycle != last and (span := moment.rows_of(cycle)):
                loop = self._trace(plot, name, *span)
                curves.append(Curve(loop[x], loop[y], ink, pen, name))
        return curves

    def _cycles_ago(self, count: int) -> int:
        """Return the sample row of `count` cycles ago or, in a test without cycles, a recent one."""
        moment = self._moment
        cycle, now = moment.latest("cycles"), moment.samples.row(moment.sample_rows - 1)
        if "start_s" in cycle and "time_s" in cycle and "time_s" in now:
            then_s = now["time_s"] - count * (cycle["time_s"] - cycle["start_s"])
            return moment.samples.rows_until("time_s", then_s, inclusive=False)
        return moment.sample_rows - _ROWS_WITHOUT_CYCLES

    def _cycling_since(self) -> int:
        """Return the row at which cycling began, from the samples, while `cycles` is still empty."""
        end = self._moment.sample_rows
        first = max(end - _RECENT_ROWS, 0)
        rows = self._trace(Plot("samples", "cycle", ("cycle",)), "start", first, end)
        cycling = rows[ROW][~np.isnan(rows["cycle"])]
        return int(cycling[0]) if len(cycling) else first

    def _trace(self, plot: Plot, role: str, first: int, end: int) -> Block:
        if (plot, role) not in self._traces:
            self._traces[plot, role] = Trace(self._moment.samples, (plot.x, *plot.ys), plot.where)
        block, complete = self._traces[plot, role].over(first, end, self._deadline)
        self.complete &= complete
        return block


def _interleave(low: Array, high: Array) -> Array:
    return np.column_stack([low, high]).ravel()


def _curves(plot: Plot, block: Block) -> list[Curve]:
    curves = []
    for place, y in enumerate(plot.ys):
        name = plot.names[place] if place < len(plot.names) else ""
        if name == "set":
            if not np.isnan(block[y]).all():
                curves.append(Curve(block[plot.x], block[y], "faint", "dotted", name))
        else:
            pen: Pen = "dashed" if place and name not in ("", "valley") else "solid"
            curves.append(Curve(block[plot.x], block[y], "second" if place and name else "main", pen, name))
    return curves


def _time_axis(
    curves: list[Curve], step_start_s: float | None, sliding: bool
) -> tuple[Quantity, list[Curve]]:
    """Choose the unit of time. A step counts from its start, and a sliding window back from its end."""
    if step_start_s is not None:
        curves = [replace(curve, x=curve.x - step_start_s) for curve in curves]
    times = np.concatenate([curve.x for curve in curves])
    times = times[np.isfinite(times)]
    first, last = (times.min(), times.max()) if len(times) else (0.0, 0.0)
    reach = last - first if sliding else last
    unit, size = ("h", 3600) if reach > 3 * 3600 else ("min", 60) if reach > 180 else ("s", 1)
    if sliding:
        return Quantity(f"Time, {unit}", scale=1 / size), [replace(c, x=c.x - last) for c in curves]
    return Quantity("Time" if step_start_s is None else "In this step", unit, scale=1 / size), curves
