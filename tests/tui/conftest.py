import asyncio
import time
from contextlib import asynccontextmanager

import numpy as np
import pytest
from textual.color import Color

from dogbone.daq.kinds.fatigue.analysis import FatigueAnalysis
from dogbone.daq.record import Recorder
from dogbone.daq.spec.findings import Event
from dogbone.tui import overview, screen
from dogbone.tui.app import Watch
from dogbone.tui.records import Records

AREA_MM2, PERIOD_S, POINTS = 50.0, 10.0, 40


class User:
    """Sees only the characters on the terminal."""

    def __init__(self, pilot):
        self.pilot, self.app = pilot, pilot.app
        self.press = pilot.press

    @property
    def lines(self):
        return [strip.text for strip in self.app.screen._compositor.render_strips()]

    @property
    def papers(self):
        """How bright the background is, in each piece of the screen."""
        pieces = [piece for strip in self.app.screen._compositor.render_strips() for piece in strip]
        return [Color.from_rich_color(piece.style.bgcolor).brightness for piece in pieces if piece.text]

    @property
    def text(self):
        return "\n".join(self.lines)

    @property
    def readings(self):
        return {tile.shown.title: tile.shown.number for tile in self.app.screen.query("Tile") if tile.display}

    async def until(self, condition):
        deadline = time.monotonic() + 30
        while not condition():
            assert time.monotonic() < deadline, self.text
            await asyncio.sleep(0.05)

    async def sees(self, *words, without=()):
        def there():
            text = self.text
            return all(word in text for word in words) and not any(word in text for word in without)

        await self.until(there)

    async def click(self, words):
        await self.sees(words)
        y = next(y for y, line in enumerate(self.lines) if words in line)
        x = self.lines[y].index(words) + 1
        widget, region = self.app.screen.get_widget_at(x, y)
        await self.pilot.click(widget, offset=(x - region.x, y - region.y))

    async def answer(self, key, text):
        await self.press(key)
        await self.until(lambda: self.app.screen.query("Input"))
        self.app.screen.query_one("Input").value = text
        await self.press("enter")


@pytest.fixture
def watching(monkeypatch):
    """`watching(path, scene)` opens the screen that `dogbone watch` would, and awaits `scene(user)`."""
    monkeypatch.setattr(screen, "_EVERY_S", 0.1)
    monkeypatch.setattr(overview, "_EVERY_S", 0.2)

    @asynccontextmanager
    async def opened(place, size, speed):
        if isinstance(place, list):
            place = Records(place)
        first = overview.Overview(place) if hasattr(place, "look") else screen.RecordScreen(place, speed)
        async with Watch(first).run_test(size=size, notifications=True) as pilot:
            yield User(pilot)

    def watch(place, scene, size=(80, 24), speed=None):
        async def visit():
            async with opened(place, size, speed) as user:
                await scene(user)

        asyncio.run(visit())

    return watch


class Writer:
    """Plays the part of a run. Cycle N has its peak at `peak(N)` MPa, and ends at N × 10 s."""

    def __init__(self, path, facts):
        known = {"kind": "lcf", "name": "Bar 7", "origin": "run", "area_mm2": AREA_MM2}
        self.path, self.recorder = path, Recorder(path, known | facts)
        self._analysis, self._cycles = FatigueAnalysis(area_mm2=AREA_MM2, control="strain"), 0

    def cycle(self, count, peak=lambda number: 300 + 0 * number):
        rows = np.arange(self._cycles * POINTS, (self._cycles + count) * POINTS)
        number, angle = rows // POINTS + 1.0, 2 * np.pi * rows / POINTS
        self._cycles += count
        block = {
            "time_s": rows * PERIOD_S / POINTS,
            "force_kN": peak(number) * AREA_MM2 / 1000 * np.sin(angle + 2 * np.pi / 10),
            "strain": 0.005 * np.sin(angle),
            "temperature_C": np.full(len(rows), 600.0),
            "cycle": number,
        }
        self.recorder.add_samples("samples", block)
        self.recorder.add_findings(self._analysis.feed("samples", block))
        return self.save()

    def event(self, time_s, kind, message):
        self.recorder.add_event(Event(time_s, kind, message))
        return self.save()

    def beat(self, age_s=-3600, **live):
        """By default stamped ahead, like a run on a PC whose clock is fast."""
        self.recorder.set(live={"wall_s": time.time() - age_s, "time_s": 3725.0, "step": "cycle", **live})
        return self.save()

    def save(self, **facts):
        self.recorder.set(**facts)
        self.recorder.flush()
        self.recorder.wait()
        return self

    def end(self, status="finished", reason="it is over"):
        self.recorder.add_findings(self._analysis.finish())
        self.save(status=status, reason=reason).recorder.close()
        return self.path

    @property
    def commands(self):
        return [command.command for command in self.recorder.commands]


@pytest.fixture
def writer(tmp_path):
    writers = []

    def make(file="test.db", **facts):
        writers.append(Writer(tmp_path / file, facts))
        return writers[-1]

    yield make
    for made in writers:
        made.recorder.close()


@pytest.fixture
def failed(writer):
    """Cycle N peaks at 400 - N MPa, until a crack takes it to 200 MPa in cycle 58."""
    made = writer().event(0, "step", "cycle").cycle(60, lambda n: np.where(n < 58, 400 - n, 200))
    return made.end(reason="the bar has failed")
