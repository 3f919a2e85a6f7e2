"""Lays out a test's screen for the size of the terminal, and shows a snapshot on it."""

import math
from dataclasses import replace

from textual.app import ComposeResult
from textual.containers import Grid, Horizontal, Vertical
from textual.geometry import Size
from textual.widgets import Static

from dogbone.daq.base.text import format_clock, format_duration, one_line, quoted, sentence
from dogbone.tui.drawing import Line
from dogbone.tui.gauges import Gauge
from dogbone.tui.panels import Banner, Bar, Chart, Lines, Log, Tile, mark
from dogbone.tui.playback import Playback
from dogbone.tui.state import SIGNS, State
from dogbone.tui.viewer import Snapshot

_MOST_TILES, _TILE_WIDTH = 8, 20
_SPANS = {1: (6,), 2: (3, 3), 3: (3, 3, 6), 4: (3, 3, 3, 3), 5: (3, 3, 2, 2, 2)}  # of six columns


def room_for_plots(size: Size) -> int:
    """Return how many plots fit on a terminal of this size."""
    if size.width < 70:
        return 1
    return 2 if size.height < 44 else 4 if size.width < 140 else 5


class Display(Vertical):
    """The widgets of a test's screen."""

    def __init__(self) -> None:
        super().__init__()
        self._title, self._banner, self._notice = Lines("title"), Banner(), Static(id="notice", markup=False)
        self._tiles = [Tile() for _ in range(_MOST_TILES)]
        self._charts = [Chart() for _ in range(max(_SPANS))]
        self._gauge, self._place = Bar("gauge"), Bar("place")
        self._log, self._instruments = Log(), Lines("instruments")
        self._below = Horizontal(self._log, self._instruments, id="below")
        self._noticed = ""

    def compose(self) -> ComposeResult:
        yield from (self._title, self._banner, self._notice)
        yield Horizontal(*self._tiles, id="tiles")
        yield from (self._gauge, Grid(*self._charts, id="plots"), self._place, self._below)

    def show(self, snapshot: Snapshot, state: State, playback: Playback) -> None:
        word, mood = state.verdict
        sign, past = SIGNS[mood], snapshot.wish.position is not None
        if past and not (state.live and mood == "bad"):
            sign, word, mood = ("▶", "PLAYING", "calm") if playback.playing else ("‖", "PAUSED", "calm")
        elif word == "RUNNING" and not snapshot.commanded:
            word = "READING"
        stale = (state.silent_s is not None or state.status in ("interrupted", "unreadable")) and not past
        mark(self, stale=stale)
        mark(self._notice, wary=mood == "wary", bad=mood == "bad" or bool(state.alarm))
        mark(self._below, over=not (past or state.live))
        self._banner.colour(mood)
        self._title.show([_title(snapshot, state)])
        self._banner.show((sign, word, _step(state), _times(state)))
        self._show_notice(_notice(state, past))
        count = min(len(snapshot.readings), max(self.app.size.width // _TILE_WIDTH, 1))
        for place, tile in enumerate(self._tiles):
            tile.display = place < count
            if place < count:
                reading = snapshot.readings[place]
                tile.show(replace(reading, beside="old reading") if stale else reading)
        self._gauge.display = snapshot.gauge is not None
        if snapshot.gauge:
            self._gauge.show(snapshot.gauge)
        self._show_figures(snapshot)
        self._place.display = not snapshot.commanded
        self._place.show(_place(snapshot, playback))
        self._log.show(snapshot.events)
        self._instruments.set_class(not snapshot.facts.get("instruments"), "none")
        self._instruments.show(_instruments(snapshot, state))

    def _show_notice(self, text: str) -> None:
        if text != self._noticed:
            self._noticed = text
            self._notice.update(text)
        self._notice.display = bool(text)

    def _show_figures(self, snapshot: Snapshot) -> None:
        for chart in self._charts[len(snapshot.figures) :]:
            chart.display = False
        for chart, figure, columns in zip(
            self._charts, snapshot.figures, _SPANS.get(len(snapshot.figures), ()), strict=False
        ):
            chart.display, chart.styles.column_span = True, columns
            chart.show(figure)


def _title(snapshot: Snapshot, state: State) -> tuple[Line, Line]:
    facts = snapshot.facts
    about = [state.kind, "simulated" if facts.get("simulated") else facts.get("rig_name")]
    about += ["monitor" * (facts.get("rig_mode") == "monitor"), state.key if state.name else None]
    left = [
        (one_line(state.name or state.key), "title"),
        *((f" · {one_line(a)}", "label") for a in about if a),
    ]
    health = state.health if state.live and state.silent_s is None else {}
    right = [
        (f"  {'✓' if what == 'ok' else '✖'} {one_line(role)}", "well" if what == "ok" else "limit")
        for role, what in health.items()
    ]
    return left, right


def _step(state: State) -> str:
    """The time that is left of a step is worth saying only if the test outlasts it."""
    left_s = state.step_left_s
    if not (left_s and state.step) or left_s > 0.99 * (state.time_left_s or math.inf):
        return one_line(state.step)
    return f"{one_line(state.step)}, {format_duration(round(left_s))} more"


def _times(state: State) -> list[str]:
    times = [] if state.time_s is None else [f"{format_clock(state.time_s)} elapsed"]
    return times if state.time_left_s is None else [*times, f"{state.time_left} left"]


def _notice(state: State, past: bool) -> str:
    lines = []
    if state.silent_s is not None:
        lines.append(state.remark)
    if state.alarm:
        lines.append(f"ALARM (a acknowledges): {state.alarm}")
    if state.prompt:
        lines.append(f"TO DO (then press c): {state.prompt}")
    if state.live:
        lines += state.faults
    elif not past:
        if state.reason not in (state.alarm or ""):
            lines.append(sentence(state.reason))
        if state.status == "interrupted" and state.record:
            lines.append(f"Nothing is writing this record. To go on: dogbone resume {quoted(state.record)}")
    return "\n".join(one_line(line) for line in lines if line)


def _place(snapshot: Snapshot, playback: Playback) -> Gauge:
    line = snapshot.timeline
    position = line.end if snapshot.wish.position is None else max(snapshot.wish.position, line.start)
    share = (position - line.start) / (line.end - line.start) if line.end > line.start else 0.0
    pace = f"{playback.pace(line):.10g}"
    if line.channel == "time_s":
        return Gauge(f"Speed {pace}×", share, f"{format_clock(position)} of {format_clock(line.end)}")
    return Gauge(f"{pace} cycles/s", share, f"cycle {position:.0f} of {line.end:.0f}")


def _instruments(snapshot: Snapshot, state: State) -> list[tuple[Line, Line]]:
    ages = snapshot.facts.get("live", {}).get("ages_s", {})
    lines: list[tuple[Line, Line]] = []
    for role, identity in snapshot.facts.get("instruments", {}).items():
        left = [(f"{one_line(role):<11} ", "plain"), (one_line(identity), "label")]
        role = role if role in state.health else role.partition(".")[0]  # a part shares its whole's health
        what = state.health.get(role) if state.live and state.silent_s is None else None
        age = (
            "" if ages.get(role) is None or ages[role] < 2 else f", {format_duration(round(ages[role]))} ago"
        )
        sign = ("✓ ok", "well") if what == "ok" else ("✖ fault", "limit")
        lines.append((left, [(sign[0] + age, sign[1])] if what else []))
    return lines
