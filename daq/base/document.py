"""The TOML files that users keep, and their models. An error names the file, the key and the cure."""

import codecs
import json
import logging
import math
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from dogbone.daq.base import units
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.files import Place, exists_already
from dogbone.daq.base.text import nearest

Model = TypeVar("Model", bound=BaseModel)

_log = logging.getLogger(__name__)

_LARGEST = 1 << 20
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[ÂÃ][^\x00-\x7f]")  # another code page, or damaged UTF-8

_WORDS = {
    "missing": "is missing; add it",
    "greater_than": "must be more than {gt}",
    "greater_than_equal": "must be at least {ge}",
    "less_than": "must be less than {lt}",
    "less_than_equal": "must be at most {le}",
    "literal_error": "must be {expected}",
    "model_type": "must be a table",
    "dict_type": "must be a table",
    "tuple_type": "must be a list, in square brackets",
    "string_type": "must be text, in quotes",
    "int_type": "must be a whole number, with no quotes",
    "float_type": "must be a plain number, with no quotes or unit",
    "bool_type": "must be true or false, with no quotes",
    "string_too_short": "must not be empty",
    "int_parsing": "must be a whole number, with no quotes",
    "float_parsing": "must be a plain number, with no quotes or unit",
}


def read_text(path: Path) -> str:
    """Read a text file as editors save it: UTF-8, UTF-16 (PowerShell's `>`), or Notepad's old code page."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > _LARGEST:
        raise InputError(f"{path}: is over 1 MB, so it is no test or rig file")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if wide else ("utf-8-sig", "cp1252"):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text and not (encoding == "cp1252" and _NOT_WESTERN.search(text)):
            _log.info("read %s: %d bytes, as %s", path.absolute(), len(data), encoding.removesuffix("-sig"))
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{path}: is not a text file, or its encoding cannot be told; save it as UTF-8")


def parse(text: str, name: str) -> dict[str, Any]:
    """Parse TOML. Raises `InputError` with a hint at the likely slip; `name` is the file's."""
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = 'a quantity stands in straight quotes, as in ramp = "20 K/min"'
        if "backslash" in str(error) or "hex value" in str(error):
            hint = "write a Windows path in single quotes, as in 'C:\\data'"
        elif text.lstrip().startswith("```"):
            hint = "take out the lines that start with ```"
        elif "\xa0" in re.sub(r'".*"|#.*', "", text):
            hint = "it has a no-break space, as text from a web page does; type that space again"
        raise InputError(f"{name}: is not valid TOML: {error}; {hint}") from None


def load(path: Place) -> dict[str, Any]:
    """Read and parse a TOML file."""
    return parse(read_text(Path(path)), str(path))


def write_new(path: Path, text: str) -> None:
    """Write a text file. Raises `InputError` if it exists already."""
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise exists_already(path) from None


class PlacedError(ValueError):
    """A fault in a part of a file, whose message names its place already."""


def validate_part(model: type[Model], table: object, key: str, context: Any = None) -> Model:
    """Return a table within another as a model. For the outer one's validator, which gives its `context`."""
    try:
        return model.model_validate(table, context=context or {"parse": units.parse})
    except ValidationError as error:
        raise PlacedError(_describe(model, _first(error), key)) from None


def _first(error: ValidationError) -> Mapping[str, Any]:
    """A misspelt key also leaves one missing: the misspelling is the thing to say."""
    return min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")


def validate(model: type[Model], table: object, name: str, key: str = "") -> Model:
    """Return the table as a model, or raise `InputError`.

    `name` is the file's, and `key` says where in it the table stands.
    """
    try:
        return model.model_validate(table, context={"parse": units.parse})
    except ArithmeticError:
        raise out_of_range(table, name, key) from None
    except ValidationError as error:
        raise InputError(f"{name}: {_describe(model, _first(error), key)}") from None


def numbers(table: object, key: str = "") -> Iterator[tuple[str, float]]:
    """Yield every number in a table or a model, with its key as messages write it: `limits.force[1]`."""
    if isinstance(table, BaseModel):
        table = {word: getattr(table, word) for word in type(table).model_fields}
    if isinstance(table, dict):
        for word, value in table.items():
            yield from numbers(value, f"{key}.{word}".removeprefix("."))
    elif isinstance(table, list | tuple):
        for position, value in enumerate(table, 1):
            yield from numbers(value, f"{key}[{position}]")
    elif isinstance(table, int | float) and not isinstance(table, bool):
        yield key, table
    elif isinstance(table, str) and (quantity := re.match(r"\s*([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?) ", table)):
        yield key, float(quantity[1])


def out_of_range(table: object, name: str, key: str = "") -> InputError:
    """Return the error for a table whose arithmetic overflows. It names the most extreme number."""
    powers = {
        place: math.log10(abs(value)) for place, value in numbers(table, key) if 0 < abs(value) < math.inf
    }
    place = max(powers, key=lambda place: abs(powers[place]), default="a number")
    size = "large" if powers.get(place, 1) > 0 else "small"
    return InputError(f"{name}: {place} is too {size} to calculate with; check the number and its unit")


def _describe(model: type[BaseModel], error: Mapping[str, Any], key: str) -> str:
    place = key + "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in error["loc"])
    place = place.removeprefix(".")[:200]
    if error["type"] == "extra_forbidden":
        *tables, word = error["loc"]
        return f"{place} is not a known key; {nearest(str(word), _keys(model, tables))}"
    if error["type"] == "value_error":
        problem = str(error["ctx"]["error"])
        if isinstance(error["ctx"]["error"], PlacedError):
            return problem
    elif error["type"] in _WORDS:
        problem = _WORDS[error["type"]].format(**error.get("ctx", {})).replace("'", '"')
    else:
        problem = "is not allowed: " + error["msg"][0].lower() + error["msg"][1:]
    if place.startswith("mqtt"):  # a broker's address may hold a password
        return f"{place} {problem}"
    if isinstance(error["input"], dict) or error["type"] == "missing":
        return f"{place} {problem}".strip()
    return f"{place} = {json.dumps(error['input'], ensure_ascii=False, default=str)[:80]} {problem}"


def _keys(model: type[BaseModel], tables: list[str | int]) -> list[str]:
    for table in tables:
        if table in model.model_fields:
            model = next(_models(model.model_fields[str(table)].annotation), model)
    return [field.alias or name for name, field in model.model_fields.items()]


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models(argument)
