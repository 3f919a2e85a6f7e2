"""Test files, and what every kind of test provides.

A kind is `kinds/<kind>.py`, whose `TEST` is a subclass of `Test`, and its template `kinds/<kind>.toml`.
"""

import asyncio
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module, resources
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from pydantic import PrivateAttr

from dogbone.daq import document
from dogbone.daq.changed import rewritten, values_of
from dogbone.daq.errors import InputError
from dogbone.daq.files import Place
from dogbone.daq.findings import Analysis
from dogbone.daq.plan import Plan
from dogbone.daq.sections import Acquisition, Interlocks, Limits, Simulation
from dogbone.daq.text import nearest
from dogbone.drivers.settings import Settings

if TYPE_CHECKING:
    from dogbone.daq.control.run import Accessory, Run
    from dogbone.daq.record import Record
    from dogbone.daq.rig import Rig

T = TypeVar("T")

_KINDS = "dogbone.daq.kinds"


@dataclass(frozen=True)
class Source:
    """A file's text as the user wrote it, which the record keeps."""

    text: str = ""
    name: str = "the test file"
    folder: Path = Path()  # files that it names are looked for here


class Test(Settings):
    """Only `kind` is needed to replay a file. What a run needs beyond that, `plan` demands."""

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

    @abstractmethod
    def analysis(self) -> Analysis: ...

    @abstractmethod
    def plan(self) -> Plan:
        """Raises `InputError` if the file lacks something that a run needs."""

    @abstractmethod
    async def procedure(self, run: "Run") -> None:
        """The test, up to its end; the stop path unloads and cools.

        It is cancelled at any moment by a hold or a stop, and called again after a hold or a resume. So it
        leaves out what `run.recall` says has been done, and starts from wherever the machine stands.
        """

    async def monitor(self, run: "Run") -> None:
        """In place of the procedure, beside the vendor's software. It commands neither frame nor furnace."""
        run.begin("monitor", run.plan.monitor_s)
        run.guard.settle()
        with suppress(TimeoutError):
            async with asyncio.timeout(run.plan.monitor_s and run.plan.monitor_s - run.now()):
                if (hottest_C := run.plan.hottest_C) is not None:
                    await run.until(lambda: run.readings.get("temperature_C", 0.0) > hottest_C - 2)
                    run.guard.expect(None if run.plan.cycles_temperature else hottest_C)
                await asyncio.Event().wait()

    def ending(self) -> str | None:
        """Completes "It ends at …", in the plan that `check` shows."""
        return None

    def accessories(self, rig: "Rig") -> Sequence["Accessory"]:
        """Further instruments that it needs of the rig. Makes them, without I/O."""
        return ()

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.source.name}: {problem}")

    def needs(self, value: T | None, key: str) -> T:
        if value is None:
            raise self.error(f"{key} is missing, and a run needs it; dogbone new {self.kind} shows how")
        return value


def kinds() -> list[str]:
    names = (file.name for file in resources.files(_KINDS).iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def template(kind: str) -> str:
    """A commented test file that runs on the simulated rig as it is."""
    if kind not in kinds():
        raise InputError(f'"{kind}" is not a kind of test; {nearest(kind, kinds())}')
    return resources.files(_KINDS).joinpath(f"{kind}.toml").read_text(encoding="utf-8")


def load_test(path: Place) -> Test:
    path = Path(path)
    return parse_test(document.read_text(path), str(path), path.resolve().parent)


def parse_test(text: str, name: str = "the test file", folder: Path = Path()) -> Test:
    table = document.parse(text, name)
    kind = table.get("kind")
    if kind is None and "frame" in table:
        raise InputError(f"{name}: is a rig file; name a test file here, and give this one with --rig")
    if kind is None:
        raise InputError(
            f'{name}: kind is missing; begin with kind = "lcf", or another of {", ".join(kinds())}'
        )
    if kind not in kinds():
        raise InputError(f'{name}: kind = "{kind}" is not a kind of test; {nearest(str(kind), kinds())}')
    model: type[Test] = import_module(f"{_KINDS}.{kind.replace('-', '_')}").TEST
    test = document.validate(model, table, name)
    test._source = Source(text, name, folder)
    return test


def recorded_test(record: "Record") -> Test:
    """The test file that a record holds."""
    text = record.fact("test_file") or f'kind = "{record.fact("kind")}"'
    return parse_test(text, f"the test file in {record.path}", Path(record.fact("test_folder", ".")))


def as_written(test: Test) -> Test:
    """A test that was made or changed in Python gets a text that says so, and is checked like a file."""
    if not type(test).__module__.startswith(_KINDS):  # no file could describe it
        return test
    text, name, folder = test.source.text, test.source.name, test.source.folder
    was = values_of(parse_test(text, name, folder)) if text else {}
    if was == values_of(test):
        return test
    return parse_test(rewritten(text, was, test), f"{name}, as changed in Python", folder)


def facts_of(test: Test) -> dict[str, object]:
    """What a record says of its test."""
    return {
        "kind": test.kind,
        "name": test.name,
        "area_mm2": test.area_mm2,
        "test_file": as_written(test).source.text,
        "test_folder": str(test.source.folder),
    }
