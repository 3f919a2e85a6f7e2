"""The paths that users give: one or several, in order, and never overwritten."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from dogbone.daq.base.errors import InputError

Place = str | os.PathLike[str]


def listed(places: Place | Sequence[Place]) -> list[Path]:
    """Return one path, or several, as a list."""
    return [Path(place) for place in ([places] if isinstance(places, str | os.PathLike) else places)]


def distinct(places: Sequence[Place]) -> list[Path]:
    """Return the paths with each file only once, since one given twice would weigh double in a fit."""
    return list({Path(place).resolve(): Path(place) for place in places}.values())


def natural_order(path: Path) -> list[tuple[str, int]]:
    """A key that sorts part2 before part10."""
    return [
        (text, int(digits or -1)) for text, digits in re.findall(r"([^0-9]*)([0-9]*)", str(path).casefold())
    ]


def exists_already(path: Path, option: str = "") -> InputError:
    """Return the error for a file that would be overwritten. `option` is the one that names it."""
    cure = f"choose another name with {option}" if option else "choose another name"
    return InputError(f"{path}: exists already, and is never overwritten; {cure}")


def refuse_existing(path: Path, option: str = "--out") -> None:
    """Raise `InputError` if the file exists, or its folder does not."""
    if os.path.lexists(path):
        raise exists_already(path, option)
    if not path.parent.is_dir():
        raise InputError(
            f"{path}: there is no folder {path.parent}; make it, or choose another with {option}"
        )
