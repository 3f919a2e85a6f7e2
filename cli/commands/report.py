from pathlib import Path
from typing import Annotated, Literal

import typer

from dogbone.cli.output import show
from dogbone.daq.base.errors import InputError

app = typer.Typer()


@app.command()
def report(
    records: Annotated[list[Path], typer.Argument(metavar="RECORD", help="Records, or folders of them.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Never overwritten. By default RECORD.html.")
    ] = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Also save each figure there.")
    ] = None,
    figure_format: Annotated[
        Literal["png", "svg", "pdf"] | None,
        typer.Option("--format", help="Of those figures; png by default."),
    ] = None,
) -> None:
    """Write the report of a test, or of a series with its fits, as one HTML file.

    Example: dogbone report test.db --out test.html
    """
    from dogbone.reports.report import write_report

    if figure_format and figures is None:
        raise InputError("--format is that of the separate figures; add --figures FOLDER")
    out = out or Path(f"{records[0].resolve().stem if len(records) == 1 else 'series'}.html")
    for path in write_report(records, out, figures=figures, figure_format=figure_format or "png"):
        show(str(path))
