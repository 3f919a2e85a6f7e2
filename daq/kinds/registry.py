"""Finds the kinds of test, and reads a test file as its kind's spec."""

from importlib import import_module, resources
from pathlib import Path

from dogbone.daq.base import document
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.files import Place
from dogbone.daq.base.text import nearest
from dogbone.daq.record import Record
from dogbone.daq.spec.changed import rewritten, values_of
from dogbone.daq.spec.test import Source, Test

_KINDS = "dogbone.daq.kinds"


def kinds() -> list[str]:
    folders = (path for path in resources.files(_KINDS).iterdir() if path.joinpath("template.toml").is_file())
    return sorted(folder.name.replace("_", "-") for folder in folders)


def template(kind: str) -> str:
    """A commented test file that runs on the simulated rig as it is."""
    if kind not in kinds():
        raise InputError(f'"{kind}" is not a kind of test; {nearest(kind, kinds())}')
    return (
        resources.files(_KINDS).joinpath(kind.replace("-", "_"), "template.toml").read_text(encoding="utf-8")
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
    if kind not in kinds():
        raise InputError(f'{name}: kind = "{kind}" is not a kind of test; {nearest(str(kind), kinds())}')
    model: type[Test] = import_module(f"{_KINDS}.{kind.replace('-', '_')}.spec").TEST
    test = document.validate(model, table, name)
    test._source = Source(text, name, folder)
    return test


def recorded_test(record: Record) -> Test:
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
