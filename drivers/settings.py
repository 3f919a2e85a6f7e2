"""How settings are declared, here and in test files: frozen models whose numbers have fixed units."""

from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)


class Settings(BaseModel):
    """A table of a test or rig file. Unknown keys are refused."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def unit(name: str) -> BeforeValidator:
    """Marks a number as held in this unit.

    A file must write it with a unit, which the loader's `parse` converts. Python code gives the number.
    """

    def convert(value: object, info: ValidationInfo) -> object:
        return info.context["parse"](value, name) if info.context else value

    return BeforeValidator(convert)


def _not_zero(scale: float) -> float:
    if not scale:
        raise ValueError("cannot be zero")
    return scale


POSITIVE = Field(gt=0)
SCALE = AfterValidator(_not_zero)  # negative for a signal of the opposite polarity

Name = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,39}$")]  # of a channel or output that the user adds
Seconds = Annotated[float, unit("s"), POSITIVE]
Hertz = Annotated[float, unit("Hz"), POSITIVE]
Volts = Annotated[float, unit("V")]
Celsius = Annotated[float, unit("degC"), Field(gt=-273.15)]


class Connection(Settings):
    """Where an instrument is. Every driver's settings begin with these keys."""

    address: str | None = None  # host:port, over TCP
    port: str | None = None  # a serial port
    serial_number: str | None = None  # of a USB-serial adapter: finds it whatever its port is called
    resource: str | None = None  # a VISA resource
    visa_library: str = ""  # "@py" for pyvisa-py; by default pyvisa chooses
    baud: int = Field(default=9600, gt=0)
    data_bits: Literal[7, 8] = 8
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    timeout: Seconds = 1.0

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if sum(bool(way) for way in (self.address, self.port or self.serial_number, self.resource)) != 1:
            raise ValueError("needs exactly one of address (host:port), port (serial) and resource (VISA)")
        if self.address:
            host, _, port = self.address.rpartition(":")
            named = all(0 < len(label) < 64 for label in host.removesuffix(".").split("."))
            if not named or not port.isdecimal() or not 0 < int(port) < 65536:
                raise ValueError(f'has the address "{self.address}"; write it as host:port')
        return self

    @property
    def serial(self) -> bool:
        """True if the instrument is on a serial line, directly or through VISA."""
        return bool(self.port or self.serial_number) or (self.resource or "").upper().startswith("ASRL")

    @property
    def place(self) -> str:
        """Names the link. Instruments with the same place share one bus."""
        return self.address or self.resource or self.serial_number or self.port or ""
