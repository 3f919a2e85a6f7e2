"""A LabJack T7 over Modbus TCP, wired to a servo controller."""

import asyncio
import math
import re
import struct
from contextlib import suppress
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from dogbone.drivers.clock import now
from dogbone.drivers.errors import InstrumentError, LinkError
from dogbone.drivers.frames.analogue import AnalogueFrame, Burst
from dogbone.drivers.frames.labjack_stream import MOST_SAMPLES, Unpacker
from dogbone.drivers.frames.wiring import Wiring
from dogbone.drivers.interfaces import Array, Mode
from dogbone.drivers.settings import Connection
from dogbone.drivers.transport.bus import Links
from dogbone.drivers.transport.modbus import Modbus, Refused

_DACS = {"DAC0": 1000, "DAC1": 1002}
_FIO, _FIO_STATE, _FIO_DIRECTION = 2000, 2500, 2600
_RATE, _LIST_LENGTH, _BUFFER_BYTES, _DESTINATION, _LIST, _STREAM = 4002, 4004, 4012, 4016, 4100, 4990
_OUT_TARGET, _OUT_BYTES, _OUT_LOOP, _OUT_SET, _OUT_ENABLE = 4040, 4050, 4060, 4070, 4090
_OUT_VOLTS, _OUT_WORDS, _OUT_ENTRY = 4400, 4420, 4800
_RANGE, _NEGATIVE = 40000, 41000
_LAST_ERROR, _TEST, _PRODUCT, _FIRMWARE, _SERIAL = 55000, 55100, 60000, 60004, 60028
_DOG_ENABLE, _DOG_TIMEOUT, _DOG_STRICT, _DOG_KEY, _DOG_FEED = 61600, 61604, 61610, 61612, 61614
_DOG_RESTART, _DOG_LINES, _DOG_DAC0, _DOG_DAC1 = 61620, 61630, 61640, 61650
_FLASH_POINTER, _FLASH_READ, _CALIBRATION_AT = 61810, 61812, 0x3C4000

_KEY = 0x0D06
_ALREADY_STOPPED = 2620
_RANGES = (10.0, 1.0, 0.1, 0.01)
_NOMINAL = np.array([3.1580578e-4, -3.158058e-4, 33523.0])
_MOST_SAMPLES_PER_S = 100_000
_FLOATS_A_WRITE = 61
_OUTPUT_VOLTS = (0.01, 4.99)  # the DACs do not quite reach their rails


class T7Settings(Wiring, Connection):
    """The rig-file keys of `labjack-t7`."""

    MOST_AHEAD: ClassVar[int] = 4096  # half of the largest stream-out buffer

    stream_address: str | None = None  # by default, port 702 of the same host

    @property
    def stream(self) -> Connection:
        """The second connection, on which the T7 sends its scans: port 702 unless another is given."""
        address = self.stream_address or f"{self.place.rpartition(':')[0]}:702"
        return Connection(address=address, timeout=self.timeout)

    @model_validator(mode="after")
    def _fits_a_t7(self) -> Self:
        if not self.address:
            raise ValueError('needs address = "host:502": a T7 is reached over Ethernet')
        try:
            if self.stream.place == self.place:
                raise ValueError
        except ValueError:
            raise ValueError("needs a stream_address of the form host:702, apart from address") from None
        for source in self.inputs.channels.values():
            if not re.fullmatch(r"AIN(\d|1[0-3])", source.terminal, re.ASCII):
                raise ValueError(f'has the input "{source.terminal}"; a T7 has AIN0 to AIN13')
            if source.range not in _RANGES:
                raise ValueError(f"has a range of {source.range:g} V; a T7 has 10, 1, 0.1 and 0.01 V")
            if source.differential and int(source.terminal[3:]) % 2:
                raise ValueError(f"has {source.terminal} differential; name the even terminal of the pair")
        for line in self.lines:
            if not re.fullmatch(r"FIO[0-7]", line):
                raise ValueError(f'has the line "{line}"; use FIO0 to FIO7')
        if self.command and self.command.terminal not in _DACS:
            raise ValueError(f'has the command on "{self.command.terminal}"; only DAC0 and DAC1 are clocked')
        if self.command and not 0 <= self.command.zero_volts <= 5:
            raise ValueError("has command.zero_volts outside the 0 to 5 V that a T7 gives")
        if self.watchdog and self.watchdog.timeout % 1:
            raise ValueError(
                f'has a watchdog.timeout that is not whole; write "{self.watchdog.timeout:.0f} s"'
            )
        extras = (self.ok_line, self.command, self.mode_line or self.position_line)
        most_Hz = _MOST_SAMPLES_PER_S / (len(self.inputs.channels) + sum(map(bool, extras)))
        if self.scan_rate > most_Hz:
            raise ValueError(f"scans faster than a T7 can with these signals; use {int(most_Hz)} Hz or less")
        return self


class LabJackT7(AnalogueFrame):
    """The driver `labjack-t7`: a `Frame` behind a LabJack T7."""

    Settings = T7Settings

    def __init__(self, settings: T7Settings, links: Links) -> None:
        super().__init__(settings, _T7(settings, links), links)


class _T7:
    output_volts = _OUTPUT_VOLTS
    output_step_volts = 5 / 4095

    def __init__(self, settings: T7Settings, links: Links) -> None:
        self._settings = settings
        self._modbus = Modbus(links.bus(settings), 1, "tcp")
        self._stream = links.bus(settings.stream)
        self._inputs = list(settings.inputs.channels.values())
        self._ok_mask = _mask(settings.ok_line)
        self._interlock = _mask(settings.interlock_line)
        width, scans = len(self._inputs) + bool(self._ok_mask), settings.scans_per_tick
        packets = math.ceil(scans / (MOST_SAMPLES // width))
        self._packet_samples, self._tick_scans = scans // packets * width, scans // packets * packets
        self._calibration: Array | None = None
        self._rate_Hz = 0.0
        self._stop_sent_s: float | None = None  # since the last start
        self._targeted = False  # stream-out has been pointed at the DAC, which only a restart undoes
        self._unpacker: Unpacker | None = None
        self._listening = asyncio.Lock()

    async def identify(self) -> str:
        place = self._settings.place
        if await self._read(_TEST, "I") != 0x00112233 or await self._read(_PRODUCT, "f") != 7:
            raise InstrumentError(f"{place} is not a LabJack T7; check frame.address")
        flash = b""
        while len(flash) < 64:
            await self._write(_FLASH_POINTER, _CALIBRATION_AT + len(flash))
            flash += await self._modbus.read(_FLASH_READ, 26)
        sets = np.array(struct.unpack_from(">16f", flash)).reshape(4, 4)[:, :3]
        nominal = np.array([_NOMINAL * (volts / 10, volts / 10, 1) for volts in _RANGES])
        used = [_RANGES.index(source.range) for source in self._inputs]
        if not np.allclose(sets[used], nominal[used], rtol=0.1, atol=0):
            raise InstrumentError(f"{place}: the T7's calibration is blank or damaged; have it recalibrated")
        self._calibration = sets[used]
        serial, firmware = await self._read(_SERIAL, "I"), await self._read(_FIRMWARE, "f")
        return f"LabJack T7, serial number {serial}, firmware {firmware:.4f}"

    async def start(self, command: tuple[Mode, Array] | None) -> tuple[float, float]:
        if self._calibration is None:
            raise InstrumentError(f"{self._settings.place}: the T7 is used before it is connected")
        entries, self._stop_sent_s = [], None
        for source in self._inputs:
            number = int(source.terminal[3:])
            await self._write(_RANGE + 2 * number, source.range, form="f")
            await self._write(_NEGATIVE + number, number + 1 if source.differential else 199, form="H")
            entries.append(2 * number)
        if ok_line := self._settings.ok_line:
            await self._read(_FIO + int(ok_line[3:]), "H")  # makes it an input, whatever it was left as
            entries.append(_FIO_STATE)
        if command is not None:
            entries += await self._prepare_outputs(*command)
        await self._write(_RATE, self._settings.scan_rate, form="f")
        await self._write(_LIST_LENGTH, len(entries), self._packet_samples, 0, 0)  # default settling
        await self._write(_BUFFER_BYTES, 32768)
        await self._write(_DESTINATION, 1, 0, 0)  # to port 702; the data type; no end
        await self._write(_LIST, *entries)
        await self._stream.open()
        self._unpacker = Unpacker(self._stream.place, self._calibration, self._ok_mask)
        start_s = now()
        with suppress(LinkError):  # it may have started all the same; if not, no scans will come
            await self._write(_STREAM, 1, attempts=1)
        try:
            self._rate_Hz = await self._read(_RATE, "f")
        except LinkError:
            if not self._rate_Hz:
                raise
        return start_s, self._rate_Hz

    async def load(self, volts: Array) -> None:
        data = volts.astype(">f4").tobytes()
        await self._write(_OUT_LOOP, 1)  # only the last value repeats, should no more come
        for at in range(0, len(data), 4 * _FLOATS_A_WRITE):
            await self._send(_OUT_VOLTS, data[at : at + 4 * _FLOATS_A_WRITE], attempts=1)

    async def commit(self) -> None:
        await self._write(_OUT_SET, 1, attempts=1)

    async def listen(self) -> Burst | None:
        unpacker, settings = self._unpacker, self._settings
        patience_s = self._tick_scans / settings.scan_rate + settings.timeout
        async with self._listening:
            try:
                while unpacker is not None and unpacker is self._unpacker:
                    if unpacker.waiting >= self._tick_scans:
                        return unpacker.take()
                    if not (data := await self._stream.listen(patience_s)):
                        raise LinkError(f"{self._stream.place}: no scans come from the T7")
                    unpacker.add(data)
            except LinkError:
                if unpacker is self._unpacker:
                    await self._stream.close()
                    raise
        return None

    async def halt(self) -> float:
        with suppress(LinkError):
            return await self._stop_stream()
        return await self._stop_stream()

    async def unfetched_scans(self) -> Burst | None:
        unpacker, self._unpacker = self._unpacker, None
        if unpacker is not None and self._stream.is_open and not self._listening.locked():
            with suppress(InstrumentError):
                while data := await self._stream.listen(0.002):
                    unpacker.add(data)
        # Packets do not say which stream they belong to, so each stream gets a connection of its own.
        await self._stream.close()
        async with self._listening:
            return None if unpacker is None else unpacker.take()

    async def arm(self, mode: Mode, volts: float) -> None:
        watchdog, self._targeted = self._settings.watchdog, False
        if watchdog is None:
            return
        await self._write(_DOG_ENABLE, 0)
        await self._write(_DOG_TIMEOUT, round(watchdog.timeout))
        await self._write(_DOG_STRICT, 1, _KEY)
        for action in (_DOG_RESTART, _DOG_DAC0, _DOG_DAC1):  # 0 V would be a full command
            await self._write(action, 0)
        await self._write(_DOG_LINES, 1, 0, self._interlock, 0x7FFFFF & ~self._interlock)
        await self._write(_DOG_ENABLE, 1)
        await self.feed_watchdog()
        if not await self._interlock_closed():
            # The controller is not following, so mode and command may be set one after the other.
            await self._write(self._dac, volts, form="f")
            for line, high in self._settings.mode_levels(mode).items():
                await self.set_line(line, high)
            await self.set_line(watchdog.interlock_line, True)

    async def feed_watchdog(self) -> None:
        await self._write(_DOG_FEED, _KEY)

    async def disarm(self) -> None:
        if self._interlock:
            await self._write(_DOG_ENABLE, 0)

    async def fault(self) -> str | None:
        if self._targeted and await self._read(_OUT_TARGET, "I") != self._dac:
            return "the T7 has restarted, which put its command at 0 V"
        if self._interlock and not await self._interlock_closed():
            return "the T7's watchdog has opened the interlock"
        return None

    async def set_line(self, line: str, high: bool) -> None:
        await self._write(_FIO + int(line[3:]), high, form="H")

    async def close(self) -> None:
        self._unpacker = None
        await self._stream.close()
        await self._modbus.bus.close()

    @property
    def _dac(self) -> int:
        assert self._settings.command is not None
        return _DACS[self._settings.command.terminal]

    async def _stop_stream(self) -> float:
        """The time says which command is held, so it must be that of the request that took effect."""
        await self._modbus.bus.open()
        now_s = now()
        if self._stop_sent_s is None:
            self._stop_sent_s = now_s
        try:
            await self._modbus.write(_STREAM, bytes(4), attempts=1)
            self._stop_sent_s = now_s
        except Refused as refusal:
            if (code := await self._read(_LAST_ERROR, "H")) != _ALREADY_STOPPED:
                raise InstrumentError(f"{refusal}: LabJack error {code}") from refusal
        return self._stop_sent_s

    async def _interlock_closed(self) -> bool:
        # An undriven line reads high too, through a pull-up that is too weak for the controller.
        driven = int(await self._read(_FIO_DIRECTION, "H")) & int(await self._read(_FIO_STATE, "H"))
        return bool(driven & self._interlock)

    async def _prepare_outputs(self, mode: Mode, volts: Array) -> list[int]:
        await self._reset_output(0, self._dac, 16384)
        self._targeted = True
        await self.load(volts)
        await self.commit()
        if not (levels := self._settings.mode_levels(mode)):
            return [_OUT_ENTRY]
        driven = int(await self._read(_FIO_DIRECTION, "H"))
        for line in levels:
            if not driven & _mask(line):
                await self.set_line(line, False)  # as the controller already sees it
        others = 0xFF & ~sum(map(_mask, levels))
        state = sum(_mask(line) for line, high in levels.items() if high)
        # The mode lines change in the same scan as the voltage whose meaning they change.
        await self._reset_output(1, _FIO_STATE, 32)
        await self._write(_OUT_LOOP + 2, 1)
        await self._write(_OUT_WORDS + 1, others << 8 | state, form="H", attempts=1)
        await self._write(_OUT_SET + 2, 1, attempts=1)
        return [_OUT_ENTRY, _OUT_ENTRY + 1]

    async def _reset_output(self, number: int, target: int, size: int) -> None:
        for register, value in (
            (_OUT_ENABLE, 0),
            (_OUT_TARGET, target),
            (_OUT_BYTES, size),
            (_OUT_ENABLE, 1),
        ):
            await self._write(register + 2 * number, value)

    async def _read(self, register: int, form: str) -> float:
        data = await self._modbus.read(register, 1 if form == "H" else 2)
        value: float = struct.unpack(f">{form}", data)[0]
        return value

    async def _write(self, register: int, *values: float, form: str = "I", attempts: int = 2) -> None:
        await self._send(register, struct.pack(f">{len(values)}{form}", *values), attempts)

    async def _send(self, register: int, data: bytes, attempts: int) -> None:
        try:
            await self._modbus.write(register, data, attempts=attempts)
        except Refused as refusal:
            code = await self._read(_LAST_ERROR, "H")
            raise InstrumentError(f"{refusal}: LabJack error {code}") from refusal


def _mask(line: str | None) -> int:
    return 1 << int(line[3:]) if line else 0
