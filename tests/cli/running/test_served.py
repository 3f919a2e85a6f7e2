"""The real drivers against `dogbone sim`, over sockets and a pseudo-terminal, in real time."""

import asyncio
import subprocess
import sys
from pathlib import Path

import pytest

from dogbone.api.simulated.building import build
from dogbone.daq import session
from dogbone.daq.kinds.registry import load_test
from dogbone.daq.record import Record
from dogbone.daq.rigs.rig import Rig, load_rig


@pytest.fixture
def served(lcf, tmp_path):
    test = lcf(
        specimen={"modulus": "226 GPa"},
        temperature={"target": "25.5 degC", "soak": "0.5 s"},
        loading={"frequency": "2 Hz", "strain_range": "0.4 %"},
        stop={"cycles": 3},
    )
    command = [sys.executable, "-m", "dogbone.cli", "sim", test, "--out", tmp_path / "rig.toml"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        rig = Path(process.stdout.readline().strip())
        yield test, rig
        process.terminate()


def test_a_test_runs_on_served_instruments_only_with_consent_and_only_alone(served, dogbone, tmp_path):
    test, rig = served
    refused = dogbone("run", test, "--rig", rig, "--out", "a.db", "--trace", "unused.txt")
    assert (refused.status, Path("a.db").exists()) == (2, False)
    assert "LabJack T7" in refused.err
    assert "--yes" in refused.err

    (tmp_path / "other.toml").write_text(rig.read_text().replace('name = "sim"', 'name = "other"'))
    with Rig(load_rig(tmp_path / "other.toml")).claim():
        assert "in use by another dogbone" in dogbone("run", test, "--rig", rig, "--yes").err

    outcome = dogbone("run", test, "--rig", rig, "--out", "a.db", "--yes", "--json", "--trace", "trace.txt")
    assert (outcome.status, outcome.json["cycles"]) == (0, 3), outcome.err
    with Record("a.db") as record:
        assert record.cycle(3)["strain_max"] == pytest.approx(0.002, rel=0.05)
        assert record.fact("rig_file") == rig.read_text()
    assert " > " in Path("trace.txt").read_text()


def test_a_slip_is_warned_of_before_consent_is_asked(served, dogbone):
    test, rig = served
    Path("slip.toml").write_text(test.read_text().replace("650 degC", "6500 degC"))
    outcome = dogbone("run", "slip.toml", "--rig", rig)
    assert outcome.err.index("Warning: limits.temperature is 6500 °C") < outcome.err.index("--yes")


def test_a_served_rig_is_free_once_its_run_has_gone_though_its_serial_line_stays_open(lcf):
    async def visit():
        bench = build(test, 0, real_time=True)
        async with bench.served() as rig_file:
            async with session.connected(test, Rig(rig_file)):
                assert bench.in_use
            async with asyncio.timeout(10):
                while bench.in_use:
                    await asyncio.sleep(0.01)

    test = load_test(lcf())
    asyncio.run(visit())


def test_check_names_every_instrument_that_does_not_answer(served, dogbone, tmp_path):
    test, rig = served
    lines = [line for line in rig.read_text().splitlines() if not line.startswith("unit")]
    text = "\n".join(lines).replace("[furnace]", '[furnace]\nunit = 9\ntimeout = "0.05 s"')
    (tmp_path / "wrong.toml").write_text(text.replace("[frame]", '[frame]\ntimeout = "1e-9 s"'))
    outcome = dogbone("check", test, "--rig", "wrong.toml")
    assert outcome.status == 3
    assert "frame: " in outcome.err
    assert "furnace: " in outcome.err
