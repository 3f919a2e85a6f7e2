"""The record's tables, their versions, and how a record is opened."""

import json
import os
import re
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from dogbone.analysis.blocks import Block
from dogbone.daq.base.errors import InputError
from dogbone.daq.record import codec

if TYPE_CHECKING:
    from sqlite_utils import Database

APPLICATION_ID = 0x444F4742  # "DOGB"
_BUSY_S = 10.0  # how long another program's lock is waited for

_CYCLES = (
    "time_s strain_max strain_min force_max_kN force_min_kN stress_max_MPa stress_min_MPa "
    "plastic_strain_range energy_MJ_m3"
)
_CRACKS = "crack_mm crack_corrected_mm K_MPa_sqrt_m rate_mm_h Cstar_kJ_m2_h Ct_kJ_m2_h"
_STEP_READINGS = ("cycle", "force_kN", "stress_MPa", "strain", "displacement_mm", "temperature_C")

STEP_COLUMNS: dict[str, type] = {
    "number": int,
    "name": str,
    "do": str,
    "mode": str,
    "start_s": float,
    "end_s": float,
    "ended_by": str,
    **{
        f"{end}_{name}": int if name == "cycle" else float
        for name in _STEP_READINGS
        for end in ("first", "last")
    },
}
"""Of the table `steps`, which the run writes. Unlike a result table, it cannot be computed again."""

STEPS_SINCE = 2
"""The first format that has the table `steps`. In an older record, a table of that name is the user's."""

OWN_TABLES = frozenset({"facts", "blocks", "events", "commands"})
"""The others are `steps`, the results, which can be computed again from the blocks, and the user's."""

FIRST_RESULT_TABLES = ("cycles", "cracks", "creep", "growth", "rainflow", "spectrum")
"""All that a record can have if it lacks the fact `result_tables`."""

SET_FACT = "INSERT INTO facts (key, value) VALUES (?, ?) ON CONFLICT(key) DO UPDATE SET value=excluded.value"
ADD_EVENT = "INSERT INTO events (time_s, kind, message) VALUES (?, ?, ?)"
PUT_STEP = (
    'INSERT INTO steps ("{}") VALUES ({}) ON CONFLICT(number) DO UPDATE SET {}'  # keeps the user's columns
).format(
    '", "'.join(STEP_COLUMNS),
    ", ".join("?" * len(STEP_COLUMNS)),
    ", ".join(f'"{name}" = excluded."{name}"' for name in STEP_COLUMNS if name != "number"),
)


def _version_1(db: "Database") -> None:
    db.table("facts").create({"key": str, "value": str}, pk="key")
    place = {"stream": str, "end_row": int, "start_s": float, "end_s": float}
    db.table("blocks").create({**place, "rows": int, "layout": str, "data": bytes}).create_index(place)
    db.table("events").create({"time_s": float, "kind": str, "message": str}).create_index(["kind"])
    db.table("commands").create(
        {"id": int, "given": str, "user": str, "command": str, "text": str, "outcome": str}, pk="id"
    )
    db.table("cycles").create({"cycle": int, **dict.fromkeys(_CYCLES.split(), float)}).create_index(["cycle"])
    db.table("cracks").create(
        {"time_s": float, "cycle": int, **dict.fromkeys(_CRACKS.split(), float), "valid": int}
    )


def _version_2(db: "Database") -> None:
    _free_name(db, "steps")
    db.table("steps").create(dict(STEP_COLUMNS), pk="number")


def _free_name(db: "Database", name: str) -> None:
    """Renames a table, view or index of the user's that has a name which dogbone now needs, and says so."""
    query = "SELECT type, sql FROM sqlite_master WHERE name = ? COLLATE NOCASE AND type != 'trigger'"
    for what, sql in db.execute(query, [name]).fetchall():
        names = (f"my_{name}{f'_{n}' if n > 1 else ''}" for n in count(1))
        new = next(other for other in names if not db.execute(query, [other]).fetchall())
        if what == "table":
            db.execute(f"ALTER TABLE {name} RENAME TO {new}")
        else:
            db.execute(f"DROP {what} {name}")
            db.execute(re.sub(name, new, sql, count=1, flags=re.IGNORECASE))
        (time_s,) = db.execute("SELECT coalesce(max(end_s), 0) FROM blocks").fetchone()
        message = f'your {what} "{name}" is now "{new}", as dogbone has a table of that name'
        db.execute(ADD_EVENT, [time_s, "warning", message])


_MIGRATIONS: tuple[Callable[["Database"], None], ...] = (_version_1, _version_2)
VERSION = len(_MIGRATIONS)


def create(path: Path) -> None:
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA synchronous = OFF")  # it gets its name only once it is whole and synced
        connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        _migrate(connection)
        connection.execute("PRAGMA journal_mode = WAL")


def connect(path: Path) -> sqlite3.Connection:
    """Opens a record for its writer, in autocommit mode, and brings an older one up to date."""
    connection = connect_as_it_is(path)
    try:
        if connection.execute("PRAGMA user_version").fetchone()[0] < VERSION:
            _refuse_damaged_blocks(path, connection)
            _migrate(connection)
    except BaseException:
        connection.close()
        raise
    return connection


def connect_as_it_is(path: Path) -> sqlite3.Connection:
    """Opens a record for a small change, such as an operator's command, without migrating it."""
    if path.is_file() and not _may_write(path):
        raise InputError(f"{path}: this needs the right to write to it and to its folder")
    return _checked(path, "mode=rw")


def connect_to_read(path: Path) -> sqlite3.Connection:
    """Opens a record read-only, in the format that it has, also on media that cannot be written."""
    wal, index = side_files(path)
    if _may_write(path) or (wal.exists() and index.exists()):
        return _checked(path, "mode=ro")
    # No one is writing it, and SQLite could not make its side files, or would leave them in the writer's way.
    if not wal.exists():
        return _checked(path, "mode=ro&immutable=1")
    no_locks = "win32-none" if os.name == "nt" else "unix-none"
    return _checked(path, f"mode=ro&vfs={no_locks}", "PRAGMA locking_mode = EXCLUSIVE")  # index in memory


def side_files(path: Path) -> tuple[Path, Path]:
    """SQLite's write-ahead log and its index."""
    return Path(f"{path.resolve()}-wal"), Path(f"{path.resolve()}-shm")


def clear_side_files(path: Path) -> None:
    """Has SQLite fold its log into the record and delete it, which it does only if no one else has it open.

    A read-only connection cannot do this as it closes.
    """
    with suppress(InputError):
        connect_as_it_is(path).close()


def _may_write(path: Path) -> bool:
    """SQLite must also be able to make its side files, unless a writer has made them."""
    wal, index = side_files(path)
    return os.access(path, os.W_OK) and (os.access(wal.parent, os.W_OK) or os.access(index, os.W_OK))


def _checked(path: Path, mode: str, first: str = "") -> sqlite3.Connection:
    if not path.is_file():
        raise InputError(f"{path}: " + ("is a folder, not a record" if path.is_dir() else "no such file"))
    connection = _open(path, mode)
    try:
        connection.execute(first)
        if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise InputError(f"{path}: is not a dogbone record; to analyse another file, use dogbone replay")
        version = connection.execute("PRAGMA user_version").fetchone()[0]
        if version > VERSION:
            raise InputError(
                f"{path}: was written by a newer dogbone (format {version}; this one reads up to {VERSION}); "
                "upgrade dogbone"
            )
    except BaseException as error:
        connection.close()
        if isinstance(error, sqlite3.DatabaseError):
            raise unreadable(path, error) from None
        raise
    return connection


def is_record(path: Path) -> bool:
    # SQLite is asked, because closing the file after a plain `open` would drop this process's locks on it.
    try:
        with closing(_open(path, "mode=ro&immutable=1")) as connection:
            connection.execute("PRAGMA writable_schema = ON")  # answers for a file cut short too
            return bool(connection.execute("PRAGMA application_id").fetchone()[0] == APPLICATION_ID)
    except (InputError, sqlite3.DatabaseError):
        return False


def holds_other_than(path: Path, started: str | None) -> bool:
    """Whether the file itself, without its log, is plainly not the record whose fact `started` this is."""
    try:
        with closing(_open(path, "mode=ro&immutable=1")) as connection:
            connection.execute("PRAGMA writable_schema = ON")
            if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                return True
            return fact_text(connection, "started") not in (started, None)
    except (InputError, sqlite3.DatabaseError) as error:  # a page may be half written at this moment
        return error_name(error) == "SQLITE_NOTADB"


def is_left_behind(path: Path, started: str | None) -> bool:
    """Whether the file is an earlier part of that record, which was renamed and then given its name back."""
    try:
        with closing(_open(path, "mode=ro&immutable=1")) as connection:
            found = [fact_text(connection, key) for key in ("started", "continued_in")]
    except (InputError, sqlite3.DatabaseError):
        return False
    return found == [started, json.dumps(str(path))]


def fact_text(connection: sqlite3.Connection, key: str) -> str | None:
    """A fact as it is stored, in JSON."""
    found = connection.execute("SELECT value FROM facts WHERE key = ?", (key,)).fetchall()
    return found[0][0] if found else None


def identity(path: Path) -> tuple[int, int] | None:
    """What tells this file from any other that takes its name. None if there is no such file."""
    try:
        found = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return found.st_dev, found.st_ino


def unreadable(path: Path, error: Exception) -> InputError:
    """The error to raise when reading a record has failed."""
    if error_name(error) == "SQLITE_NOTADB":
        return InputError(f"{path}: is not a dogbone record; to analyse another file, use dogbone replay")
    if error_name(error).startswith("SQLITE_BUSY"):
        return _busy(path)
    return InputError(f"{path}: the record cannot be read ({error}); if it is a copy, copy it again")


def decoded(path: Path, layout: str, data: bytes, rows: int) -> Block:
    """The samples in a row of `blocks`. Raises `InputError` if it is damaged."""
    try:
        return codec.decode(layout, data, rows)
    except (ValueError, TypeError) as error:
        raise unreadable(path, ValueError(f"a block of samples is damaged: {error}")) from None


def unwritable(path: Path, error: Exception) -> InputError:
    """The error to raise when writing to a record that exists has failed."""
    if error_name(error).startswith("SQLITE_BUSY"):
        return _busy(path)
    if error_name(error).startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN")):
        return InputError(f"{path}: this needs the right to write to it and to its folder ({error})")
    if error_name(error).startswith(("SQLITE_FULL", "SQLITE_IOERR")):
        return InputError(f"{path}: cannot be written ({error}); make room on its disk, or move it")
    return unreadable(path, error)


def error_name(error: Exception) -> str:
    """SQLite's name for the error, such as SQLITE_BUSY; empty for any other error."""
    return getattr(error, "sqlite_errorname", "")


def _busy(path: Path) -> InputError:
    return InputError(
        f"{path}: is busy, as another program has locked it; save or discard the changes there, and try again"
    )


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _open(path: Path, mode: str) -> sqlite3.Connection:
    address = path.resolve().as_uri()
    if not address.startswith("file:///"):  # a Windows share: SQLite takes the host as part of the path
        address = "file:////" + address.removeprefix("file://")
    try:
        return sqlite3.connect(
            f"{address}?{mode}", uri=True, timeout=_BUSY_S, isolation_level=None, check_same_thread=False
        )
    except sqlite3.DatabaseError as error:
        raise unreadable(path, error) from None


def _refuse_damaged_blocks(path: Path, connection: sqlite3.Connection) -> None:
    """A record that cannot be resumed keeps its format, so that the dogbone which wrote it still opens it."""
    for stored in connection.execute("SELECT layout, data, rows FROM blocks"):
        decoded(path, *stored)


def _migrate(connection: sqlite3.Connection) -> None:
    from sqlite_utils import Database

    db = Database(connection, execute_plugins=False)
    for version in range(connection.execute("PRAGMA user_version").fetchone()[0], VERSION):
        with db.atomic():
            _MIGRATIONS[version](db)
            db.execute(f"PRAGMA user_version = {version + 1}")
