"""The look of every figure, and the way it is saved. Nothing here touches pyplot or a display."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from dogbone.daq.base.errors import InputError
from dogbone.daq.base.files import Place
from dogbone.daq.base.text import one_line

# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#6B6B6B"

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a specimen may be called "$5 bar"
    "text.usetex": False,
    "font.size": 9,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.4,
    "lines.markersize": 5,
    "savefig.dpi": 150,
    "svg.hashsalt": "dogbone",  # the same figure gives the same file
}
_UNDATED: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@contextmanager
def panels(rows: int = 1, columns: int = 1) -> Iterator[tuple[Figure, list[Axes]]]:
    """A figure and its axes, row by row. Draw inside the `with`, where the style holds."""
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(1.6 + 4.4 * columns, 0.4 + 3.6 * rows), layout="constrained")
        yield figure, list(figure.subplots(rows, columns, squeeze=False).flat)
        for axes in figure.axes:
            for axis in (axes.xaxis, axes.yaxis):
                if axis.get_scale() == "log":  # matplotlib's own labels are mathtext
                    axis.set_major_formatter(_PlainLog())
                    axis.set_minor_formatter(_PlainLog(minor_thresholds=(2, 0.65)))


def label(text: str, most: int = 40) -> str:
    """A user's text, fit for a legend, which would hide one that starts with an underscore."""
    text = one_line(text)
    text = text if len(text) <= most else f"…{text[1 - most :]}"
    return f" {text}" if text.startswith("_") else text


def picture_format(path: Place) -> str:
    ending = Path(path).suffix.lower().removeprefix(".")
    if ending not in _UNDATED:
        raise InputError(f"{path}: a figure's name must end in .png, .svg or .pdf")
    return ending


def render(figure: Figure, ending: str = "svg") -> bytes:
    picture = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        figure.savefig(picture, format=ending, metadata=_UNDATED[ending])
    return picture.getvalue()


def save(figure: Figure, path: Place) -> None:
    """PNG, SVG or PDF, by the ending."""
    Path(path).write_bytes(render(figure, picture_format(path)))


class _PlainLog(LogFormatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        if not super().__call__(x, pos):
            return ""
        if 1e-3 <= x < 1e5:
            return f"{x:g}"
        digits, power = f"{x:.3e}".split("e")
        factor = "" if float(digits) == 1 else f"{float(digits):g}×"
        return f"{factor}10{str(int(power)).translate(_RAISED)}"
