"""The files of a record that is being written, and whether they still stand under their names."""

from contextlib import suppress
from pathlib import Path

from dogbone.daq.record import lock, schema


class Place:
    """Holds the record's lock. A file that is open lives on without a name, so only a look can tell."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self._lock = lock.take(path)
        self._lock_file = Path(self._lock.lock_file)
        self._identities = {self._lock_file: schema.identity(self._lock_file)}
        self._started: str | None = None
        self._modified_ns = 0

    def note_files(self, started: str | None) -> None:
        """Call once the writer has the record open. `started` is its fact of that name, as JSON."""
        self._started = started
        for file in (self.path, *schema.side_files(self.path)):
            self._identities[file] = schema.identity(file)

    def holds_record(self) -> bool:
        """Whether the record's name still leads to the file that is being written."""
        return self._is_in_place(self.path)

    def displaced(self) -> str | None:
        """What has happened to the record's files, in words; None while all are in place."""
        if not self.holds_record():
            if self.path.exists():
                return "was replaced by another file"
            return "was deleted or renamed" if self.path.parent.is_dir() else "has lost its folder"
        gone = [file for file in schema.side_files(self.path) if not self._is_in_place(file)]
        return f"has lost its {gone[0].name[-4:]} file" if gone else None

    def overwritten(self) -> bool:
        """Whether other bytes were written into the file itself, as by copying a file onto it."""
        try:
            found = self.path.stat()
        except OSError:
            return False
        if found.st_mtime_ns == self._modified_ns or not self.holds_record():
            return False
        self._modified_ns = found.st_mtime_ns
        return schema.holds_other_than(self.path, self._started)

    def lock_is_lost(self) -> bool:
        return not self._is_in_place(self._lock_file)

    def renew_lock(self) -> None:
        """Raises `InputError` if another dogbone has taken it meanwhile."""
        self._lock.release()
        self._lock = lock.take(self.path)
        self._identities[self._lock_file] = schema.identity(self._lock_file)

    def disown_side_files(self) -> None:
        """SQLite would apply this record's log to whatever file has its name."""
        for file in schema.side_files(self.path):
            if self._is_in_place(file):
                with suppress(OSError):
                    file.unlink()

    def leave(self) -> None:
        """Frees the lock, and deletes its file unless that has become another writer's."""
        if self.lock_is_lost():
            self._lock.release()
        else:
            lock.free(self._lock)

    def _is_in_place(self, file: Path) -> bool:
        try:
            return schema.identity(file) == self._identities.get(file)
        except OSError:  # a disk that does not answer is found out by writing to it
            return True
