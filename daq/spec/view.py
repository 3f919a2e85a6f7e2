"""How a kind of test is shown, on the screen and in the report.

A view is plain data. A record stores it, and so can be shown where its kind is not installed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

from dogbone.daq.base.quantities import Quantity, quantity

Span = Literal["test", "recent", "cycles", "loop", "step"]
Activity = Literal["cycling", "relaxing", "creeping", "heating", "moving", "over"]
Log = Literal["", "x", "y", "xy"]
GeneralFigure = Literal[
    "loops",
    "peaks",
    "holds",
    "free expansion",
    "rainflow",
    "first cycles",
    "load",
    "yielding",
    "crack length",
    "growth rates",
    "step loops",
    "dwells",
    "cyclic curve",
]
GeneralSection = Literal["half life", "steps"]
Tolerance = Literal["temperature", "peaks", "thermomechanical", "fracture surface", "limits"]
Fit = Literal["", "strain-life", "creep law", "growth law"]

_MOST_CYCLES = 1000


@dataclass(frozen=True)
class Plot:
    """Columns of a result table, or channels of the stream `samples`, against one another."""

    source: str
    x: str
    ys: tuple[str, ...]
    names: tuple[str, ...] = ()  # of the curves; "set" marks the set-point of the first
    span: Span = "test"  # of the samples: the test, its recent part, the last `cycles`, loops, or this step
    cycles: int = 3
    level: tuple[str, str] | None = None  # a result to draw as a line across the plot, and its name there
    log: Log = ""
    points: bool = False
    where: str = ""  # a channel that is 1 in the samples that count
    title: str = ""  # in a report
    during: tuple[Activity, ...] = ()  # on the screen, only while the test is doing one of these

    def __post_init__(self) -> None:
        for key in ("ys", "names", "during"):  # a plot is used as a key, so a list will not do
            object.__setattr__(self, key, _as_tuple(getattr(self, key)))
        object.__setattr__(self, "level", self.level and tuple(self.level))
        _check("a plot's span", [self.span], Span)
        _check("a plot's during", self.during, Activity)
        _check("a plot's log", [self.log], Log)
        if not (self.source and self.x and self.ys):
            raise ValueError("a plot needs a source, an x and at least one of ys")
        if not 1 <= self.cycles <= _MOST_CYCLES:
            raise ValueError(f"a plot's cycles must be from 1 to {_MOST_CYCLES}")


@dataclass(frozen=True, kw_only=True)
class Series:
    """How several tests of one kind are reported together."""

    columns: tuple[str, ...] = ()  # of their table: results, or values at half life. By default the outcome
    curves: tuple[Plot, ...] = ()  # each is drawn for all tests together. By default the first plots
    fit: Fit = ""
    life_against: str = ""  # a value at half life, to plot against life where no curve is fitted

    def __post_init__(self) -> None:
        object.__setattr__(self, "columns", _as_tuple(self.columns))
        _check("a series' fit", [self.fit], Fit)


@dataclass(frozen=True, kw_only=True)
class View:
    """What to show of a test, the most telling first. Whatever a record lacks is left out."""

    quantities: Mapping[str, Quantity] = field(default_factory=dict)  # for names of the kind's own
    readings: tuple[str, ...] = ()  # while it runs. By default the usual ones, then every other channel
    outcome: tuple[str, ...] = ()  # in their place, once it is over
    plots: tuple[Plot, ...] = ()
    headline: tuple[str, ...] = ()  # of the report. By default the outcome
    figures: tuple[Plot | GeneralFigure, ...] = ()  # of the report. By default the plots
    sections: tuple[GeneralSection, ...] = ("half life",)
    tolerances: tuple[Tolerance, ...] = ("temperature", "fracture surface", "limits")
    series: Series = field(default_factory=Series)

    def __post_init__(self) -> None:
        for key in ("readings", "outcome", "plots", "headline", "figures", "sections", "tolerances"):
            object.__setattr__(self, key, _as_tuple(getattr(self, key)))
        _check("a view's figure", [one for one in self.figures if not isinstance(one, Plot)], GeneralFigure)
        _check("a view's section", self.sections, GeneralSection)
        _check("a view's tolerance", self.tolerances, Tolerance)

    @property
    def has_steps(self) -> bool:
        """True if the test is shown step by step."""
        return "steps" in self.sections

    def quantity(self, name: str) -> Quantity:
        """Return how this channel or result is shown."""
        return quantity(name, self.quantities)


def _as_tuple(given: str | Plot | Sequence[object]) -> tuple[object, ...]:
    return (given,) if isinstance(given, str | Plot) else tuple(given)


def _check(what: str, given: Sequence[str], choices: object) -> None:
    for word in given:
        if word not in get_args(choices):
            raise ValueError(f"{what} is {word!r}; choose from {', '.join(map(repr, get_args(choices)))}")
