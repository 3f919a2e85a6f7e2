"""Keeps a record that is being written under a name, whatever is done to its files meanwhile."""

import json
import sqlite3
import time
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

from dogbone.daq.base.errors import InputError
from dogbone.daq.base.files import refuse_existing
from dogbone.daq.record import rescue, schema
from dogbone.daq.record.place import Place
from dogbone.daq.record.store import Batch, Store

_RETRY_S = 5.0
_FAILURES = (OSError, sqlite3.Error, InputError)
_OF_THE_SAMPLES = ("ranges", "thinned", "result_tables")  # facts that are false without the samples


class Keeper:
    """Owns the record's lock and its store. Only one thread at a time may use it."""

    def __init__(self, path: Path, facts: dict[str, str] | None) -> None:
        """Makes a new record with these facts, in JSON, or, given none, goes on with one that exists."""
        self._place = Place(path)
        self._stranded: str | None = None  # what happened to it, while no new place has been found
        self._overwritten, self._retry_s = False, 0.0
        try:
            if facts is not None:
                refuse_existing(path)  # again, now that no other dogbone can make it
                _put_in_place(path, partial(_create, facts))
            self.store = _open(path)
        except BaseException as error:
            self._place.leave()
            if not isinstance(error, sqlite3.Error):
                raise
            if facts is None:
                raise schema.unwritable(path, error) from None
            raise InputError(
                f"{path}: cannot be written ({error}); choose another place with --out"
            ) from None
        self._place.note_files(self.store.facts.get("started"))

    @property
    def path(self) -> Path:
        """Where the record is now."""
        return self._place.path

    @property
    def is_stranded(self) -> bool:
        """Whether it is being written to a file that no one can find, for want of a better place."""
        return self._stranded is not None

    def look(self, *, last: bool = False) -> str | None:
        """Mends what has been done to the record's files, and says what that was and where the record is."""
        place = self._place
        self._overwritten = self._overwritten or place.overwritten()
        what = self._stranded or ("was overwritten" if self._overwritten else place.displaced())
        if what is None and place.lock_is_lost():
            what = "has lost its .lock file"
            with suppress(*_FAILURES):
                place.renew_lock()
                return f"the record {what}, which has been made again; the whole record is in {self.path}"
        if what is None or (time.monotonic() < self._retry_s and not last):
            return None
        try:
            return f"the record {place.path} {what}; {self._move()}"
        except _FAILURES as error:
            said, self._stranded, self._retry_s = self._stranded, what, time.monotonic() + _RETRY_S
            trouble = f"and cannot be rescued yet ({error}); make room, as it is lost when dogbone ends"
            return None if said else f"the record {place.path} {what}, {trouble}"

    def save_elsewhere(self, batches: Iterable[Batch]) -> str:
        """Writes what the record has refused into a second one, with all of the first if it can."""

        def fill(start: Callable[[Path], None], part: Path) -> None:
            start(part)
            with closing(Store(schema.connect(part))) as store:
                for batch in batches:
                    store.write(batch)

        rest = "only the end of the test" if self.is_stranded else "what it lacks"
        ways = {"the whole record with what it lacks": self._copy, rest: self._start_again}
        for saved, start in list(ways.items())[1 if self._overwritten else 0 :]:
            try:
                path = rescue.temporary_place(self.path)
                _put_in_place(path, partial(fill, start))
                return f"{saved} is in {path}"
            except _FAILURES as error:
                failure = error
        return f"what it lacks could not be saved elsewhere either ({failure})"

    def close(self) -> None:
        self.store.close()
        self._place.leave()

    def _move(self) -> str:
        """Goes on in a copy of the record, at the first place that takes it. Says where that is."""
        old, own_name = self._place, self._place.holds_record()
        if self._overwritten or not own_name:
            if not self._overwritten:
                self.store.empty_log()  # so that a renamed file is whole up to here
            old.disown_side_files()
        own_name = own_name and not self._overwritten and not old.lock_is_lost()
        own_name = own_name or schema.is_left_behind(old.path, self.store.facts.get("started"))
        for path in rescue.places_for(old.path, own_name=own_name):
            try:
                self._move_to(path)
            except _FAILURES as error:
                failure = error
                continue
            lost, self._overwritten, self._stranded = self._overwritten, False, None
            if lost:
                return f"what it held is lost, and the rest of the test is in {path}"
            return f"the whole record is rescued in {path}"
        raise failure

    def _move_to(self, path: Path) -> None:
        old, before = self._place, self.store
        place = old if path == old.path else Place(path)
        try:
            if place.lock_is_lost():
                place.renew_lock()
            _put_in_place(path, self._start_again if self._overwritten else self._copy)
            connection = schema.connect(path)
            self.store = Store(connection) if self._overwritten else before.continuing(connection)
        except BaseException:
            if place is not old:
                place.leave()
            raise
        self._place = place
        place.note_files(self.store.facts.get("started"))
        if self._overwritten:
            _close_without_writing(before.connection, old.path)
        else:
            _point_on(before, path)
        if place is not old:
            old.leave()

    def _copy(self, part: Path) -> None:
        rescue.copy_pages(self.store.connection, part)

    def _start_again(self, part: Path) -> None:
        """A record that has the facts of this one, and none of its samples, rows or events."""
        facts = {key: value for key, value in self.store.facts.items() if key not in _OF_THE_SAMPLES}
        _create(facts | {"incomplete": "true"}, part)


def _open(path: Path) -> Store:
    """Writes at once, so that a record which cannot be written is refused before anything moves."""
    connection = schema.connect(path)
    try:
        store = Store(connection)
        with connection:
            connection.execute("BEGIN IMMEDIATE")
            connection.execute(f"PRAGMA user_version = {schema.VERSION}")
            connection.execute("UPDATE commands SET outcome = 'expired' WHERE outcome IS NULL")
    except BaseException as error:
        connection.close()
        if isinstance(error, json.JSONDecodeError):
            raise schema.unreadable(path, error) from None
        raise
    return store


def _create(facts: dict[str, str], part: Path) -> None:
    schema.create(part)
    with closing(Store(schema.connect(part))) as store:
        store.write(Batch(facts=facts))


def _put_in_place(path: Path, make: Callable[[Path], None]) -> None:
    """The record gets its name only when it is whole."""
    part = path.with_name(f".{path.name}.part")
    _delete(part, "", "-wal", "-shm", "-journal")
    try:
        make(part)
        _delete(path, "-wal", "-shm", "-journal")  # a deleted record's log would be taken for this one's
        part.replace(path)
    finally:
        _delete(part, "", "-wal", "-shm", "-journal")


def _delete(path: Path, *endings: str) -> None:
    for ending in endings:
        Path(f"{path}{ending}").unlink(missing_ok=True)


def _point_on(store: Store, path: Path) -> None:
    """Tells whoever has the old file open, or finds it under a new name, where the test went on."""
    reason = f"this file was moved while its test ran; the whole record is in {path}"
    facts = {"status": "interrupted", "reason": reason, "continued_in": str(path)}
    with suppress(sqlite3.Error):
        store.write(Batch(facts={key: json.dumps(value) for key, value in facts.items()}))
    store.close()


def _close_without_writing(connection: sqlite3.Connection, path: Path) -> None:
    """On closing, SQLite writes its log into the file unless that has been moved, so it is, for a moment."""
    aside = path.with_name(f".{path.name}.aside")
    with suppress(OSError, sqlite3.Error):
        path.rename(aside)
        try:
            connection.close()
        finally:
            aside.rename(path)
