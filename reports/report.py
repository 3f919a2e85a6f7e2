"""Writes the report of a test, or of a series, as one HTML file that needs no network."""

import base64
from collections.abc import Sequence
from datetime import datetime
from importlib import resources
from importlib.metadata import version
from pathlib import Path

import jinja2
import matplotlib

from dogbone.daq.base.errors import InputError
from dogbone.daq.base.files import Place, distinct, exists_already, listed, refuse_existing
from dogbone.daq.base.text import printable
from dogbone.daq.record import Record, is_record
from dogbone.daq.replay import recordings_in
from dogbone.reports import series, single, style
from dogbone.reports.content import Picture, Report
from dogbone.reports.evidence import Evidence


def write_report(
    records: Place | Sequence[Place], out: Place, *, figures: Place | None = None, figure_format: str = "png"
) -> list[Path]:
    """A folder stands for the records in it. Returns the files written, none of which existed before.

    With `figures`, each figure also goes into that folder as "png", "svg" or "pdf".
    """
    out, folder = Path(out), None if figures is None else Path(figures)
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: a report's name must end in .html; for a PDF, print it from a browser")
    refuse_existing(out)
    ending = style.picture_format(f"figure.{figure_format}")
    if folder is not None and not (folder.is_dir() or (folder.parent.is_dir() and not folder.exists())):
        raise InputError(f"{folder}: cannot be the folder for the figures; choose another with --figures")
    paths = _records(listed(records))
    if len(paths) > 1:
        report = series.report_of(paths)
    else:
        with Record(paths[0]) as record:
            report = single.report_of(Evidence(record))
    files = {out: _html(report).encode()}
    if folder is not None:
        pictures = [picture for section in report.sections for picture in section.pictures]
        for number, picture in enumerate(pictures, 1):
            path = folder / f"{out.stem}-{number:02}-{picture.name}.{ending}"
            if path.exists():
                raise exists_already(path, "--figures")
            files[path] = style.render(picture.figure, ending)
        folder.mkdir(exist_ok=True)
    for path, content in files.items():
        with path.open("xb") as file:
            file.write(content)
    return list(files)


def _records(places: Sequence[Place]) -> list[Path]:
    paths: list[Path] = []
    for place in places:
        found = recordings_in([place])
        if Path(place).is_dir() and not (found := list(filter(is_record, found))):
            raise InputError(f"{place}: holds no record; dogbone replay makes one of another file")
        paths += found
    if not paths:
        raise InputError("a report needs a record")
    return distinct(paths)


def _html(report: Report) -> str:
    template, css = (
        resources.files(__package__).joinpath(f"report.{end}").read_text("utf-8") for end in ("html", "css")
    )
    settings = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    made = f"dogbone {version('dogbone')} on {datetime.now():%Y-%m-%d}"
    return printable(settings.from_string(template).render(report=report, css=css, made=made, source=_source))


def _source(picture: Picture) -> str:
    # The browser sets the letters, as it has fonts for every script that a specimen may be named in.
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        return "data:image/svg+xml;base64," + base64.b64encode(style.render(picture.figure)).decode()
