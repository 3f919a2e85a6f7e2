"""Where a record goes when it cannot stay where it is, and how it gets there."""

import glob
import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import count
from pathlib import Path

from dogbone.daq.record import lock

_RESCUED = "-rescued"


def places_for(path: Path, *, own_name: bool) -> Iterator[Path]:
    """The best first: the record's own name, where commands look for it; one beside it; a temporary one."""
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
    if own_name or not os.path.lexists(path):
        yield path
    names = (path.with_stem(f"{path.stem}{_RESCUED}{f'-{n}' if n > 1 else ''}") for n in count(1))
    yield next(name for name in names if not os.path.lexists(name))
    with suppress(OSError):
        yield temporary_place(path)


def temporary_place(path: Path) -> Path:
    """The same name in a new folder, which may well be on another disk."""
    return Path(tempfile.mkdtemp(prefix="dogbone-rescue-")).resolve() / path.name


def running_place(path: Path) -> Path:
    """Where the test that was started under this name runs now: beside it, if its name was taken from it."""
    if path.is_dir() or lock.is_taken(path):
        return path
    beside = path.parent.glob(f"{glob.escape(path.stem)}{_RESCUED}*{glob.escape(path.suffix)}")
    running = [file for file in beside if lock.is_taken(file)]
    return running[0] if len(running) == 1 else path


def copy_pages(source: sqlite3.Connection, target: Path) -> None:
    """Copies all that an open record holds, also one that has no name any more. Rows keep their numbers."""
    with closing(sqlite3.connect(target)) as copy:
        source.backup(copy)
