"""Which format a file is in. Its first bytes decide, never its name."""

import logging
from pathlib import Path

from dogbone.daq.base.errors import InputError
from dogbone.daq.formats.delimited import TextFile
from dogbone.daq.formats.source import ReadOptions, Source
from dogbone.daq.formats.typed import ExportedRows, ParquetFile, TdmsFile
from dogbone.daq.formats.workbook import Workbook

_log = logging.getLogger(__name__)

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "is an old (xls) or protected workbook; save it as xlsx or CSV",
    b"\x1f\x8b": "is compressed; unpack it first",
    b"%PDF": "is a PDF document; export the readings as text or xlsx",
    b"TDSh": "is only the index of a TDMS file; give the .tdms file beside it",
}


def open_source(path: Path, options: ReadOptions, *, follow: bool = False) -> Source:
    if not path.is_file():
        problem = (
            "is a folder" if path.is_dir() else "is not a plain file" if path.exists() else "no such file"
        )
        raise InputError(f"{path}: {problem}")
    with path.open("rb") as file:
        start = file.read(16)
    _log.info("reading %s: %d bytes", path.absolute(), path.stat().st_size)
    for sign, problem in _REFUSED.items():
        if start.startswith(sign):
            raise InputError(f"{path}: {problem}")
    source: Source
    if start.startswith(b"PK\x03\x04"):
        source = Workbook(path, options)
    elif start.startswith(b"TDSm"):
        source = TdmsFile(path, options)
    elif start.startswith(b"PAR1\x15"):
        source = ParquetFile(path)
    elif start == b"SQLite format 3\x00":
        source = ExportedRows(path)
    else:
        return TextFile(path, options, follow=follow)
    if follow:
        raise InputError(f"{path}: only a text file can be followed; leave out --follow")
    return source
