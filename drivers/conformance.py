"""Checks that a driver keeps the promises that tests rely on. docs/drivers.md shows how to run them.

Each check takes a driver that is not yet connected, and closes it. It raises `Nonconformance`, which
names the first promise that was broken. `cut_link`, if given, must break the link for a moment.
"""

import asyncio
import itertools
import math
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from typing import TypeVar

import numpy as np

from dogbone.drivers.clock import now
from dogbone.drivers.errors import InstrumentError, LinkError
from dogbone.drivers.interfaces import (
    FEEDBACK,
    Block,
    Frame,
    Furnace,
    Instrument,
    Meter,
    Mode,
    Move,
    Scans,
    Sensors,
    Supply,
    Voltmeter,
)
from dogbone.drivers.settings import Settings

__all__ = [
    "Nonconformance",
    "check_frame",
    "check_furnace",
    "check_meter",
    "check_sensors",
    "check_supply",
    "check_voltmeter",
]

T = TypeVar("T")
Cut = Callable[[], object] | None

_PATIENCE_S = 30.0


class Nonconformance(AssertionError):
    """A driver does not behave as its interface says."""


async def check_meter(meter: Meter, *, cut_link: Cut = None) -> None:
    """Check a `Meter` driver's readings. Raises `Nonconformance`, as do all these checks."""
    async with _connected(meter):
        await _check_readings(meter, cut_link)


async def check_furnace(
    furnace: Furnace, *, rise_K: float, rate_K_s: float, settle_s: float, cut_link: Cut = None
) -> None:
    """Check a `Furnace` driver.

    HEATS by `rise_K`, waits `settle_s`, switches the heat off and waits as long again.
    """

    async def poll_for(duration_s: float) -> dict[str, float]:
        until_s = now() + duration_s
        while now() < until_s:
            await asyncio.sleep(min(furnace.poll_s, until_s - now()) + 1e-3)
            await _in_time(furnace.read(), "read")
        return await _in_time(furnace.read(), "read")

    async with _connected(furnace):
        cold = await _check_readings(furnace, cut_link)
        _require({"temperature_C", "setpoint_C"} <= set(cold), "read must give temperature_C and setpoint_C")
        for name in ("streams_setpoint", "falls_back"):
            _require(isinstance(getattr(furnace, name, None), bool), f"{name} must be True or False")
        start_C, ramp_s = cold["temperature_C"], rise_K / rate_K_s
        try:
            await _refused(furnace.ramp(math.nan, rate_K_s), "a ramp to a target that is no number")
            await _in_time(furnace.ramp(start_C + rise_K, rate_K_s), "ramp")
            share = ((await poll_for(ramp_s / 2))["setpoint_C"] - start_C) / rise_K
            _require(0.35 < share < 0.65, f"half-way through a ramp the set-point was at {share:.0%} of it")
            hot = await poll_for(ramp_s / 2 + settle_s)
            _require(abs(hot["setpoint_C"] - start_C - rise_K) < 1, "the set-point must reach the target")
            _require(hot["temperature_C"] > start_C + 0.8 * rise_K, "the furnace must follow its set-point")
        finally:
            await _in_time(furnace.heat_off(), "heat_off")
        await _in_time(furnace.heat_off(), "a second heat_off")
        fall_K = hot["temperature_C"] - (await poll_for(settle_s))["temperature_C"]
        _require(fall_K > 0.05 * rise_K, "after heat_off the furnace must cool, though read is still called")


async def check_voltmeter(meter: Voltmeter, *, inputs_V: Mapping[int, float], cut_link: Cut = None) -> None:
    """Check a `Voltmeter` driver.

    `inputs_V` are the steady voltages on its channels, known to 5 % and well apart.
    """

    async def read_each(when: str) -> None:
        for channel in (*reversed(list(inputs_V)), *inputs_V):
            volts, true_V = await _in_time(meter.volts(channel), "volts"), inputs_V[channel]
            _require(
                isinstance(volts, float) and math.isclose(volts, true_V, rel_tol=0.05),
                f"channel {channel} read {volts!r} {when}, not {true_V:g} V",
            )

    async with _connected(meter):
        await read_each("at first")
        if cut_link is not None:
            await _recovers(lambda: read_each("after a link fault"), cut_link)
        for wait_s in (0.001, 0.01, 0.1):
            with suppress(TimeoutError):
                await asyncio.wait_for(meter.volts(min(inputs_V)), wait_s)
            await read_each("after a cancelled reading")


async def check_supply(supply: Supply, *, current_A: float, settle_s: float, cut_link: Cut = None) -> None:
    """Check a `Supply` driver.

    DRIVES up to `current_A` through its load, waiting `settle_s` after each change. It must begin off.
    """

    async def expect(wanted_A: float, promise: str) -> None:
        await asyncio.sleep(settle_s)
        amps = await _in_time(supply.amps(), "amps")
        _require(isinstance(amps, float), "amps must return a float")
        _require(abs(amps - wanted_A) <= 0.05 * current_A, f"{promise}: {amps:g} A flow, not {wanted_A:g} A")

    async with _connected(supply):
        try:
            await expect(0.0, "connect must not switch the current on")
            for wanted_A in (current_A / 2, current_A):
                await _in_time(supply.switch_on(wanted_A), "switch_on")
                await expect(wanted_A, "switch_on must set the current")
            if cut_link is not None:
                await _recovers(lambda: _in_time(supply.switch_off(), "switch_off"), cut_link)
                await expect(0.0, "switch_off must raise until it has got through")
        finally:
            await _in_time(supply.switch_off(), "switch_off")
        await _in_time(supply.switch_off(), "a second switch_off")
        await expect(0.0, "switch_off must stop the current")


async def check_sensors(sensors: Sensors, *, cut_link: Cut = None) -> None:
    """Check the scans of a frame that is only read. Nothing moves."""
    async with _connected(sensors):
        await _Reader(sensors).check(cut_link)


async def check_frame(
    frame: Frame, *, mode: Mode, amount: float, duration_s: float, cut_link: Cut = None
) -> None:
    """Check a `Frame` driver.

    MOVES the frame between where it is and `amount` from there, taking `duration_s` each way.

    `amount` is in the unit of the mode's feedback, and must be at least 20 times its noise.
    """
    async with _connected(frame):
        reader = _Reader(frame)
        rest = float(np.median((await reader.check(cut_link))[FEEDBACK[mode]]))
        _require(mode in frame.abilities.modes, f"abilities.modes has no {mode}")
        trial = _Trial(frame, reader, mode, rest, amount, duration_s)
        try:
            await trial.engage()
            await trial.moves()
            await trial.freeze()
            await trial.overreach()
        except BaseException:
            with suppress(Exception):
                await _in_time(frame.freeze(), "freeze")
            raise
        finally:
            await _in_time(frame.release(), "release")
        trial.expect(await reader.during(trial.settle_s), rest, "release must leave the frame where it is")


class _Reader:
    """Reads scans, and checks each block."""

    def __init__(self, sensors: Sensors) -> None:
        self._sensors = sensors
        self._last_s = -math.inf

    async def check(self, cut_link: Cut) -> Block:
        abilities = self._sensors.abilities
        _require(bool(abilities.channels), "abilities.channels must name what it measures")
        block = await self.during(max(0.5, 10 / abilities.scan_rate_Hz))
        _require("command" not in block, "scans must have no command before engage")
        rate_Hz = (len(block["time_s"]) - 1) / float(np.ptp(block["time_s"]))
        _require(
            0.5 < rate_Hz / abilities.scan_rate_Hz < 1.1,
            f"it scans at {rate_Hz:.3g} Hz, but abilities.scan_rate_Hz is {abilities.scan_rate_Hz:.3g}",
        )
        await _refused(self._sensors.set_output("no_such_output", True), "an output that it does not have")
        if cut_link is not None:
            await _recovers(self.read, cut_link)
        return block

    async def during(self, duration_s: float) -> Block:
        until_s, blocks = now() + duration_s, [await self.read()]
        while self._last_s < until_s:
            blocks.append(await self.read())
        return {
            name: np.concatenate([block[name] for block in blocks if name in block]) for name in blocks[-1]
        }

    async def read(self) -> Block:
        scans = await _in_time(self._sensors.read(), "read")
        _require(isinstance(scans, Scans), "read must return Scans")
        _require(scans.tripped is None, f"it reports a trip: {scans.tripped}")
        block, spans = scans.block, self._sensors.abilities.channels
        for name in ("time_s", *spans):
            _require(name in block, f"a block has no {name}")
        times = block["time_s"]
        for name, values in block.items():
            _require(
                isinstance(values, np.ndarray)
                and values.dtype == np.float64
                and values.shape == (len(times),),
                f"{name} must be an array of float64, as long as time_s",
            )
        _require(len(times) > 0, "read must wait for at least one scan")
        _require(bool((np.diff(times, prepend=self._last_s) > 0).all()), "time_s must rise from scan to scan")
        _require(-0.1 < now() - times[-1] < _PATIENCE_S, "time_s must be on the event loop's clock")
        for name, (low, high) in spans.items():
            margin = 0.1 * (high - low)
            beyond = (block[name] < low - margin) | (block[name] > high + margin)
            _require(not beyond.any(), f"{name} is outside its span in abilities.channels; check its unit")
        self._last_s = float(times[-1])
        return block


class _Trial:
    def __init__(
        self, frame: Frame, reader: _Reader, mode: Mode, rest: float, amount: float, duration_s: float
    ) -> None:
        self._frame, self._reader, self._mode = frame, reader, mode
        self._rest, self._far, self._duration_s = rest, rest + amount, duration_s
        self._tolerance = 0.1 * abs(amount)
        abilities = frame.abilities
        self._overhead_s = abilities.lead_s + abilities.shortest_move_s + 2 / abilities.scan_rate_Hz
        self.settle_s = duration_s / 2 + self._overhead_s

    def expect(self, block: Block, level: float, promise: str, last: int | None = None) -> None:
        feedback = block[FEEDBACK[self._mode]][-last if last else 0 :]
        worst = float(feedback[np.argmax(np.abs(feedback - level))])
        _require(abs(worst - level) <= self._tolerance, f"{promise}: it read {worst:.4g}, not {level:.4g}")

    async def engage(self) -> None:
        await _refused(self._frame.engage(self._mode, math.nan), "engaging at a level that is no number")
        await _in_time(self._frame.engage(self._mode, self._rest), "engage")
        block = await self._reader.during(self.settle_s)
        self.expect(block, self._rest, "engage must not move the frame")
        _require({"command", "tag"} <= set(block), "an engaged frame's scans must have command and tag")
        _require(block["tag"][-1] == -1, "tag must be -1 when there is no move")

    async def moves(self) -> None:
        frame, each_s = self._frame, self._duration_s
        back = Move(self._rest, each_s, "cosine" if frame.abilities.curves else "linear", tag=3)
        frame.follow(iter([Move(self._far, each_s, tag=1), Move(self._far, each_s, tag=2), back]))
        block = await self._reader.during(3 * (each_s + self._overhead_s) + self.settle_s)
        tags = [int(tag) for tag, _ in itertools.groupby(block["tag"]) if tag >= 0]
        _require(tags == [1, 2, 3], f"moves tagged 1, 2, 3 came back as {tags}")
        _require(block["tag"][-1] == -1, "tag must go back to -1 after the last move")
        held = {name: values[block["tag"] == 2] for name, values in block.items()}
        self.expect(held, self._far, "a move must reach its target", last=1)
        self.expect(block, self._rest, "a move must reach its target", last=1)
        error = float(np.abs(block["command"] - block[FEEDBACK[self._mode]]).max())
        _require(error <= 2 * self._tolerance, f"command must follow the move, but was {error:.4g} off")
        first_s, last_s = (block["time_s"][block["tag"] == tag][-1] for tag in (1, 3))
        slack_s = 1.5 / frame.abilities.scan_rate_Hz if frame.abilities.clocked else 2 * self._overhead_s
        _require(
            abs(last_s - first_s - 2 * each_s) <= slack_s + 0.01 * each_s,
            f"two moves of {each_s:g} s took {last_s - first_s:.4g} s",
        )

    async def freeze(self) -> None:
        drawn = itertools.count()
        ends = itertools.islice(itertools.cycle([self._far, self._rest]), 10_000)
        self._frame.follow(Move(end, self._duration_s, tag=next(drawn)) for end in ends)
        midway, until_s = (self._rest + self._far) / 2, now() + self._duration_s + self.settle_s
        while ((await self._reader.read())["command"][-1] - midway) * (self._far - midway) < 0:
            _require(now() < until_s, "a second call of follow must move the frame")
        held = await _in_time(self._frame.freeze(), "freeze")
        _require(next(drawn) < 1000, "follow must draw moves only as it needs them")
        await self._reader.during(self._overhead_s)
        block = await self._reader.during(self._duration_s)
        self.expect(block, held, "freeze must stop at the level that it returns")
        _require(abs(held - midway) < 4 * self._tolerance, "freeze must stop at once, not at the move's end")
        _require(block["tag"][-1] == -1, "freeze must drop all moves")
        self._frame.follow(
            iter([Move(self._rest, self._duration_s * (held - self._rest) / (self._far - self._rest))])
        )
        await self._reader.during(self._duration_s + self.settle_s)

    async def overreach(self) -> None:
        """The move is slow, so a driver that accepts it does not get far."""
        low, high = self._frame.abilities.modes[self._mode]
        beyond = high + 0.1 * (high - low) if self._far > self._rest else low - 0.1 * (high - low)
        slow_s = 10 * self._duration_s * (beyond - self._rest) / (self._far - self._rest)
        self._frame.follow(iter([Move(beyond, slow_s)]))
        await _refused(self._reader.during(self.settle_s), "a move beyond abilities.modes", math.inf)
        self.expect(await self._reader.during(self.settle_s), self._rest, "a refused move must not start")


async def _check_readings(meter: Meter, cut_link: Cut) -> dict[str, float]:
    _require(0 < meter.poll_s < math.inf, "poll_s must be a time above zero")
    readings = [await _in_time(meter.read(), "read")]
    readings += await _in_time(asyncio.gather(meter.read(), meter.read()), "two reads at once")
    if cut_link is not None:
        readings.append(await _recovers(meter.read, cut_link))
    for reading in readings:
        _require(isinstance(reading, dict) and bool(reading), "read must return a dict of readings")
        _require(set(reading) == set(readings[0]), "read must give the same channels every time")
        for name, value in reading.items():
            _require(isinstance(value, float) and not math.isinf(value), f"{name} must be a float, or NaN")
    return readings[-1]


@asynccontextmanager
async def _connected(instrument: Instrument) -> AsyncIterator[None]:
    settings = getattr(instrument, "Settings", None)
    _require(
        isinstance(settings, type) and issubclass(settings, Settings),
        "the driver's Settings must be a subclass of dogbone.drivers.settings.Settings",
    )
    await _in_time(instrument.close(), "close before connect")
    try:
        identity = await _in_time(instrument.connect(), "connect")
        _require(
            isinstance(identity, str) and bool(identity) and identity.isprintable(),
            "connect must return the identity as one line of text",
        )
        yield
    finally:
        await _in_time(instrument.close(), "close")
    await _in_time(instrument.close(), "a second close")


async def _recovers(read: Callable[[], Awaitable[T]], cut_link: Callable[[], object]) -> T:
    cut_link()
    until_s = now() + _PATIENCE_S
    while now() < until_s:
        with suppress(LinkError):
            await read()
            return await read()
        await asyncio.sleep(0.05)
    raise Nonconformance("it must work again by itself once a broken link is back")


async def _refused(call: Awaitable[object], what: str, patience_s: float = _PATIENCE_S) -> None:
    try:
        await _in_time(call, what, patience_s)
    except InstrumentError:
        return
    raise Nonconformance(f"{what} must raise InstrumentError")


async def _in_time(call: Awaitable[T], what: str, patience_s: float = _PATIENCE_S) -> T:
    try:
        async with asyncio.timeout(None if math.isinf(patience_s) else patience_s) as limit:
            return await call
    except (InstrumentError, Nonconformance):
        raise
    except Exception as error:
        if limit.expired():
            raise Nonconformance(f"{what} did not return within {patience_s:g} s") from None
        raise Nonconformance(
            f"{what} raised {error!r}; a driver raises LinkError or InstrumentError"
        ) from error


def _require(kept: bool, promise: str) -> None:
    if not kept:
        raise Nonconformance(promise)
