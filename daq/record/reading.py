"""A reader's connection to a record. It is read-only, and leaves the record's files as it found them."""

import copy
import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from dogbone.daq.base.errors import InputError
from dogbone.daq.record import schema


class Reading:
    def __init__(self, path: Path) -> None:
        self._openings = 0
        self._open(path)

    @property
    def revision(self) -> object:
        """Each connection counts commits from its own start, so the connection is part of it."""
        commits = self.query("PRAGMA data_version")
        return self._openings, commits

    def follow(self) -> bool:
        """Turns to the file in which this record's test went on, if there is one. Says whether it has."""
        with suppress(sqlite3.Error, InputError, ValueError, TypeError):
            path = Path(json.loads(schema.fact_text(self._connection, "continued_in") or "null"))
            if schema.identity(path) == self._identity:
                return False
            with closing(schema.connect_to_read(path)) as other:
                if schema.fact_text(other, "started") != schema.fact_text(self._connection, "started"):
                    return False
            self._reopen(self.path if self.path.resolve() == path else path)
            return True
        return False

    def query(self, sql: str, parameters: Sequence[object] | Mapping[str, object] = ()) -> list[Any]:
        """A statement that asks for a change gets a connection of its own."""
        self._keep_up()
        try:
            return self._connection.execute(sql, parameters).fetchall()
        except sqlite3.DatabaseError as error:
            if schema.error_name(error) not in ("SQLITE_READONLY", "SQLITE_IOERR_WRITE"):
                raise schema.unreadable(self.path, error) from None
        with self._writable() as connection:
            return connection.execute(sql, parameters).fetchall()

    @contextmanager
    def changing(self) -> Iterator[sqlite3.Connection]:
        """One transaction, on a connection that may write."""
        with self._writable() as connection, connection:
            connection.execute("BEGIN IMMEDIATE")
            yield connection

    def close(self) -> None:
        """The log of a run that was killed stays as it is. Any other is cleared away by the last to leave."""
        written = False
        with suppress(sqlite3.Error):
            written = self._count_commits() != self._commits
        self._connection.close()
        with suppress(OSError):
            log = schema.side_files(self.path)[0]
            if schema.identity(self.path) == self._identity and (written or not log.stat().st_size):
                schema.clear_side_files(self.path)

    def _open(self, path: Path) -> None:
        try:
            identity, stamp = schema.identity(path), _stamp(path)
        except OSError as error:
            raise schema.unreadable(path, error) from None
        self._connection = schema.connect_to_read(path)
        self.path, self._identity = path, identity
        self._openings += 1
        self._commits = self._count_commits()
        # Without its index, as on a write-protected record, SQLite does not see that a writer has come.
        self._blind_since = None if schema.side_files(path)[1].exists() else stamp

    def _reopen(self, path: Path) -> None:
        before = copy.copy(self)
        self._open(path)
        before.close()

    def _keep_up(self) -> None:
        """The writer goes on in a new file when this one is deleted or renamed."""
        with suppress(OSError):
            if schema.identity(self.path) != self._identity:
                self.follow()
            elif self._blind_since and _stamp(self.path) != self._blind_since:
                self._reopen(self.path)

    def _count_commits(self) -> int:
        """A number that changes whenever another connection has written."""
        return int(self._connection.execute("PRAGMA data_version").fetchone()[0])

    @contextmanager
    def _writable(self) -> Iterator[sqlite3.Connection]:
        self._keep_up()
        if self.path.exists() and schema.identity(self.path) != self._identity:
            raise InputError(f"{self.path}: has been replaced by another file since it was opened")
        try:
            with closing(schema.connect_as_it_is(self.path)) as connection:
                yield connection
        except sqlite3.DatabaseError as error:
            raise schema.unwritable(self.path, error) from None


def _stamp(path: Path) -> tuple[int, bool]:
    """Changes when a writer comes, or has come and gone."""
    return path.stat().st_mtime_ns if path.exists() else 0, schema.side_files(path)[1].exists()
