"""Reads a record's facts, and notices when they stop changing."""

import time
from dataclasses import replace
from typing import Any

from dogbone.daq.record import Record, queries, schema
from dogbone.tui.state import State, state_of

_RUN_OVERDUE_S = 5.0  # a run rewrites `live` four times a second
_FILE_OVERDUE_S = 60.0


class Pulse:
    """Follows one record, to tell when its run has stopped writing."""

    def __init__(self) -> None:
        self._beat: object = None
        self._seen_s: float | None = None
        self._interval_s = 0.0

    def take(self, record: Record, key: str) -> tuple[State, dict[str, Any]]:
        """Return the test's state now, and the facts that it was worked out from."""
        try:
            status = record.status  # first, so that the facts of a test that has just ended are its last
            facts = queries.shown_facts(record)
            state = state_of(key, status, facts, self._silence(facts))
        except (TypeError, AttributeError) as error:  # one must not end an overview
            raise schema.unreadable(record.path, error) from None
        return replace(state, record=record.path), facts

    def _silence(self, facts: dict[str, Any]) -> float | None:
        """Return how long the record has been silent, once it is overdue. The writer's clock may be off."""
        now, written = time.monotonic(), facts.get("live", {}).get("wall_s")
        beat = written or facts.get("ranges")
        if self._seen_s is None:
            self._seen_s = now - (max(time.time() - written, 0) if written else 0)
        elif beat != self._beat:
            self._seen_s, self._interval_s = now, now - self._seen_s
        self._beat = beat
        overdue_s = _RUN_OVERDUE_S if written else max(_FILE_OVERDUE_S, 3 * self._interval_s)
        return now - self._seen_s if now - self._seen_s > overdue_s else None
