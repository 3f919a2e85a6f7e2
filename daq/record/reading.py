"""A reader's connection to a record. It is read-only, and leaves the record's files as it found them."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from dogbone.daq.record import schema


class Reading:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._connection = schema.connect_to_read(path)
        self._commits = self._count_commits()

    def query(self, sql: str, parameters: Sequence[object] | Mapping[str, object] = ()) -> list[Any]:
        """A statement that asks for a change gets a connection of its own."""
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
            if written or not schema.side_files(self.path)[0].stat().st_size:
                schema.clear_side_files(self.path)

    def _count_commits(self) -> int:
        """A number that changes whenever another connection has written."""
        return int(self._connection.execute("PRAGMA data_version").fetchone()[0])

    @contextmanager
    def _writable(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(schema.connect_as_it_is(self.path)) as connection:
                yield connection
        except sqlite3.DatabaseError as error:
            raise schema.unwritable(self.path, error) from None
