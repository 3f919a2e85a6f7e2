"""What a material file may say, and the properties that follow at one temperature."""

import math
from itertools import pairwise
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from dogbone.simulators.interfaces import ROOM_C

GAS_CONSTANT_KJ = 8.314462618e-3
CREEP_REFERENCE_RATE = 1e-6  # per second


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


_BY_TEMPERATURE = BeforeValidator(_listed)


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Creep(_Section):
    """Norton's law with Arrhenius's, and a primary stage that returns when the stress is reversed."""

    temperature_C: float = Field(ge=0, le=2000)
    stress_MPa: float = Field(ge=1, le=5000)
    exponent: float = Field(ge=1, le=20)
    activation_kJ_mol: float = Field(ge=0, le=1000)
    primary_factor: float = Field(default=5.0, ge=1, le=100)
    primary_strain: float = Field(default=0.003, ge=0.001, le=0.1)


class Fatigue(_Section):
    """Coffin-Manson for fast, balanced loops, and what makes other loops do more harm."""

    coefficient: Annotated[list[Annotated[float, Field(ge=1e-3, le=100)]], _BY_TEMPERATURE]
    exponent: float = Field(ge=-1.5, le=-0.2)
    slow_creep: float = Field(default=0.0, ge=0, le=100)
    unbalanced_creep: float = Field(default=0.0, ge=0, le=100)
    mean_stress: float = Field(default=0.0, ge=0, le=5)
    initiation: float = Field(default=0.8, ge=0, le=0.95)
    scatter: float = Field(default=0.03, ge=0, le=1)


class Properties(NamedTuple):
    """A material's properties at one temperature."""

    modulus_MPa: float
    thermal_strain: float
    expansion_per_K: float
    yield_MPa: float
    hardening_exponent: float
    cyclic_ratio: float
    creep_rate: float  # secondary, per second, at the creep law's own stress
    fatigue_coefficient: float


class Material(_Section):
    """A material file's content. `docs/simulated-materials.md` explains each key."""

    name: str
    temperature_C: Annotated[list[Annotated[float, Field(ge=-273, le=2000)]], _BY_TEMPERATURE]
    modulus_GPa: Annotated[list[Annotated[float, Field(ge=1, le=1200)]], _BY_TEMPERATURE]
    expansion_per_K: Annotated[list[Annotated[float, Field(ge=0, le=2e-4)]], _BY_TEMPERATURE]
    yield_MPa: Annotated[list[Annotated[float, Field(ge=5, le=5000)]], _BY_TEMPERATURE]
    hardening_exponent: Annotated[list[Annotated[float, Field(ge=0.01, le=0.6)]], _BY_TEMPERATURE]
    elongation: float = Field(ge=0.01, le=0.9)
    cyclic_ratio: Annotated[list[Annotated[float, Field(ge=0.3, le=3)]], _BY_TEMPERATURE] = [1.0]
    cyclic_strain: float = Field(default=0.3, ge=0.001, le=100)
    elastic_fraction: float = Field(default=0.5, ge=0.2, le=0.9)
    knee_strain: float = Field(default=0.001, ge=0.0005, le=0.005)
    creep: Creep | None = None
    fatigue: Fatigue

    @model_validator(mode="after")
    def _lists_match_temperatures(self) -> Self:
        count = len(self.temperature_C)
        if count == 0 or any(low >= high for low, high in pairwise(self.temperature_C)):
            raise ValueError("temperature_C must list one or more temperatures, in rising order")
        for key, values in [*self, ("fatigue.coefficient", self.fatigue.coefficient)]:
            if isinstance(values, list) and len(values) not in (1, count):
                raise ValueError(
                    f"{key} has {len(values)} values for {count} in temperature_C; "
                    "give one for each temperature, or a single number"
                )
        return self

    def at(self, temperature_C: float) -> Properties:
        """Return the properties at a temperature: linear between the listed ones, and level beyond them."""

        def value(values: list[float], at_C: float = temperature_C) -> float:
            return values[0] if len(values) == 1 else float(np.interp(at_C, self.temperature_C, values))

        low, high = sorted((ROOM_C, temperature_C))
        corners = [low, *(corner for corner in self.temperature_C if low < corner < high), high]
        grown = sum(value(self.expansion_per_K, (a + b) / 2) * (b - a) for a, b in pairwise(corners))
        return Properties(
            modulus_MPa=1000 * value(self.modulus_GPa),
            thermal_strain=math.copysign(grown, temperature_C - ROOM_C),
            expansion_per_K=value(self.expansion_per_K),
            yield_MPa=value(self.yield_MPa),
            hardening_exponent=value(self.hardening_exponent),
            cyclic_ratio=value(self.cyclic_ratio),
            creep_rate=self._creep_rate(temperature_C),
            fatigue_coefficient=value(self.fatigue.coefficient),
        )

    def _creep_rate(self, temperature_C: float) -> float:
        if self.creep is None:
            return 0.0
        colder = 1 / max(temperature_C + 273.15, 1.0) - 1 / (self.creep.temperature_C + 273.15)
        # The cap is far past melting, and keeps a runaway furnace from overflowing the arithmetic.
        return CREEP_REFERENCE_RATE * math.exp(
            min(-self.creep.activation_kJ_mol / GAS_CONSTANT_KJ * colder, 25)
        )
