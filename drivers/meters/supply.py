"""Keysight E36xx power supplies, as sources of constant current."""

import re
from typing import Annotated, Literal

from pydantic import Field

from dogbone.drivers.errors import InstrumentError
from dogbone.drivers.settings import POSITIVE, Connection, Seconds, Volts
from dogbone.drivers.transport.bus import Links
from dogbone.drivers.transport.scpi import Scpi

_CHANNEL_LISTS = re.compile(r"E36[23]\d\d[A-Z]")  # such as the E36312A; older models select an output


class SupplySettings(Connection):
    """The rig-file keys of `keysight-e36xx`."""

    timeout: Seconds = 3.0
    stop_bits: Literal[1, 2] = 2
    output: int | None = Field(default=None, ge=1, le=3)  # of a supply that has several
    voltage_limit: Annotated[Volts, POSITIVE] = 3.0


class KeysightE36:
    """The driver `keysight-e36xx`. `Supply` describes the methods."""

    Settings = SupplySettings

    def __init__(self, settings: SupplySettings, links: Links) -> None:
        self._settings = settings
        self._scpi = Scpi(links.bus(settings))
        self._listed = False

    async def connect(self) -> str:
        await self._go_remote()
        identity = await self._scpi.identify("E36")
        self._listed = _CHANNEL_LISTS.search(identity) is not None
        await self._scpi.errors()
        return identity

    async def switch_on(self, current_A: float) -> None:
        await self._go_remote()
        settings = (f"VOLT {self._settings.voltage_limit:g}", f"CURR {current_A:g}", "OUTP 1")
        await self._scpi.command(*map(self._aimed, settings))

    async def switch_off(self) -> None:
        """Switch the output off, and read back that it is off."""
        await self._go_remote()
        await self._scpi.write(self._aimed("OUTP 0"))  # first, whatever an old error in the queue may say
        if await self._scpi.number(self._aimed("OUTP?")):
            await self._scpi.command(self._aimed("OUTP 0"))
            if await self._scpi.number(self._aimed("OUTP?")):
                raise InstrumentError(f"{self._scpi.bus.place}: the supply's output stays on")

    async def amps(self) -> float:
        """Return the current that flows. At the supply's voltage limit it is less than was set."""
        return await self._scpi.number(self._aimed("MEAS:CURR?"))

    async def close(self) -> None:
        await self._scpi.bus.close()

    async def _go_remote(self) -> None:
        if self._settings.serial:
            await self._scpi.write("SYST:REM")

    def _aimed(self, message: str) -> str:
        if (output := self._settings.output) is None:
            return message
        if self._listed:
            return f"{message}{'' if message.endswith('?') else ','} (@{output})"
        return f"INST:NSEL {output};:{message}"
