"""Plays a scenario through `run` and `resume`, and keeps what the simulator went through."""

import asyncio
import math
import random
import shlex
from dataclasses import dataclass, field
from pathlib import Path
from unittest.mock import patch

import numpy as np
import tomli_w

from dogbone.api import running
from dogbone.api.simulated.building import build
from dogbone.daq.kinds.registry import load_test
from dogbone.daq.record import Record
from dogbone.daq.session import Hooks
from dogbone.daq.spec.test import Test
from dogbone.drivers.errors import InstrumentError
from dogbone.simulators import clock

from .drawing import FAULTS, Scenario

TRUTH = ("time_s", "force_kN", "strain", "displacement_mm", "temperature_C", "broken", "heating", "tripped")

MAIN = ("cycle", "creep", "pull", "follow", "ramp", "dwell")  # the steps of the test proper begin so

_MOST_COMMANDS = 5
_MOST_HOLDS = 4


@dataclass
class Command:
    """One `run` or `resume`."""

    words: list[str]
    start_s: float = math.nan
    end_s: float = math.nan
    killed: bool = False
    summary: dict = field(default_factory=dict)
    stored_s: float = 0.0  # the time of the record's last sample
    afterwards: dict = field(default_factory=dict)  # the truth of the hours after it, had nobody come


@dataclass
class Story:
    scenario: Scenario
    test: Test
    path: Path
    commands: list[Command] = field(default_factory=list)
    upsets: list[tuple[float, str, float | None, str]] = field(default_factory=list)  # with length and step
    events: list = field(default_factory=list)
    truth: dict = field(default_factory=dict)
    tick_s: float = 0.0
    stuck: bool = False  # it had to be killed, as it would not end

    @property
    def command_line(self):
        lines = [shlex.join(["dogbone", *command.words]) for command in self.commands]
        return "; ".join([shlex.join(["cd", str(self.path.parent)]), *lines])


def play(scenario, folder):
    tables = scenario.tables
    if scenario.material:
        (folder / "brittle.toml").write_text(tomli_w.dumps(scenario.material), "utf-8")
        tables["simulation"]["material"] = "brittle.toml"
    (folder / "test.toml").write_text(tomli_w.dumps(tables), "utf-8")
    story = Story(scenario, load_test(folder / "test.toml"), folder / "explored.db")
    director = _Director(story)
    hooks = Hooks(on_event=director.hear, on_start=director.start)
    with patch.object(running, "build", director.build):
        words = [
            "run",
            "test.toml",
            "--rig",
            "sim",
            "--headless",
            "--out",
            "again.db",
            f"--seed={scenario.seed}",
        ]
        story.commands.append(Command(words))
        summary = running.run(story.test, "sim", story.path, seed=scenario.seed, hooks=hooks)
        while _conclude(story, summary):
            story.commands.append(Command(["resume", "again.db", "--yes", "--headless"]))
            try:
                summary = running.resume(story.path, hooks=hooks)
            except InstrumentError:  # it refuses to begin
                story.commands.pop()
                break
    story.truth = _columns(director.rows)
    return story


def _conclude(story, summary):
    """Whether to resume."""
    command = story.commands[-1]
    command.summary = summary
    with Record(story.path) as record:
        saved = record.fact("simulated")
        command.stored_s = record.fact("ranges", {}).get("time_s", [0.0])[-1]
    command.end_s = saved["time_s"]
    if not command.killed:
        command.afterwards = clock.run(_afterwards(story.test, saved), start_s=saved["time_s"])
    over = summary["status"] == "finished" or (summary.get("broken") and not command.killed) or story.stuck
    return not over and len(story.commands) < (_MOST_COMMANDS if story.scenario.sound else 2)


async def _afterwards(test, saved):
    bench, rows = build(test, 0), []
    bench.restore(saved)
    for wait_s in (1, 20, 100, 500, 1500, 5000):
        await asyncio.sleep(wait_s)
        bench.servo.catch_up()
        temperature_C = bench.furnace.temperature_C if bench.furnace else math.nan
        rows.append(_row(bench, clock.now(), temperature_C, bool(bench.furnace and bench.furnace.heating)))
    return _columns(rows)


def _row(bench, time_s, temperature_C, heating):
    servo, specimen = bench.servo, bench.servo.specimen
    signals = (specimen.force_kN, specimen.strain, specimen.displacement_mm)
    return (time_s, *signals, temperature_C, specimen.broken, heating, bool(servo.tripped))


def _columns(rows):
    return dict(zip(TRUTH, np.array(rows, dtype=float).T, strict=True))


class _Director:
    """Sets off each upset at its moment, and is the operator who goes on after a hold."""

    def __init__(self, story):
        self.rows = []
        self._story, self._waiting = story, list(story.scenario.upsets)
        self._rng = random.Random(story.scenario.seed)
        self._armed, self._holds = False, 0

    def build(self, test, seed):
        self._bench = bench = build(test, seed)
        servo, step, specimen = bench.servo, bench.servo._step, bench.servo.specimen
        advance, loop = specimen.advance, bench.furnace and bench.furnace._loops
        clock_s = 0.0

        def stepped(times_s, targets):
            nonlocal clock_s, loop
            clock_s, loop = servo.time_s or 0.0, bench.furnace and bench.furnace._loops
            return step(times_s, targets)

        def advanced(mode, target, temperature_C, dt_s):
            nonlocal clock_s
            advance(mode, target, temperature_C, dt_s)
            clock_s += dt_s
            self.rows.append(_row(bench, clock_s, temperature_C, bool(loop and loop[0].heats)))

        servo._step, specimen.advance = stepped, advanced
        return bench

    def start(self, supervisor):
        story, run = self._story, supervisor.run
        self._supervisor, self._armed, self._holds = supervisor, False, 0
        story.commands[-1].start_s, story.tick_s = clock.now(), run.rig.sensors.abilities.lead_s / 2
        story.tick_s = max(story.tick_s, run.plan.tick_s)
        patience_s = (
            (40 if story.scenario.kind == "procedure" else 3) * story.scenario.lasts_s
            + 20_000 * bool(run.furnace)
            + 300 * story.tick_s
            + 1000
        )
        self._later(patience_s, "stop")
        self._later(patience_s + 30_000, "stuck")
        if len(story.commands) > 1:
            self._arm("resumed", 10 * story.tick_s)

    def hear(self, event):
        story = self._story
        story.events.append(event)
        if event.kind != "step":
            return
        run = self._supervisor.run
        if event.message == "held":
            self._holds += 1
            wait_s = self._rng.choice((3, 30, 100)) * story.tick_s
            self._later(wait_s, "continue" if self._holds < _MOST_HOLDS else "stop")
        if event.message == "cool" and not story.scenario.patient:
            self._later(40 * story.tick_s, "stop")
        main = event.message.startswith(MAIN)
        lasts_s = story.scenario.lasts_s if main else run.state.step_ends_s - run.now()
        self._arm("main" if main else event.message, lasts_s if lasts_s > 0 else 4 * story.tick_s)

    def _arm(self, step, lasts_s):
        if self._waiting and not self._armed:
            upset = self._waiting[0]
            if upset.step is None or step.startswith(upset.step):
                self._armed = True
                self._later(upset.share * lasts_s, upset.what, upset.lasts_s, drawn=True)

    def _later(self, wait_s, what, lasts_s=None, drawn=False):
        time_s = round(
            round(clock.now() + wait_s + 0.001, 3) + 0.0001, 4
        )  # never at once with the rig's own timers
        asyncio.get_running_loop().call_at(time_s, self._do, time_s, what, lasts_s, drawn)

    def _do(self, time_s, what, lasts_s, drawn):
        story, bench, command = self._story, self._bench, self._story.commands[-1]
        if drawn:
            self._waiting.pop(0)
            self._armed = False
            self._arm("", 6 * story.tick_s)
        story.stuck |= what == "stuck"
        what = "kill" if what == "stuck" else what
        if what in FAULTS and what not in bench.faults:
            return
        story.upsets.append((time_s, what, lasts_s, self._supervisor.run.state.step))
        if what in bench.faults:
            command.words.append(f"--fault={what}@{time_s!r}s" + (f"+{lasts_s}s" if lasts_s else ""))
            command.killed = what == "kill"
            bench.faults[what](lasts_s)
            return
        command.words.append(f"--operator={what}@{time_s!r}s")
        if what.startswith("weight"):
            bench.set_weight_share(float(what.split()[1]) / 100)
        else:
            self._supervisor.bookkeeper.hear("simulated operator", what)
