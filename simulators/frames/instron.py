"""An Instron servo-hydraulic controller's GPIB commands, as far as they are publicly known."""

from typing import Any

import numpy as np

from dogbone.simulators.frames.servo import Servo
from dogbone.simulators.interfaces import Mode
from dogbone.simulators.transport.wire import Port, Send

_MODES: dict[int, Mode] = {1: "displacement", 2: "force", 3: "strain"}
_STOPPED, _RUNNING, _HOLDING = 0, 1, 2
_ABSOLUTE = 3
_NOISE = 2e-5  # of full scale


class Instron:
    """A simulated Instron controller.

    `gpib` takes each write as one message. `port` is for sockets: its messages end in CR LF.

    As on the real one, a command that is not wrapped, or not understood, trips the hydraulics.
    """

    def __init__(
        self,
        servo: Servo,
        rng: np.random.Generator,
        *,
        force_kN: float = 50.0,
        stroke_mm: float = 50.0,
        extensometer_mm: float | None = 0.5,
        gauge_length_mm: float = 10.0,
    ) -> None:
        self.gpib = Port(self._messages)
        self.port = Port(self._lines)
        self.locked = False  # the On button
        self._servo, self._rng = servo, rng
        self._gauge_mm, self._extensometer = gauge_length_mm, extensometer_mm is not None
        travel_mm = extensometer_mm or 1.0
        self._reported = {1: stroke_mm / 1000, 2: force_kN * 1000, 3: travel_mm / 1000}
        self._scales = {1: stroke_mm, 2: force_kN, 3: travel_mm / gauge_length_mm}
        self._settings: dict[str, float] = {}
        self._generator = _STOPPED
        self._remote = self._watchdog_off = False

    def state(self) -> dict[str, Any]:
        return {"settings": dict(self._settings), "generator": self._generator, "locked": self.locked}

    def restore(self, state: dict[str, Any]) -> None:
        self._settings = dict(state["settings"])
        self._generator, self.locked = state["generator"], state["locked"]

    def _messages(self, send: Send) -> Send:
        def receive(data: bytes) -> None:
            if (reply := self._handle(data.decode("latin-1"))) is not None:
                send(reply.encode())

        return receive

    def _lines(self, send: Send) -> Send:
        pending, receive_message = b"", self._messages(lambda reply: send(reply + b"\r\n"))

        def receive(data: bytes) -> None:
            nonlocal pending
            *lines, pending = (pending + data).split(b"\r\n")
            for line in lines:
                receive_message(line)

        return receive

    def _handle(self, message: str) -> str | None:
        self._servo.catch_up()
        if self._generator == _RUNNING and self._servo.ramp is None:
            self._generator = _HOLDING
        try:
            numbers = [float(field) for field in message[1:].split(",")]
            if message.startswith("Q"):
                return self._query(*map(int, numbers))
            if message in ("P909,0", "P909,1"):
                self._remote, self._watchdog_off = message == "P909,1", False
            elif message == "C904,0":
                self._watchdog_off = True
            elif message.startswith("C") and self._remote and self._watchdog_off:
                self._command(int(numbers[0]), *numbers[1:])
            else:
                self._servo.shut_off("a command came without control of the panel")
        except (ValueError, KeyError, TypeError):
            self._servo.shut_off("a command was not understood")
        return None

    @property
    def _channel(self) -> int:
        return next(number for number, mode in _MODES.items() if mode == self._servo.mode)

    def _query(self, number: int, channel: int = 0, selector: int = 0) -> str:
        servo = self._servo
        if number == 134 and not selector:
            fraction = servo.feedback(_MODES[channel]) / self._scales[channel] + self._rng.normal(0, _NOISE)
            return f"{min(max(fraction, -1.0), 1.0):.6f}"
        if number == 22:
            return str((1 if servo.tripped == "its travel limit" else 15) << 9 | 8 * bool(servo.tripped))
        if number == 307:
            return f"0,{ {1: 3, 2: 2, 3: 4 * self._extensometer}[channel] }"
        if number in (2, 4, 86):
            value = self._settings.get(f"{number},{channel}", 0.0)
            return str(int(value) if number == 2 else value)
        if number == 308:
            return str(self._reported[channel])
        return str(
            {1: self._generator, 300: self._channel, 340: self._gauge_mm, 909: int(self._remote)}[number]
        )

    def _command(self, number: int, first: float, value: float | None = None) -> None:
        servo = self._servo
        if number in (2, 4, 86) and int(first) in _MODES and value is not None:
            self._settings[f"{number},{int(first)}"] = value
        elif number == 300:
            servo.transfer(_MODES[int(first)])
            self._generator = _STOPPED
        elif number == 23:
            self.locked = not first
            if self.locked:
                servo.shut_off("the actuator was switched off")
        elif number == 1 and first in (0, 2):
            servo.ramp, self._generator = None, int(first)
        elif number == 1 and first == 1:
            kind, amount, duration_s = (self._settings.get(f"{n},{self._channel}", 0.0) for n in (2, 4, 86))
            start = 0.0 if kind == _ABSOLUTE else servo.set_point
            if not servo.tripped:
                servo.ramp_to(start + amount * self._scales[self._channel], duration_s)
                self._generator = _RUNNING
        else:
            raise ValueError(number)
