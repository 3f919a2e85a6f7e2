"""The topics, and the messages that a record gives rise to."""

import hashlib
import json
import socket
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from dogbone.daq.base.text import nan_to_none, printable
from dogbone.daq.record import Record
from dogbone.daq.record.reader import LIVE, latest_readings
from dogbone.daq.record.schema import quoted

ROOT = "dogbone"
FORMAT = 1
HEARTBEAT_S = 5.0

MOST_ROWS = 1000  # of a table's backlog; the newest are kept
MOST_ALARMS = 100  # of each kind, so that a flood of warnings cannot push a trip out

_ROWS_A_MESSAGE = 100
_TABLES = ("cycles", "cracks")
_ALARMS = ("trip", "alarm", "warning")
_NEWS = ("status", "reason", "alarm", "prompt", "health")
_LONGEST_TEXT = 1000
_FACTS = "SELECT key, value FROM facts WHERE key IN ('name', 'kind', 'status', 'reason', 'live', 'results')"


@dataclass(frozen=True)
class Message:
    topic: str
    payload: str
    qos: int = 1
    retain: bool = False


def level(rig: str) -> str:
    """A name as one level of a topic. `urllib.parse.unquote` gives it back."""
    return "".join(
        letter if letter.isprintable() and letter not in "/+#%" else quote(letter, "", errors="replace")
        for letter in rig
    )


def last_event(record: Record) -> int:
    return int(record.query("SELECT coalesce(max(rowid), 0) FROM events")[0][0])


class Outbox:
    """The record is the queue, and this only remembers how far each topic has got.

    A place moves on when the next message is asked for, so one that could not be sent is made again.
    """

    def __init__(self, path: Path, rig: str | None, after_event: int) -> None:
        self._path = path
        with Record(path) as record:
            host = socket.gethostname()
            unique = f"{host} {path.resolve()} {record.fact('started')}".encode(errors="replace")
            self.test = hashlib.sha256(unique).hexdigest()[:16]
            self.rig = rig or _rig(record)
            self._about = {"host": host, "record": path.name}
            self._about |= {key: record.fact(key) for key in ("name", "kind", "started")}
        self.time_s = 0.0
        self._done = dict.fromkeys(_TABLES, 0) | dict.fromkeys(_ALARMS, after_event)
        self._told: object = None
        self._told_s = self._beat_s = time.monotonic()
        self._beat: object = None
        self._beat_sent: object = None

    def will(self) -> Message:
        reason = f"{self._about['host']} or its network is down, or dogbone was killed there"
        return self._message("status", {**self._about, "status": "offline", "reason": reason}, retain=True)

    def reconnected(self) -> None:
        """The broker may have lost the status, or have published the will in its place."""
        self._told = None

    def urgent(self, *, last: bool) -> Iterator[Message]:
        """Alarms, and the status if it is due. `last` says that the record's writer has gone."""
        with Record(self._path) as record:
            state, alarms = self._state(record), self._alarms(record)
        if last and state["status"] in LIVE:
            state |= {"status": "interrupted", "reason": "dogbone ended before the test did"}
        for alarm in alarms:
            yield self._message("alarms", alarm)
            self._done[alarm["kind"]] = alarm["number"]
        news = [state[key] for key in _NEWS]
        if last or news != self._told or time.monotonic() - self._told_s >= HEARTBEAT_S:
            yield self._message("status", self._about | state, retain=True)
            self._told, self._told_s = news, time.monotonic()

    def routine(self) -> Iterator[Message]:
        """The latest readings, and the rows that are new."""
        with Record(self._path) as record:
            state = self._state(record)
            backlogs = {table: self._rows(record, table) for table in _TABLES}
        if self._beat != self._beat_sent:
            keys = ("time_s", "time_left_s", "step", "readings")
            yield self._message("readings", {key: state[key] for key in keys}, qos=0)
            self._beat_sent = self._beat
        for table, (names, rows) in backlogs.items():
            for start in range(0, len(rows), _ROWS_A_MESSAGE):
                part = rows[start : start + _ROWS_A_MESSAGE]
                skipped = part[0][0] - 1 - self._done[table]
                objects = [dict(zip(names, row[1:], strict=True)) for row in part]
                yield self._message(table, {"skipped": skipped, "rows": objects})
                self._done[table] = part[-1][0]

    def _state(self, record: Record) -> dict[str, Any]:
        facts = {key: json.loads(value) for key, value in record.query(_FACTS)}
        live, results = facts.get("live") or {}, facts.get("results") or {}
        if (beat := live.get("wall_s")) != self._beat:
            self._beat, self._beat_s = beat, time.monotonic()
        self.time_s = live.get("time_s") or self.time_s
        return {
            **{key: facts.get(key) for key in ("status", "reason")},
            **{key: live.get(key) for key in ("step", "alarm", "prompt", "time_s", "time_left_s")},
            "silent_s": round(time.monotonic() - self._beat_s, 1),
            "health": live.get("health") or {},
            "readings": latest_readings(live, results),
            "results": {key: value for key, value in results.items() if not isinstance(value, dict | list)},
        }

    def _alarms(self, record: Record) -> list[dict[str, Any]]:
        query = "SELECT rowid, time_s, kind, message FROM events WHERE kind = ? AND rowid > ? ORDER BY 1 DESC"
        found = [
            row
            for kind in _ALARMS
            for row in record.query(f"{query} LIMIT {MOST_ALARMS}", (kind, self._done[kind]))
        ]
        return [dict(zip(("number", "time_s", "kind", "message"), row, strict=True)) for row in sorted(found)]

    def _rows(self, record: Record, table: str) -> tuple[list[str], list[Any]]:
        end = record.query(f"SELECT coalesce(max(rowid), 0) FROM {table}")[0][0]
        self._done[table] = min(self._done[table], end)  # a resume takes back the cycle that was cut short
        after = max(self._done[table], end - MOST_ROWS)
        names = record.columns(table)
        select = ", ".join(["rowid", *map(quoted, names)])
        return names, record.query(
            f"SELECT {select} FROM {table} WHERE rowid BETWEEN ? AND ?", (after + 1, end)
        )

    def _message(self, topic: str, body: dict[str, Any], qos: int = 1, retain: bool = False) -> Message:
        whole = {"format": FORMAT, "rig": self.rig, "test": self.test, "sent_s": time.time(), **body}
        texts = {key: printable(text[:_LONGEST_TEXT]) for key, text in whole.items() if isinstance(text, str)}
        payload = json.dumps(nan_to_none(whole | texts), separators=(",", ":"))
        return Message(f"{ROOT}/{level(self.rig)}/{topic}", payload, qos, retain)


def _rig(record: Record) -> str:
    """Neither a simulation nor a replay may pass for a machine."""
    if record.fact("origin") != "run":
        return f"replay-{record.path.stem}"
    return f"sim-{record.path.stem}" if record.fact("simulated") else str(record.fact("rig_name"))
