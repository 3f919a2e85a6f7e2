"""The one stop path. docs/safety.md gives its order for each cause."""

import asyncio
import math
from collections.abc import Awaitable, Callable

from dogbone.daq.base.channels import amount
from dogbone.daq.base.text import format_duration
from dogbone.daq.engine.actuator import Actuator
from dogbone.daq.engine.interlocks import Alarm
from dogbone.daq.engine.run import Run
from dogbone.daq.engine.state import Cause
from dogbone.daq.procedure.context import Accessory
from dogbone.daq.procedure.weights import weight_hangs

_COOL_C = 60.0
_LONGEST_COOLING_S = 24 * 3600.0
_FALLING_K = 5.0
_DRIFT_MM = 0.5
_FALL_WITHIN_S = 900.0
_LINK_PATIENCE_S = 30.0
_LONGEST_PATIENCE_S = 3600.0


class StopPath:
    """No step's failure keeps the next from being taken."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._heat_is_off = False
        self.hurry = False  # the operator does not want to wait for the cooling
        abilities = run.rig.sensors.abilities
        self._tick_s = max(abilities.lead_s, abilities.shortest_move_s, 1 / abilities.scan_rate_Hz)
        self._patience_s = 20.0 + 10 * self._tick_s

    async def take(self, cause: Cause) -> bool:
        """False if the machine could not be confirmed safe."""
        run, frame = self._run, self._run.actuator
        run.guard.expect_change()
        run.guard.weight_kN = None
        if cause.status == "finished":  # should the PC die while it cools, a resume must not test on
            run.journal.keep("ended", cause.reason)
        if frame is None:
            run.state.heat_must_go.set()
        heat = run.spawn(self._heat_off_when_told())
        others = [run.spawn(self._make_safe(accessory)) for accessory in run.accessories]
        try:
            safe = frame is None or await self._secure(frame, cause)
        except Exception as error:
            run.fail(error)
            safe = await self._last_resort("zero force could not be confirmed")
        if (
            safe
            or run.rig.fallback == "cool"
            or run.state.heat_must_go.is_set()
            or not await self._stay_hot()
        ):
            run.state.heat_must_go.set()
        if run.state.heat_must_go.is_set():
            await asyncio.wait([heat])
        await asyncio.gather(*others)
        if (
            run.rig.mode == "dead-weight"
            and weight_hangs(run.readings.latest, run.plan, run.specimen)
            and not self._broken
        ):
            run.journal.event("alarm", "the dead weight is still on the specimen: take it off")
        if safe and self._heat_is_off:
            safe = await self._cool(cause)
        heat.cancel()
        if frame is not None and frame.mode is not None and safe:
            await self._attempt("hand the frame back", run.frame.driver.release)
        return safe and (self._heat_is_off or run.furnace is None)

    @property
    def _broken(self) -> bool:
        return self._run.state.cause is not None and self._run.state.cause.broken

    @property
    def _bears_tension(self) -> bool:
        return self._run.readings.latest["force_kN"] > self._run.guard.fracture.least_kN

    @property
    def _pressed(self) -> bool:
        return self._run.readings.latest["force_kN"] < -self._run.guard.fracture.least_kN

    @property
    def _hot(self) -> bool:
        """Also if it is not known."""
        readings = self._run.readings.latest
        return self._run.furnace is not None and not readings.get("temperature_C", math.nan) < _COOL_C

    async def _secure(self, frame: Actuator, cause: Cause) -> bool:
        run = self._run
        if not frame.engaged:  # yet after a resume it may grip a specimen that is hot, or loaded
            if "force_kN" not in run.readings.latest and not await run.readings.until(
                lambda: True, self._patience_s
            ):
                return await self._last_resort("the frame could not be read")
            if not self._hot and (frame.unloaded or (self._broken and not self._bears_tension)):
                return True
            by_hand = not frame.driver.abilities.switches_mode
            if self._broken and by_hand and not self._bears_tension:
                return True
            if by_hand and cause.status != "finished":
                run.journal.event(
                    "alarm", "dogbone had not yet been given the frame: unload it at its console"
                )
                return not self._hot
        if not self._broken and await self._unload(frame, cause.urgent):
            return not run.readings.machine_tripped or await self._keep_tripped()
        if self._broken:
            return await self._hold_position(frame) and await self._relieve(frame)
        force = amount("force_kN", run.readings.latest["force_kN"])
        return await self._last_resort(f"zero force could not be confirmed (the last reading was {force})")

    async def _unload(self, frame: Actuator, urgent: bool) -> bool:
        run = self._run
        run.begin("unload")
        lost, give_up_s = self._out_of_control(), run.now() + _LONGEST_PATIENCE_S
        unloading = asyncio.ensure_future(frame.unload(urgent=urgent))

        def unloaded() -> bool:
            if run.readings.machine_tripped:  # nothing can be commanded, but the force goes with the pressure
                return frame.unloaded
            return unloading.done() and not unloading.exception()

        def over() -> bool:
            failed = unloading.done() and bool(unloading.exception()) and not run.readings.machine_tripped
            return unloaded() or failed or lost() or self._broken

        def waiting() -> bool:
            """For the operator; or for a lost link, where no watchdog will take the load off."""
            unwatched = run.readings.health["frame"] != "ok" and not frame.driver.abilities.watchdog
            return (unwatched or run.state.prompt is not None) and not self.hurry and run.now() < give_up_s

        waited = waiting()
        while not await run.readings.until(over, self._patience_s + (0 if frame.can("force") else 100)):
            if not waited and not waiting():
                break
            if (waited := waiting()) and run.state.prompt is None:
                run.journal.warn(
                    "unreachable", "the frame is out of reach: unload it at its console", "alarm"
                )
        confirmed = unloaded() and run.readings.health["frame"] == "ok"
        unloading.cancel()
        await asyncio.gather(unloading, return_exceptions=True)
        return confirmed and not self._broken

    async def _hold_position(self, frame: Actuator) -> bool:
        """With no specimen to push against, force control runs the actuator to the end of its travel."""
        self._run.begin("hold position")
        if self._run.readings.machine_tripped:
            return await self._keep_tripped()
        if frame.can("displacement"):
            if await self._attempt("hold position", lambda: frame.engage("displacement", urgent=True)):
                return True
        elif await self._open_interlock():
            self._run.journal.event("info", "this frame cannot hold a position, so its interlock was opened")
            return True
        await self._attempt("take the command off", frame.let_go)
        await self._last_resort("the specimen has broken, and the actuator could not be held")
        self._run.state.heat_must_go.set()  # there is nothing left for the cooling to harm
        return False

    async def _relieve(self, frame: Actuator) -> bool:
        """Unloads a specimen that is whole after all, and parts halves that are pressed together."""
        run = self._run
        if run.readings.machine_tripped or frame.mode != "displacement":
            return True
        if self._bears_tension or self._pressed:  # not by a reading from before the position was held
            await run.readings.until(
                lambda: run.readings.latest["time_s"] > frame.steady_from_s + 0.2, self._patience_s
            )
        if self._bears_tension:
            force = amount("force_kN", run.readings.latest["force_kN"])
            run.whole_after_all(f"the specimen was taken for broken, but bears {force}")
            return await self._secure(frame, Cause("tripped", "", urgent=True))
        if self._pressed and not await self._attempt("part the halves", frame.back_off, 100):
            return await self._last_resort("the halves of the specimen are pressed together")
        return True

    async def _keep_tripped(self) -> bool:
        """A controller that no longer obeys may still have its pressure on, and grip the specimen."""
        return await self._attempt("open the interlock", self._run.frame.driver.open_interlock)

    async def _last_resort(self, why: str) -> bool:
        opened = await self._open_interlock()
        done = "the controller's interlock was opened" if opened else "stop the machine at its console"
        self._run.journal.event("alarm", f"{why}; {done}")
        return False

    async def _open_interlock(self) -> bool:
        opened = False

        async def attempt() -> None:
            nonlocal opened
            opened = await self._run.frame.driver.open_interlock()

        await self._attempt("open the interlock", attempt)
        return opened

    def _out_of_control(self, *, from_zero: bool = False) -> Callable[[], bool]:
        """A test that says when the force or the travel has grown well past where it stands now.

        An actuator that runs out with no force has lost its specimen, which counts as a fracture.
        """
        run = self._run
        bounds = {}
        for channel in ("force_kN", "displacement_mm"):
            (low, high), now = run.guard.spans[channel], run.readings.latest[channel]
            margin = 0.1 * run.guard.width(channel)
            if from_zero and channel == "force_kN":
                low, high = -margin, margin
            bounds[channel] = (min(low, now - margin), max(high, now + margin))
        # As it cools a whole specimen shrinks, so it cannot let the actuator drift outward.
        drift_mm = max(run.readings.latest["displacement_mm"], run.guard.fracture.borne_mm) + _DRIFT_MM
        from_C = run.readings.latest.get("temperature_C", math.nan) if from_zero else math.nan

        def lost() -> bool:
            travel_mm, cooler = (
                run.readings.latest["displacement_mm"],
                run.readings.latest.get("temperature_C", math.nan) < from_C,
            )
            ran_out = travel_mm > bounds["displacement_mm"][1] or (cooler and travel_mm > drift_mm)
            if ran_out and run.frame.unloaded and not self._broken:
                run.raise_alarm(Alarm("fracture", "the specimen has parted"))
            return any(not low <= run.readings.latest[name] <= high for name, (low, high) in bounds.items())

        return lost

    async def _heat_off_when_told(self) -> None:
        run = self._run
        await run.state.heat_must_go.wait()
        if run.furnace is not None:
            run.specimen.soaked = False
            give_up_s = run.now() + _LONGEST_PATIENCE_S
            while not self._heat_is_off:
                self._heat_is_off = await self._attempt("switch the heat off", run.furnace.heat_off)
                if self.hurry or run.now() > give_up_s:
                    break
                await asyncio.sleep(0 if self._heat_is_off else 1)
            if self._heat_is_off:
                run.specimen.fallback_C = "unset"
                run.journal.event("info", "the heat is off")

    async def _stay_hot(self) -> bool:
        """A specimen that may still be gripped is pulled apart if it cools. False if it is not hot."""
        run, furnace = self._run, self._run.furnace
        now_C = run.readings.latest.get(
            "furnace_temperature_C", run.readings.latest.get("temperature_C", math.nan)
        )
        if furnace is None or now_C < _COOL_C:
            return False
        if math.isfinite(now_C):
            await self._attempt("hold the temperature", lambda: furnace.ramp(now_C, None))
            await self._attempt("set the furnace's fallback", lambda: furnace.set_fallback(now_C))
            run.specimen.fallback_C = now_C
        run.journal.event(
            "alarm", "the furnace is left hot, so that the specimen cannot contract; unload it by hand"
        )
        return True

    async def _cool(self, cause: Cause) -> bool:
        """Stays for as long as it is of use. False if the frame went out of control meanwhile."""
        run, frame = self._run, self._run.actuator
        # A specimen that was wrongly taken for broken would be pulled apart, so it is watched too.
        watched = frame is not None and "force_kN" in run.readings.latest and not run.readings.machine_tripped
        gripped = watched and run.frame.engaged and not self._broken
        trimming = gripped and not run.frame.can("force")
        held = watched and self._broken and run.frame.mode == "displacement"
        if cause.status in ("stopped", "interrupted") and not (trimming or held):
            return True
        run.begin("cool")
        started_s, hottest = run.now(), -math.inf
        lost = self._out_of_control(from_zero=True) if watched else lambda: False
        level, moved_s = math.nan, started_s

        def done() -> bool:
            nonlocal hottest, level, moved_s
            now_C = run.readings.latest.get("temperature_C", math.nan)
            if trimming:
                if run.frame.level != level:
                    level, moved_s = run.frame.level, run.now()
                return now_C <= _COOL_C or (math.isnan(now_C) and run.now() - moved_s > _FALL_WITHIN_S)
            hottest = max(hottest, now_C)
            falling = now_C <= hottest - _FALLING_K
            if not falling and now_C > _COOL_C and run.now() - started_s > _FALL_WITHIN_S:
                late = f"{format_duration(_FALL_WITHIN_S)} after the heat was switched off"
                run.journal.event("alarm", f"the furnace is still at {now_C:.0f} °C, {late}: cut its power")
                self._heat_is_off = False
                return True
            return self.hurry or not now_C > _COOL_C or (falling and cause.status == "tripped" and not held)

        def silent() -> bool:
            return run.readings.health["frame"] == "silent"

        def changed() -> bool:
            if held:
                return (self._bears_tension or self._pressed) and not run.readings.machine_tripped
            return gripped and self._broken

        give_up_s = started_s + _LONGEST_COOLING_S
        while not await run.readings.until(lambda: lost() or changed() or done(), self._patience_s):
            if silent() or run.now() > give_up_s:
                break
        if changed():
            safe = (held or await self._hold_position(run.frame)) and await self._relieve(run.frame)
            return safe and await self._cool(run.state.cause or cause)
        if lost() or (gripped and silent()):
            await self._last_resort("zero force was lost while the specimen cooled")
            if trimming and run.rig.fallback == "hold" and not cause.heat_first:
                await self._stay_hot()
            return False
        return True

    async def _make_safe(self, accessory: Accessory) -> None:
        await self._attempt("switch off an instrument", accessory.make_safe)

    async def _attempt(self, what: str, action: Callable[[], Awaitable[object]], ticks: int = 5) -> bool:
        try:
            async with asyncio.timeout(_LINK_PATIENCE_S + ticks * self._tick_s):
                await self._run.retry_while_link_down(action)
        except Exception as error:
            self._run.journal.warn(
                what, f"could not {what} ({str(error) or 'no answer'}); do it by hand", "alarm"
            )
            return False
        return True
