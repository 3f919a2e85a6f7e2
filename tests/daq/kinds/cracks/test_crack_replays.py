"""Crack growth through the command line."""

from pathlib import Path

import pytest
from pytest import approx

from dogbone.daq.kinds.registry import template
from dogbone.daq.record import Record

PUBLIC_COMPACT = """
kind = "fcg"
[specimen]
width = "40 mm"
thickness = "10 mm"
initial_crack = "12 mm"
[loading]
force_max = "9.81 kN"
ratio = 0.1
[growth]
fit_between = ["30 MPa√m", "58 MPa√m"]
"""


@pytest.mark.parametrize("rate", ["smoothed", "secant", "seven-point"])
def test_a_public_table_gives_the_paris_exponent_that_its_author_reports(dogbone, real_data, rate):
    Path("test.toml").write_text(f'{PUBLIC_COMPACT}rate = "{rate}"', encoding="utf-8")
    summary = dogbone("replay", real_data / "crack/ct-a-N.txt", "--test", "test.toml", "--json").json
    assert summary["growth_law"]["exponent"] == approx(3.1865, rel=0.05)
    assert (summary["cycles"], summary["crack_mm"]) == (28400, 28.985588)


def test_replay_corrects_a_record_and_leaves_its_readings_alone(dogbone):
    text = template("fcg").replace('crack_length = "17 mm"', 'crack_length = "10 mm"')
    Path("test.toml").write_text(text, encoding="utf-8")
    Path("opened.toml").write_text(
        text.replace('# final_crack = "17.1 mm"', 'final_crack = "10.1 mm"'), encoding="utf-8"
    )
    live = dogbone("run", "test.toml", "--rig", "sim", "--yes", "--json", "--out", "live.db").json
    again = dogbone("replay", "live.db", "--json", "--out", "again.db").json
    opened = dogbone("replay", "live.db", "--test", "opened.toml", "--json", "--out", "opened.db").json
    ratio = (live["crack_mm"] - 9) / 1.1
    assert (again["crack_mm"], again["growth_law"]) == (live["crack_mm"], live["growth_law"])
    assert (opened["crack_mm"], opened["correction"]["ratio"]) == approx((10.1, ratio))
    with Record("live.db") as before, Record("opened.db") as after:
        measured, corrected = before.table("cracks"), after.table("cracks")
    assert corrected["crack_mm"].tolist() == measured["crack_mm"].tolist()
    assert corrected["crack_corrected_mm"] - 9 == approx((measured["crack_mm"] - 9) / ratio)
    assert corrected["K_MPa_sqrt_m"][-1] > measured["K_MPa_sqrt_m"][-1]
    Path("front.toml").write_text('kind = "fcg"\n[specimen]\nfinal_crack = ["10 mm", "1.02 cm"]')
    brief = dogbone("replay", "live.db", "--test", "front.toml", "--json").json
    assert (brief["crack_mm"], brief["K_MPa_sqrt_m"]) == approx((10.1, opened["K_MPa_sqrt_m"]))
    for table in ("samples", "dcpd"):
        dogbone("export", "live.db", "--table", table, "--out", f"{table}.csv")
    assert "--table dcpd" in dogbone("replay", "samples.csv", "--test", "test.toml").err
    assert dogbone("replay", "samples.csv", "--json").json["cycles"] == approx(live["cycles"], abs=1)
    exported = dogbone("replay", "dcpd.csv", "--test", "test.toml", "--json").json
    assert exported["crack_mm"] == approx(live["crack_mm"], abs=0.02)
    refused = dogbone("zero", "live.db")
    assert (refused.status, "is finished" in refused.err) == (2, True)


@pytest.mark.parametrize(("page", "crack_mm"), [("ccg", 12.7), ("fcg", 29.7)])
def test_the_manuals_examples_give_a_growth_law(run_page, page, crack_mm):
    (outcome,) = run_page(Path(__file__).parents[4] / "docs" / f"{page}.md")
    assert outcome.json["crack_mm"] == approx(crack_mm)
    assert outcome.json["growth_law"]["points"] >= 5
    assert not outcome.json["warnings"]
