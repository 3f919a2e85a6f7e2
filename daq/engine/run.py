"""A test under way, as its procedure sees it."""

import asyncio
import math
import traceback
from collections.abc import Awaitable, Callable, Coroutine, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol, TypeVar

import numpy as np

from dogbone.analysis.blocks import Block, join
from dogbone.daq.base.channels import BROKEN, PULLING, UNDER_LOAD
from dogbone.daq.base.errors import InputError
from dogbone.daq.engine.actuator import Actuator
from dogbone.daq.engine.interlocks import Alarm, Guard
from dogbone.daq.engine.responses import State, decide
from dogbone.daq.procedure.refusal import Refusal
from dogbone.daq.record import Recorder
from dogbone.daq.rigs.rig import Rig
from dogbone.daq.spec.findings import Analysis, Event, Findings
from dogbone.daq.spec.test import Test
from dogbone.drivers.errors import InstrumentError, LinkError

T = TypeVar("T")

Hands = Callable[[str, Any], None]
"""Does what a prompt asks of the operator, given its action and value. Only a simulated rig has hands."""

_REPEAT_AFTER_S = 600.0
_FIRST_SIGN_S = 120.0


class Accessory(Protocol):
    """Instruments that work beside the frame. `Rig.instrument` makes, connects and closes them."""

    async def work(self, run: "Run") -> None:
        """Runs from the start of the test, also through holds, until it is cancelled."""

    async def make_safe(self) -> None:
        """Called on every stop, once `work` has been cancelled."""


@dataclass(frozen=True)
class Cause:
    """Why a test stops. It decides the order of the stop path."""

    status: Literal["finished", "stopped", "tripped", "interrupted"]
    reason: str
    heat_first: bool = False
    broken: bool = False
    urgent: bool = False  # the frame misbehaves, and its last scan is fresh: leave its mode at once


class Run:
    def __init__(
        self, test: Test, rig: Rig, recorder: Recorder, origin_s: float, hands: Hands | None
    ) -> None:
        self.test, self.rig, self.recorder, self.plan = test, rig, recorder, test.plan()
        self.origin_s = origin_s  # the loop's time at the record's start
        self.analysis: Analysis | None = test.analysis()
        self.readings: dict[str, float] = {}  # the latest of each channel; NaN once it is stale
        self.results: dict[str, Any] = {}  # the analysis's, so far
        self.memory: dict[str, Any] = {}
        self.checks: list[dict[str, object]] = []
        self.cycle = 0  # the last that was begun
        self.machine_tripped = False  # by its controller or its watchdog
        self.accessories: Sequence[Accessory] = ()
        self.marks: dict[str, float] = {}  # constant channels, to store with every scan
        self.row_wanted = False
        self.paused_s = 0.0  # for how long, in all, a stalled link has made the moves stand still
        self.derive: Callable[[Block], Block] | None = None  # further channels, to store with every scan
        self.step, self.step_ends_s = "start", math.nan
        self.health: dict[str, str] = {}
        self.heard_s: dict[str, float] = {}  # when each instrument last gave a reading
        self.prompt: str | None = None
        self.alarm: str | None = None  # until it is acknowledged
        self.held: Alarm | Literal["operator"] | None = None  # by whom
        self.cause: Cause | None = None
        self.changed = asyncio.Event()  # set when `held` or `cause` has changed
        self.confirmed = asyncio.Event()
        self.too_hot = asyncio.Event()  # the heat must go off now, whatever else is under way
        self.commands: dict[str, Callable[[str], str]] = {}  # further operator commands: text in, answer out
        self.tasks: set[asyncio.Task[None]] = set()
        self.on_event: Callable[[Event], None] = lambda event: None
        self.guard = Guard(test, self.plan, rig.sensors.abilities)
        frame = rig.frame
        self.actuator = Actuator(self, frame) if frame else None
        self.furnace = rig.furnace if rig.mode != "monitor" and self.plan.hottest_C is not None else None
        self._loop, self._hands = asyncio.get_running_loop(), hands
        self._waiting: list[tuple[Callable[[], bool], asyncio.Future[None]]] = []
        self._listeners: list[Callable[[Block], None]] = []
        self._first_sign_s = -math.inf  # when a force stopped following its command
        self._said: dict[str, float] = {}

    def now(self) -> float:
        """Seconds since the record's start."""
        return self._loop.time() - self.origin_s

    @property
    def frame(self) -> Actuator:
        if self.actuator is None:
            raise Refusal("this test must command the frame, and this rig only reads it")
        return self.actuator

    @property
    def strain_zero(self) -> float:
        """The extensometer's own reading where `strain` is zero."""
        return float(self.memory.get("strain_zero", 0.0))

    def begin(self, step: str, duration_s: float | None = None) -> None:
        self.step, self.step_ends_s = step, math.nan if duration_s is None else self.now() + duration_s
        self.event("step", step)

    def event(self, kind: str, message: str) -> None:
        self._announce(Event(self.now(), kind, message))

    def warn(self, topic: str, message: str, kind: str = "warning") -> None:
        """A fault that comes and goes is said once in ten minutes."""
        if self.now() - self._said.get(topic, -math.inf) >= _REPEAT_AFTER_S:
            self._said[topic] = self.now()
            self.event(kind, message)

    def check(self, name: str, passed: bool, text: str) -> None:
        """Records a pre-test check. One that has failed ends the test."""
        self.checks.append({"name": name, "passed": bool(passed), "text": text})
        self.recorder.set(checks=self.checks)
        if not passed:
            raise Refusal(text)
        self.event("check", text)

    def keep(self, key: str, value: Any) -> None:
        """Remembers a JSON value through holds and resumes."""
        self.memory[key] = value
        self.recorder.set(**{f"memory.{key}": value})

    def recall(self, key: str, default: Any = None) -> Any:
        return self.memory.get(key, default)

    async def ask(self, text: str, action: str, value: object = None) -> None:
        """Waits until the operator has done something by hand."""
        self.event("prompt", text)
        if self._hands is not None:
            self._hands(action, value)
            return
        self.confirmed.clear()
        self.prompt = text
        try:
            await self.confirmed.wait()
        finally:
            self.prompt = None

    async def until(self, condition: Callable[[], bool], timeout_s: float | None = None) -> bool:
        """Tests the condition whenever scans have come. False if the time ran out first."""
        waiting = (condition, self._loop.create_future())
        self._waiting.append(waiting)
        try:
            async with asyncio.timeout(timeout_s):
                await waiting[1]
        except TimeoutError:
            return False
        finally:
            self._waiting.remove(waiting)
        return True

    async def fresh(self) -> None:
        """Waits until the readings are from after this moment."""
        asked_s = self.now()
        await self.until(lambda: self.readings["time_s"] > asked_s)

    async def store_now(self) -> None:
        """Has the next scan stored and analysed, whatever the pace."""
        self.row_wanted = True
        await self.fresh()

    @contextmanager
    def listening(self, listener: Callable[[Block], None]) -> Iterator[None]:
        """Gives the listener every scan, before any is left out, with the latest temperatures on it."""
        self._listeners.append(listener)
        try:
            yield
        finally:
            self._listeners.remove(listener)

    async def average(self, duration_s: float = 1.0) -> dict[str, float]:
        """Of each channel, over the coming scans."""
        blocks: list[Block] = []
        await self.fresh()
        end_s = self.now() + duration_s
        with self.listening(blocks.append):
            await self.until(lambda: self.readings["time_s"] >= end_s and bool(blocks))
        return {name: float(np.mean(values)) for name, values in join(blocks).items()}

    async def insist(self, action: Callable[[], Awaitable[T]]) -> T:
        """Tries again while a link is down. The interlock on silence puts an end to that."""
        while True:
            try:
                return await action()
            except LinkError:
                await asyncio.sleep(0.2)

    def store(self, stream: str, block: Block) -> None:
        """Records the block and analyses it."""
        self.recorder.add_samples(stream, block)
        if self.analysis is not None:
            try:
                self.take(self.analysis.feed(stream, block))
            except Exception as error:
                self.analysis = None  # the raw samples go on being recorded while the test is stopped
                self.fail(error)

    def take(self, findings: Findings) -> None:
        if findings.rows or findings.results:
            self.recorder.add_findings(Findings(findings.rows, results=findings.results))
            self.results |= findings.results
        for event in findings.events:
            self._announce(event)
        if findings.end is None or (findings.broken and self.cause and self.recall("broken") is False):
            return
        if self.rig.mode != "monitor":
            self.end(Cause("finished", findings.end, broken=findings.broken))
        elif self.cause is None and not self.recall("end_seen"):
            self.keep("end_seen", True)
            self.event("alarm", f"{findings.end}; stop the test in the machine's own software")

    def recall_findings(self, results: dict[str, Any], ended: Findings) -> None:
        """On a resume. A test that had met its end has only its stop path left to take."""
        if ended.broken and self.recall("broken") is False:  # it has borne force since
            ended = Findings()
        broken = ended.broken or bool(self.recall("broken"))
        end = self.recall("ended") or ended.end or ("the specimen has broken" if broken else None)
        self.take(Findings(results=results, end=end, broken=broken))

    def scanned(self, block: Block) -> None:
        for listener in self._listeners:
            listener(block)
        for condition, future in self._waiting:
            try:
                if not future.done() and condition():
                    future.set_result(None)
            except Exception as error:  # it belongs to the task that waits
                future.set_exception(error)

    def raise_alarm(self, alarm: Alarm) -> None:
        state = State(
            "stopping" if self.cause else "held" if self.held else "running",
            self.rig.mode,
            broken=bool(self.cause and self.cause.broken),
            hands_on=self.prompt is not None,
        )
        response = decide(state, alarm, self.test.interlocks.actions)
        if response.cut_heat:
            self.too_hot.set()
        if response.do == "hold":
            self.event("alarm", alarm.message)
            self.held = alarm
            if self.actuator is not None:
                self._mark_unloading()
            self.changed.set()
        elif response.say:
            self.warn(alarm.name, alarm.message, response.say)
        if response.do == "end as broken":
            if self.now() < self._first_sign_s + _FIRST_SIGN_S:  # the following error was the fracture
                self.cause, self._first_sign_s = None, -math.inf
            self.end(Cause("finished", alarm.message, broken=True))
        elif response.do == "trip":
            if alarm.name == "following_error" and (self.actuator is None or self.actuator.mode == "force"):
                self._first_sign_s = self.now()
            self.end(Cause("tripped", alarm.message, heat_first=response.cut_heat, urgent=alarm.of_frame))

    def end(self, cause: Cause) -> None:
        """Starts the stop path. Only the first cause counts, but heat and fracture are never overlooked."""
        if cause.heat_first:
            self.too_hot.set()
        if cause.broken:
            self._set_broken(True)
        if self.cause is None:
            self.cause = cause
            self._mark_unloading()
            self.event("trip" if cause.status == "tripped" else "end", cause.reason)
            self.changed.set()
        elif cause.broken and not self.cause.broken:
            self.cause = replace(self.cause, broken=True, reason=f"{self.cause.reason}; the specimen broke")

    def whole_after_all(self, reason: str) -> None:
        """A specimen that bears tension is not broken, whatever was thought. The test can be resumed."""
        self._set_broken(False)
        self.keep("ended", None)
        self.cause = Cause("tripped", reason)
        self.event("trip", reason)

    def fail(self, error: Exception) -> None:
        if isinstance(error, Refusal | InstrumentError | InputError):
            reason = str(error)
        else:
            reason = f"dogbone itself failed ({type(error).__name__}: {error}); please report it"
            self.warn("traceback", "".join(traceback.format_exception(error)), "traceback")
        if self.cause is not None and reason != self.cause.reason:
            self.warn("failure", reason, "alarm")
        self.end(Cause("tripped", reason, heat_first=getattr(error, "heat_first", False)))

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Runs this beside the procedure. If it raises, the test is stopped."""

        def done(task: asyncio.Task[None]) -> None:
            self.tasks.discard(task)
            if not task.cancelled() and isinstance(error := task.exception(), Exception):
                self.fail(error)

        task = self._loop.create_task(work)
        self.tasks.add(task)
        task.add_done_callback(done)
        return task

    def _set_broken(self, broken: bool) -> None:
        self.marks[BROKEN] = float(broken)
        self.keep("broken", broken)

    def _mark_unloading(self) -> None:
        """So that no analysis takes what dogbone does next for something that the specimen did."""
        self.marks |= {mark: 0.0 for mark in (UNDER_LOAD, PULLING) if mark in self.marks}

    def _announce(self, event: Event) -> None:
        if event.kind in ("alarm", "trip"):
            self.alarm = event.message
        self.recorder.add_event(event)
        self.on_event(event)
