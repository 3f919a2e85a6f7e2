"""The arguments and options that the life commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from dogbone.daq.base.errors import InputError
from dogbone.daq.base.text import printable
from dogbone.daq.base.units import parse

if TYPE_CHECKING:
    from dogbone.daq.formats import ReadOptions


def measure(text: str, unit: str) -> float:

    try:
        return parse(text, unit)
    except InputError as error:
        raise typer.BadParameter(f'"{printable(text[:80])}" {error}') from None


def number(text: str) -> float:
    """Unlike `float`, it refuses nan and inf."""
    try:
        if abs(value := float(text.replace("−", "-"))) < float("inf"):
            return value
    except ValueError:
        pass
    raise typer.BadParameter(f'"{printable(text[:80])}" is not a number')


def quantity(name: str, unit: str | None, metavar: str, text: str) -> Any:
    """An option that is a number with its unit or, for no `unit`, a plain one."""

    def parser(given: str) -> float:
        return number(given) if unit is None else measure(given, unit)

    return typer.Option(name, parser=parser, metavar=metavar, help=text)


def _picture(path: Path | None) -> Path | None:
    if path is not None:
        from dogbone.reports.style import picture_format

        picture_format(path)
    return path


def read_options(columns: list[str] | None) -> "ReadOptions":
    from dogbone.daq.formats import ReadOptions, parse_columns

    return ReadOptions(columns=parse_columns(columns or []))


Files = Annotated[list[Path], typer.Argument(metavar="FILE", help="Records, or tables.")]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="NAME=HEADING", help="Say which column of a table to take: cycles=N25."),
]
Plot = Annotated[
    Path | None,
    typer.Option("--plot", metavar="FILE", callback=_picture, help="Draw to a .png, .svg or .pdf."),
]
Save = Annotated[
    Path | None, typer.Option("--save", metavar="FILE", help="Add the constants to a material file (.toml).")
]
_MATERIAL = typer.Option("--material", metavar="FILE", help="A material file, or the name of an example.")
Material = Annotated[str, _MATERIAL]
MaybeMaterial = Annotated[str | None, _MATERIAL]
Regress = Annotated[
    Literal["life", "strain"],
    typer.Option(
        "--regress", help="The dependent variable: life as in ASTM E739, or strain as in the papers."
    ),
]
