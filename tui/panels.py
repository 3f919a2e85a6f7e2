"""The parts of a test's screen. Each is made once, and redraws only the lines that have changed."""

from typing import Generic, TypeVar

from rich.cells import cell_len, set_cell_size
from rich.segment import Segment
from rich.style import Style
from textual.geometry import Region
from textual.renderables.digits import Digits
from textual.strip import Strip
from textual.widget import Widget

from dogbone.daq.base.text import format_clock, one_line
from dogbone.daq.spec.findings import Event
from dogbone.tui.drawing import Figure, Line, draw
from dogbone.tui.gauges import Gauge, Reading
from dogbone.tui.lettering import large
from dogbone.tui.state import MOODS, Mood
from dogbone.tui.themes import inks

Shown = TypeVar("Shown")

EVENT_INKS = {"alarm": "limit", "trip": "limit", "warning": "wary", "gap": "wary", "note": "main"}


class Panel(Widget, Generic[Shown]):
    """Lines of plain text in named inks, so that nothing a user wrote can be taken for markup."""

    ALLOW_SELECT = False

    def __init__(self, id: str | None = None) -> None:
        super().__init__(id=id)
        self.shown: Shown | None = None
        self._lines: list[Line] = []
        self._look: object = None
        self._inks: dict[str, Style] = {}

    def show(self, shown: Shown) -> None:
        if shown != self.shown:
            self.shown = shown
            self._redraw()

    def lines(self, shown: Shown, width: int, height: int) -> list[Line]:
        return []

    def on_resize(self) -> None:
        self._redraw()

    def render_line(self, y: int) -> Strip:
        if (look := (self.app.theme, self.styles.background, self.styles.color)) != self._look:
            self._look, self._inks = look, inks(self.app.current_theme, self.rich_style)
        line = self._lines[y] if y < len(self._lines) else []
        return Strip([Segment(text, self._inks[ink]) for text, ink in line])  # Textual pads or crops it

    def _redraw(self) -> None:
        width, height = self.size
        old, self._lines = self._lines, [] if self.shown is None else self.lines(self.shown, width, height)
        if changed := [y for y in range(height) if old[y : y + 1] != self._lines[y : y + 1]]:
            self.refresh(*(Region(0, y, width, 1) for y in changed))


def mark(widget: Widget, **classes: bool) -> None:
    """Any change of class restyles the widget and all within it, so only a real one is passed on."""
    if any(widget.has_class(name) != wanted for name, wanted in classes.items()):
        widget.update_classes(classes)


def clipped(text: str, width: int) -> str:
    return text if cell_len(text) <= width else set_cell_size(text, max(width - 1, 0)) + "…"


def spread(left: Line, right: Line, width: int) -> Line:
    """One part at each end of a line; the left gives way."""
    room = width - sum(cell_len(text) for text, _ in right)
    line = []
    for text, ink in left:
        if room > 2:
            line.append((clipped(text, room - 1), ink))
            room -= cell_len(line[-1][0])
    return [*line, (" " * room, "plain"), *right]


class Lines(Panel[list[tuple[Line, Line]]]):
    def lines(self, shown: list[tuple[Line, Line]], width: int, height: int) -> list[Line]:
        return [spread(left, right, width) for left, right in shown]


class Banner(Panel[tuple[str, str, str, list[str]]]):
    """A sign, the state in a word, the step, and the times."""

    def colour(self, mood: Mood) -> None:
        mark(self, **{name: name == mood for name in MOODS})

    def lines(self, shown: tuple[str, str, str, list[str]], width: int, height: int) -> list[Line]:
        sign, word, step, times = shown
        if height < 3:
            left = [(f"{sign} {word}", "title"), (f"  {step}", "plain")]
            return [spread(left, [(" · ".join(times), "plain")], width)]
        letters = large(word)
        beside = ["", f"{sign} {step}" if step else "", ""]
        return [
            spread(
                [(big, "title"), (f"    {small}", "title" if y == 1 else "plain")], [(time, "plain")], width
            )
            for y, (big, small, time) in enumerate(zip(letters, beside, [*times, "", "", ""], strict=False))
        ]


class Tile(Panel[Reading]):
    def lines(self, shown: Reading, width: int, height: int) -> list[Line]:
        ink = "wary" if shown.near_limit else "plain"
        digits = ["", shown.number, ""]
        if height >= 5 and Digits.get_width(shown.number) <= width:
            drawn = Digits(shown.number.replace("e", "E")).render(Style.null())
            digits = "".join(piece.text for piece in drawn if isinstance(piece, Segment)).splitlines()
        elif height < 5:
            digits = [shown.number]
        return [
            [(clipped(shown.title, width).center(width), "label")],
            *([(line.center(width), ink)] for line in digits),
            [
                (
                    clipped("▲ " * shown.near_limit + shown.beside, width).center(width),
                    "wary" if shown.near_limit else "label",
                )
            ],
        ]


class Bar(Panel[Gauge]):
    _reach = (0, 1)

    def share_at(self, x: int) -> float:
        """How far along the bar this column is."""
        start, room = self._reach
        return min(max((x - self.gutter.left - start + 0.5) / max(room, 1), 0.0), 1.0)

    def lines(self, shown: Gauge, width: int, height: int) -> list[Line]:
        before, after = f"{'▲ ' * shown.near}{shown.before} ", f" {shown.after}"
        room = max(width - len(before) - len(after), 0)
        self._reach = len(before), room
        filled = round(room * min(max(shown.filled, 0), 1))
        words, ink = ("label", "faint") if self.id == "place" else ("title", "main")
        bar = [("━" * filled, "wary" if shown.near else ink), ("┄" * (room - filled), "axis")]
        return [[(before, words), *bar, (after, "plain")]]


class Chart(Panel[Figure]):
    def lines(self, shown: Figure, width: int, height: int) -> list[Line]:
        return draw(shown, width, height)


class Log(Panel[list[Event]]):
    def lines(self, shown: list[Event], width: int, height: int) -> list[Line]:
        return [
            spread(
                [
                    (f"{format_clock(event.time_s):>9}  ", "label"),
                    (f"{one_line(event.kind):<11}", EVENT_INKS.get(event.kind, "label")),
                    (one_line(event.message), "plain"),
                ],
                [],
                width,
            )
            for event in (shown[-height:] if height else [])
        ]
