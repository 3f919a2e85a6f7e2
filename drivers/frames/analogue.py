"""A servo controller driven through its external command, by any device with a hardware scan clock."""

import asyncio
import math
from collections import deque
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from dogbone.drivers.clock import now
from dogbone.drivers.errors import InstrumentError, LinkError
from dogbone.drivers.frames.moves import IDLE, Sampler, check_level, check_move
from dogbone.drivers.frames.timeline import Timeline
from dogbone.drivers.frames.wiring import Wiring
from dogbone.drivers.interfaces import Abilities, Array, Mode, Move, Scans
from dogbone.drivers.transport.bus import Links

_CLOCK_DOUBT_S = 0.01  # how far the device may be ahead of where the PC's clock puts it


@dataclass(slots=True)
class Burst:
    """The scans that a device delivers at one time, in volts."""

    scans: NDArray[np.int64]  # their numbers since the start, with gaps where some were lost
    volts: Array  # a row for each input
    controller_ok: bool = True


class Converter(Protocol):
    """The part of an analogue frame that differs between data-acquisition devices.

    Only `listen` may be called while another call is under way.
    """

    output_volts: tuple[float, float]
    output_step_volts: float

    async def identify(self) -> str:
        """Connect, check that it is the expected device, and return its identity."""

    async def start(self, command: tuple[Mode, Array] | None) -> tuple[float, float]:
        """Starts scanning, in this mode and with these volts first. Returns the start time and the rate."""

    async def load(self, volts: Array) -> None:
        """Hands over the next commands. They do not go out before `commit`."""

    async def commit(self) -> None:
        """Let the commands from `load` go out, after those already sent."""

    async def listen(self) -> Burst | None:
        """Waits for a tick's scans. None if `unfetched_scans` was called meanwhile."""

    async def halt(self) -> float:
        """Stops scanning, with the outputs as they are, and returns when that was."""

    async def unfetched_scans(self) -> Burst | None:
        """Return the scans that had not been fetched when `halt` was called."""

    async def arm(self, mode: Mode, volts: float) -> None:
        """Starts the watchdog, and closes the interlock once the command is this."""

    async def feed_watchdog(self) -> None:
        """Restart the watchdog's timer."""

    async def disarm(self) -> None:
        """Switch the watchdog off."""

    async def fault(self) -> str | None:
        """Say in words that the watchdog has fired or the device has restarted; None if neither."""

    async def set_line(self, line: str, high: bool) -> None:
        """Set a digital output."""

    async def close(self) -> None:
        """Free the device."""


class AnalogueFrame:
    """A `Frame` that streams a command voltage to a servo controller, and scans its monitor outputs.

    `Frame` describes the methods.
    """

    def __init__(self, wiring: Wiring, converter: Converter, links: Links) -> None:
        self._wiring, self._device, self._links = wiring, converter, links
        self._inputs = wiring.inputs.channels
        self._zeros = np.array([[source.zero_volts] for source in self._inputs.values()])
        self._gains = np.array([[source.scale] for source in self._inputs.values()])
        self._scales = wiring.scales
        self._zero_volts = wiring.command.zero_volts if wiring.command else 0.0
        self._ahead = wiring.scans_ahead
        self.abilities = self._abilities()
        self._sampler = Sampler(self._check)
        self._lock = asyncio.Lock()
        self._mode: Mode | None = None
        self._run: Timeline | None = None
        self._steady = False  # the device is scanning, and we know what it has been sent
        self._frozen = False  # what has been sent must not be sent again
        self._scanned = False
        self._armed = False
        self._fed_s = -math.inf
        self._tripped: str | None = None
        self._trip_reported = False  # `read` has reported that trip
        self._kept: deque[Scans] = deque()
        self._last_scan_s = -math.inf
        self._paused_since_s: float | None = None
        self._lost, self._paused_s = 0, 0.0

    async def connect(self) -> str:
        async with self._lock:
            if self._scanned:
                await self._halt()
            return await self._device.identify()

    async def close(self) -> None:
        async with self._lock:
            try:
                if self._scanned:
                    with suppress(InstrumentError):
                        await self._halt()
            finally:
                self._scanned = False
                await self._device.close()

    async def read(self) -> Scans:
        failed = False
        while not self._kept:
            try:
                async with self._lock:
                    await self._keep_running()
                self._sampler.raise_fault()
                run = self._run
                if run is not None and not self._kept and (burst := await self._listen()):
                    self._keep(run, burst)
                    self._sampler.owed_s -= run.keep_time(now(), len(burst.scans))
            except LinkError as error:
                if failed:
                    raise
                self._links.on_retry(str(error))
                failed = True  # one late or garbled reply is ridden out
        scans = self._kept.popleft()
        scans.tripped, self._trip_reported = self._tripped or scans.tripped, self._tripped is not None
        return scans

    async def set_output(self, name: str, on: bool) -> None:
        if name not in self._wiring.outputs:
            raise InstrumentError(f"the frame has no output named {name}; add it to frame.outputs")
        async with self._lock:
            await self._device.set_line(self._wiring.outputs[name], on)

    async def engage(self, mode: Mode, level: float) -> None:
        check_level(mode, level, self.abilities.modes)
        async with self._without_moves():
            await self._halt()
            if self._armed:
                await self._look_for_fault()
            if (
                self._tripped and not self._trip_reported
            ):  # arming closes the interlock, so the caller must know
                raise InstrumentError(self._tripped)
            self._mode, self._sampler.level = mode, level
            if not self._armed:
                self._fed_s = now()
                await self._device.arm(mode, self._zero_volts + level / self._scales[mode])
                self._armed, self._tripped, self._trip_reported = True, None, False
            await self._start()

    def follow(self, moves: Iterator[Move]) -> None:
        if self._mode is None:
            raise InstrumentError("the frame cannot move before it is engaged")
        self._sampler.follow(moves if self._armed else iter(()))

    async def freeze(self) -> float:
        async with self._without_moves():
            if self._mode is not None:
                await self._halt()  # `read` starts it again, with whatever moves it has been given by then
        return self._sampler.level

    async def open_interlock(self) -> bool:
        if self._wiring.watchdog is None:
            return False
        armed, reason = self._armed, "the interlock was opened"
        self._trip(reason)
        try:
            async with self._lock:
                self._trip(reason)  # an `engage` under way may have armed it meanwhile
                await self._device.set_line(self._wiring.watchdog.interlock_line, False)
        except LinkError:
            if not armed:  # otherwise the watchdog, which is fed no more, opens it
                raise
        return True

    async def release(self) -> None:
        async with self._without_moves():
            if self._mode is not None:
                await self._halt()
                await self._device.disarm()
                self._mode, self._armed = None, False

    def _abilities(self) -> Abilities:
        wiring, device = self._wiring, self._device

        def span(volts: tuple[float, float], zero: float, scale: float) -> tuple[float, float]:
            low, high = sorted((end - zero) * scale for end in volts)
            return low, high

        return Abilities(
            channels={n: span((-i.range, i.range), i.zero_volts, i.scale) for n, i in self._inputs.items()},
            scan_rate_Hz=wiring.scan_rate,
            modes={m: span(device.output_volts, self._zero_volts, s) for m, s in self._scales.items()},
            switches_mode=bool(wiring.mode_line or wiring.position_line),
            curves=bool(self._scales),
            clocked=bool(self._scales),
            shortest_move_s=1 / wiring.scan_rate,
            lead_s=(self._ahead + 1) / wiring.scan_rate,
            resolution={m: abs(s) * device.output_step_volts for m, s in self._scales.items()},
            watchdog=wiring.watchdog is not None,
            outputs=frozenset(wiring.outputs),
        )

    def _check(self, move: Move) -> None:
        assert self._mode is not None
        check_move(self._mode, move, self.abilities.modes)

    @asynccontextmanager
    async def _without_moves(self) -> AsyncIterator[None]:
        self._drop_moves()
        async with self._lock:
            self._drop_moves()  # `read` may have restarted the device meanwhile
            yield

    def _drop_moves(self) -> None:
        self._sampler.follow(iter(()))
        self._frozen, self._steady, self._paused_since_s = True, False, None

    def _trip(self, reason: str) -> None:
        self._tripped, self._armed = self._tripped or reason, False
        self._drop_moves()

    async def _listen(self) -> Burst | None:
        try:
            return await self._device.listen()
        except InstrumentError:
            self._steady = False
            raise

    async def _keep_running(self) -> None:
        if self._steady:
            await self._feed_watchdog()
        if self._steady and self._run is not None and self._run.commanded:
            await self._top_up(self._run)
        if not self._steady:
            unplanned = self._scanned and not self._frozen
            await self._halt()
            await self._restart()
            if unplanned and self._run is not None and self._last_scan_s > -math.inf:
                gap_s = self._run.time_of(0) - self._last_scan_s
                self._lost += max(0, round(gap_s * self._run.rate_Hz) - 1)

    async def _feed_watchdog(self) -> None:
        watchdog, before_s = self._wiring.watchdog, self._fed_s
        if watchdog is None or not self._armed or (now_s := now()) - before_s < watchdog.timeout / 10:
            return
        await self._device.feed_watchdog()
        if now() - before_s > 0.8 * watchdog.timeout:
            await self._look_for_fault()
        self._fed_s = now_s

    async def _look_for_fault(self) -> None:
        if fault := await self._device.fault():
            self._trip(fault)

    async def _top_up(self, run: Timeline) -> None:
        sent = run.sent
        wanted = run.taken_by(now()) + self._ahead - sent
        if 2 * wanted < self._wiring.scans_per_tick:
            return
        self._steady = False  # and it stays so if anything goes wrong, or this task is cancelled
        if run.taken_by(now() + _CLOCK_DOUBT_S) > sent:
            return
        samples = self._sampler.take(wanted, run.rate_Hz)
        run.extend(samples)
        await self._device.load(self._volts(samples))
        if self._frozen or run.taken_by(now() + _CLOCK_DOUBT_S) > sent:
            return
        run.sent += wanted  # if the reply is late or garbled, the request has still been carried out
        await self._device.commit()
        self._steady = not self._frozen and run.taken_by(now() + _CLOCK_DOUBT_S) <= sent

    async def _halt(self) -> None:
        self._steady = False
        stopped_s = await self._device.halt()
        run, self._run = self._run, None
        if run is not None and run.commanded:
            played, level, left = run.stopped_at(stopped_s)
            self._sampler.put_back(level, left[:, :0] if self._frozen else left)
            if not self._frozen:
                self._paused_since_s = run.time_of(played)
        if (burst := await self._device.unfetched_scans()) and run is not None:
            self._keep(run, burst)

    async def _restart(self) -> None:
        if self._armed:
            await self._look_for_fault()
            await self._feed_watchdog()
        await self._start()

    async def _start(self) -> None:
        self._frozen, self._scanned = False, True
        level, samples, command = self._sampler.level, None, None
        if self._mode is not None:
            samples = self._sampler.take(self._ahead, self._wiring.scan_rate)
            command = self._mode, self._volts(samples)
        try:
            start_s, rate_Hz = await self._device.start(command)
        except BaseException:
            if samples is not None:
                self._sampler.put_back(level, samples[:, :0] if self._frozen else samples)
            raise
        self._run = Timeline(max(start_s, self._last_scan_s + 1e-5), rate_Hz, level, samples)
        if self._paused_since_s is not None and samples is not None and samples[1, 0] != IDLE:
            self._paused_s += max(0.0, start_s - self._paused_since_s)
        self._steady, self._paused_since_s = not self._frozen, None

    def _volts(self, samples: Array) -> Array:
        assert self._mode is not None
        volts: Array = self._zero_volts + samples[0] / self._scales[self._mode]
        return volts

    def _keep(self, run: Timeline, burst: Burst) -> None:
        before = run.received
        times, samples = run.place(burst.scans)
        readings = (burst.volts - self._zeros) * self._gains
        block = {"time_s": times, **dict(zip(self._inputs, readings, strict=True))}
        if run.commanded:
            block["command"], block["tag"] = samples
        lost = self._lost + run.received - before - len(times)
        tripped = None if burst.controller_ok else "the controller has stopped the machine"
        self._kept.append(Scans(block, lost, tripped, self._paused_s))
        self._last_scan_s, self._lost, self._paused_s = float(times[-1]), 0, 0.0
