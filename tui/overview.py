"""Many tests on one screen, a row for each, with those that need someone first."""

import asyncio
from collections import Counter
from typing import ClassVar, Protocol

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical
from textual.screen import Screen
from textual.widgets import DataTable, Footer

from dogbone.daq.base.errors import InputError
from dogbone.daq.base.quantities import finite
from dogbone.daq.base.text import format_duration, one_line
from dogbone.tui.panels import Banner, Lines, clipped, mark
from dogbone.tui.screen import RecordScreen
from dogbone.tui.state import MOODS, SIGNS, Mood, State

_EVERY_S = 1.0
_COLOURS = {"bad": "error", "wary": "warning", "well": "success", "calm": "foreground"}


class Source(Protocol):
    """Where the overview's rows come from. Its methods are called from a thread, one at a time."""

    title: str

    def look(self) -> list[State]:
        """Every test as it is now, each with a key of its own. Called once a second.

        An `OSError` says that the source is out of reach: the rows stay, marked as old.
        """

    def close(self) -> None: ...


class Overview(Screen[None]):
    VERTICAL_BREAKPOINTS = RecordScreen.VERTICAL_BREAKPOINTS
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "open", "Open", priority=True, tooltip="Open the chosen test"),
    ]

    def __init__(self, source: Source) -> None:
        super().__init__()
        self.source = source
        self.states: list[State] = []
        self._trouble = ""
        self._title, self._banner, self._chosen = Lines("title"), Banner(), Lines("chosen")
        self._table: DataTable[Text] = DataTable(cursor_type="row", cursor_foreground_priority="renderable")
        self._frame = Vertical(self._title, self._banner, self._table, self._chosen)
        self._widths: dict[str, int] = {}

    def compose(self) -> ComposeResult:
        yield self._frame
        yield Footer(compact=True)

    def on_mount(self) -> None:
        self.run_worker(self._keep_fresh())
        self.app.theme_changed_signal.subscribe(self, lambda _: self.on_resize())

    def on_resize(self) -> None:
        self._widths = {}
        self._show()

    async def _keep_fresh(self) -> None:
        while True:
            try:
                states, self._trouble = await asyncio.to_thread(self.source.look), ""
            except OSError as error:
                states, self._trouble = self.states, one_line(error)
            self._show(sorted(states, key=lambda state: (MOODS.index(state.verdict[1]), state.key)))
            await asyncio.sleep(_EVERY_S)

    def _show(self, states: list[State] | None = None) -> None:
        before, chosen = [state.key for state in self.states], self._state()
        self.states = self.states if states is None else states
        table, keys = self._table, [state.key for state in self.states]
        widths = _widths(self.size.width, self.states)
        if widths != self._widths or keys != before:
            self._widths = widths
            table.clear(columns=True)
            for name, width in widths.items():
                table.add_column(name, width=width, key=name)
            for state in self.states:
                table.add_row(*self._cells(state).values(), key=state.key)
            if chosen and chosen.key in keys:
                table.move_cursor(row=keys.index(chosen.key))
        else:
            for state in self.states:
                for name, cell in self._cells(state).items():
                    if cell != table.get_cell(state.key, name):
                        table.update_cell(state.key, name, cell)
        self._show_head()
        self.on_data_table_row_highlighted()

    def _show_head(self) -> None:
        counts = Counter(state.verdict[0].lower() for state in self.states)
        mood: Mood = self.states[0].verdict[1] if self.states else "calm"
        word = {"bad": "ATTENTION", "wary": "ATTENTION", "well": "ALL WELL", "calm": "AT REST"}[mood]
        words = " · ".join(f"{count} {verdict}" for verdict, count in counts.items()) or "No tests yet"
        if self._trouble:
            mood, word, words = "bad", "NO DATA", self._trouble
        mark(self._frame, stale=bool(self._trouble))
        self._banner.colour(mood)
        self._title.show([([("dogbone", "title"), (f" · {one_line(self.source.title)}", "label")], [])])
        self._banner.show((SIGNS[mood], word, words, []))

    def _cells(self, state: State) -> dict[str, Text]:
        word, mood = state.verdict
        heat = finite(state.readings.get("temperature_C")) if state.live else None
        texts = {
            "State": f"{SIGNS[mood]} {word}",
            "Test": state.key,
            "Name": state.name,
            "Kind": state.kind,
            "Progress": state.progress,
            "°C": "" if heat is None else f"{heat:.0f}",
            "Elapsed": "" if state.time_s is None else format_duration(round(state.time_s)),
            "Left": state.time_left,
            "Now": state.remark or state.step,
        }
        cells = {name: Text(clipped(one_line(texts[name]), width)) for name, width in self._widths.items()}
        colour = self.app.theme_variables[_COLOURS[mood]]
        cells["State"].stylize(f"bold {colour}" if colour.startswith("#") and len(colour) == 7 else "bold")
        return cells

    def _state(self) -> State | None:
        row = self._table.cursor_row
        return self.states[row] if row < len(self.states) else None

    def on_data_table_row_highlighted(self) -> None:
        state = self._state()
        lines = [(state.name or state.key, "title"), (state.remark or state.step, "plain")] if state else []
        self._chosen.show([([(one_line(text), ink)], []) for text, ink in lines])

    def on_data_table_row_selected(self) -> None:
        self.action_open()

    def action_open(self) -> None:
        if not (state := self._state()):
            return
        if state.record is None:
            self.notify("There is no record here to open", severity="warning")
            return
        try:
            self.app.push_screen(RecordScreen(state.record, from_overview=True))
        except InputError as error:
            self.notify(one_line(error), severity="error", markup=False)


def _widths(room: int, states: list[State]) -> dict[str, int]:
    def widest(texts: list[str], least: int, most: int) -> int:
        return min(max([least, *map(len, texts)]), most)

    widths = {
        "State": widest([f"  {state.verdict[0]}" for state in states], 10, 13),
        "Test": widest([state.key for state in states], 4, max(room // 6, 4)),
        "Name": widest([state.name for state in states], 4, room // 6),
        "Kind": widest([state.kind for state in states], 4, 13),
        "Progress": 15,
        "°C": 4,
        "Elapsed": 10,
        "Left": 12,
    }
    for name in ("Name", "Kind", "Left", "Elapsed", "°C"):
        if room - sum(widths.values()) - 2 * len(widths) < 24:
            del widths[name]
    return widths | {"Now": max(room - sum(widths.values()) - 2 * len(widths) - 4, 3)}
