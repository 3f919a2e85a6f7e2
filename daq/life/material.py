"""Material files: the constants of the life models, a table for each. docs/life.md describes them."""

import os
from dataclasses import MISSING, asdict, dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any, TypeVar, get_args

import tomli_w
from pydantic import BaseModel, ConfigDict, PrivateAttr

from dogbone.analysis.life.creep_crack import CreepGrowth
from dogbone.analysis.life.creep_law import CreepLaw
from dogbone.analysis.life.damage import SNCurve
from dogbone.analysis.life.fatigue_crack import Forman, Paris
from dogbone.analysis.life.srp import PartitionLines
from dogbone.analysis.life.strain_life import EnergyLife, StrainLife
from dogbone.daq.base import document
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.files import Place
from dogbone.daq.base.text import nearest

_EXAMPLES = Path(__file__).with_name("materials")

T = TypeVar("T")


@dataclass(frozen=True)
class Fracture:
    toughness_MPa_sqrt_m: float


@dataclass(frozen=True)
class CrackTip:
    """What C_t needs beside the creep law."""

    modulus_MPa: float | None = None
    t_pl_h: float = 0.0


class Material(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    strain_life: StrainLife | None = None
    energy_life: EnergyLife | None = None
    srp: PartitionLines | None = None
    sn: SNCurve | None = None
    paris: Paris | None = None
    forman: Forman | None = None
    fracture: Fracture | None = None
    creep: CreepLaw | None = None
    crack_tip: CrackTip | None = None
    creep_growth: CreepGrowth | None = None

    _name: str = PrivateAttr("the material")

    def needs(self, constants: T | None, table: str, command: str) -> T:
        if constants is None:
            raise InputError(
                f"{self._name}: has no [{table}] table; `dogbone life {command} --save` writes one"
            )
        return constants


def examples() -> list[str]:
    """The papers' materials, by name."""
    return sorted(file.stem for file in _EXAMPLES.glob("*.toml"))


def load_material(name_or_path: Place) -> Material:
    path, name = Path(name_or_path), os.fspath(name_or_path)
    if not path.is_file():
        if name not in examples():
            raise InputError(
                f"{name}: is neither a file nor an example material; {nearest(name, examples())}"
            )
        path = _EXAMPLES / f"{name}.toml"
    return _parse(document.read_text(path), name)


def save_constants(path: Place, **tables: Any) -> None:
    """Adds tables to a material file, which is made if need be. What it holds already is never changed.

    `save_constants("steel.toml", paris=Paris(2.46e-7, 2.1))`
    """
    path = Path(path)
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: a material file's name must end in .toml")
    text = document.read_text(path) if path.exists() else ""
    held = _parse(text, str(path))
    for name, constants in tables.items():
        if getattr(held, name) is None:
            table = asdict(constants, dict_factory=lambda items: {k: v for k, v in items if v is not None})
            text = f"{text.rstrip()}\n\n{tomli_w.dumps({name: table})}".lstrip()
        elif getattr(held, name) != constants:
            raise InputError(
                f"{path}: has other [{name}] constants already; remove them, or name another file"
            )
    draft = path.with_name(f"{path.name}.{os.getpid()}.part")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise InputError(f"{path}: {error.strerror}") from None


def _parse(text: str, name: str) -> Material:
    tables = document.parse(text, name)
    for key, field in Material.model_fields.items():
        _check_keys(tables.get(key), field.annotation, f"{name}: {key}")
    material = document.validate(Material, tables, name)
    material._name = name
    return material


def _check_keys(table: object, annotation: Any, place: str) -> None:
    kind = next(filter(is_dataclass, (annotation, *get_args(annotation))), None)
    if kind is None or table is None:
        return
    known = {field.name: field for field in fields(kind)}
    if not isinstance(table, dict):
        needed = ", ".join(key for key, field in known.items() if field.default is MISSING)
        raise InputError(f"{place} must be a table, with {needed}")
    for key, value in table.items():
        if key not in known:
            raise InputError(f"{place}.{key[:80]} is not a known key; {nearest(key, known)}")
        _check_keys(value, known[key].type, f"{place}.{key}")
