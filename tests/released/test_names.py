"""Programs written against commit 072f2ce. `names.json` has its public names with their arguments, and
`pages/` the Python examples of its manual. Never change them."""

import inspect
import json
from pathlib import Path
from pkgutil import resolve_name

import pytest

FOLDER = Path(__file__).parent
NAMES = json.loads((FOLDER / "names.json").read_text("utf-8"))


@pytest.mark.parametrize("name", NAMES)
def test_a_released_name_takes_its_released_arguments(name):
    found, words = resolve_name(name), NAMES[name].split()
    if words:  # `*` is by keyword only, and `=` may be left out
        signature = inspect.signature(found)
        signature.bind(**{word.strip("*="): None for word in words})
        signature.bind(**{word.strip("*"): None for word in words if not word.endswith("=")})
        in_order = [word.strip("=") for word in words if not word.startswith("*")]
        assert list(signature.parameters)[: len(in_order)] == in_order


@pytest.mark.parametrize("page", sorted(FOLDER.glob("pages/*.md")), ids=lambda page: page.stem)
def test_a_released_example_runs(page, run_page):
    run_page(page)


def test_the_released_calls_that_no_example_makes(lcf, tmp_path):
    from dogbone.cli.running import resume, run
    from dogbone.daq import rig, testfile
    from dogbone.daq.errors import InputError
    from dogbone.daq.export import copy_record
    from dogbone.daq.record import Record
    from dogbone.reports.report import write_report

    assert {"lcf", "creep"} <= set(testfile.kinds())
    (tmp_path / "rig.toml").write_text(rig.template(), "utf-8")
    assert rig.load_rig(tmp_path / "rig.toml").text == rig.parse_rig(rig.template()).text
    test, path = testfile.load_test(lcf(cold=True)), tmp_path / "a.db"
    assert run(test, "sim", path, seed=2, faults=["hydraulics-trip@400s"])["status"] == "tripped"
    assert resume(path)["status"] == "finished"
    with pytest.raises(InputError):
        resume(path)
    copy_record(path, tmp_path / "b.db")
    with Record(tmp_path / "b.db") as record:
        assert (record.status, record.fact("kind"), "samples" in record.streams) == ("finished", "lcf", True)
        assert (len(record.latest(3)["time_s"]), "cycles" in record.tables) == (3, True)
        assert record.outcome(record.give("note", "text")) == "done"
        assert record.events()[-1].message == "text"
    assert write_report([path], tmp_path / "a.html") == [tmp_path / "a.html"]


def test_import_dogbone_gives_the_same_objects():
    import dogbone

    released = [resolve_name(name) for name in NAMES]
    assert {"run", "Record", "replay", "InputError"} <= set(dir(dogbone))
    assert all(getattr(dogbone, name) in released for name in dir(dogbone))
    assert not hasattr(dogbone, "nothing")
