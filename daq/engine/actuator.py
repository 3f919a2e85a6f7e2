"""The frame as procedures command it: in the test's own units, within its limits, without a jump."""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from statistics import fmean
from typing import TYPE_CHECKING

from dogbone.daq.base.channels import amount
from dogbone.daq.procedure.refusal import Refusal
from dogbone.daq.spec.legs import Extremes, Leg
from dogbone.daq.spec.sections import Span
from dogbone.drivers.errors import LinkError
from dogbone.drivers.interfaces import FEEDBACK, Frame, Mode, Move

if TYPE_CHECKING:
    from dogbone.daq.engine.run import Run

_ENABLE = "The command now matches the feedback: enable the external command"
_UNLOAD_S = 3.0
_NUDGE_STEPS, _MOST_NUDGES = 12, 6
_NUDGE_STRAIN = 0.0002  # elastic in any specimen
_COARSEST = 0.25  # step of force, as a share of its width, that a crosshead is excused
_MOST_OFFSET = 0.01  # of the command's span
_SETTLE_S, _MOST_SETTLINGS, _NULLING_PATIENCE_S = 2.0, 10, 600.0


Passed = Callable[[Leg, Extremes], None]


class Actuator:
    """The only part that commands the frame. Steps see it as `Motion`."""

    def __init__(self, run: "Run", frame: Frame) -> None:
        self.driver = frame
        self.engaged = False  # the machine may be following our command
        self.mode: Mode | None = None
        self.steady_from_s = math.inf  # scans from this time on were taken in that mode
        self.level = 0.0  # where the command will be after the legs that have been sent
        self.legs: dict[int, tuple[Leg, Passed | None]] = {}  # by tag, until they have passed
        self.moving = False
        self.seen_tag = -1  # the highest
        self.gap_s = -math.inf  # when scans were last lost
        self._run = run
        self._tag = 0
        self._nearest_kN = 0.0  # to zero, that a crosshead with a coarse step can come
        self._verified: set[Mode] = set()
        self._nulling: asyncio.Task[None] | None = None

    def can(self, mode: Mode) -> bool:
        abilities = self.driver.abilities
        return mode in abilities.modes and (abilities.switches_mode or mode == self._run.plan.mode)

    def span(self, mode: Mode) -> Span:
        """What the frame can be asked for."""
        low, high = self.driver.abilities.modes[mode]
        return low - self._zero(mode), high - self._zero(mode)

    @property
    def shortest_s(self) -> float:
        abilities = self.driver.abilities
        return max(abilities.shortest_move_s, 2 / abilities.scan_rate_Hz)

    @property
    def zero_kN(self) -> float:
        """A force below this is as good as none."""
        step = self.driver.abilities.resolution.get("force", 0.0) if self.can("force") else 0.0
        return max(0.005 * self._run.guard.width("force_kN"), 2 * step, self._nearest_kN)

    @property
    def unloaded(self) -> bool:
        return abs(self._run.readings.latest["force_kN"]) <= self.zero_kN

    async def engage(self, mode: Mode, *, urgent: bool = False) -> None:
        """Stands still in this mode. The command is matched to the mode's feedback before the switch."""
        run = self._run
        if not self.can(mode):
            raise Refusal(f"this frame cannot be put in {mode} control")
        await self._end_nulling()
        if mode == self.mode and math.isfinite(self.steady_from_s):
            await self.freeze()
            return
        by_hand = not self.engaged and not self.driver.abilities.switches_mode
        if by_hand:
            await run.ask(
                f"At the console, select {mode} control, with the external command off", "mode", mode
            )
        if not urgent:
            await self.freeze()
            await run.readings.wait_for_new_scan()
        while not await self._switch(mode):
            await run.readings.wait_for_new_scan()
        if by_hand:
            await run.ask(_ENABLE, "enable")
        self.engaged, self.steady_from_s = True, run.now()
        if mode not in self._verified and run.state.cause is None:
            await self._verify(mode)

    async def follow(self, legs: Iterable[Leg], passed: Passed | None = None) -> None:
        """Runs the legs without a pause. Each is drawn up to `abilities.lead_s` before it starts.

        `passed` hears of each leg that has been run, with the extremes of all its scans.
        """
        await self._end_nulling()
        await self._follow(map(self._within_limits, legs), passed)

    async def ramp(self, target: float, duration_s: float) -> None:
        await self.follow([Leg(target, max(duration_s, self.shortest_s), store_s=self._dense(duration_s))])

    async def freeze(self) -> None:
        await self._end_nulling()
        if self.mode is not None and math.isfinite(self.steady_from_s):
            self.level = await self._run.retry_while_link_down(self.driver.freeze) - self._zero(self.mode)

    async def unload(self, *, urgent: bool = False) -> None:
        """Brings the force to zero, and keeps it there until the frame is given something else to do."""
        if self.can("force"):
            mode = self.mode if math.isfinite(self.steady_from_s) else None  # unless a switch was cut short
            if (
                mode
                and mode != "force"
                and not (urgent or self.unloaded or self._run.readings.machine_tripped)
            ):
                # A specimen that is flowing, or nearly cracked through, cannot bear its force being held.
                await self.freeze()
                await self._run.readings.wait_for_new_scan()
                await self.ramp(self.level + self._relief(mode) / 2, 0.5)
            await self.engage("force", urgent=urgent)
            await self.ramp(0.0, max(_UNLOAD_S, 2 * self.shortest_s))
            unloaded = await self._settle_at_zero()
        else:
            await self.engage(self._run.plan.mode, urgent=urgent)
            self._nulling = self._run.spawn(self._null())
            unloaded = await self._run.readings.until(
                lambda: self.unloaded, _NULLING_PATIENCE_S + 100 * self._lag_s
            )
        if not unloaded:
            force = amount("force_kN", self._run.readings.latest["force_kN"])
            raise Refusal(
                f"the force stays at {force} when none is asked for; check the load cell's zero, and the "
                "zero_volts in the rig file"
            )

    async def let_go(self) -> None:
        """With no specimen left, any command but zero force keeps the actuator running."""
        if self.can("force"):
            await self.engage("force", urgent=True)
            await self.ramp(0.0, 0.0)
        else:
            await self.freeze()

    async def back_off(self) -> None:
        """In displacement control, draws the actuator back until nothing is pressed."""
        run, boost = self._run, 1.0
        while run.readings.latest["force_kN"] < -run.guard.fracture.least_kN / 2:
            await self.ramp(self.level + boost * self._relief("displacement"), 0.3)
            boost = min(1.5 * boost, 30.0)

    def passed(self, extremes: Extremes) -> None:
        leg, listener = self.legs.get(extremes.tag, (None, None))
        for tag in [tag for tag in self.legs if tag < extremes.tag]:
            del self.legs[tag]
        if leg is not None and listener is not None:
            try:
                listener(leg, extremes)
            except Exception as error:  # the scans must go on, as the stop path needs them
                self._run.fail(error)

    @property
    def _lag_s(self) -> float:
        return self.driver.abilities.lead_s + self.shortest_s

    async def _settle_at_zero(self) -> bool:
        """No analogue command is free of an offset, so a small one is trimmed away."""
        run, (low, high) = self._run, self.span("force")
        for _ in range(_MOST_SETTLINGS):
            if await run.readings.until(lambda: self.unloaded, _SETTLE_S + 3 * self._lag_s):
                return True
            offset = self.level - (await run.readings.average(0.2))["force_kN"]
            if abs(offset) <= _MOST_OFFSET * (high - low) and low <= offset <= high:
                await self.ramp(offset, 0.5)
        return False

    async def _switch(self, mode: Mode) -> bool:
        """False if the link failed, after which the feedback that was matched is too old to use."""
        run = self._run
        if run.readings.machine_tripped:  # engaging would close the interlock again
            raise Refusal("the machine has tripped")
        if mode == "strain":  # a command that cannot match would be a jump
            self._permit(mode, run.readings.latest["strain"])
        low, high = self.span(mode)
        self.level = min(max(run.readings.latest[FEEDBACK[mode]], low), high)
        self.mode, self.steady_from_s = mode, math.inf
        self.engaged |= self.driver.abilities.switches_mode
        try:
            await self.driver.engage(mode, self.level + self._zero(mode))
        except LinkError:
            return False
        return True

    async def _follow(self, legs: Iterable[Leg], passed: Passed | None = None) -> None:
        run, mode, first, gap_s = self._run, self.mode, self._tag, self.gap_s
        if mode is None:
            raise Refusal("the frame was given a move before it was engaged")
        failure: Exception | None = None
        drawn_s, abandoned = math.inf, False

        def moves() -> Iterator[Move]:
            nonlocal failure, drawn_s
            try:
                for leg in legs:
                    if abandoned:
                        return
                    self._permit(mode, leg.target)
                    self.legs[self._tag], self.level = (leg, passed), leg.target
                    self._tag += 1
                    yield Move(leg.target + self._zero(mode), leg.duration_s, leg.shape, self._tag - 1)
            except Exception as error:  # it belongs to the procedure, not to the driver that draws the moves
                failure = error
            drawn_s = run.now()

        def over() -> bool:
            if self.moving or drawn_s == math.inf:
                return False
            # A short move can lie wholly among scans that were lost.
            missed = (
                self.gap_s > gap_s and run.readings.latest["time_s"] > max(drawn_s, self.gap_s) + self._lag_s
            )
            return self.seen_tag >= first or missed

        coming = moves()
        try:
            if (move := next(coming, None)) is not None:
                self.driver.follow(chain([move], coming))
                await run.readings.until(over)
        finally:
            abandoned = True
        if failure is not None:
            raise failure

    def _within_limits(self, leg: Leg) -> Leg:
        """From beyond a limit, only the way back is open."""
        channel = FEEDBACK[self.mode or "force"]
        low, high = self._run.guard.limits(channel)
        if not min(low, self.level) <= leg.target <= max(high, self.level):
            wanted, limit = amount(channel, leg.target), amount(channel, low if leg.target < low else high)
            raise Refusal(f"the test asks for a {self.mode} of {wanted}, beyond its limit of {limit}")
        return leg

    def _permit(self, mode: Mode, target: float) -> None:
        low, high = self.span(mode)
        if not low <= target <= high:
            channel = FEEDBACK[mode]
            raise Refusal(
                f"the test needs a {mode} of {amount(channel, target)}, and the frame can be asked only for "
                f"{amount(channel, low)} to {amount(channel, high)}; give its command a wider scale"
            )

    async def _verify(self, mode: Mode) -> None:
        """One voltage means another thing in each mode, so a small step shows which the controller is in."""
        if resolution := self.driver.abilities.resolution.get(mode, 0.0):
            stiffness = self._run.guard.stiffness
            most_kN = min(_NUDGE_STRAIN * stiffness["strain"], self._run.guard.spans["force_kN"][1] / 2)
            elastic = most_kN / stiffness[mode]
            count = min(max(int(elastic / resolution), 2), _NUDGE_STEPS)
            step = count * resolution
            asked, made = await self._nudge(mode, step)
            if abs(made / asked) < 0.1 and not self._verified:
                await self._run.ask(_ENABLE, "enable")
                asked, made = await self._nudge(mode, step)
            shares, allowed = [made / asked], max(0.3, 1 / count)
            while 0.1 < shares[0] < 3 and abs(fmean(shares) - 1) >= allowed and len(shares) < _MOST_NUDGES:
                asked, made = await self._nudge(mode, step)  # so small a step may be lost in the noise
                shares.append(made / asked)
            if not abs(fmean(shares) - 1) < allowed:
                channel = FEEDBACK[mode]
                raise Refusal(
                    f"the controller is not in {mode} control, or the command's scale is wrong: asked for "
                    f"a step of {amount(channel, asked)}, it made {amount(channel, made)}; check the mode "
                    "line, the external command's enable, frame.command in the rig file, and that the "
                    "specimen is whole and gripped"
                )
        self._verified.add(mode)

    async def _nudge(self, mode: Mode, step: float) -> tuple[float, float]:
        """Away from the load that is there; without one, into tension, which any load train can bear."""
        run, start, (low, high) = self._run, self.level, self.span(mode)
        back = run.readings.latest["force_kN"] > self.zero_kN and start - step >= low
        asked = -step if back or start + step > high else step
        before = (await run.readings.average(0.2))[FEEDBACK[mode]]
        await self.ramp(start + asked, 0.5)
        made = (await run.readings.average(0.2))[FEEDBACK[mode]] - before
        await self.ramp(start, 0.5)
        return asked, made

    def _relief(self, mode: Mode) -> float:
        """A change of command that takes off some of the force, and never more than there is."""
        return -self._run.readings.latest["force_kN"] / self._run.guard.stiffness[mode]

    async def _null(self) -> None:
        """Trims the only mode there is, as the specimen grows or shrinks."""
        run, mode = self._run, self._run.plan.mode
        boost, before, leaps = 1.0, 0.0, deque([math.inf] * 3, maxlen=3)
        while True:
            await run.readings.until(
                lambda: abs(run.readings.latest["force_kN"]) > max(self.zero_kN / 3, self._nearest_kN)
            )
            force = run.readings.latest["force_kN"]
            if force * before < 0 and mode == "displacement":  # it hunts about zero by its smallest step
                leaps.append(abs(force - before))
                if max(leaps) < _COARSEST * run.guard.width("force_kN"):
                    self._nearest_kN = 0.6 * min(leaps)
            # A crosshead must also unbend the load train, whose stiffness is not known.
            boost = min(1.5 * boost, 30.0) if before and force / before > 0.8 and mode != "strain" else 1.0
            before = force
            await self._follow([Leg(self.level + boost * self._relief(mode), max(0.3, self.shortest_s))])

    async def _end_nulling(self) -> None:
        if (task := self._nulling) is not None:
            self._nulling = None
            task.cancel()
            await asyncio.wait([task])

    def _zero(self, mode: Mode) -> float:
        return self._run.strain_zero if mode == "strain" else 0.0

    def _dense(self, duration_s: float) -> float:
        return min(self._run.plan.store_s, duration_s / 20)
