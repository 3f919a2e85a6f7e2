"""The application: themes, key help and the command palette, around a test's screen or the overview."""

import gc
import math
import time
from collections.abc import Iterable
from functools import partial
from typing import Any, ClassVar

from textual.app import App, SystemCommand
from textual.binding import Binding, BindingType
from textual.screen import Screen

from dogbone.daq.base.errors import InputError
from dogbone.tui import pages
from dogbone.tui.dialogs import Page
from dogbone.tui.themes import DARK, LIGHT

_COLLECT_EVERY_S, _QUIET_S = 30, 3  # garbage is collected while no one is pressing keys


class Watch(App[InputError]):
    """Ends with the error, if a record proves unreadable at the first look."""

    TITLE = "dogbone"
    CSS_PATH = "screens.tcss"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("t", "theme", "Theme", show=False, tooltip="Change between the dark and the light theme"),
        Binding("question_mark", "keys", "Keys", tooltip="List the keys"),
        Binding("q,ctrl+c", "quit", "Quit", tooltip="Leave the screen; a running test goes on"),
    ]

    def __init__(self, first: Screen[None], *, light: bool = False) -> None:
        super().__init__()
        self._first = first
        self._pressed_s = -math.inf
        self.animation_level = "none"  # over SSH every frame is paid for
        self.register_theme(DARK)
        self.register_theme(LIGHT)
        self.theme = (LIGHT if light else DARK).name

    def on_ready(self) -> None:
        self.set_interval(_COLLECT_EVERY_S, self._collect)

    def on_key(self) -> None:
        self._pressed_s = time.monotonic()

    def _collect(self) -> None:
        if time.monotonic() - self._pressed_s > _QUIET_S:
            gc.collect()

    def get_default_screen(self) -> Screen[None]:
        return self._first

    def get_system_commands(self, screen: Screen[Any]) -> Iterable[SystemCommand]:
        offered = {active.binding.action: active for active in screen.active_bindings.values()}
        for node, binding, enabled, _ in offered.values():
            if enabled and binding.tooltip and node in (self, screen) and binding.action != "command_palette":
                run = partial(self.run_action, binding.action, node)
                yield SystemCommand(binding.tooltip, f"Key: {self.get_key_display(binding)}", run)

    def action_theme(self) -> None:
        self.theme = (LIGHT if self.current_theme.dark else DARK).name

    def action_keys(self) -> None:
        self.push_screen(Page("Keys", pages.keys([*self.screen.BINDINGS, *self.BINDINGS])))
