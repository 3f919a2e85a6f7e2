"""A Eurotherm 2400's side of EI-Bisynch."""

import re

from dogbone.simulators.furnaces.eurotherm import WHOLE, Code, Parameters
from dogbone.simulators.furnaces.furnace import Furnace
from dogbone.simulators.transport.modbus import Refusal
from dogbone.simulators.transport.wire import Port, Send

_READ_ONLY = {
    b"PV": Code.PROCESS_VALUE,
    b"WO": Code.WORKING_OUTPUT,
    b"SP": Code.WORKING_SETPOINT,
    b"SO": Code.STATUS,
    b"HS": Code.HIGH_LIMIT,
    b"LS": Code.LOW_LIMIT,
    b"Q1": Code.UNITS,
    b"QJ": Code.RATE_UNIT,
}
_WRITABLE = {
    b"SL": Code.TARGET,
    b"OP": Code.OUTPUT,
    b"S1": Code.SETPOINT_1,
    b"RR": Code.RATE,
    b"mA": Code.MANUAL,
    b"rE": Code.REMOTE,
}
_BAD_MNEMONIC, _NOT_WRITABLE, _BAD_MESSAGE, _LIMIT = 1, 2, 7, 8
_REQUEST = re.compile(
    rb"\x04(\d)\1(\d)\2(?:(?P<read>1?\w\w)\x05|\x02(?P<write>[^\x03\x04]*\x03)(?P<check>.))", re.DOTALL
)


class _Unit:
    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._error = 0

    def read(self, name: bytes) -> bytes:
        """`name` may begin with a channel digit, which is echoed."""
        mnemonic, error, self._error = name[-2:], self._error, 0
        if mnemonic in (b"II", b"EE"):
            text = ">2480" if mnemonic == b"II" else f">{error:04X}"
        elif register := _READ_ONLY.get(mnemonic) or _WRITABLE.get(mnemonic):
            value = self._parameters.get(register)
            decimals = 0 if register in WHOLE else self._parameters.decimals
            text = f">{int(value):04X}" if mnemonic == b"SO" else f"{value:.{decimals}f}"
        else:
            self._error = _BAD_MNEMONIC
            return b"\x04"
        body = name + text.encode() + b"\x03"
        return b"\x02" + body + _check(body)

    def write(self, body: bytes, check: bytes) -> bytes:
        self._error = self._write(body.removeprefix(b"1")[:-1]) if _check(body) == check else _BAD_MESSAGE
        return b"\x15" if self._error else b"\x06"

    def _write(self, text: bytes) -> int:
        if text[:2] not in _WRITABLE:
            return _NOT_WRITABLE if text[:2] in _READ_ONLY else _BAD_MNEMONIC
        try:
            self._parameters.put(_WRITABLE[text[:2]], round(float(text[2:]), self._parameters.decimals))
        except ValueError:
            return _BAD_MESSAGE
        except Refusal:
            return _LIMIT
        return 0


def _check(body: bytes) -> bytes:
    check = 0
    for byte in body:
        check ^= byte
    return bytes([check])


def bisynch(furnace: Furnace, *, decimals: int = 1, fahrenheit: bool = False) -> Port:
    """Return a port with one simulated controller for each zone, at addresses 1, 2 and so on."""
    units = {
        zone + 1: _Unit(Parameters(furnace, zone, "2400", decimals=decimals, fahrenheit=fahrenheit))
        for zone in range(furnace.zones)
    }

    def answerer(send: Send) -> Send:
        pending = b""

        def receive(data: bytes) -> None:
            nonlocal pending
            pending += data
            while request := _REQUEST.search(pending):
                pending = pending[request.end() :]
                if unit := units.get(int(request[1] + request[2])):
                    name = request["read"]
                    send(unit.read(name) if name else unit.write(request["write"], request["check"]))
            pending = pending[-64:]

        return receive

    return Port(answerer)
