"""The files of a folder that may be recordings."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from dogbone.daq.base.errors import InputError
from dogbone.daq.base.files import Place, natural_order

# What lies beside recordings: settings, pictures, documents, and the side files of SQLite and TDMS.
_OTHER = re.compile(
    r"^[.~]|(?:-wal|-shm|-journal|\.(?:lock|tdms_index|toml|ini|json|xml|md|html?|pdf|docx?|pptx?|py"
    r"|png|jpe?g|bmp|tiff?|svg|zip))$|^thumbs\.db$|^readme|^licen[cs]e",
    re.IGNORECASE,
)


def recordings_in(places: Iterable[Place]) -> list[Path]:
    """Files as they are given; in place of a folder, its files and those below it, with 2 before 10."""
    found: list[Path] = []
    for place in map(Path, places):
        if not place.is_dir():
            # Windows leaves wildcards to the program.
            matches = (
                [] if place.exists() or not re.search(r"[*?]", place.name) else place.parent.glob(place.name)
            )
            found += sorted(matches, key=natural_order) or [place]
            continue
        files = []
        for folder, below, names in os.walk(place):
            below[:] = [name for name in below if not name.startswith(".")]
            files += [Path(folder, name) for name in names if not _OTHER.search(name)]
        if not files:
            raise InputError(f"{place}: holds no file that could be a recording")
        found += sorted(files, key=natural_order)
    return list(dict.fromkeys(found))
