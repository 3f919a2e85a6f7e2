"""Reads the instruments: every scan passes the interlocks, and those that are chosen are stored."""

import asyncio
import math
from collections import deque

import numpy as np

from dogbone.analysis.blocks import Array, Block, length, take
from dogbone.daq.base.channels import COMMAND, label
from dogbone.daq.base.text import format_duration
from dogbone.daq.engine.interlocks import Alarm
from dogbone.daq.engine.run import Run
from dogbone.daq.engine.sampling import Sampler
from dogbone.drivers.errors import InstrumentError, LinkError
from dogbone.drivers.interfaces import FEEDBACK, Meter, Scans

_RETRY_S = 0.1
_STANDING_STILL_S = 1.0
_FURNACE_SILENCE_S = 60.0
_FRAME_SILENCE_S = 10.0
_CAUSES = {"fracture": 0, "controller_trip": 1}  # of alarms that come together, these set off the others


class _Held:
    """A slow instrument's last readings, to be laid on the frame's scans."""

    def __init__(self, fresh_s: float) -> None:
        self._fresh_s = fresh_s
        self.readings: deque[tuple[float, dict[str, float]]] = deque(maxlen=1024)

    def on(self, times: Array) -> Block:
        """Each scan gets the last reading before it; none, if that is stale."""
        readings = self.readings
        while len(readings) > 1 and readings[1][0] <= times[0]:
            readings.popleft()
        if not readings or not readings[-1][1]:
            return {}
        names = readings[-1][1]
        taken = np.array([time_s for time_s, _ in readings])
        values = np.array([[one.get(name, math.nan) for _, one in readings] for name in names])
        index = np.maximum(taken.searchsorted(times, "right") - 1, 0)
        held = values[:, index]
        held[:, times - taken[index] > self._fresh_s] = math.nan
        return dict(zip(names, held, strict=True))


class Intake:
    """A task for each instrument, which feeds the interlocks, the readings and the record."""

    def __init__(self, run: Run) -> None:
        self._run, rig, settings = run, run.rig, run.test.interlocks
        abilities = rig.sensors.abilities
        self._scan_s = 1 / abilities.scan_rate_Hz
        self._meters: dict[str, Meter] = dict(rig.meters)
        if rig.furnace is not None:
            self._meters["furnace"] = rig.furnace
        self._held = {key: _Held(3 * meter.poll_s + 1) for key, meter in self._meters.items()}
        usual_s = run.plan.furnace_silence_s or _FURNACE_SILENCE_S
        self._silence_s = {
            key: settings.furnace_silence or max(usual_s, 3 * meter.poll_s + 1)
            for key, meter in self._meters.items()
        }
        slowest_s = 3 * max(abilities.lead_s, self._scan_s)
        self._silence_s["frame"] = settings.frame_silence or max(_FRAME_SILENCE_S, slowest_s)
        self._own_thermocouple = "temperature_C" in abilities.channels
        actuator = run.actuator
        self._commands = [mode for mode in COMMAND if actuator and actuator.can(mode)]
        self._marks: dict[str, float] = {}
        self._sampler = Sampler(self._pace, self._scan_s, actuator.passed if actuator else lambda _: None)

    async def start(self) -> None:
        """Returns once every instrument has been read."""
        run = self._run
        run.readings.heard_s = dict.fromkeys(self._silence_s, run.now())
        run.readings.health = dict.fromkeys(self._silence_s, "ok")
        run.rig.links.on_retry = lambda why: run.journal.warn("retry", f"a reply was asked for again ({why})")
        run.guard.fracture.remember(run.journal.recall("last_tension", run.guard.fracture.remembered))
        run.guard.cooling_off = run.furnace is not None and run.specimen.soaked is False
        run.spawn(self._watch_silence())
        for key, meter in self._meters.items():  # the furnace comes last, so its channels can give way
            try:
                self._take_reading(key, await meter.read())
            except Exception as error:  # the frame must be watched, whatever becomes of the others
                self._trouble(key, error)
            run.spawn(self._poll(key, meter))
        run.spawn(self._scan())
        await run.readings.until(lambda: all(held.readings for held in self._held.values()))

    def finish(self) -> None:
        for block in self._sampler.finish():
            self._run.store("samples", block)

    async def _scan(self) -> None:
        """Outlives any error, because the stop path needs the readings."""
        run = self._run
        while True:
            try:
                self._take_scans(await run.rig.sensors.read())
            except Exception as error:
                self._trouble("frame", error)
                await asyncio.sleep(max(_RETRY_S, self._silence_s["frame"] / 100))

    async def _poll(self, key: str, meter: Meter) -> None:
        run, due_s = self._run, self._run.now()
        while True:
            due_s = max(due_s + meter.poll_s, run.now())
            await asyncio.sleep(due_s - run.now())
            try:
                self._take_reading(key, await meter.read())
            except Exception as error:
                self._trouble(key, error)
                due_s = run.now() + min(meter.poll_s, 1.0) - meter.poll_s

    async def _watch_silence(self) -> None:
        run = self._run
        while True:
            left_s = {
                key: run.readings.heard_s[key] + most - run.now() for key, most in self._silence_s.items()
            }
            for key, left in left_s.items():
                if run.guard.once(f"{key} silent", left <= 1e-3):
                    why = "" if run.readings.health[key] == "ok" else f" ({run.readings.health[key]})"
                    message = (
                        f"the {key} has given no reading for {format_duration(self._silence_s[key])}{why}"
                    )
                    run.readings.health[key] = "silent"
                    run.raise_alarm(Alarm("silence", message))
            soonest_s = min(left for left in (*left_s.values(), *self._silence_s.values()) if left > 1e-3)
            await asyncio.sleep(soonest_s)

    def _trouble(self, key: str, error: Exception) -> None:
        run = self._run
        if run.readings.health[key] == "ok" and isinstance(error, LinkError):
            run.journal.warn(f"{key} link", f"the link to the {key} failed ({error}); trying again")
        if run.readings.health[key] != "silent":
            run.readings.health[key] = str(error)
        if key in self._held:
            run.readings.latest |= {
                name: float(last[0]) for name, last in self._held[key].on(np.array([run.now()])).items()
            }
        passing = isinstance(error, LinkError) or (
            run.rig.mode == "monitor" and isinstance(error, InstrumentError)
        )
        if not passing:
            run.fail(error)

    def _heard(self, key: str) -> None:
        run, now = self._run, self._run.now()
        if run.readings.health[key] != "ok":
            run.readings.health[key] = "ok"
            run.journal.warn(
                f"{key} gap",
                f"the {key} answers again, after {format_duration(now - run.readings.heard_s[key])}",
                "gap",
            )
        run.readings.heard_s[key] = now

    def _take_reading(self, key: str, readings: dict[str, float]) -> None:
        run = self._run
        if key != "furnace":
            self._own_thermocouple |= "temperature_C" in readings
        elif self._own_thermocouple:
            readings = {
                ("furnace_" + n if n == "temperature_C" else n): value for n, value in readings.items()
            }
        if "strain" in readings:
            readings = {**readings, "strain": readings["strain"] - run.strain_zero}
        self._heard(key)
        self._held[key].readings.append((run.now(), readings))
        run.readings.latest |= readings
        alarms = run.guard.readings(readings)
        alarms += run.guard.band(
            *(run.readings.latest.get(name, math.nan) for name in ("temperature_C", "setpoint_C"))
        )
        for alarm in alarms:
            run.raise_alarm(alarm)

    def _take_scans(self, scans: Scans) -> None:
        run, actuator, given = self._run, self._run.actuator, dict(scans.block)
        tags, command = given.pop("tag", None), given.pop("command", None)
        times = given.pop("time_s") - run.origin_s
        block = {"time_s": times, **given}
        if "strain" in block:
            if actuator is not None and run.specimen.strain_zero is None and np.isfinite(block["strain"][0]):
                run.specimen.strain_zero = float(block["strain"][0])  # until a step takes the true one
                run.guard.rezero(run.strain_zero)
            block["strain"] = block["strain"] - run.strain_zero
        if actuator is not None:
            block |= self._commanded(times, command, tags)
        if not (
            blind := [name for name in FEEDBACK.values() if name in block and math.isnan(block[name][-1])]
        ):
            self._heard("frame")
        elif run.readings.health["frame"] != "silent":
            run.readings.health["frame"] = f"it gives no {label(blind[0])}"
        run.readings.machine_tripped = scans.tripped is not None
        if scans.lost:
            if actuator is not None:
                actuator.gap_s = float(times[-1])
            run.journal.warn(
                "lost scans", f"the frame lost {scans.lost} scans, which the interlocks could not see"
            )
        if scans.paused_s:
            run.readings.paused_s += scans.paused_s
            run.journal.warn(
                "paused",
                f"the command stood still for {format_duration(scans.paused_s)}, while the link stalled",
                "gap",
            )
        slow: Block = {}
        for held in self._held.values():
            slow |= held.on(times)
        run.readings.latest |= {name: float(values[-1]) for name, values in block.items()}
        derived = self._derived(block | slow)
        mode, steady_from_s = (actuator.mode, actuator.steady_from_s) if actuator else (None, math.inf)
        alarms = run.guard.scans(
            block, mode, steady_from_s, derived | _constant(run.storage.marks, len(times))
        )
        if run.guard.once("controller_trip", scans.tripped is not None):
            alarms.append(Alarm("controller_trip", str(scans.tripped)))
        marks = dict(run.storage.marks)
        for alarm in sorted(alarms, key=lambda alarm: _CAUSES.get(alarm.name, len(_CAUSES))):
            run.raise_alarm(alarm)
        # What an alarm has made of the marks holds from the scan that set it off.
        row = int(times.searchsorted(min((a.at_s for a in alarms if a.at_s == a.at_s), default=times[0])))
        block |= slow | derived
        if row and marks != run.storage.marks:
            after = dict(run.storage.marks)
            self._store(take(block, slice(row)), None if tags is None else tags[:row], marks)
            self._store(take(block, slice(row, None)), None if tags is None else tags[row:], after)
        else:
            self._store(block, tags, dict(run.storage.marks))
        run.readings.announce(block)

    def _store(self, block: Block, tags: Array | None, marks: dict[str, float]) -> None:
        """The scans on both sides of a change of the marks are kept."""
        if not (rows := length(block)):
            return
        stored = self._sampler.cut() if marks != self._marks else []
        self._marks = marks
        stored += self._sampler.feed(block | _constant(marks, rows), tags)
        if self._run.storage.row_wanted:
            stored, self._run.storage.row_wanted = stored + self._sampler.cut(), False
        for part in stored:
            self._run.store("samples", part)

    def _derived(self, block: Block) -> Block:
        run = self._run
        try:
            derived = run.storage.derive(block) if run.storage.derive else {}
        except Exception as error:  # the scans must go on, as the stop path needs them
            run.storage.derive, derived = None, {}
            run.fail(error)
        run.readings.latest |= {name: float(values[-1]) for name, values in derived.items()}
        return derived

    def _commanded(self, times: Array, command: Array | None, tags: Array | None) -> Block:
        run, actuator = self._run, self._run.frame
        nothing = np.full(len(times), math.nan)
        block = {COMMAND[mode]: nothing for mode in self._commands} | {"cycle": nothing}
        if command is not None and actuator.mode is not None:
            zero = run.strain_zero if actuator.mode == "strain" else 0.0
            block[COMMAND[actuator.mode]] = np.where(
                times >= actuator.steady_from_s, command - zero, math.nan
            )
        if tags is not None:
            each = tags.tolist()
            cycles = {
                tag: actuator.legs[tag][0].cycle if tag in actuator.legs else math.nan for tag in set(each)
            }
            block["cycle"] = np.array([cycles[tag] for tag in each])
            run.readings.cycle = int(
                max([run.readings.cycle, *(number for number in cycles.values() if number > 0)])
            )
            actuator.seen_tag, actuator.moving = max(actuator.seen_tag, int(max(cycles))), each[-1] >= 0
        return block

    def _pace(self, tag: int) -> float:
        run, actuator = self._run, self._run.actuator
        if (interval := run.test.acquisition.interval) is not None or actuator is None:
            return interval or run.plan.store_s
        if tag in actuator.legs:
            return actuator.legs[tag][0].store_s or run.plan.store_s
        return run.storage.idle_s or max(run.plan.store_s, _STANDING_STILL_S)


def _constant(marks: dict[str, float], rows: int) -> Block:
    return {name: np.full(rows, value) for name, value in marks.items()}
