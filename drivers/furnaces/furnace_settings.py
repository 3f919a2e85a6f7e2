"""The rig-file keys that all furnace controllers share."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from dogbone.drivers import settings
from dogbone.drivers.settings import Connection, Seconds, Settings
from dogbone.drivers.transport.bus import Bus
from dogbone.drivers.transport.modbus import Framing, Modbus


class _Address(Settings):
    unit: int = Field(default=1, ge=1, le=254)
    loop: int = Field(default=1, ge=1, le=4)
    sensor_break_register: int | None = Field(default=None, ge=1, le=0xFFFF)


class Zone(_Address):
    """A further zone, on the same bus."""

    offset: Annotated[float, settings.unit("K"), Field(ge=-200, le=200)] = 0.0  # above the first zone

    def name(self, place: str) -> str:
        """Return how messages name this zone."""
        return f"{place} unit {self.unit}" + (f" loop {self.loop}" if self.loop > 1 else "")


class FurnaceSettings(_Address, Connection):
    """The rig-file keys of any furnace controller."""

    zones: tuple[Zone, ...] = ()
    poll: Seconds = 0.5

    loops: ClassVar[int] = 1
    tells_sensor_break: ClassVar[bool] = True  # in a register that the driver knows

    @property
    def all_zones(self) -> tuple[Zone, ...]:
        """The first zone, which the table itself describes, and then the further ones."""
        first = Zone(unit=self.unit, loop=self.loop, sensor_break_register=self.sensor_break_register)
        return (first, *self.zones)

    @model_validator(mode="after")
    def _not_visa(self) -> Self:
        if self.resource:
            raise ValueError("has a resource, but VISA reads only lines of text; use port or address")
        return self

    @model_validator(mode="after")
    def _zones_exist(self) -> Self:
        if len({(zone.unit, zone.loop) for zone in self.all_zones}) <= len(self.zones):
            raise ValueError("names one control loop twice; give each of the zones its own unit or loop")
        for zone in self.all_zones:
            if zone.loop > self.loops:
                raise ValueError(f"asks for loop {zone.loop}, but this driver knows {self.loops} in a unit")
            if zone.sensor_break_register and self.tells_sensor_break:
                raise ValueError("has a sensor_break_register, which this driver knows already; take it out")
            if not zone.sensor_break_register and not self.tells_sensor_break:
                raise ValueError(
                    "needs a sensor_break_register for each zone, from the controller's register list; "
                    "without it a broken thermocouple would read as a temperature"
                )
        return self


class ModbusSettings(FurnaceSettings):
    """The rig-file keys of a furnace controller that speaks Modbus."""

    framing: Framing | None = None

    @property
    def tcp(self) -> bool:
        """True for Modbus TCP, which an `address` implies unless `framing` says otherwise."""
        return self.framing == "tcp" if self.framing else bool(self.address)

    def units(self, bus: Bus, probe: tuple[int, int]) -> dict[int, Modbus]:
        """Return a Modbus client for each unit number that the zones use."""
        return {z.unit: Modbus(bus, z.unit, "tcp" if self.tcp else "rtu", probe) for z in self.all_zones}
