"""Each kind is held once and interrupted once in every step, and must still give the right result."""

import asyncio
from collections import Counter

import numpy as np
import pytest
from pytest import approx

from dogbone.analysis.blocks import join
from dogbone.api import running
from dogbone.daq.record import Record
from dogbone.daq.session import Hooks

COLD_BAR = {"diameter": "6 mm", "gauge_length": "25 mm"}


def furnace(target_C):
    return {"target": f"{target_C} degC", "ramp": "60 K/min", "soak": "20 s", "tolerance": "5 K"}


@pytest.fixture
def disturbed(tmp_path, monkeypatch, replays_alike):
    """`steps` says how many seconds into each step it is disturbed."""
    monkeypatch.setattr("dogbone.daq.engine.stopping._COOL_C", 700.0)

    def run(test, steps, *tables):
        path, entered, struck, supervisors = tmp_path / "test.db", Counter(), [], []

        def strike(step):
            supervisor = supervisors[-1]
            struck.append((supervisor.run.state.step[: len(step)], entered[step]))
            if entered[step] == 1:
                supervisor.bookkeeper.handle_command("hold")
                asyncio.get_running_loop().call_later(10, supervisor.bookkeeper.handle_command, "continue")
            else:
                supervisor._interrupt("interrupted")

        def on_event(event):
            for step, delay_s in steps.items():
                if event.kind == "step" and event.message.startswith(step):
                    entered[step] += 1
                    if entered[step] <= 2:
                        asyncio.get_running_loop().call_later(delay_s, strike, step)

        hooks = Hooks(on_event=on_event, on_start=supervisors.append)
        summary = running.run(test, "sim", path, hooks=hooks)
        for _ in steps:
            assert summary["status"] == "interrupted", summary["reason"]
            summary = running.resume(path, hooks=hooks)
        assert summary["status"] == "finished", summary["reason"]
        assert [text for text in summary["warnings"] if "growth law" not in text] == []
        assert struck == [(step, time) for step in steps for time in (1, 2)]
        replays_alike(path, *tables)
        with Record(path) as record:
            return summary, tables and record.table(tables[0]), record.fact("simulated")["specimen"]

    return run


def test_creep_fatigue(edited, disturbed):
    loading = {"strain_range": "1 %", "strain_rate": "2e-3 /s", "tension_hold": "10 s"}
    few = {"stop": {"cycles": 5}, "acquisition": {"points_per_cycle": 40}}
    test = edited("creep-fatigue", specimen=COLD_BAR, temperature=furnace(50), loading=loading, **few)
    summary, cycles, _ = disturbed(test, {"heat to": 2, "soak": 5, "check": 2, "cycle": 25}, "cycles")
    whole = cycles["partial"] == 0
    assert (summary["cycles"], summary["failure_cycle"], whole.sum()) == (5, None, 3)
    assert cycles["strain_range"][whole] == approx(0.01, rel=0.03)
    assert cycles["tension_hold_s"][whole] == approx(10, abs=1.5)


def test_creep(edited, disturbed):
    test = edited(
        "creep", temperature=furnace(600), loading={"stress": "150 MPa"}, stop={"duration": "20 min"}
    )
    steps = {"heat to": 20, "soak": 5, "check": 2, "load": 10, "creep": 200}
    summary, creep, _ = disturbed(test, steps, "creep")
    assert summary["time_under_load_h"] == approx(1 / 3, abs=1 / 60)
    assert summary["loading_strain"] == approx(150 / 126_600, rel=0.1)
    assert summary["rupture_time_h"] is None
    assert np.diff(creep["creep_strain"]).min() > -1e-4


def test_spectrum(edited, disturbed):
    test = edited("spectrum", temperature=furnace(50), stop={"blocks": 4})
    summary, _, _ = disturbed(test, {"heat to": 2, "soak": 5, "check": 2, "cycle": 24}, "cycles", "rainflow")
    assert (summary["cycles"], summary["counted_per_block"], summary["failure_cycle"]) == (12, 3, None)
    assert summary["damage_per_block"] == approx(2.121e-4, rel=0.03)


def test_tensile(edited, disturbed):
    pull = {"loading": {"speed": "3 mm/min"}, "stop": {"travel": "1 mm"}}
    test = edited(
        "tensile", specimen=COLD_BAR, temperature=furnace(50), acquisition={"interval": "0.05 s"}, **pull
    )
    summary, _, _ = disturbed(test, {"heat to": 2, "soak": 5, "check": 2, "pull": 3})
    assert summary["modulus_MPa"] == approx(226_100, rel=0.03)
    assert summary["yield_MPa"] == approx(777.6, rel=0.05)
    assert not summary["fractured"]


def test_creep_crack_growth(edited, disturbed, tmp_path):
    test = edited("ccg", temperature=furnace(538), stop={"duration": "2 h"})
    summary, cracks, truth = disturbed(test, {"heat to": 20, "soak": 5, "load": 20, "follow": 1800}, "cracks")
    assert summary["crack_mm"] == approx(truth["crack_mm"], abs=0.02)
    assert summary["time_under_load_h"] == approx(2, abs=0.05)
    with Record(tmp_path / "test.db") as record:
        samples = join(list(record.samples()))
    assert np.diff(samples["time_s"])[samples["force_kN"][1:] > 4.8].sum() == approx(7200, abs=600)
    assert np.nanmax(np.abs(np.diff(cracks["crack_mm"]))) < 0.03


def test_fatigue_crack_growth(edited, disturbed):
    test = edited(
        "fcg",
        specimen={"width": "100 mm", "thickness": "10 mm", "initial_crack": "40 mm"},
        precrack={"until": "40.2 mm", "K_max": "100 MPa√m"},
        loading={"force_max": "45 kN", "ratio": 0.1, "frequency": "0.2 Hz"},
        dcpd={"probe_spacing": "10 mm", "current": "20 A"},
        temperature=furnace(100),
        stop={"duration": "250 s"},
    )
    summary, cracks, truth = disturbed(
        test, {"precrack": 60, "heat to": 20, "soak": 5, "cycle": 60}, "cracks"
    )
    assert summary["crack_mm"] == approx(truth["crack_mm"], abs=0.06)
    assert summary["reason"] == "50 cycles are done"
    assert np.diff(cracks["cycle"]).min() >= 0
