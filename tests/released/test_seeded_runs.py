"""A seeded run of each kind gives the events and the summary that stand beside its test file.

They are dogbone's own, so they show only that it has changed, not that it is right. After a change that is
meant to alter them, read the difference and write them anew with `DOGBONE_REPIN=1`.
"""

import json
import os
import re
from pathlib import Path

import pytest

from dogbone.cli.running import run
from dogbone.daq.record import Record

TESTS = sorted((Path(__file__).parent / "runs").glob("*.toml"))


def flat(value, key=""):
    if not isinstance(value, dict | list):
        return {key: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {name: leaf for part, inner in items for name, leaf in flat(inner, f"{key}/{part}").items()}


@pytest.mark.parametrize("test", TESTS, ids=lambda path: path.stem)
def test_a_seeded_run_is_as_it_was(test, tmp_path):
    summary = run(test, "sim", tmp_path / "a.db", seed=1)
    with Record(tmp_path / "a.db") as record:  # the last digits differ between processors
        events = [
            f"{e.time_s:.0f} s, {e.kind}: {re.sub(r'-?[0-9][0-9.e+-]*', '#', e.message)}"
            for e in record.events()
        ]
    found = {"events": events, "summary": flat(summary)}
    if os.environ.get("DOGBONE_REPIN"):
        test.with_suffix(".json").write_text(json.dumps(found, indent=0, ensure_ascii=False) + "\n", "utf-8")
    pinned = json.loads(test.with_suffix(".json").read_text("utf-8"))
    assert events == pinned["events"]
    for key, value in pinned["summary"].items():
        expected = pytest.approx(value, rel=1e-3, abs=1e-9) if isinstance(value, float) else value
        assert found["summary"][key] == expected, key
