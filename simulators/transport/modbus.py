"""The instrument's side of Modbus, written from the specification and apart from the drivers' library."""

import struct
from collections.abc import Mapping
from functools import lru_cache
from typing import Protocol

from dogbone.simulators.transport.wire import Answerer, Send

BAD_FUNCTION, BAD_ADDRESS, BAD_VALUE, DEVICE_FAILURE = 1, 2, 3, 4


class Refusal(Exception):
    """Raised by a simulated unit, to answer with a Modbus exception code."""

    def __init__(self, code: int) -> None:
        self.code = code


class Registers(Protocol):
    """A simulated Modbus unit."""

    def read(self, register: int, words: int) -> bytes:
        """Return the bytes of `words` registers."""

    def write(self, register: int, data: bytes, function: int) -> None:
        """Write registers. `function` is the request's Modbus function code."""


def tcp(units: Mapping[int, Registers]) -> Answerer:
    """Return a port on which these units answer in Modbus TCP."""

    def answerer(send: Send) -> Send:
        pending = b""

        def receive(data: bytes) -> None:
            nonlocal pending
            pending += data
            while len(pending) >= 8 and len(pending) >= (size := 6 + int.from_bytes(pending[4:6])):
                frame, pending = pending[:size], pending[size:]
                if size >= 8 and frame[6] in units:
                    reply = _answer(units[frame[6]], frame[7:])
                    send(frame[:4] + (len(reply) + 1).to_bytes(2) + frame[6:7] + reply)

        return receive

    return answerer


def rtu(units: Mapping[int, Registers]) -> Answerer:
    """Return a port on which these units answer in Modbus RTU. A bad CRC or another address gets silence."""

    def answerer(send: Send) -> Send:
        pending = b""

        def receive(data: bytes) -> None:
            nonlocal pending
            pending += data
            while len(pending) >= 8:
                size = 9 + pending[6] if pending[1] == 16 else 8
                if len(pending) < size:
                    return
                frame, pending = pending[:size], pending[size:]
                if _crc(frame[:-2]) != frame[-2:]:
                    pending = b""
                elif frame[0] in units:
                    reply = frame[:1] + _answer(units[frame[0]], frame[1:-2])
                    send(reply + _crc(reply))

        return receive

    return answerer


def _answer(registers: Registers, request: bytes) -> bytes:
    function = request[0]
    try:
        if function not in (3, 4, 6, 16) or len(request) < 5:
            raise Refusal(BAD_FUNCTION)
        register, words = struct.unpack_from(">HH", request, 1)
        if function == 6:
            registers.write(register, request[3:5], function)
            return request
        if not 1 <= words <= 125 or (function == 16 and len(request) != 6 + 2 * words):
            raise Refusal(BAD_VALUE)
        if function == 16:
            registers.write(register, request[6:], function)
            return request[:5]
        return bytes([function, 2 * words]) + registers.read(register, words)
    except Refusal as refusal:
        return bytes([function | 0x80, refusal.code])


@lru_cache(maxsize=1024)
def _crc(data: bytes) -> bytes:
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return crc.to_bytes(2, "little")
