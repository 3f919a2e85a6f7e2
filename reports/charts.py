"""One panel of a report, drawn from columns that a record may or may not have."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dogbone.analysis.blocks import Array, Block
from dogbone.analysis.extremes import thin
from dogbone.daq.spec.view import View
from dogbone.reports import style
from dogbone.reports.content import Picture
from dogbone.reports.evidence import BUCKET

_HALF_PAGE = (4.3, 3.1)  # inches; printed two abreast, its letters are 7 points high
_FEW_POINTS = 40
_LONGEST_NAME = 50  # of a figure's file
_TIMES = (("h", 3600, 7200), ("min", 60, 300), ("s", 1, 0.1))  # each with the least span that it suits


def first(block: Block, *names: str) -> str:
    """Return the first of these columns that the block has, or an empty name."""
    return next((name for name in names if name in block), "")


class Chart:
    """The axes of one figure. It scales and labels each column as the view says."""

    def __init__(self, axes: Axes, view: View) -> None:
        self.axes, self._view = axes, view
        self.caption = ""
        self._time: tuple[str, float] | None = None

    def line(self, block: Block, x: str, y: str, **look: Any) -> bool:
        """Draw one column against another. Returns False if the block lacks either."""
        if x not in block or y not in block:
            return False
        pair = {x: block[x], y: block[y]}
        if BUCKET in block:
            pair = thin(pair, block[BUCKET]) if np.isfinite(block[y]).all() else pair
        few: dict[str, Any] = (
            {"marker": "o", "markersize": 3} if np.isfinite(pair[y]).sum() <= _FEW_POINTS else {}
        )
        self.axes.plot(self._scaled(x, pair[x], "x"), self._scaled(y, pair[y], "y"), **(few | look))
        if self.axes.get_xscale() == "linear":
            self.axes.xaxis.set_major_locator(MaxNLocator(7, integer=x == "cycle", steps=[1, 2, 5, 10]))
        return True

    def level(self, height: float | None, text: str) -> None:
        """Draw a named line across the chart, at a height in the unit of its axis."""
        if height is not None and self.axes.lines:
            self.axes.axhline(height, color=style.GREY, linestyle="--", linewidth=0.9, label=text)

    def _scaled(self, column: str, values: Array, side: str) -> Array:
        shown = self._view.quantity(column)
        is_time = side == "x" and (shown.unit, shown.scale) == ("s", 1)
        if is_time and self._time is None:
            longest_s = np.fmax.reduce(np.abs(values), initial=0)
            if self.axes.get_xscale() == "log":  # seconds suit all of its decades
                longest_s = 1
            unit, size = next(((u, size) for u, size, least in _TIMES if longest_s > least), ("ms", 1e-3))
            self._time = (f"{shown.axis or shown.label}, {unit}", 1 / size)
        text, scale = self._time if is_time and self._time else (shown.axis_title, shown.scale)
        self.axes.set(**{f"{side}label": text})
        return values * scale


class Gallery:
    """Collects the figures of one section."""

    def __init__(self, view: View) -> None:
        self._view = view
        self.pictures: list[Picture] = []

    @contextmanager
    def chart(self, title: str, log: str = "") -> Iterator[Chart]:
        """`log` names the axes that are logarithmic. A chart on which nothing is drawn is left out."""
        with style.panels() as (figure, (axes,)):
            figure.set_size_inches(*_HALF_PAGE)
            for side in log:
                getattr(axes, f"set_{side}scale")("log", nonpositive="mask")
            yield (chart := Chart(axes, self._view))
            axes.set_title(title)
            if labels := axes.get_legend_handles_labels()[1]:
                # Below the axes, where it can hide no data.
                columns = max(1, min(len(labels), 66 // (max(map(len, labels)) + 5)))
                figure.legend(loc="outside lower center", ncols=columns, columnspacing=1.2, handlelength=1.6)
                figure.set_figheight(_HALF_PAGE[1] + 0.17 * ((len(labels) - 1) // columns))
            logged = [getattr(line, f"get_{side}data") for line in axes.lines for side in log]
            drawn = bool(axes.lines) and all((np.asarray(data()) > 0).any() for data in logged[: len(log)])
        if drawn:
            words = title.lower().replace("*", " star")
            name = "-".join("".join(c if c.isalnum() else " " for c in words).split())[:_LONGEST_NAME]
            self.pictures.append(Picture(name, figure, chart.caption))

    def plot(self, title: str, block: Block, x: str, y: str, log: str = "", caption: str = "") -> None:
        """Add the chart of one column against another, if the block has both."""
        if x in block and y in block:
            with self.chart(title, log) as chart:
                chart.line(block, x, y)
                chart.caption = caption
