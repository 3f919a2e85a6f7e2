"""The overview's rows, taken from records and from folders of them."""

import os
from collections.abc import Sequence
from pathlib import Path

from dogbone.daq.base.errors import InputError
from dogbone.daq.record import Record, is_record
from dogbone.tui.pulse import Pulse
from dogbone.tui.state import State

_SIDE_FILES = ("-wal", "-shm", "-journal", ".lock", ".part")

Stamp = tuple[int, ...]


class Records:
    """A record that appears in a folder gets its row; one that lies still is not opened again."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths = paths
        self.title = ", ".join(path.resolve().name or str(path) for path in paths)
        self._pulses: dict[Path, Pulse] = {}
        self._known: dict[Path, tuple[Stamp, State | None]] = {}

    def look(self) -> list[State]:
        files = self._files()
        names = [path.name for path in files]
        distinct = len(set(names)) == len(names)
        self._known = {
            path: self._look_at(path, path.name if distinct else str(path), named)
            for path, named in files.items()
        }
        self._pulses = {path: pulse for path, pulse in self._pulses.items() if path in files}
        return [state for _, state in self._known.values() if state]

    def close(self) -> None:
        """Nothing is kept open, so that a record can be moved while it is listed."""

    def _files(self) -> dict[Path, bool]:
        """Each with whether it was asked for by name."""
        files: dict[Path, bool] = {}
        for path in self._paths:
            try:
                found = [file for file in sorted(path.iterdir()) if not file.name.endswith(_SIDE_FILES)]
                files |= dict.fromkeys(filter(os.path.isfile, found), False)
            except OSError:
                files[path] = True
        return files

    def _look_at(self, path: Path, key: str, named: bool) -> tuple[Stamp, State | None]:
        stamp = _stamp(path)
        before, state = self._known.get(path, (None, None))
        if stamp == before and not (state and (state.live or state.record is None or state.key != key)):
            return stamp, state
        if not (named or state or is_record(path)):
            return stamp, None
        try:
            with Record(path) as record:
                return stamp, self._pulses.setdefault(path, Pulse()).take(record, key)[0]
        except InputError as error:
            return stamp, State(key, "unreadable", reason=str(error).removeprefix(f"{path}: "))


def _stamp(path: Path) -> Stamp:
    stamp: list[int] = []
    for name in (path, f"{path}-wal", f"{path}.lock"):
        try:
            found = Path(name).stat()
            stamp += [found.st_mtime_ns, found.st_size]
        except OSError:
            stamp.append(-1)
    return tuple(stamp)
