"""Part files: a cracked part and its loading, for `life crack` and `life creep-crack`."""

from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from dogbone.analysis.fracture.geometry import Geometry
from dogbone.analysis.life.fatigue_crack import CrackedPart, Load, initial_cracks
from dogbone.daq.base import document
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.files import Place
from dogbone.daq.base.units import STRAIN
from dogbone.daq.kinds.cracks.sections import Coefficients, Cracked
from dogbone.daq.life.refusal import about
from dogbone.daq.spec.sections import Force, Length, Positive, SignedForce, SignedStress, Stress
from dogbone.drivers.settings import Settings, unit

_LEVEL = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value, value])


class _Cylinder(Settings):
    inner_radius: Length
    outer_radius: Length
    pressure: Stress
    overstrain: Annotated[float, unit(STRAIN)] = 0.0
    residual_stress: SignedStress | None = None


class _Load(Settings):
    stress: Annotated[tuple[SignedStress, SignedStress], _LEVEL]
    coefficients: Coefficients


class _Wall(Settings):
    width: Length
    valid_to: float = Field(default=0.6, gt=0, le=1)
    loads: tuple[_Load, ...] = Field(min_length=1, max_length=20)


class _Crack(Settings):
    initial: Length | None = None
    groove_depth: Length | None = None
    kt: float | None = Field(default=None, gt=1)
    final: Length | None = None

    @model_validator(mode="after")
    def _one_start(self) -> Self:
        if (self.initial is None) == (self.groove_depth is None) or (self.initial and self.kt):
            raise ValueError("needs either initial, or groove_depth with an optional kt")
        return self


class _Cyclic(Settings):
    force: tuple[SignedForce, SignedForce]


class _FatigueFile(Settings):
    cylinder: _Cylinder | None = None
    wall: _Wall | None = None
    crack: _Crack | None = None
    specimen: Cracked | None = None
    loading: _Cyclic | None = None


class _Steady(Settings):
    force: Force
    elapsed: Annotated[float, unit("h"), Field(ge=0)] = 0.0


class _Handbook(Settings):
    h1: tuple[tuple[Positive, Positive], ...] = Field(min_length=1, max_length=100)


class _CreepFile(Settings):
    specimen: Cracked
    loading: _Steady
    handbook: _Handbook


@dataclass(frozen=True)
class FatiguePart:
    part: CrackedPart
    initial_mm: dict[str, float]  # by rule
    final_mm: float | None
    warnings: list[str]


@dataclass(frozen=True)
class CreepPart:
    geometry: Geometry
    force_kN: float
    h1: dict[float, float]
    initial_mm: float
    final_mm: float
    elapsed_h: float
    modulus_MPa: float | None


def load_fatigue_part(path: Place) -> FatiguePart:
    file = _read(_FatigueFile, path)
    cylinder, wall, crack, specimen = file.cylinder, file.wall, file.crack, file.specimen
    warnings = []
    with about(path):
        if specimen and file.loading and len(file.model_fields_set) == 2:
            part = CrackedPart.specimen(specimen.geometry, *sorted(file.loading.force))
            return FatiguePart(part, {"given": specimen.initial_crack}, specimen.final_mm, [])
        if cylinder and crack and len(file.model_fields_set) == 2:
            radii = cylinder.inner_radius, cylinder.outer_radius
            part = CrackedPart.cylinder(
                *radii, cylinder.pressure, cylinder.overstrain, cylinder.residual_stress
            )
            if not 1.7 < radii[1] / radii[0] < 1.95:
                warnings.append("extrapolated: the cylinder's K solutions are for a radius ratio near 1.8")
        elif wall and crack and len(file.model_fields_set) == 2:
            loads = [Load(*load.stress, load.coefficients) for load in wall.loads]
            part = CrackedPart.superposed(wall.width, loads, wall.valid_to)
        else:
            raise ValueError(
                "needs just [cylinder] and [crack], [wall] and [crack], or [specimen] and [loading]"
            )
        starts = (
            {"given": crack.initial} if crack.initial else initial_cracks(crack.groove_depth or 0, crack.kt)
        )
    return FatiguePart(part, starts, crack.final, warnings)


def load_creep_part(path: Place) -> CreepPart:
    file = _read(_CreepFile, path)
    specimen, loading = file.specimen, file.loading
    if specimen.final_mm is None:
        raise InputError(f"{path}: specimen.final_crack is missing; add the length at which the life ends")
    lengths = specimen.initial_crack, specimen.final_mm
    h1 = dict(file.handbook.h1)
    return CreepPart(specimen.geometry, loading.force, h1, *lengths, loading.elapsed, specimen.modulus)


def _read(model: type[document.Model], path: Place) -> document.Model:
    return document.validate(model, document.load(path), str(path))
