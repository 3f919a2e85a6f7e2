"""The screen of one test: its keys, and the loop that keeps it fresh."""

import asyncio
import re
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import ClassVar, TypeVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.events import Click
from textual.screen import Screen
from textual.widgets import Footer

from dogbone.daq.base.errors import InputError
from dogbone.daq.base.text import one_line
from dogbone.daq.record import Record
from dogbone.tui import pages
from dogbone.tui.dialogs import Ask, Confirm, Page
from dogbone.tui.display import Display, room_for_plots
from dogbone.tui.panels import Bar, Chart
from dogbone.tui.playback import Playback
from dogbone.tui.state import State
from dogbone.tui.viewer import Snapshot, Viewer, Wish

Result = TypeVar("Result")

_EVERY_S = 0.25
_LOGGED_EVENTS = 500
_PLAYBACK = ("play", "step", "faster", "slower", "go", "start", "end")
_PLACE = re.compile(r"([0-9]{1,12}(?:\.[0-9]{0,9})?) *(s|min|h|)")
_SECONDS = {"s": 1, "min": 60, "h": 3600}


class RecordScreen(Screen[None]):
    VERTICAL_BREAKPOINTS = [(0, "-low"), (22, "-short"), (34, "-tall")]  # noqa: RUF012
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (120, "-wide")]  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("a", "acknowledge", "Ack", tooltip="Acknowledge the alarm"),
        Binding("h", "hold", "Hold", tooltip="Hold the test"),
        Binding("c", "continue", "Continue", tooltip="Continue after a hold, or confirm a prompt"),
        Binding("s", "stop", "Stop", tooltip="Stop the test, after a question"),
        Binding("space", "play", "Play", tooltip="Play or pause a record"),
        Binding("left", "step(-1)", "Back", show=False, tooltip="Step back one cycle"),
        Binding("right", "step(1)", "Step", key_display="←→", tooltip="Step on one cycle"),
        Binding("plus,equals_sign", "faster", "Speed", key_display="+-", tooltip="Play faster"),
        Binding("minus", "slower", "Slower", show=False, tooltip="Play slower"),
        Binding("g", "go", "Go to", tooltip="Go to a cycle or a time"),
        Binding("home", "start", "Start", show=False, tooltip="Go to the start"),
        Binding("end", "end", "End", show=False, tooltip="Go to the end"),
        Binding("n", "note", "Note", tooltip="Write a note into the record"),
        Binding("p", "plots", "Plots", tooltip="Show the next plots"),
        Binding("z", "zoom", "Zoom", show=False, tooltip="Show one plot large, or several"),
        Binding("l", "log", "Log", show=False, tooltip="Put cycles on a logarithmic or a linear axis"),
        Binding("e", "events", "Events", show=False, tooltip="Read the event log"),
        Binding("i", "details", "Details", show=False, tooltip="Read results, instruments, checks and plan"),
        Binding("escape", "back", "Overview", tooltip="Go back to the overview"),
    ]

    def __init__(self, path: Path, speed: float | None = None, *, from_overview: bool = False) -> None:
        super().__init__()
        self.path = path
        self.snapshot: Snapshot | None = None
        self.playback = Playback(float("-inf"), speed, True) if speed else Playback()
        self._viewer = Viewer(path)
        self._reader = ThreadPoolExecutor(1, "viewer")
        self._display = Display()
        self._from_overview = from_overview
        self._wish, self._zoomed = Wish(), False
        self._acknowledged: str | None = None  # here, for an alarm that no run is left to clear
        self._woken = asyncio.Event()
        self._offered: object = None

    def compose(self) -> ComposeResult:
        yield self._display
        yield Footer(compact=True)

    def on_mount(self) -> None:
        self.run_worker(self._keep_fresh())

    def on_unmount(self) -> None:
        self._reader.submit(self._viewer.close)
        self._reader.shutdown()

    def on_resize(self) -> None:
        self._woken.set()

    async def _read(self, reading: Callable[[], Result]) -> Result:
        return await asyncio.get_running_loop().run_in_executor(self._reader, self._viewer.read, reading)

    async def _keep_fresh(self) -> None:
        looked = time.monotonic()
        while True:
            self._woken.clear()
            before, looked = looked, time.monotonic()
            if self.snapshot and self.snapshot.commanded:
                self.playback.go(
                    None, self.snapshot.timeline
                )  # a running test is never hidden behind its past
            elif self.snapshot:
                self.playback.advance(
                    min(looked - before, 1), self.snapshot.timeline, self.snapshot.state.live
                )
            await self._look()
            if self.snapshot is None or self.snapshot.complete:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_EVERY_S / (2 if self.playback.playing else 1)):
                        await self._woken.wait()

    async def _look(self) -> None:
        plots = 1 if self._zoomed else room_for_plots(self.app.size)
        position, playing = self.playback.position, self.playback.playing
        wish = self._wish = replace(self._wish, position=position, playing=playing, plots=plots)
        try:
            self.snapshot = await self._read(lambda: self._viewer.look(wish))
        except InputError as error:
            if self.snapshot is None:
                self.app.exit(error)
                return
            state = replace(self.snapshot.state, status="unreadable", reason=str(error))
            self.snapshot = replace(
                self.snapshot, state=state, wish=replace(wish, position=None), complete=True
            )
        if self.snapshot.wish.position != float("-inf"):
            self._show(self.snapshot)
        else:
            self._woken.set()

    def _state(self, snapshot: Snapshot) -> State:
        seen = not snapshot.commanded and snapshot.state.alarm == self._acknowledged
        return replace(snapshot.state, alarm=None) if seen else snapshot.state

    def _show(self, snapshot: Snapshot) -> None:
        state = self._state(snapshot)
        self._display.show(snapshot, state, self.playback)
        offered = (snapshot.commanded, state.status, state.alarm, state.prompt)
        if offered != self._offered:
            if self._offered and (state.alarm or state.prompt):
                self.app.bell()
            self._offered = offered
            self.refresh_bindings()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action == "back":
            return self._from_overview
        if self.snapshot is None:
            return False
        state, commanded = self._state(self.snapshot), self.snapshot.commanded
        return {
            "acknowledge": bool(state.alarm),
            "hold": commanded and state.status == "running",
            "continue": commanded and (state.status == "held" or bool(state.prompt)),
            "stop": commanded,
            **dict.fromkeys(_PLAYBACK, not commanded),
        }.get(action, True)

    def _give(self, command: str, text: str = "") -> None:
        def give() -> str | None:
            with Record((self.snapshot and self.snapshot.state.record) or self.path) as record:
                return record.await_outcome(record.give(command, text), lambda: self.is_running)

        async def report() -> None:
            try:
                outcome = await asyncio.to_thread(give)
            except InputError as error:
                self.notify(one_line(error), severity="error", markup=False, timeout=15)
                return
            self._woken.set()
            if outcome is None:
                self.notify(f"The run has not answered to {command} yet", severity="warning", timeout=15)
            elif outcome != "done":
                self.notify(one_line(f"{command.capitalize()}: {outcome}"), markup=False)

        self.notify(f"{command.capitalize()} sent", timeout=1.5)
        self.run_worker(report())

    def action_hold(self) -> None:
        self._give("hold")

    def action_continue(self) -> None:
        self._give("continue")

    def action_acknowledge(self) -> None:
        if self.snapshot and self.snapshot.commanded:
            self._give("acknowledge")
        elif self.snapshot:
            self._acknowledged = self.snapshot.state.alarm
            self._woken.set()

    def action_stop(self) -> None:
        monitor = self.snapshot and self.snapshot.facts.get("rig_mode") == "monitor"
        detail = (
            "Only the recording ends. The machine goes on under its own software."
            if monitor
            else "The test ends, and the rig is brought to rest. To pause it, hold instead."
        )
        question = f"Stop {one_line((self.snapshot and self.snapshot.state.name) or self.path.name)}?"
        dialog = Confirm(question, detail, "Stop", "Keep running")
        self.app.push_screen(dialog, lambda sure: self._give("stop") if sure else None)

    def action_note(self) -> None:
        dialog = Ask("A note for the record", "Save")
        self.app.push_screen(dialog, lambda text: self._give("note", text) if text else None)

    def action_play(self) -> None:
        if self.snapshot:
            self.playback.toggle(self.snapshot.timeline, self.snapshot.state.live)
            self._woken.set()

    def action_faster(self) -> None:
        self._change_speed(self.playback.faster)

    def action_slower(self) -> None:
        self._change_speed(self.playback.slower)

    def _change_speed(self, change: Callable[..., None]) -> None:
        if self.snapshot:
            change(self.snapshot.timeline)
            self._woken.set()

    async def action_step(self, steps: int) -> None:
        position = self.playback.position
        with suppress(InputError):  # the next look tells of it
            self._go(await self._read(lambda: self._viewer.moment.stepped(position, steps)))

    def action_start(self) -> None:
        self._go(float("-inf"))

    def action_end(self) -> None:
        self._go(None)

    def action_go(self) -> None:
        def objection(text: str) -> str | None:
            return None if _PLACE.fullmatch(text) else "Write a cycle, as 250, or a time, as 90 min or 1.5 h"

        self.app.push_screen(
            Ask("Go to which cycle, or which time (s, min, h)?", "Go", objection), self._go_to
        )

    async def _go_to(self, text: str | None) -> None:
        if not (self.snapshot and (match := _PLACE.fullmatch(text or ""))):
            return
        number, unit, line = float(match[1]), match[2], self.snapshot.timeline
        position = None
        if not unit:
            with suppress(InputError):
                position = await self._read(lambda: self._viewer.moment.place_of(number))
        elif line.channel == "time_s":
            position = number * _SECONDS[unit]
        if position is None:
            lacking = "times: give a cycle" if unit else "cycles: give a time, as 90 min"
            self.notify(f"This record has no {lacking}", severity="warning")
        else:
            self._go(position)

    def _go(self, position: float | None) -> None:
        if self.snapshot:
            self.playback.go(position, self.snapshot.timeline)
            self._woken.set()

    def action_plots(self) -> None:
        first = self._wish.first_plot + self._wish.plots
        self._want(
            replace(self._wish, first_plot=first if self.snapshot and first < self.snapshot.plots else 0)
        )

    def action_zoom(self) -> None:
        self._zoomed = not self._zoomed
        self._want(self._wish if self._zoomed else replace(self._wish, first_plot=0))

    def action_log(self) -> None:
        self._want(replace(self._wish, log_cycles=not self._wish.log_cycles))

    def _want(self, wish: Wish) -> None:
        self._wish = wish
        self._woken.set()

    def on_click(self, event: Click) -> None:
        if isinstance(event.widget, Chart):
            first = self._wish.first_plot + list(self.query(Chart)).index(event.widget)
            self._wish = replace(self._wish, first_plot=first)
            self.action_zoom()
        elif isinstance(event.widget, Bar) and event.widget.id == "place" and self.snapshot:
            line = self.snapshot.timeline
            self._go(line.start + event.widget.share_at(event.x) * (line.end - line.start))

    async def action_events(self) -> None:
        with suppress(InputError):
            log = await self._read(lambda: self._viewer.events(_LOGGED_EVENTS))
            title = "Events" if len(log) < _LOGGED_EVENTS else f"The last {_LOGGED_EVENTS} events"
            self.app.push_screen(
                Page(title, pages.events(log, min(self.size.width, Page.WIDEST) - 6), from_end=True)
            )

    def action_details(self) -> None:
        if self.snapshot:
            facts = {**self.snapshot.facts, "status": self.snapshot.state.status}
            self.app.push_screen(Page("Details", pages.details(facts, self.snapshot.view)))

    def action_back(self) -> None:
        self.app.pop_screen()
