"""Finds the kinds of test, and reads a test file as its kind's spec."""

import math
from dataclasses import replace
from functools import cache
from importlib import import_module, resources
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from dogbone.daq.base import document
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.files import Place
from dogbone.daq.base.text import nearest
from dogbone.daq.kinds.kind import Kind
from dogbone.daq.procedure.step import Job
from dogbone.daq.record import Record
from dogbone.daq.spec.changed import rewritten, values_of
from dogbone.daq.spec.findings import Analysis
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.stored_view import to_fact
from dogbone.daq.spec.test import Source, Test

_GROUP = "dogbone.kinds"


def kinds() -> list[str]:
    """Return the names of dogbone's own kinds and of those that plug-ins add."""
    return sorted({*_own(), *(point.name for point in entry_points(group=_GROUP))})


@cache
def kind_named(name: str) -> Kind[Any]:
    if name in _own():
        own: Kind[Any] = import_module(f"{__package__}.{name.replace('-', '_')}.kind").KIND
        return own
    if name not in kinds():
        raise InputError(f'"{name}" is not a kind of test; {nearest(name, kinds())}')
    point = entry_points(group=_GROUP)[name]
    try:
        found = point.load()
    except Exception as error:
        raise InputError(
            f'the plug-in for kind "{name}" ({point.value}) cannot be loaded: {error}'
        ) from error
    if not isinstance(found, Kind) or found.name != name:
        raise InputError(f'the plug-in {point.value} must be a Kind whose name is "{name}"')
    return found


def template(kind: str) -> str:
    """Return a commented test file that runs on the simulated rig as it is."""
    return kind_named(kind).template


def analysis_of(test: Test) -> Analysis:
    """Return a new analysis of this test."""
    return kind_named(test.kind).analysis(test)


def plan_of(test: Test) -> Needs:
    """Return what the test's procedure and its stop ask of a rig. Raises `InputError` if it cannot be run."""
    plan = kind_named(test.kind).procedure(test).needs(test)
    store_s = plan.store_s if plan.store_s < math.inf else test.acquisition.interval or 1.0
    scan_s = plan.scan_s if plan.scan_s < math.inf else min(store_s, 1.0)
    tick_s = plan.tick_s if plan.tick_s < math.inf else max(scan_s, 1.0)
    stop = Needs(steps=(("unload" if plan.hottest_C is None else "unload and cool", 10.0),))
    return replace(plan | stop, scan_s=scan_s, tick_s=tick_s, store_s=store_s)


def job_of(test: Test, *, monitoring: bool = False) -> Job:
    """Return the test as the engine takes it."""
    kind = kind_named(test.kind)
    return Job(
        test, plan_of(test), (kind.monitor if monitoring else kind.procedure)(test), kind.analysis(test)
    )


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
    if kind not in _own() and kind not in kinds():
        raise InputError(f'{name}: kind = "{kind}" is not a kind of test; {nearest(str(kind), kinds())}')
    test: Test = document.validate(kind_named(kind).spec, table, name)
    test._source = Source(text, name, folder)
    return test


def recorded_test(record: Record) -> Test:
    """The test file that a record holds."""
    text = record.fact("test_file") or f'kind = "{record.fact("kind")}"'
    return parse_test(text, f"the test file in {record.path}", Path(record.fact("test_folder", ".")))


def as_written(test: Test) -> Test:
    """A test that was made or changed in Python gets a text that says so, and is checked like a file."""
    known = test.kind in _own() or test.kind in kinds()
    if not known or type(test) is not kind_named(test.kind).spec:  # no file could describe it
        return test
    text, name, folder = test.source.text, test.source.name, test.source.folder
    was = values_of(parse_test(text, name, folder)) if text else {}
    if was == values_of(test):
        return test
    return parse_test(rewritten(text, was, test), f"{name}, as changed in Python", folder)


def facts_of(test: Test) -> dict[str, object]:
    """Return what a record says of its test. With the view, it can be shown without the kind's plug-in."""
    kind = kind_named(test.kind) if test.kind in kinds() else None
    return {
        "kind": test.kind,
        **({"title": kind.title, "view": to_fact(kind.view)} if kind else {}),
        "name": test.name,
        "area_mm2": test.area_mm2,
        "test_file": as_written(test).source.text,
        "test_folder": str(test.source.folder),
    }


@cache
def _own() -> list[str]:
    folders = (path for path in resources.files(__package__).iterdir() if path.joinpath("kind.py").is_file())
    return [folder.name.replace("_", "-") for folder in folders]
