"""One recording in random dialects always gives the same cycles."""

from datetime import datetime, timedelta

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from dogbone.analysis.blocks import join
from dogbone.daq.formats import open_recording
from dogbone.daq.kinds.fatigue.analysis import FatigueAnalysis

ROWS = np.arange(720)
TIME_S = ROWS / 4
STRAIN = (0.005 * np.sin(2 * np.pi * (ROWS + 0.3) / 120)).round(6)
FORCE_KN = ((20 - ROWS / 400) * np.tanh(2 * np.sin(2 * np.pi * ROWS / 120 + 0.5))).round(3)
TEMPERATURE_C = 600.0 + ROWS % 3

NAMES = {
    ("Time", "Load", "Axial Strain", "Temperature"): ["cp1252"],
    ("Prüfzeit", "Kraft", "Dehnung", "Temperatur"): ["cp1252"],
    ("Temps", "Force", "Déformation", "Température"): ["cp1252"],
    ("Czas", "Obciążenie", "Odkształcenie", "Temperatura"): ["cp1250"],
    ("시간", "하중", "변형률", "온도"): ["cp949"],
    ("時間", "荷重", "ひずみ", "温度"): ["shift_jis"],
    ("时间", "载荷", "应变", "温度"): ["gbk"],
}
UNITS = [
    {"s": TIME_S, "ms": TIME_S * 1000, "min": TIME_S / 60, "": None},
    {
        "kN": FORCE_KN,
        "N": FORCE_KN * 1000,
        "kgf": FORCE_KN / 0.00980665,
        "lbf": FORCE_KN / 0.0044482216152605,
    },
    {"mm/mm": STRAIN, "%": STRAIN * 100, "microstrain": STRAIN * 1e6},
    {"°C": TEMPERATURE_C, "°F": TEMPERATURE_C * 1.8 + 32},
]


@st.composite
def dialects(draw):
    def one(*choices):
        return draw(st.sampled_from(choices))

    names, separator, decimal = one(*NAMES), one(",", ";", "\t", "  "), one(".", ",")
    quote = '"' if separator == decimal else one("", '"')
    case, form, order = one(str, str.upper, str.lower), one(".12g", ".11E"), draw(st.permutations(range(4)))
    units = [one(*choices) for choices in UNITS]
    clock = one("%H:%M:%S.%f", "%Y-%m-%d %H:%M:%S.%f", "%d.%m.%Y %H:%M:%S.%f", "%m/%d/%Y %I:%M:%S.%f %p")
    start, columns = datetime(2024, 3, 1, 23, 59), []
    for unit, choices in zip(units, UNITS, strict=True):
        stamps = (f"{start + timedelta(seconds=time):{clock}}" for time in TIME_S)
        columns.append(
            [f"{value:{form}}".replace(".", decimal) for value in choices[unit]] if unit else list(stamps)
        )
    trailing = one("", separator)

    def line(cells):
        return separator.join(f"{quote}{case(cells[n])}{quote}" for n in order) + trailing

    style = one("{} ({})", "{} [{}]", "{}_{}", None)
    if style:
        heading = [
            line(
                [style.format(name, unit) if unit else name for name, unit in zip(names, units, strict=True)]
            )
        ]
    else:
        heading = [line(names), line([unit or "hh:mm:ss" for unit in units])]
    results = [
        separator.join(cells)
        for cells in (["Specimen", "Fmax", "Rm"], ["1", "20", "400"], ["2", "21", "410"])
    ]
    lines = [*one([], ["Test 17, lab 2"], ["Results", *results, ""]), *heading]
    every, between = one(50, 333, 1000), one([""], ["", *heading], [separator * 3])
    for n, cells in enumerate(zip(*columns, strict=True), 1):
        lines += [line(cells), *(between if n % every == 0 else [])]
    text = one("\n", "\r\n", "\r").join([*lines, one("", "", lines[-1][:3])])
    return text.encode(one("utf-8", "utf-8-sig", "utf-16", "utf-16-be", *NAMES[names]))


def cycles(blocks):
    analysis = FatigueAnalysis(area_mm2=50)
    found = [*(analysis.feed("samples", block) for block in blocks), analysis.finish()]
    return join([findings.rows["cycles"] for findings in found if findings.rows])


@settings(max_examples=40)
@given(dialects())
def test_every_dialect_gives_the_same_cycles(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "dialect.txt"
    path.write_bytes(content)
    clean = cycles(
        [{"time_s": TIME_S, "force_kN": FORCE_KN, "strain": STRAIN, "temperature_C": TEMPERATURE_C}]
    )
    recording = open_recording(path)
    found = cycles(recording.blocks())
    assert (recording.rows, len(clean["cycle"])) == (len(ROWS), 6)
    for name in ("cycle", "time_s", "stress_max_MPa", "strain_min", "energy_MJ_m3", "temperature_C"):
        np.testing.assert_allclose(found[name], clean[name], rtol=1e-7, err_msg=name)
