"""Eurotherm Series 2000 controllers over EI-Bisynch."""

import re
from functools import reduce
from operator import xor
from typing import Literal, Self

from pydantic import model_validator

from dogbone.drivers.errors import BadReply, InstrumentError
from dogbone.drivers.furnaces import eurotherm
from dogbone.drivers.furnaces.furnace import LoopFurnace
from dogbone.drivers.furnaces.furnace_settings import FurnaceSettings
from dogbone.drivers.transport.bus import Bus, Links, Probe

STX, ETX, EOT, ENQ, ACK, NAK = b"\x02", b"\x03", b"\x04", b"\x05", b"\x06", b"\x15"

_MNEMONICS = {
    eurotherm.PROCESS_VALUE: b"PV",
    eurotherm.TARGET: b"SL",
    eurotherm.OUTPUT: b"OP",
    eurotherm.WORKING_SETPOINT: b"SP",
    eurotherm.RATE: b"RR",
    eurotherm.STATUS: b"SO",
    eurotherm.HIGH_LIMIT: b"HS",
    eurotherm.LOW_LIMIT: b"LS",
    eurotherm.MANUAL: b"mA",
    eurotherm.UNITS: b"Q1",
    eurotherm.RATE_UNIT: b"QJ",
}
_REASONS = {1: "no such parameter", 2: "read only", 7: "garbled", 8: "outside its limits"}
_IDENTITY = re.compile(rb"\x02II>[0-9A-Fa-f]{4}\x03.\Z", re.DOTALL)


class Bisynch:
    """One controller's parameters, by the numbers that they have in Modbus."""

    def __init__(self, bus: Bus, unit: int) -> None:
        self.name = f"{bus.place} unit {unit}"
        self._bus = bus
        self._call = EOT + "".join(2 * digit for digit in f"{unit:02d}").encode()
        self._probe = Probe(self._call + b"II" + ENQ, lambda data: _IDENTITY.search(data) is not None)

    async def get(self, register: int) -> float:
        """Read a parameter."""
        return await self._read(_MNEMONICS[register])

    async def put(self, register: int, value: float) -> None:
        """Write a parameter."""
        text = f"{value:.0f}" if register == eurotherm.MANUAL else f"{value:.2f}".removesuffix("0")
        body = _MNEMONICS[register] + text.encode() + ETX
        for _ in range(2):  # noise on the line is refused in the same way as a bad value
            if await self._bus.exchange(self._call + STX + body + _bcc(body), _accepted, probe=self._probe):
                return
        reason = _REASONS.get(int(await self._read(b"EE")), "no reason given")
        raise InstrumentError(f"{self.name}: {body[:2].decode()} = {text} was refused: {reason}")

    async def _read(self, mnemonic: bytes) -> float:
        def parse(data: bytes) -> float | Literal[False] | None:
            if data == EOT:
                return False
            # The check byte can equal ETX or EOT, so the end is one byte after the first ETX.
            end = data.find(ETX) + 1
            if data.startswith(STX) and (not end or len(data) == end):
                return None
            if not data.startswith(STX + mnemonic) or data[end:] != _bcc(data[1:end]):
                raise BadReply(f"the reply to {mnemonic.decode()} was garbled or late: {data[:24].hex(' ')}")
            return _number(data[3 : end - 1].strip())

        value = await self._bus.exchange(self._call + mnemonic + ENQ, parse, probe=self._probe)
        if value is False:
            raise InstrumentError(f"{self.name}: it has no parameter {mnemonic.decode()}; is it a 2400?")
        return value


def _bcc(body: bytes) -> bytes:
    return bytes([reduce(xor, body, 0)])


def _accepted(data: bytes) -> bool:
    if data not in (ACK, NAK):
        raise BadReply(f"the reply to a write was garbled or late: {data[:24].hex(' ')}")
    return data == ACK


def _number(text: bytes) -> float:
    if re.fullmatch(rb">[0-9A-Fa-f]{1,4}", text):
        return int(text[1:], 16)
    if not re.fullmatch(rb"[-+]?(\d+\.?\d*|\.\d+)", text):
        raise BadReply(f"{text[:24]!r} is not a number")
    return float(text)


class BisynchSettings(FurnaceSettings):
    """The rig-file keys of `eurotherm-bisynch`."""

    data_bits: Literal[7, 8] = 7
    parity: Literal["none", "even", "odd"] = "even"

    @model_validator(mode="after")
    def _two_digits(self) -> Self:
        if (unit := max(zone.unit for zone in self.all_zones)) > 99:
            raise ValueError(f"has the unit {unit}, but EI-Bisynch addresses end at 99")
        return self


class EurothermBisynch(LoopFurnace):
    """The driver `eurotherm-bisynch`: a `Furnace` with Series 2000 controllers."""

    Settings = BisynchSettings

    def __init__(self, settings: BisynchSettings, links: Links) -> None:
        bus = links.bus(settings)
        loops = [
            eurotherm.EurothermLoop(Bisynch(bus, zone.unit), eurotherm.SERIES_2400, None)
            for zone in settings.all_zones
        ]
        super().__init__("Eurotherm 2400 over EI-Bisynch", settings, bus, loops)
