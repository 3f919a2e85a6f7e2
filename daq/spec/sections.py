"""The tables that test files of every kind share. docs/test-files.md describes their keys."""

import math
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from dogbone.daq.base.channels import label
from dogbone.daq.base.units import STRAIN
from dogbone.drivers.settings import POSITIVE, Celsius, Seconds, Settings, unit

Length = Annotated[float, unit("mm"), POSITIVE]
Stress = Annotated[float, unit("MPa"), POSITIVE]
Force = Annotated[float, unit("kN"), POSITIVE]
Strain = Annotated[float, unit(STRAIN), POSITIVE]
Share = Annotated[float, unit(STRAIN), Field(gt=0, le=1)]
StrainRate = Annotated[float, unit("1/s"), POSITIVE]
Kelvin = Annotated[float, unit("K"), POSITIVE]
Pause = Annotated[float, unit("s"), Field(ge=0)]
SignedForce = Annotated[float, unit("kN")]
SignedStress = Annotated[float, unit("MPa")]

Positive = Annotated[float, POSITIVE]
Count = Annotated[int, Field(gt=0, strict=True)]
Span = tuple[float, float]

ROOM_C = 20.0

LOAD_UNITS = {"strain": STRAIN, "force_kN": "kN", "stress_MPa": "MPa", "displacement_mm": "mm"}


def _two(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("must be a list of two, the lowest and the highest")
    return value


def _rising(span: Span) -> Span:
    if span[0] >= span[1]:
        raise ValueError("must give the lowest first, then the highest")
    return span


_SPAN = (BeforeValidator(_two), AfterValidator(_rising))
SignedStrain = Annotated[float, unit(STRAIN)]
_SignedLength = Annotated[float, unit("mm")]

_DIMENSIONS = {
    "round": ("diameter",),
    "tube": ("outer_diameter", "inner_diameter"),
    "flat": ("width", "thickness"),
}
_UNITS = {"kN": "kN", "mm": "mm", "C": "degC", "V": "V", "A": "A", "MPa": "MPa", "strain": STRAIN}


def _gate(value: object, info: ValidationInfo) -> object:
    """In a file the gate's unit names its channel. Python code gives `("force_kN", 2.0)`."""
    if not info.context:
        return value
    return any_of(value, info, *LOAD_UNITS)


def any_of(value: object, info: ValidationInfo, *channels: str) -> tuple[str, float]:
    """A quantity in a file, with the channel that its unit names."""
    for channel in channels:
        with suppress(ValueError):
            return channel, (info.context or {})["parse"](value, LOAD_UNITS[channel])
    examples = ", ".join(f'"2 {LOAD_UNITS[channel].replace(STRAIN, "%")}"' for channel in channels)
    raise ValueError(f"is no {' or '.join(map(label, channels))}; write it with its unit, as in {examples}")


def _a_share(value: float) -> float:
    if not 0 < value < 1:
        raise ValueError('must lie between 0 and 100 %; "75 %" is a fall to 75 %, a 25 % drop')
    return value


Gate = Annotated[tuple[str, float], BeforeValidator(_gate)]
FallsTo = Annotated[float, unit(STRAIN), AfterValidator(_a_share)]


class Bar(Settings):
    """`[specimen]`, for a specimen with no crack."""

    shape: Literal["round", "tube", "flat"] | None = None
    diameter: Length | None = None
    outer_diameter: Length | None = None
    inner_diameter: Length | None = None
    width: Length | None = None
    thickness: Length | None = None
    area: Annotated[float, unit("mm^2"), POSITIVE] | None = None
    gauge_length: Length | None = None
    modulus: Stress | None = None
    modulus_tolerance: Share = 0.15
    modulus_check: Stress | None = None

    @model_validator(mode="after")
    def _one_section(self) -> Self:
        given = [key for keys in (*_DIMENSIONS.values(), ("area",)) for key in keys if getattr(self, key)]
        if self.shape and tuple(given) != _DIMENSIONS[self.shape]:
            raise ValueError(
                f'has shape = "{self.shape}", so give just {" and ".join(_DIMENSIONS[self.shape])}'
            )
        if given and tuple(given) not in (*_DIMENSIONS.values(), ("area",)):
            raise ValueError(
                "needs diameter; outer_diameter and inner_diameter; width and thickness; or area"
            )
        if self.inner_diameter and self.inner_diameter >= (self.outer_diameter or 0):
            raise ValueError("has an inner_diameter that is not less than its outer_diameter")
        return self

    @property
    def area_mm2(self) -> float | None:
        if outer := self.diameter or self.outer_diameter:
            return math.pi / 4 * (outer**2 - (self.inner_diameter or 0) ** 2)
        return self.width * self.thickness if self.width and self.thickness else self.area


class Temperature(Settings):
    """`[temperature]` of an isothermal test."""

    target: Celsius
    ramp: Annotated[float, unit("K/s"), POSITIVE] = 10 / 60
    tolerance: Kelvin = 2.0
    soak: Pause = 1800.0


class Acquisition(Settings):
    """`[acquisition]`: how densely samples are stored."""

    points_per_cycle: int = Field(default=200, ge=8, le=1_000_000)
    interval: Seconds | None = None
    thin: bool = False

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if {"points_per_cycle", "interval"} <= self.model_fields_set:
            raise ValueError("has both points_per_cycle and interval; keep one")
        return self


class Limits(Settings):
    """`[limits]`: the readings beyond which an interlock acts."""

    force: Annotated[tuple[SignedForce, SignedForce], *_SPAN] | None = None
    strain: Annotated[tuple[SignedStrain, SignedStrain], *_SPAN] | None = None
    displacement: Annotated[tuple[_SignedLength, _SignedLength], *_SPAN] | None = None
    temperature: Celsius | None = None
    channels: dict[str, Annotated[Span, *_SPAN]] = Field(default_factory=dict)

    @field_validator("channels", mode="before")
    @classmethod
    def _in_their_units(cls, table: Any, info: ValidationInfo) -> Any:
        if not info.context or not isinstance(table, dict):
            return table
        spans = {}
        for name, span in table.items():
            if (wanted := _UNITS.get(name.rpartition("_")[2])) is None:
                raise ValueError(f"has {name}, but a channel's name ends in its unit: {', '.join(_UNITS)}")
            try:
                _two(span)
                spans[name] = [info.context["parse"](end, wanted) for end in span]
            except ValueError as error:
                raise ValueError(f"has {name}, which {error}") from None
        return spans

    @property
    def spans(self) -> dict[str, Span]:
        """By channel. The temperature limit holds for every thermocouple, and is not among them."""
        named = {"force_kN": self.force, "strain": self.strain, "displacement_mm": self.displacement}
        return {name: span for name, span in named.items() if span} | self.channels


Action = Literal["warn", "hold", "unload", "shut-down"]


class Actions(Settings):
    """`[interlocks.actions]`: what is done about each alarm."""

    force: Action = "unload"
    strain: Action = "unload"
    displacement: Action = "unload"
    channels: Action = "unload"
    temperature: Action = "shut-down"
    following_error: Action = "unload"
    strain_jump: Action = "unload"
    thermocouple: Action = "shut-down"
    too_hot: Action = "shut-down"
    too_cold: Action = "unload"
    silence: Action = "unload"
    controller_trip: Action = "unload"
    disk: Action = "unload"


class Interlocks(Settings):
    """`[interlocks]`: the thresholds of the alarms that have no limit."""

    following_error: Share = 0.25
    strain_jump: Strain = 0.001
    temperature_band: Kelvin = 15.0
    frame_silence: Seconds | None = None
    furnace_silence: Seconds | None = None
    actions: Actions = Actions()


class Simulation(Settings):
    """Read only by the simulated rig."""

    material: str | None = None
    frame: Literal["labjack-t7", "ni-daqmx", "instron", "mark-10", "dead-weight"] = "labjack-t7"
    furnace: str = "eurotherm-3200"
    mode_line: bool = True
    speed: float | None = Field(default=None, gt=0)
    wander: Annotated[float, unit("K"), Field(ge=0)] = 0.0
