"""Keeps the record up to date in real time, whatever the test's clock does, and hears the operator."""

import asyncio
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

from dogbone.daq.engine.disk import DiskWatch
from dogbone.daq.engine.run import Run
from dogbone.daq.engine.state import Cause
from dogbone.daq.engine.stopping import StopPath
from dogbone.daq.engine.tree import Tree

_BEAT_S = 0.25
_BEATS_A_RENEWAL = 10_000


class Bookkeeper:
    """Four times a second: takes the operator's commands, checks the disk, and commits the record."""

    def __init__(
        self, run: Run, stop: StopPath, tree: Tree, simulated: Callable[[], dict[str, Any]] | None
    ) -> None:
        """`simulated` gives the state of a simulated rig, whose clock can wait for the disk."""
        self._run, self._stop, self._tree, self._simulated = run, stop, tree, simulated
        self._disk, self._closed = DiskWatch(run), False
        self._state: dict[str, Any] | None = None

    @contextmanager
    def working(self) -> Iterator[None]:
        """The beat comes from a thread, so that it leaves no trace in a virtual clock's timers."""
        loop, over, beaten = asyncio.get_running_loop(), threading.Event(), threading.Event()

        def beat() -> None:
            try:
                if not self._closed:
                    self.beat()
            except Exception as error:
                self._run.fail(error)
            beaten.set()

        def pace() -> None:
            for beats in count(1):
                if over.wait(_BEAT_S):
                    return
                if not beats % _BEATS_A_RENEWAL:
                    self._run.rig.renew_claim()
                self._disk.look()
                beaten.clear()
                loop.call_soon_threadsafe(beat)
                while not beaten.wait(0.05) and not over.is_set():
                    continue

        self._disk.start()
        if self._simulated is not None:
            self._run.spawn(self._keep_simulated(self._simulated))
        thread = threading.Thread(target=pace, name="beat", daemon=True)
        thread.start()
        try:
            yield
        finally:
            over.set()
            thread.join(1)

    def beat(self) -> None:
        recorder = self._run.journal.recorder
        while recorder.commands:
            command = recorder.commands.popleft()
            recorder.answer(command, self.hear(command.user, command.command, command.text))
        self._disk.judge()
        self.publish()
        recorder.flush()
        if self._simulated is not None:
            recorder.wait()

    def last_beat(self) -> None:
        """Before a simulated kill. The rig is saved as it stands, since it would outlive the PC."""
        self._state = self._simulated() if self._simulated else None
        self.beat()
        self._closed = True

    def hear(self, user: str, command: str, text: str = "") -> str:
        """Obeys, and records who asked and what was answered."""
        if command == "note":
            self._run.journal.event("note", text)
            return "done"
        outcome = self.handle_command(command, text)
        self._run.journal.event("operator", f"{user}: {command} {text}".strip() + f" ({outcome})")
        return outcome

    def handle_command(self, command: str, text: str = "") -> str:
        """The answer is "done", or why not."""
        run = self._run
        if command == "acknowledge":
            run.journal.acknowledge()
        elif command == "stop":
            self._stop.hurry |= run.state.cause is not None
            run.end(Cause("stopped", f"the operator stopped the test{': ' if text else ''}{text}"))
        elif command == "continue" and run.state.prompt is not None:
            run.state.confirmed.set()
        elif run.state.cause is not None:
            return "refused: the test is stopping"
        elif command in run.commands:
            return run.commands[command](text)
        elif command not in ("hold", "continue"):
            return f"refused: this test does not know {command}"
        elif run.rig.mode == "monitor":
            return "refused: in monitor mode the machine's own software runs the test"
        elif not run.state.move("hold" if command == "hold" else "continue"):
            return f"refused: the test is {'held already' if run.state.held else 'not held'}"
        return "done"

    def publish(self) -> None:
        run, now = self._run, self._run.now()
        step_left_s = max(0.0, run.state.step_ends_s - now) if math.isfinite(run.state.step_ends_s) else None
        spent_s = self._tree.step_elapsed_s or now - run.state.step_began_s
        self._tree.save()
        planned_s = run.plan.duration_s
        time_left_s = run.journal.results.get("time_left_s") or (
            planned_s and max(planned_s - now, step_left_s or 0)
        )
        live = {
            "wall_s": time.time(),
            "time_s": now,
            "step": run.state.step,
            "step_left_s": step_left_s,
            "step_number": self._tree.number,
            "step_progress": None if step_left_s is None else spent_s / max(spent_s + step_left_s, 1e-9),
            "time_left_s": None if run.state.cause else time_left_s,
            "cycle": run.readings.cycle,
            "readings": run.readings.latest,
            "ages_s": {key: now - heard_s for key, heard_s in run.readings.heard_s.items()},
            "health": run.readings.health,
            "prompt": run.state.prompt,
            "alarm": run.journal.alarm,
        }
        limits = dict(run.guard.spans)
        if math.isfinite(run.guard.hottest_C):
            limits["temperature_C"] = (-math.inf, run.guard.hottest_C)
        if math.isfinite(run.guard.fracture.borne_mm):
            run.journal.keep("last_tension", run.guard.fracture.remembered)
        if self._state is not None:
            run.journal.recorder.set(simulated={**self._state, "time_s": now})
        run.journal.recorder.set(live=live, limits=limits, status="held" if run.state.held else "running")

    def close(self, status: str, reason: str) -> None:
        self._closed, self._state = True, self._simulated() if self._simulated else None
        self.publish()
        self._run.journal.recorder.set(status=status, reason=reason)

    async def _keep_simulated(self, state: Callable[[], dict[str, Any]]) -> None:
        """By the test's clock, not at a beat: a look advances a simulator, and a seed must repeat."""
        run, step = self._run, ""

        def moved_on() -> bool:
            return run.state.step != step

        while True:
            step = run.state.step
            self._state = state()
            await run.readings.until(moved_on, 20 * run.plan.tick_s)
