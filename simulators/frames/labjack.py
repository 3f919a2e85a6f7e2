"""A LabJack T7 on Ethernet, cabled to a servo controller."""

import asyncio
import math
import struct
from dataclasses import asdict
from typing import Any, NoReturn

import numpy as np

from dogbone.simulators.clock import now
from dogbone.simulators.frames import labjack_map as t7
from dogbone.simulators.frames.labjack_stream import OutBuffer, Packer
from dogbone.simulators.frames.servo import Servo
from dogbone.simulators.frames.servo_panel import Cabling, Panel
from dogbone.simulators.interfaces import Array
from dogbone.simulators.transport import modbus
from dogbone.simulators.transport.wire import Port, Send

_RANGES = (10.0, 1.0, 0.1, 0.01)
_IDENTITY = {
    t7.TEST: b"\x00\x11\x22\x33",
    t7.PRODUCT: struct.pack(">f", 7),
    t7.FIRMWARE: struct.pack(">f", 1.0299),
    t7.SERIAL: (470012345).to_bytes(4),
}
_CALIBRATION_AT = 0x3C4000
_EARLY_S = 5e-6  # timers may fire this much before their time
_CHUNK = 4096


class T7:
    """A simulated LabJack T7.

    Serves `commands` (port 502) and `stream` (port 702). Its DAC0 is the controller's external command.
    """

    def __init__(
        self,
        servo: Servo,
        rng: np.random.Generator,
        cabling: Cabling | None = None,
        *,
        clock_error: float = 0.0,
    ) -> None:
        """With a `clock_error` of 30e-6, it scans 30 ppm faster than it says."""
        self.commands = Port(modbus.tcp({1: self}))
        self.stream = Port(self._listener)
        self.panel = Panel(servo, cabling or Cabling(), rng)
        self.flash_writes = 0
        # Every unit is a little off the nominal constants: slope, negative slope, centre, offset.
        self.calibration = np.array(
            [[3.171e-5 * volts, -3.149e-5 * volts, 33480.0, -1.06 * volts] for volts in _RANGES], np.float32
        )
        self._servo = servo
        self._clock_error = clock_error
        self._send: Send = lambda data: None
        self._timer: asyncio.TimerHandle | None = None
        self._values: dict[int, float] = {}
        self._start_s: float | None = None
        self._watchdog_due_s: float | None = None
        self._power_up()
        servo.commander = self.catch_up

    @property
    def watchdog_armed(self) -> bool:
        """True if the host has switched the watchdog on."""
        return bool(self._values.get(t7.DOG_ENABLE))

    def lose_scans(self, count: int) -> None:
        """Lose the next scans, as when the device's buffer overflows."""
        self.catch_up()
        self._packer.to_lose += count

    def drop_link(self, duration_s: float) -> None:
        """Cut both connections for a while. The device itself goes on."""
        self.catch_up()
        self.commands.drop(duration_s)
        self.stream.drop(duration_s)

    def power_cycle(self, duration_s: float = 1.0) -> None:
        """Switch the device off for a while. It comes back with 0 V on its DACs and every line an input."""
        self._servo.catch_up()
        self.drop_link(duration_s)
        self._power_up()
        self._drive()

    def catch_up(self) -> None:
        """Simulate the scans and the watchdog up to the present time."""
        while (due_s := self._watchdog_due_s) is not None and due_s <= now():
            self._scan_until(due_s)
            self._servo.hold_until(due_s)
            self._watchdog_due_s = None  # it would only do the same again, until it is fed
            self._fire_watchdog()
        self._scan_until(now())

    def read(self, register: int, words: int) -> bytes:
        self.catch_up()
        if register == t7.FLASH_READ:
            at = int(self._values.get(t7.FLASH_POINTER, 0)) - _CALIBRATION_AT
            flash = self.calibration.astype(">f4").tobytes()[at:] if at >= 0 else b""
            return flash.ljust(2 * words, b"\xff")[: 2 * words]
        data = b""
        while len(data) < 2 * words:
            data += self._read_one(register + len(data) // 2)
        if len(data) != 2 * words:
            raise modbus.Refusal(modbus.BAD_ADDRESS)
        return data

    def write(self, register: int, data: bytes, function: int) -> None:
        self.catch_up()
        if register in t7.series(t7.OUT_VOLTS, 4) and not len(data) % 4:
            self._fill((register - t7.OUT_VOLTS) // 2, struct.unpack(f">{len(data) // 4}f", data))
        elif register in t7.series(t7.OUT_WORDS, 4, 1):
            self._fill(register - t7.OUT_WORDS, struct.unpack(f">{len(data) // 2}H", data))
        else:
            while data:
                size = 2 if register in t7.WORDS else 4
                if register not in t7.WRITABLE or len(data) < size:
                    raise modbus.Refusal(modbus.BAD_ADDRESS)
                whole = register not in t7.FLOATS
                self._write_one(register, int.from_bytes(data[:size]) if whole else _float(data[:4]))
                register, data = register + size // 2, data[size:]

    def state(self) -> dict[str, Any]:
        self.catch_up()
        return {
            "values": list(self._values.items()),
            "buffers": [asdict(buffer) for buffer in self._buffers],
            "watchdog_due_s": self._watchdog_due_s,
            "start_s": self._start_s,
            "scans": self._scans,
            "panel": [self.panel.volts, self.panel.lines],
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._values = dict(state["values"])
        self._buffers = [OutBuffer(**{k: list(v) for k, v in kept.items()}) for kept in state["buffers"]]
        self._watchdog_due_s = state["watchdog_due_s"]
        self.panel.volts, self.panel.lines = state["panel"]
        self._start_s = None
        if state["start_s"] is not None:
            self._start()
            self._start_s, self._scans = state["start_s"], state["scans"]

    def _power_up(self) -> None:
        self._values = {
            register: value for register, value in self._values.items() if register in t7.WATCHDOG
        }
        self._buffers = [OutBuffer() for _ in range(4)]
        self._packer = Packer(1)
        self._start_s = None
        self._scans = 0
        self._watchdog_due_s = None
        if self.watchdog_armed:
            self._feed()

    def _listener(self, send: Send) -> Send:
        self.catch_up()
        self._send = send
        asyncio.get_running_loop().call_soon(self._wake)
        return lambda data: None

    def _read_one(self, register: int) -> bytes:
        if register in _IDENTITY:
            return _IDENTITY[register]
        if register == t7.FIO_STATE:
            return self._line_levels().to_bytes(2)
        if register in t7.LINES:
            self._set_lines(t7.FIO_DIRECTION, 0, 1 << (register - t7.FIO))
            self._drive()
            return (self._line_levels() >> (register - t7.FIO) & 1).to_bytes(2)
        if register in t7.INPUTS:
            if self._start_s is not None:
                self._refuse(t7.STREAM_ACTIVE)
            self._servo.catch_up()
            return struct.pack(">f", self.panel.scan(np.array([now()]), None, [register // 2])[0, 0])
        if register not in t7.WRITABLE:
            raise modbus.Refusal(modbus.BAD_ADDRESS)
        value = self._values.get(register, 0)
        if register in t7.FLOATS:
            return struct.pack(">f", value)
        return int(value).to_bytes(2 if register in t7.WORDS else 4)

    def _write_one(self, register: int, value: float) -> None:
        values = self._values
        if register in t7.OUT_SETUP:
            number = register % 10 // 2
            if register >= t7.OUT_ENABLE:
                self._buffers[number] = OutBuffer()
            elif register >= t7.OUT_SET:
                self._buffers[number].commit(int(values.get(t7.OUT_LOOP + 2 * number, 0)))
            elif register < t7.OUT_BYTES and value not in (t7.DAC0, t7.DAC1, t7.FIO_STATE):
                self._refuse(t7.BAD_OUT_TARGET)
        elif register == t7.DOG_FEED:
            if value == values.get(t7.DOG_KEY):
                self._feed()
        elif register == t7.STREAM:
            self._switch_stream(bool(value))
        elif register in t7.STREAM_SETUP and self._start_s is not None:
            self._refuse(t7.STREAM_ACTIVE)
        elif t7.FIO <= register <= t7.FIO_DIRECTION:
            self._servo.hold_until(now())
            if register in t7.LINES:
                self._set_lines(t7.FIO_STATE, 0xFF * bool(value), 1 << (register - t7.FIO))
                self._set_lines(t7.FIO_DIRECTION, 0xFF, 1 << (register - t7.FIO))
            else:
                self._set_lines(register, int(value), ~int(value) >> 8)
            self._drive()
            return
        values[register] = value
        if register in (t7.DAC0, t7.DAC1):
            self._servo.hold_until(now())
            self._drive()
        self.flash_writes += register in t7.WATCHDOG
        if register == t7.DOG_ENABLE or not values.get(t7.DOG_STRICT):
            self._feed()

    def _refuse(self, error: int) -> NoReturn:
        self._values[t7.LAST_ERROR] = error
        raise modbus.Refusal(modbus.DEVICE_FAILURE)

    def _fill(self, number: int, values: tuple[float, ...]) -> None:
        buffer = self._buffers[number]
        enabled, size = (self._values.get(first + 2 * number, 0) for first in (t7.OUT_ENABLE, t7.OUT_BYTES))
        room = size // 2 if enabled else 0
        if len(buffer.written) + len(buffer.queued) + len(values) > room:
            self._refuse(t7.OUT_FULL)
        buffer.written += values

    def _feed(self) -> None:
        self._watchdog_due_s = now() + self._values.get(t7.DOG_TIMEOUT, 0) if self.watchdog_armed else None

    def _fire_watchdog(self) -> None:
        values = self._values
        if values.get(t7.DOG_LINES):
            affected = ~int(values.get(t7.DOG_INHIBIT, 0))
            self._set_lines(t7.FIO_STATE, int(values.get(t7.DOG_STATE, 0)), affected)
            self._set_lines(t7.FIO_DIRECTION, int(values.get(t7.DOG_DIRECTION, 0)), affected)
        if values.get(t7.DOG_DAC0):
            values[t7.DAC0] = values.get(t7.DOG_DAC0_VOLTS, 0.0)
        if values.get(t7.DOG_DAC1):
            values[t7.DAC1] = values.get(t7.DOG_DAC1_VOLTS, 0.0)
        if values.get(t7.DOG_RESTART):
            self._power_up()
            self._watchdog_due_s = None
        self._drive()

    def _set_lines(self, register: int, bits: int, affected: int) -> None:
        self._values[register] = (int(self._values.get(register, 0)) & ~affected | bits & affected) & 0xFF

    def _driven_high(self) -> int:
        return int(self._values.get(t7.FIO_STATE, 0)) & int(self._values.get(t7.FIO_DIRECTION, 0))

    def _line_levels(self) -> int:
        """An input reads high through its pull-up, unless the controller pulls it down."""
        ok_line = self.panel.cabling.ok_line
        pulled_up = 0xFF if ok_line is None else 0xFF & ~(1 << ok_line) | self.panel.returned_lines
        return self._driven_high() | pulled_up & ~int(self._values.get(t7.FIO_DIRECTION, 0))

    def _drive(self) -> None:
        self.panel.drive(float(_twelve_bits(np.array(self._values.get(t7.DAC0, 0.0)))), self._driven_high())

    def _switch_stream(self, on: bool) -> None:
        if on == (self._start_s is not None):
            self._refuse(t7.STREAM_ACTIVE if on else t7.ALREADY_STOPPED)
        self._start_s = None
        if on:
            self._servo.hold_until(now())
            self._start()
        self._wake()

    def _start(self) -> None:
        values = self._values
        listed = t7.series(t7.SCAN_LIST, min(128, int(values.get(t7.SCAN_LENGTH, 0))))
        entries = [int(values.get(register, 0)) for register in listed]
        if not entries or set(entries) - {*t7.INPUTS, t7.FIO_STATE, *t7.OUT_ENTRIES}:
            self._refuse(t7.BAD_SCAN_LIST)
        if not 0 < values.get(t7.SCAN_RATE, 0) * len(entries) <= 100_000:
            self._refuse(t7.TOO_FAST)
        # The interval is a 16-bit count of the finest clock that can reach it.
        wanted_s = 1 / values[t7.SCAN_RATE]
        clock_s = 10.0 ** max(-7, math.ceil(math.log10(wanted_s / 65536)))
        values[t7.SCAN_RATE] = _float(struct.pack(">f", 1 / (round(wanted_s / clock_s) * clock_s)))
        self._period_s = 1 / (values[t7.SCAN_RATE] * (1 + self._clock_error))
        self._sampled = [entry for entry in entries if entry < t7.OUT_ENTRY]
        self._inputs = [entry // 2 for entry in self._sampled]
        clocked = [entry - t7.OUT_ENTRY for entry in entries if entry in t7.OUT_ENTRIES]
        self._outputs = {int(values.get(t7.OUT_TARGET + 2 * number, 0)): number for number in clocked}
        ranges = [values.get(t7.RANGE + entry, 0) or 10.0 for entry in self._sampled]
        sets = [min(3, max(0, round(1 - math.log10(volts)))) for volts in ranges]
        self._up, self._down, self._centre, _ = self.calibration[sets].astype(float).T
        self._packer = Packer(min(512, int(values.get(t7.PACKET_SAMPLES, 0)) or 512))
        self._start_s, self._scans = now(), 0

    def _wake(self) -> None:
        """Sends the packets that are due, and sleeps until the next."""
        self.catch_up()
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
        if self._start_s is not None and self._sampled and self.stream.connected:
            last = self._scans - 1 + math.ceil(self._packer.samples_short / len(self._sampled))
            due_s = self._start_s + last * self._period_s
            self._timer = asyncio.get_running_loop().call_at(due_s, self._wake)

    def _scan_until(self, time_s: float) -> None:
        if self._start_s is None:
            return
        due = math.floor((time_s + _EARLY_S - self._start_s) / self._period_s) + 1
        while (count := min(due - self._scans, _CHUNK)) > 0:
            lines = self._buffers[self._outputs[t7.FIO_STATE]] if t7.FIO_STATE in self._outputs else None
            if lines is not None and not lines.settled:
                count = 1  # the mode may change after any scan
            elif (
                self._scans
                and not self.stream.connected
                and all(self._buffers[number].settled for number in self._outputs.values())
            ):
                self._scans = due
                self._servo.hold_until(time_s)
                return
            times_s = self._start_s + np.arange(self._scans, self._scans + count) * self._period_s
            self._scans += count
            self._scan(np.minimum(times_s, time_s), lines)

    def _scan(self, times_s: Array, lines: OutBuffer | None) -> None:
        volts = self._buffers[self._outputs[t7.DAC0]].take(len(times_s)) if t7.DAC0 in self._outputs else None
        word = None if lines is None else lines.take(1)
        before = self._driven_high()
        if word is not None:
            self._set_lines(t7.FIO_STATE, int(word[0]), ~int(word[0]) >> 8)
        if volts is not None:
            self._values[t7.DAC0] = float(volts[-1])
        # The controller sees a new voltage together with the new mode, never under the old one.
        switched = self._driven_high() != before
        held = None if volts is None or switched else _twelve_bits(volts)
        readings = self.panel.scan(times_s, held, self._inputs)
        if switched:
            self._drive()
        counts = self._centre + readings / np.where(readings >= 0, self._up, -self._down)
        raw = np.minimum(np.maximum(counts + 0.5, 0), 0xFFFF).astype(np.uint16)
        if t7.FIO_STATE in self._sampled:
            raw[:, self._sampled.index(t7.FIO_STATE)] = self._line_levels()
        self._packer.add(raw, self._send)


def _twelve_bits(volts: Array) -> Array:
    return np.rint(np.minimum(np.maximum(volts, 0.0), 5.0) * (4095 / 5)) * (5 / 4095)


def _float(data: bytes) -> float:
    return float(struct.unpack(">f", data)[0])
