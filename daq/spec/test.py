"""What the test files of every kind share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from pydantic import PrivateAttr

from dogbone.daq.base.errors import InputError
from dogbone.daq.spec.sections import Acquisition, Interlocks, Limits, Simulation
from dogbone.drivers.settings import Settings

T = TypeVar("T")


@dataclass(frozen=True)
class Source:
    """A file's text as the user wrote it, which the record keeps."""

    text: str = ""
    name: str = "the test file"
    folder: Path = Path()  # files that it names are looked for here


class Test(Settings):
    """Only `kind` is needed to replay a file. What a run needs beyond that, its steps demand."""

    __test__ = False  # not one of pytest's

    kind: str
    name: str = ""
    acquisition: Acquisition = Acquisition()
    limits: Limits = Limits()
    interlocks: Interlocks = Interlocks()
    simulation: Simulation = Simulation()

    _source: Source = PrivateAttr(default=Source())

    @property
    def source(self) -> Source:
        return self._source

    @property
    def area_mm2(self) -> float | None:
        """What a force is divided by to give a stress."""
        return getattr(getattr(self, "specimen", None), "area_mm2", None)

    def error(self, problem: str) -> InputError:
        """Return the error for a problem of this test file."""
        return InputError(f"{self.source.name}: {problem}")

    def require(self, value: T | None, key: str) -> T:
        """Return the value, or refuse a file that lacks it."""
        if value is None:
            raise self.error(f"{key} is missing, and a run needs it; dogbone new {self.kind} shows how")
        return value
