"""A kind of test, as one object."""

from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import resources
from typing import Generic, TypeVar

from dogbone.daq.spec.findings import Analysis
from dogbone.daq.spec.test import Test
from dogbone.daq.spec.view import View

S = TypeVar("S", bound=Test)


@dataclass(frozen=True, kw_only=True)
class Kind(Generic[S]):
    name: str  # as `kind = "…"` gives it
    title: str
    template: str  # a commented test file that runs on the simulated rig as it is
    spec: type[S]
    analysis: Callable[[S], Analysis]
    view: View = field(default_factory=View)


def template_in(package: str | None) -> str:
    """Return the text of this package's `template.toml`."""
    return resources.files(package or "").joinpath("template.toml").read_text(encoding="utf-8")
