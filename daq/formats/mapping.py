"""Options for reading a file, saved so that the lab's next file needs none."""

from dataclasses import asdict
from pathlib import Path

from dogbone.daq.base.files import Place
from dogbone.daq.formats.source import ReadOptions

_REMARK = """\
# How dogbone reads these files: dogbone replay FILE --mapping THIS_FILE
# A column is "NAME:UNIT" or "PLACE:UNIT". A minus before the unit turns the sign; "none" takes no column.
"""


def save_mapping(options: ReadOptions, path: Place) -> None:
    import tomli_w

    from dogbone.daq.base import document

    table = {key: value for key, value in asdict(options).items() if value and key != "specimen"}
    document.write_new(Path(path), _REMARK + tomli_w.dumps(table))


def load_mapping(path: Place) -> ReadOptions:
    from pydantic import BaseModel

    from dogbone.daq.base import document

    class Saved(BaseModel, extra="forbid"):
        columns: dict[str, str] = {}
        specimen: str | None = None
        compression_positive: bool = False
        encoding: str | None = None
        separator: str | None = None
        decimal: str | None = None

    return ReadOptions(**document.validate(Saved, document.load(path), str(path)).model_dump())
