"""A kind of test, as one object."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib import resources
from typing import Generic, TypeVar

from dogbone.daq.procedure.context import Accessory
from dogbone.daq.procedure.monitoring import Monitor
from dogbone.daq.procedure.step import Step
from dogbone.daq.rigs.rig import Rig
from dogbone.daq.spec.findings import Analysis, NoAnalysis
from dogbone.daq.spec.test import Test
from dogbone.daq.spec.view import View

S = TypeVar("S", bound=Test)


@dataclass(frozen=True, kw_only=True)
class Kind(Generic[S]):
    name: str  # as `kind = "…"` gives it
    title: str
    template: str  # a commented test file that runs on the simulated rig as it is
    spec: type[S]
    procedure: Callable[[S], Step]
    analysis: Callable[[S], Analysis] = lambda spec: NoAnalysis()
    view: View = field(default_factory=View)
    ending: Callable[[S], str | None] = lambda spec: None  # completes "It ends at …", in `check`
    monitor: Callable[[S], Step] = lambda spec: Monitor()  # in place of the procedure, in monitor mode
    accessories: Callable[[S, Rig], Sequence[Accessory]] = lambda spec, rig: ()  # made without I/O


def template_in(package: str | None) -> str:
    """Return the text of this package's `template.toml`."""
    return resources.files(package or "").joinpath("template.toml").read_text(encoding="utf-8")
