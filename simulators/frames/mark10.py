"""A Mark-10 ESM303 test stand with a Series 5 gauge."""

import re
from typing import Any

import numpy as np

from dogbone.simulators.frames.servo import Servo
from dogbone.simulators.transport.wire import Port, Send

_SETTING = re.compile(r"e\d{4}\.\d|[gh]-?\d{3}\.\d\d")
_PER_NEWTON = {"N": 1.0, "kN": 1e-3, "lbF": 1 / 4.4482216, "kgF": 1 / 9.80665}
_KEPT = ("gauge", "speed_mm_min", "lower_mm", "upper_mm", "limit_mode", "inches", "zero_mm")


class Mark10:
    """A simulated stand.

    It has no watchdog: a moving crosshead runs to its limit, or to the end of the column.
    """

    def __init__(self, servo: Servo, rng: np.random.Generator, *, noise_N: float = 0.1) -> None:
        self.port = Port(self._answerer)
        self.pc_control = True  # without it, only readings are served
        self.gauge = {"unit": "N", "mode": "CUR", "AOUT": "0", "IPOL": "0", "OPOL": "0"}
        self.speed_mm_min, self.lower_mm, self.upper_mm = 100.0, -999.0, 999.0
        self.limit_mode = self.inches = False
        self.zero_mm = 0.0
        self._servo, self._rng, self._noise_N = servo, rng, noise_N
        self._to_gauge = False
        servo.transfer("displacement")

    def state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _KEPT}

    def restore(self, state: dict[str, Any]) -> None:
        for name in _KEPT:
            setattr(self, name, state[name])

    def _answerer(self, send: Send) -> Send:
        pending = ""

        def receive(data: bytes) -> None:
            nonlocal pending
            self._servo.catch_up()
            if self._servo.mode != "displacement":  # a screw stays where the operator has left it
                self._servo.transfer("displacement")
            for character in data.decode("latin-1"):
                reply = None
                if character in "/\\":
                    self._to_gauge, pending = character == "/", ""
                elif self._to_gauge and character == "\r":
                    reply, pending = self._gauge(pending), ""
                elif self._to_gauge or (pending and character in "-.0123456789"):
                    pending += character
                    if not self._to_gauge and _SETTING.fullmatch(pending):
                        self._set(pending[0], float(pending[1:]))
                        pending = ""
                elif character in "egh":
                    pending = character
                else:
                    reply, pending = self._stand(character), ""
                if reply is not None:
                    send(reply.encode() + b"\r\n")

        return receive

    def _force(self) -> str:
        newtons = 1000 * self._servo.feedback("force") + self._rng.normal(0, self._noise_N)
        shown = newtons * _PER_NEWTON[self.gauge["unit"]] * (1 if self.gauge["IPOL"] == "1" else -1)
        return f"{abs(shown) if self.gauge['OPOL'] == '1' else shown:.3f} {self.gauge['unit']}"

    def _travel(self) -> str:
        travel_mm = self._servo.feedback("displacement") - self.zero_mm
        return f"{travel_mm / 25.4:.3f} in" if self.inches else f"{travel_mm:.2f} mm"

    def _gauge(self, command: str) -> str | None:
        gauge = self.gauge
        if re.fullmatch(r"(AOUT|IPOL|OPOL)\d+", command):
            gauge[command[:4]] = command[4:]
            return None
        if command == "LIST":
            return (
                f"V1.00;{gauge['unit'].upper()};{gauge['mode']};FLTC3;FLTP1;AOUT{gauge['AOUT']};AOFF5;FULL;"
                f"IPOL{gauge['IPOL']};OPOL{gauge['OPOL']};B0"
            )
        names = {"RN": "Series 5", "RM": "M5-200", "RV": "1.00", "RS": "3456789"}
        return self._force() if command == "?C" else names.get(command, "*10")

    def _set(self, letter: str, value: float) -> None:
        if self.pc_control and not self.inches:  # in inches these have another width
            setattr(self, {"e": "speed_mm_min", "g": "lower_mm", "h": "upper_mm"}[letter], value)

    def _stand(self, letter: str) -> str | None:
        servo = self._servo
        if letter == "n":
            unasked = f"{self._force()}\r\n" if self.gauge["AOUT"] != "0" else ""
            return f"{unasked}{self._force()}\r\n{self._travel()}"
        if letter == "x":
            return self._travel()
        if letter == "z":
            self.zero_mm = servo.feedback("displacement")
        elif not self.pc_control:
            pass
        elif letter in "ib":
            self.inches = letter == "b"
        elif letter in "lm":
            self.limit_mode = letter == "l"
        elif letter == "s":
            servo.ramp = None
        elif letter in "ud":
            sign = 1 if letter == "u" else -1
            end_mm = sign * servo.travel_limit_mm
            if self.limit_mode:
                limit_mm = self.zero_mm + (self.upper_mm if sign > 0 else self.lower_mm)
                end_mm = sign * min(sign * end_mm, sign * limit_mm)
            if (distance_mm := sign * (end_mm - servo.set_point)) > 0 and self.speed_mm_min:
                servo.ramp_to(end_mm, 60 * distance_mm / self.speed_mm_min)
        return None
