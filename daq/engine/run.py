"""A test under way: its parts, and the ways in which it is held or ended."""

import asyncio
import math
import traceback
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from dogbone.analysis.blocks import Block
from dogbone.daq.base.channels import BROKEN, DWELLING, PULLING, STEP, UNDER_LOAD
from dogbone.daq.base.errors import InputError
from dogbone.daq.engine.actuator import Actuator
from dogbone.daq.engine.interlocks import Alarm, Guard
from dogbone.daq.engine.journal import Journal
from dogbone.daq.engine.readings import Readings
from dogbone.daq.engine.responses import State, decide
from dogbone.daq.engine.state import Cause, RunState
from dogbone.daq.procedure.context import Accessory
from dogbone.daq.procedure.progress import SpecimenState
from dogbone.daq.procedure.refusal import Refusal
from dogbone.daq.procedure.step import Job
from dogbone.daq.record import Recorder
from dogbone.daq.rigs.rig import Rig
from dogbone.daq.spec.findings import Findings
from dogbone.drivers.errors import InstrumentError, LinkError

T = TypeVar("T")

Hands = Callable[[str, Any], None]
"""Does what a prompt asks of the operator, given its action and value. Only a simulated rig has hands."""

_FIRST_SIGN_S = 120.0  # a fracture so soon after a force stopped following its command was the cause


@dataclass
class Storage:
    """What the procedure wants stored beside the scans, and how often."""

    marks: dict[str, float] = field(default_factory=dict)  # constant channels
    derive: Callable[[Block], Block] | None = None  # further channels
    idle_s: float | None = None  # between rows while the frame stands still
    row_wanted: bool = False


class Run:
    """Holds the parts of a running test, and turns alarms, findings and errors into holds and stops."""

    def __init__(self, job: Job, rig: Rig, recorder: Recorder, origin_s: float, hands: Hands | None) -> None:
        self.job, self.test, self.plan, self.rig = job, job.spec, job.plan, rig
        self.origin_s = origin_s  # the loop's time at the record's start
        self.state, self.readings, self.storage = RunState(), Readings(self.now), Storage()
        self.journal = Journal(recorder, job.analysis, self.now)
        self.specimen = self.journal.shared(SpecimenState)
        self.guard = Guard(job.spec, job.plan, rig.sensors.abilities)
        self.actuator = Actuator(self, rig.frame) if rig.frame else None
        self.furnace = rig.furnace if rig.mode != "monitor" and job.plan.hottest_C is not None else None
        self.accessories: Sequence[Accessory] = ()
        self.commands: dict[str, Callable[[str], str]] = {}  # further operator commands: text in, answer out
        self.tasks: set[asyncio.Task[None]] = set()
        self._loop, self._hands = asyncio.get_running_loop(), hands
        self._first_sign_s = -math.inf

    def now(self) -> float:
        """Return the seconds since the record's start."""
        return self._loop.time() - self.origin_s

    @property
    def frame(self) -> Actuator:
        if self.actuator is None:
            raise Refusal("this test must command the frame, and this rig only reads it")
        return self.actuator

    @property
    def strain_zero(self) -> float:
        """The extensometer's own reading where `strain` is zero."""
        return self.specimen.strain_zero or 0.0

    def begin(self, step: str, duration_s: float | None = None) -> None:
        state, now = self.state, self.now()
        state.step, state.step_began_s = step, now
        state.step_ends_s = math.nan if duration_s is None else now + duration_s
        self.journal.event("step", step)

    async def ask(self, text: str, action: str = "", value: object = None) -> None:
        """Wait until the operator has done something by hand."""
        self.journal.event("prompt", text)
        if self._hands is not None:
            self._hands(action, value)
            return
        self.state.confirmed.clear()
        self.state.prompt = text
        try:
            await self.state.confirmed.wait()
        finally:
            self.state.prompt = None

    async def retry_while_link_down(self, action: Callable[[], Awaitable[T]]) -> T:
        """The interlock on silence puts an end to the trying."""
        while True:
            try:
                return await action()
            except LinkError:
                await asyncio.sleep(0.2)

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Run this beside the procedure. If it raises, the test is stopped."""

        def done(task: asyncio.Task[None]) -> None:
            self.tasks.discard(task)
            if not task.cancelled() and isinstance(error := task.exception(), Exception):
                self.fail(error)

        task = self._loop.create_task(work)
        self.tasks.add(task)
        task.add_done_callback(done)
        return task

    def store(self, stream: str, block: Block) -> None:
        """Record and analyse the block, and end the test if the analysis says so."""
        try:
            self.act_on(self.journal.store(stream, block))
        except Exception as error:  # the raw samples go on being recorded while the test is stopped
            self.fail(error)

    def act_on(self, findings: Findings) -> None:
        if findings.end is None or (findings.broken and self.state.cause and self.specimen.broken is False):
            return
        if self.rig.mode != "monitor":
            self.end(Cause("finished", findings.end, broken=findings.broken))
        elif self.state.cause is None and not self.journal.recall("end_seen"):
            self.journal.keep("end_seen", True)
            self.journal.event("alarm", f"{findings.end}; stop the test in the machine's own software")

    def recall_findings(self, results: dict[str, Any], ended: Findings) -> None:
        """On a resume. A test that had met its end has only its stop path left to take."""
        if ended.broken and self.specimen.broken is False:  # it has borne force since
            ended = Findings()
        broken = ended.broken or bool(self.specimen.broken)
        end = self.journal.recall("ended") or ended.end or ("the specimen has broken" if broken else None)
        self.journal.add(Findings(results=results))
        self.act_on(Findings(end=end, broken=broken))

    def raise_alarm(self, alarm: Alarm) -> None:
        state, frame = self.state, self.actuator
        by_strain = frame is not None and frame.engaged and frame.mode == "strain"
        situation = State(
            "stopping" if state.cause else "held" if state.held else "running",
            self.rig.mode,
            broken=bool(state.cause and state.cause.broken),
            hands_on=state.prompt is not None and not by_strain,
        )
        response = decide(situation, alarm, self.test.interlocks.actions)
        if response.cut_heat:
            state.heat_must_go.set()
        if response.do == "hold":
            self.journal.event("alarm", alarm.message)
            state.move("alarm", alarm)
            if frame is not None:
                self.mark_unloading()
        elif response.say:
            self.journal.warn(alarm.name, alarm.message, response.say)
        if response.do == "end as broken":
            cause = Cause("finished", alarm.message, broken=True)
            if self.now() < self._first_sign_s + _FIRST_SIGN_S:
                self._first_sign_s = -math.inf
                state.revise(cause)
                self.journal.event("end", cause.reason)
            self.end(cause)
        elif response.do == "trip":
            if alarm.name == "following_error" and (frame is None or frame.mode == "force"):
                self._first_sign_s = self.now()
            self.end(Cause("tripped", alarm.message, heat_first=response.cut_heat, urgent=alarm.of_frame))

    def end(self, cause: Cause) -> None:
        """Start the stop path. Only the first cause counts, but heat and fracture are never overlooked."""
        if cause.heat_first:
            self.state.heat_must_go.set()
        if cause.broken:
            self._set_broken(True)
        first = self.state.cause
        if self.state.move("end", cause):
            self.mark_unloading()
            self.journal.event("trip" if cause.status == "tripped" else "end", cause.reason)
        elif first and cause.broken and not first.broken:
            self.state.revise(replace(first, broken=True, reason=f"{first.reason}; the specimen broke"))

    def whole_after_all(self, reason: str) -> None:
        """A specimen that bears tension is not broken, whatever was thought. The test can be resumed."""
        self._set_broken(False)
        self.journal.keep("ended", None)
        self.state.revise(Cause("tripped", reason))
        self.journal.event("trip", reason)

    def fail(self, error: Exception) -> None:
        if isinstance(error, Refusal | InstrumentError | InputError):
            reason = str(error)
        else:
            reason = f"dogbone itself failed ({type(error).__name__}: {error}); please report it"
            self.journal.warn("traceback", "".join(traceback.format_exception(error)), "traceback")
        if self.state.cause is not None and reason != self.state.cause.reason:
            self.journal.warn("failure", reason, "alarm")
        self.end(Cause("tripped", reason, heat_first=getattr(error, "heat_first", False)))

    def mark_unloading(self) -> None:
        """Tell the analysis, so that it takes nothing that dogbone does next for the specimen's doing."""
        marks = self.storage.marks
        marks |= {mark: 0.0 for mark in (UNDER_LOAD, PULLING, STEP, DWELLING) if mark in marks}

    def _set_broken(self, broken: bool) -> None:
        self.storage.marks[BROKEN] = float(broken)
        self.specimen.broken = broken
