"""A finished and an interrupted record of each kind, as commit 072f2ce wrote them. Never write them again.

Each test file is the kind's template with a short soak and an early stop; the record holds it. It was run by
`running.run(parse_test(text), "sim", path)` with seed 0, twice. The second run was paced with `speed`, and
its process got SIGKILL about halfway through the loading, so its `-wal`, `-shm` and `.lock` files are in the
archive as the kill left them. `contents.json` is what that commit read from each: its summary, its events'
messages, and `digest` of every table and stream.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from dogbone.analysis.blocks import join, length
from dogbone.daq.record import Record

KINDS = ("ccg", "creep", "creep-fatigue", "fcg", "lcf", "spectrum", "tensile", "tmf")
CYCLES = {"creep-fatigue": 6, "fcg": 240, "lcf": 8, "spectrum": 18, "tmf": 6}  # of the test files

# What a resumed test shares with the unbroken one, and within what fraction.
ALIKE = {
    "ccg": {"time_under_load_h": 0.03, "crack_extension_mm": 0.25, "K_MPa_sqrt_m": 0.01},
    "creep": {"time_under_load_h": 0.02, "creep_strain": 0.05},
    "fcg": {"crack_extension_mm": 0.1, "K_MPa_sqrt_m": 0.02},
    "spectrum": {"damage": 0.2},
    "tensile": {"modulus_MPa": 0.02, "yield_MPa": 0.01, "tensile_strength_MPa": 0.01},
}


def digest(block):
    """For each column: its rows, its NaNs, and a sum that depends on the order of the rows."""
    return {
        name: [len(values), np.isnan(values).sum(), np.nansum(values * np.arange(1, len(values) + 1))]
        for name, values in block.items()
    }


def contents(path):
    return json.loads(path.with_name("contents.json").read_text())[path.stem]


def assert_holds(block, expected):
    found = digest(block)
    for column, numbers in expected.items():
        assert found[column] == pytest.approx(numbers, rel=1e-9), column


@pytest.mark.parametrize("ending", ["finished", "interrupted"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_released_record_opens_whole(kind, ending, released, dogbone):
    path = released(kind, ending)
    expected = contents(path)
    with Record(path) as record:
        for table, columns in expected["tables"].items():
            assert_holds(record.table(table), columns)
        for stream, columns in expected["streams"].items():
            assert_holds(join(list(record.samples(stream))), columns)
        assert [event.message for event in record.events()] == expected["events"]
    summary = dogbone("summary", path, "--json").json
    assert {key: summary[key] for key in expected["summary"]} == expected["summary"]
    assert (summary["kind"], summary["status"]) == (kind, ending)
    for table, columns in (expected["tables"] | expected["streams"]).items():
        assert dogbone("export", path, "--table", table, "--out", f"{table}.csv").status == 0
        rows = next(iter(columns.values()))[0]
        assert len(Path(f"{table}.csv").read_text(encoding="utf-8").splitlines()) == 1 + rows
    assert dogbone("report", path, "--out", "report.html").status == 0
    assert summary["name"] in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("kind", KINDS)
def test_a_released_record_resumes_to_the_end_of_the_unbroken_test(kind, released, simulate, aftermath):
    path = released(kind, "interrupted")
    before, unbroken = contents(path), contents(path.with_stem("finished"))["summary"]
    record = simulate(path, resume=True)
    summary = record.summary()
    assert (summary["status"], summary["failure_cycle"]) == ("finished", None), summary["reason"]
    for stream, columns in before["streams"].items():
        samples, rows = join(list(record.samples(stream))), columns["time_s"][0]
        assert length(samples) > rows
        assert_holds({name: values[:rows] for name, values in samples.items()}, columns)
    for key, within in ALIKE.get(kind, {}).items():
        assert summary[key] == pytest.approx(unbroken[key], rel=within), key
    if kind in CYCLES:
        assert CYCLES[kind] <= summary["cycles"] <= CYCLES[kind] + 3 * (kind == "spectrum")  # a block more
    if unbroken["half_life"]:
        peaks = record.table("cycles")
        assert np.all(np.diff(peaks["cycle"]) == 1)
        highest_MPa = unbroken["channels"]["stress_MPa"]["max"]
        assert np.nanmax(peaks["stress_max_MPa"]) == pytest.approx(highest_MPa, rel=0.05)
    highest_kN = unbroken["channels"]["force_kN"]["max"]
    assert summary["channels"]["force_kN"]["max"] == pytest.approx(highest_kN, rel=0.05)
    after = aftermath(record)
    assert (after.force_kN < 0.02 * highest_kN, after.heating) == (True, False)


def test_a_released_creep_record_resumes_to_the_same_minimum_rate(released, simulate):
    path = released("creep", "interrupted")
    unbroken = contents(path.with_stem("finished"))["summary"]
    rate = simulate(path, resume=True).summary()["minimum_rate_per_h"]
    assert rate == pytest.approx(unbroken["minimum_rate_per_h"], rel=0.1)
