"""Rigs that the built-in one is not: a monitored machine, a separate thermocouple, a scanner as the frame."""

import asyncio
import io
import math
import os

import pytest

from dogbone.analysis.blocks import join
from dogbone.api.simulated.building import build
from dogbone.daq import session
from dogbone.daq.kinds.registry import load_test
from dogbone.daq.record import Record
from dogbone.daq.rigs.rig import Rig, parse_rig, template
from dogbone.simulators import clock
from dogbone.simulators.meters.keysight34970 import Scanner


@pytest.fixture
def on_bench(tmp_path, monkeypatch):
    """Runs a test on a simulated rig that `adapt` has changed. Gives its record and all bytes sent."""
    monkeypatch.setattr("dogbone.daq.engine.stopping._COOL_C", 550.0)
    records = []

    def run(path, adapt):
        async def work():
            bench = build(test, 0)
            beside = asyncio.ensure_future(adapt(bench))
            await asyncio.sleep(0)
            await session.start(
                test, Rig(bench.rig_file, bench.links(trace)), tmp_path / "a.db", session.Hooks()
            )
            beside.cancel()
            return bench

        test, trace = load_test(path), io.StringIO()
        bench = clock.run(work())
        records.append(Record(tmp_path / "a.db"))
        sent = [line.split(" ", 3) for line in trace.getvalue().splitlines()]
        return (
            records[-1],
            bench,
            [(place, bytes.fromhex(data)) for _, place, way, data in sent if way == ">"],
        )

    yield run
    for record in records:
        record.close()


def test_monitor_mode_commands_nothing_counts_cycles_and_alarms_where_it_would_stop(lcf, on_bench):
    async def vendors_software(bench):
        bench.tables["mode"] = "monitor"
        bench.furnace.loop().local_C = 600
        await asyncio.sleep(1500)
        for step in range(10**6):
            bench.servo.catch_up()
            bench.servo.set_point = (3 if step < 300 else 6) * math.sin(2 * math.pi * step / 100)
            await asyncio.sleep(1.2)

    loading = {"strain_range": None, "force_range": "6 kN"}
    test = lcf(
        loading=loading, limits={"force": ["-9 kN", "5 kN"]}, stop={"cycles": None, "duration": "2130 s"}
    )
    record, bench, sent = on_bench(test, vendors_software)
    summary = record.summary()
    assert (summary["status"], summary["cycles"]) == ("finished", pytest.approx(5, abs=1))
    assert record.table("cycles")["force_max_kN"][:5] == pytest.approx([3, 3, 3, 6, 6], abs=0.02)
    assert any("beyond its limit of 5 kN" in warning for warning in summary["warnings"])
    furnace, frame = bench.tables["furnace"]["port"], bench.tables["frame"]["address"]
    assert {data[1] for place, data in sent if place == furnace} == {3}  # Modbus reads
    written = {int.from_bytes(data[8:10]) for place, data in sent if place == frame and data[7] != 3}
    outputs = {1000, 1002, 2500, 2600, *range(2000, 2008), *range(4400, 4424), *range(61600, 61660)}
    assert written
    assert not written & outputs


def test_a_claim_on_a_rig_is_kept_young_for_the_system_that_clears_old_files(tmp_path, monkeypatch):
    monkeypatch.setenv("DOGBONE_CLAIMS", str(tmp_path))
    rig = Rig(parse_rig(template()))
    with rig.claim():
        locks = list(tmp_path.glob("*.lock"))
        for lock in locks:
            os.utime(lock, (0, 0))
        rig.renew_claim()
        assert min(lock.stat().st_mtime for lock in locks) > 0


def add_scanner(bench, key, signals, inputs):
    table = {"driver": "keysight-34970a", "poll": "5 s", "inputs": inputs}
    bench.tables[key] = table if key == "frame" else [table]
    bench.plug(table, "address", Scanner(bench.rng, signals).port)


def test_the_furnace_is_offset_until_the_specimens_own_thermocouple_agrees(lcf, on_bench):
    async def adapt(bench):
        signals = {101: lambda: 25 + 0.97 * (bench.furnace.temperature_C - 25)}
        add_scanner(bench, "meters", signals, {"temperature": {"channel": 101, "type": "K"}})

    record, _, _ = on_bench(lcf(stop={"cycles": 2}), adapt)
    samples = join(list(record.samples()))
    cycling = samples["cycle"] > 0
    assert record.status == "finished"
    assert samples["temperature_C"][cycling] == pytest.approx(600, abs=2)
    assert samples["furnace_temperature_C"][cycling] == pytest.approx(25 + 575 / 0.97, abs=2)


def test_a_limit_on_any_other_channel_trips(lcf, on_bench):
    async def adapt(bench):
        add_scanner(bench, "meters", {101: lambda: 20 + clock.now() / 10}, {})
        bench.tables["meters"][0]["thermocouples"] = {"oil": {"channel": 101, "type": "K"}}

    record, _, _ = on_bench(
        lcf(cold=True, limits={"channels": {"oil_temperature_C": ["0 degC", "60 degC"]}}), adapt
    )
    assert record.fact("reason").endswith("beyond its limit of 60 °C")
    assert next(event.time_s for event in record.events() if event.kind == "trip") == pytest.approx(
        403, abs=4
    )
