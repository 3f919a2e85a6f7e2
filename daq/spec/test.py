"""Test files, and what every kind of test provides.

A kind is `kinds/<kind>.py`, whose `TEST` is a subclass of `Test`, and its template `kinds/<kind>.toml`.
"""

import asyncio
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from pydantic import PrivateAttr

from dogbone.daq.base.errors import InputError
from dogbone.daq.spec.findings import Analysis
from dogbone.daq.spec.needs import Plan
from dogbone.daq.spec.sections import Acquisition, Interlocks, Limits, Simulation
from dogbone.drivers.settings import Settings

if TYPE_CHECKING:
    from dogbone.daq.engine.run import Accessory, Run
    from dogbone.daq.rigs.rig import Rig

T = TypeVar("T")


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
