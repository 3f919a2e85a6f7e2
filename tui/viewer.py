"""Gathers from a record all that its screen shows. It runs in a thread, so that keys never wait for it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from dogbone.daq.base.quantities import finite
from dogbone.daq.kinds.views import view_of
from dogbone.daq.record import Record, queries, step_queries
from dogbone.daq.spec.findings import Event
from dogbone.daq.spec.general_view import completed
from dogbone.daq.spec.view import Activity, View
from dogbone.tui.drawing import Figure
from dogbone.tui.figures import Figures
from dogbone.tui.gauges import Gauge, Reading, gauge, readings
from dogbone.tui.moment import Moment, Timeline
from dogbone.tui.pulse import Pulse
from dogbone.tui.state import State
from dogbone.tui.steps import activity, step_gauge

Result = TypeVar("Result")

_PATIENCE_S = 0.3  # a longer history is shown as far as it has been read
_READING_ON_S = 0.1  # and is drawn again so often as it comes in
_AT_ONCE_S = 0.02  # in answer to a key
_RECENT_EVENTS = 12


@dataclass(frozen=True)
class Wish:
    """What the user has chosen to look at."""

    position: float | None = None
    playing: bool = False
    first_plot: int = 0
    plots: int = 2
    log_cycles: bool = False


@dataclass(frozen=True)
class Snapshot:
    """All that the screen shows at one time."""

    wish: Wish
    view: View
    state: State
    facts: dict[str, Any]
    timeline: Timeline
    readings: list[Reading]
    gauge: Gauge | None
    figures: list[Figure]
    plots: int  # how many there are to choose from
    events: list[Event]
    complete: bool

    @property
    def commanded(self) -> bool:
        """Whether a run is there to take commands."""
        return self.state.live and self.facts.get("origin") != "replay"


class Viewer:
    """Keeps one record open, and takes snapshots of it."""

    def __init__(self, path: Path) -> None:
        self._record = Record(path)
        self._pulse = Pulse()
        self._snapshot: Snapshot | None = None
        self._asked: object = None
        self._figured: object = None
        self._view: View | None = None
        self._forget()

    def close(self) -> None:
        self._record.close()

    def look(self, wish: Wish) -> Snapshot:
        """Return what the screen should show. Raises `InputError` if the record cannot be read."""
        return self.read(lambda: self._look(wish))

    def read(self, reading: Callable[[], Result]) -> Result:
        """Call a function that reads the record. If damage makes it fail, the `InputError` says where."""
        try:
            return reading()
        except Exception as error:
            self._record.blame_damage(error)
            raise

    def _look(self, wish: Wish) -> Snapshot:
        written = self._record.revision
        state, facts = self._pulse.take(self._record, self._record.path.name)
        last = self._snapshot
        if last and state.live and not last.state.live:
            self._forget()  # a resumed test may have rewritten its last rows
        elif last and last.complete and (wish, written, state.status) == self._asked:
            return replace(last, state=replace(last.state, silent_s=state.silent_s))
        moment, results = self.moment, facts.get("results", {})
        self._view = self._view or view_of(state.kind, facts.get("view"))
        ended = state.status in ("finished", "stopped")
        moment.move(wish.position, facts.get("ranges", {}), ended, self._view.has_steps)
        view, doing = completed(self._view, moment.channels), activity(moment)
        values = self._values(view, state, results)
        if view.has_steps:
            values = self._values_of_step(values, doing)
        settled = {name: value for name, value in values.items() if moment.over and not math.isnan(value)}
        if wish.position is not None:
            state = self._as_it_was(state, wish.position)
        if state.live and not state.alarm and "live" not in facts:
            state = replace(state, alarm=self._last("alarm", wish.position))
        suited = tuple(plot for plot in view.plots if doing in plot.during or not plot.during)
        plots = self._figures.possible(suited, time.monotonic() + _patience_s(last, wish))
        page = plots[wish.first_plot if wish.first_plot < len(plots) else 0 :][: wish.plots]
        rows = [moment.table(plot.source)[1] for plot in plots if plot.source != "samples"]
        figured = (wish, page, moment.sample_rows, rows, results)
        if last and last.complete and figured == self._figured:
            figures = last.figures
        else:
            figures = [self._figures.make(plot, view, results, wish.log_cycles) for plot in page]
        self._asked, self._figured = (wish, written, state.status), figured
        self._snapshot = Snapshot(
            wish,
            view,
            state,
            facts,
            moment.timeline,
            readings(view, view.outcome, settled, {}) or readings(view, view.readings, values, facts),
            self._gauge(view, values, facts, state.live and wish.position is None),
            figures,
            len(plots),
            self.events(_RECENT_EVENTS, wish.position),
            self._figures.complete,
        )
        return self._snapshot

    def events(self, most: int, position: float | None = None) -> list[Event]:
        """Return the last events up to this position, in order."""
        return queries.recent_events(self._record, most, self._time_s(position))

    def _forget(self) -> None:
        self.moment = Moment(self._record)
        self._figures = Figures(self.moment)
        self._figured = None

    def _values(self, view: View, state: State, results: dict[str, Any]) -> dict[str, float]:
        """Return every number of this moment by its name. Of two sources, the more recent is taken."""
        moment, values = self.moment, dict[str, float]()
        for name in queries.MAIN_TABLES:
            if row := moment.latest(name):  # a reading that has failed is shown so, not by an older one
                values = dict.fromkeys(moment.table(name)[0].filled, math.nan) | row | values
        for name in {
            plot.source: None for plot in view.plots if plot.source != "samples" and not plot.points
        }:
            values = moment.latest(name) | values
        if moment.position is None:
            failed = {name for name, value in values.items() if math.isnan(value) and not moment.over}
            values |= {k: v for k, v in results.items() if finite(v) is not None and k not in failed}
        if moment.over and (life := results.get("failure_cycle") or results.get("cycles")):
            row = self._record.cycle(life / 2) or {}
            values |= {f"half_life_{name}": value for name, value in row.items() if value is not None}
        current = state.readings if state.live and moment.position is None else {}
        fresh = moment.sample() | dict(current)
        if "crack_mm" in values:  # the analysed length, not a raw one
            fresh.pop("crack_mm", None)
        if not finite(fresh.get("cycle")):  # the count outlasts a pause
            fresh.pop("cycle", None)
        return values | fresh

    def _values_of_step(self, values: dict[str, float], doing: Activity) -> dict[str, float]:
        """Leave out the results of an earlier step's cycles, and add those of the dwell under way."""
        moment = self.moment
        if doing == "over":
            return values | step_queries.step_results(self._record)
        if doing == "cycling":
            return values
        stale = moment.table("cycles")[0].filled - moment.channels | {"cycle"}
        values = {name: value for name, value in values.items() if name not in stale}
        point = moment.latest("dwell_curves")
        return point | values if point.get("step") == moment.step.get("number", point.get("step")) else values

    def _gauge(self, view: View, values: dict[str, float], facts: dict[str, Any], now: bool) -> Gauge | None:
        """In a procedure the step's bar comes first, unless the specimen is near its failure or past it."""
        to_the_end = gauge(values, facts.get("results", {}))
        if not view.has_steps or (to_the_end and to_the_end.near and self.moment.position is None):
            return to_the_end
        return step_gauge(self.moment, facts.get("live", {}) if now else {})

    def _time_s(self, position: float | None) -> float | None:
        return position if self.moment.timeline.channel == "time_s" else None

    def _last(self, kind: str, position: float | None) -> str | None:
        return queries.last_message(self._record, kind, self._time_s(position))

    def _as_it_was(self, state: State, position: float) -> State:
        return replace(
            state,
            step=self._last("step", position) or "",
            time_s=self._time_s(position),
            time_left_s=None,
            step_left_s=None,
        )


def _patience_s(last: Snapshot | None, wish: Wish) -> float:
    """Return how long one snapshot may spend on reading history."""
    if last is None or wish.playing:
        return _PATIENCE_S
    if last.wish != wish:
        return _AT_ONCE_S
    return _PATIENCE_S if last.complete else _READING_ON_S
