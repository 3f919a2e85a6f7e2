"""Modbus reads and writes over a bus, in RTU or TCP framing."""

import struct
from typing import Literal

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from dogbone.drivers.errors import BadReply, InstrumentError
from dogbone.drivers.transport.bus import Bus, Probe

Framing = Literal["rtu", "tcp"]


class Refused(InstrumentError):
    """The instrument answered with a Modbus exception."""

    def __init__(self, place: str, register: int, code: int) -> None:
        super().__init__(f"{place}: register {register} was refused (Modbus exception {code})")
        self.code = code


class Modbus:
    """A client for one unit on a bus."""

    def __init__(self, bus: Bus, unit: int, framing: Framing, probe: tuple[int, int] | None = None) -> None:
        """`probe` is a register and a word count that the driver uses for no other read.

        RTU replies do not say which request they answer, so only their length can tell a late one.
        """
        self.bus = bus
        self._unit = unit
        self._tcp = framing == "tcp"
        self._framer = (FramerSocket if self._tcp else FramerRTU)(DecodePDU(is_server=False))
        self._transaction = 0
        self._probe = self._rtu_probe(*probe) if probe and not self._tcp else None

    async def read(self, register: int, words: int) -> bytes:
        """Return the bytes of `words` holding registers, by function 3."""
        request = struct.pack(">BHH", 3, register, words)
        return await self._ask(request, bytes([3, 2 * words]), 2 * words, attempts=2)

    async def write(self, register: int, data: bytes, *, attempts: int = 2) -> None:
        """Write registers by function 16.

        Data that is appended to a buffer must not be sent twice, and needs `attempts=1`.
        """
        head = struct.pack(">BHH", 16, register, len(data) // 2)
        await self._ask(head + bytes([len(data)]) + data, head, 0, attempts)

    async def write_word(self, register: int, value: int) -> None:
        """Write one register, by function 6."""
        request = struct.pack(">BHH", 6, register, value & 0xFFFF)
        await self._ask(request, request, 0, attempts=2)

    async def _ask(self, request: bytes, head: bytes, data_bytes: int, attempts: int) -> bytes:
        transaction = self._transaction = self._framer.next_transaction_id(self._transaction)
        before, after = (7, 0) if self._tcp else (1, 2)

        def parse(frame: bytes) -> bytes | None:
            if len(frame) <= before:
                return None
            refused = frame[before] == request[0] | 0x80
            size = before + (2 if refused else len(head) + data_bytes) + after
            if len(frame) < size:
                return None
            reply = frame[before : size - after]
            # Framing the reply again checks its address, length, transaction and CRC at once.
            if frame != self._framer.encode(reply, self._unit, transaction):
                raise BadReply(f"a Modbus reply was garbled: {frame[:24].hex(' ')}")
            if not refused and not reply.startswith(head):
                raise BadReply(f"a Modbus reply answered another request: {frame[:24].hex(' ')}")
            return reply

        frame = self._framer.encode(request, self._unit, transaction)
        reply = await self.bus.exchange(frame, parse, probe=self._probe, attempts=attempts)
        if reply[0] & 0x80:
            raise Refused(self.bus.place, int.from_bytes(request[1:3]), reply[1])
        return reply[len(head) :]

    def _rtu_probe(self, register: int, words: int) -> Probe:
        def answered(data: bytes) -> bool:
            frame = data[-(5 + 2 * words) :]
            reply = frame[1:-2]
            return reply[:2] == bytes([3, 2 * words]) and frame == self._framer.encode(reply, self._unit, 0)

        return Probe(self._framer.encode(struct.pack(">BHH", 3, register, words), self._unit, 0), answered)
