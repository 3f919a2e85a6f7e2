"""Slips of the pen: the unlikely is warned of, the impossible is refused, and nothing gives a traceback."""

import copy
import random
import re
import tomllib
from importlib import resources
from pathlib import Path

import pytest
import tomli_w

from dogbone.daq.base import units
from dogbone.daq.base.errors import InputError
from dogbone.daq.kinds.registry import kinds, template
from dogbone.daq.record import Recorder


def write(table, changes=(), name="test.toml"):
    """Writes the table with these changes, by dotted key. None takes a key out."""
    table = copy.deepcopy(table)
    for key, value in dict(changes).items():
        *parents, last = (int(word) if word.isdecimal() else word for word in key.split("."))
        parent = table
        for word in parents:
            parent = parent[word] if isinstance(word, int) else parent.setdefault(word, {})
        parent[last] = value
        if value is None:
            del parent[last]
    Path(name).write_text(tomli_w.dumps(table), encoding="utf-8")
    return name


def changed(kind, changes):
    return write(tomllib.loads(template(kind)), changes)


UNLIKELY = [
    ("lcf", {"loading.strain_range": "1 mm/mm", "limits.strain": None}, "strain range is 100 %, beyond"),
    ("lcf", {"loading.strain_range": "0.01 %"}, "strain range is 0.01 %, below"),
    ("tmf", {"loading.net_strain_range": "0.5 mm/mm", "limits.strain": None}, "strain range is 50"),
    ("lcf", {"limits.temperature": "6500 degC"}, "is 6500 °C, too far above the test's 600 °C"),
    ("tensile", {"limits.temperature": "6500 degC"}, "limits.temperature is 6500 °C"),
    ("lcf", {"temperature.target": "1600 degC", "limits.temperature": None}, "target is 1600 °C"),
    ("lcf", {"temperature.ramp": "20 K/s"}, "temperature.ramp is 1200 K/min"),
    ("lcf", {"temperature.soak": "30 h"}, "temperature.soak is 30 h"),
    ("lcf", {"specimen.modulus": "126.6 MPa"}, "specimen.modulus is 0.1266 GPa"),
    ("tmf", {"specimen.moduli.1.1": "198.9 MPa"}, "specimen.moduli[2][2] is 0.1989 GPa"),
    ("lcf", {"specimen.gauge_length": "10 m"}, "specimen.gauge_length is 10000 mm"),
    ("lcf", {"stop.peak_falls_to": "0.75 %"}, "stop.peak_falls_to is 0.75 %"),
    ("lcf", {"limits.strain.1": "2 mm/mm"}, "limits.strain[2] is 200 %"),
    ("lcf", {"limits.displacement.0": "-5 m"}, "limits.displacement[1] is -5000 mm"),
    ("lcf", {"interlocks.strain_jump": "0.1 mm/mm"}, "interlocks.strain_jump is 10 %"),
    ("ccg", {"dcpd.current": "1000 A"}, "dcpd.current is 1000 A, beyond the usual 100 A"),
    ("ccg", {"loading.force": "490 kN", "limits.force": None}, "K at the initial crack"),
    ("creep", {"loading.stress": "260 GPa", "limits.force": None}, "peak stress is 2.6e+05 MPa"),
    ("creep", {"limits.strain.0": "1 %"}, "limits.strain (1 % to 30 %) does not reach past zero"),
    ("creep", {"limits.displacement.0": "2 mm"}, "limits.displacement (2 mm to 12 mm) does not reach"),
    ("tensile", {"loading.speed": "50 mm/s"}, "loading.speed is 3000 mm/min"),
    ("lcf", {"interlocks.actions.temperature": "hold"}, '"hold" acts as "shut-down"'),
    ("lcf", {"interlocks.actions.temperature": "unload"}, '"unload" acts as "shut-down"'),
    ("lcf", {"interlocks.actions.temperature": "warn"}, "nothing will cut the heat"),
    ("lcf", {"interlocks.actions.too_hot": "hold"}, "leaves the heat on until limits.temperature"),
    ("lcf", {"interlocks.actions.thermocouple": "hold"}, "which a broken thermocouple cannot show"),
]


@pytest.mark.parametrize(("kind", "changes", "words"), UNLIKELY)
def test_an_unlikely_value_is_accepted_with_one_warning(dogbone, kind, changes, words):
    outcome = dogbone("check", changed(kind, changes), "--json")
    assert outcome.status == 0, outcome.err
    (warning,) = outcome.json["warnings"]
    assert words in warning


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        ("lcf", {"temperature.target": "1100 degC", "limits.temperature": "1300 degC"}),
        ("lcf", {"temperature.ramp": "5 K/s", "temperature.soak": "0 s"}),
        ("lcf", {"interlocks.actions.too_hot": "unload", "interlocks.actions.too_cold": "hold"}),
        ("lcf", {"temperature.target": "200 degC"}),
        ("creep", {"stop.duration": "1e99 h"}),
        ("ccg", {"material.creep_coefficient": 1.8e-26, "material.h1": 0.5, "dcpd.current": "50 A"}),
        ("tensile", {"loading": {"strain_rate": "1e-3 /s"}, "stop": {"strain": "35 %"}}),
    ],
)
def test_a_value_that_a_lab_may_well_mean_raises_no_warning(dogbone, kind, changes):
    assert dogbone("check", changed(kind, changes), "--json").json["warnings"] == []


IMPOSSIBLE = [
    ("lcf", {"temperature.target": "6000 degC", "limits.temperature": None}, "6000 °C, which no specimen"),
    ("lcf", {"loading.strain_range": "2 mm/mm", "limits.strain": None}, "a strain of -100 % or less"),
    ("creep", {"limits.strain.0": "1 %"}, "limits.strain must reach past zero"),
    ("lcf", {"temperature.target": "600 delta_degC"}, 'write "600 degC"'),
    ("lcf", {"temperature.target": "600 C"}, 'write "600 degC"'),
    ("creep", {"specimen.diameter": "1e300 mm"}, "specimen.diameter is 1e+300 mm"),
    ("spectrum", {"specimen.diameter": "1e-300 mm"}, "specimen.diameter is 1e-300 mm"),
    ("fcg", {"specimen.thickness": "1e-300 mm"}, "specimen.thickness is 1e-300 mm"),
    ("fcg", {"specimen.coefficients.0": 1e300}, "specimen.coefficients[1] is 1e+300, which"),
    ("spectrum", {"sn.ultimate": "1e300 MPa"}, "sn.ultimate is too large to calculate with"),
    ("spectrum", {"sn.ultimate": "1e-300 MPa"}, "sn.ultimate is too small to calculate with"),
    ("lcf", {"stop.cycles": 10**400}, "stop.cycles is too large to calculate with"),
    ("tmf", {"loading.hot_hold": "1e-300 min"}, "loading.hot_hold is too small to calculate with"),
    ("lcf", {"stop.duration": "1e308 h"}, "is too large a number"),
]


@pytest.mark.parametrize(("kind", "changes", "words"), IMPOSSIBLE)
def test_an_impossible_value_is_refused_with_its_key(dogbone, kind, changes, words):
    outcome = dogbone("run", changed(kind, changes), "--rig", "sim", "--out", "a.db")
    assert (outcome.status, outcome.err.count("\n"), Path("a.db").exists()) == (2, 1, False)
    assert words in outcome.err


@pytest.mark.parametrize(
    ("written", "unit", "ending"),
    [
        (1, units.STRAIN, 'write "1 %"'),
        (0.006, units.STRAIN, 'write "0.006 %", or "0.6 %" if it is a fraction'),
        (float("nan"), "mm", 'such as "1.5 mm"'),
        ("1112 F", "degC", 'write "1112 degF"'),
        ("600 deg C", "degC", 'write "600 degC"'),
        ("600 °", "degC", 'write "600 degC"'),
        ("20 C/min", "K/s", 'write "20 degC/min"'),
        ("600 C", "mm", "cannot be converted to mm"),
    ],
)
def test_the_cure_for_a_unit_is_one_that_is_safe_to_follow(written, unit, ending):
    with pytest.raises(InputError, match=f"{re.escape(ending)}$"):
        units.parse(written, unit)


@pytest.mark.parametrize(
    "command",
    [
        "replay log.csv --test",
        "sim --out rig.toml",
        "life accelerate block.csv --ultimate 600MPa --levels 1 --out short.toml --test",
    ],
)
def test_other_commands_also_refuse_a_specimen_that_cannot_exist(dogbone, command):
    Path("log.csv").write_text("time_s,force_kN,strain\n0,0,0\n1,1,0.001\n2,2,0.002\n")
    Path("block.csv").write_text("stress_MPa\n-400\n400\n-350\n350\n-400\n")
    outcome = dogbone(*command.split(), changed("tensile", {"specimen.diameter": "1e300 mm"}))
    assert outcome.status == 2
    assert re.search("which no specimen can have|too large", outcome.err)


def test_a_record_opens_and_reports_though_its_test_file_would_now_be_refused(lcf, dogbone):
    test = lcf(cold=True, stop={"cycles": 2})
    assert dogbone("run", test, "--rig", "sim", "--out", "a.db").status == 0
    refused = lcf("refused.toml", temperature={"target": "6000 degC"}, limits={"temperature": None})
    assert dogbone("check", refused).status == 2
    with Recorder(Path("a.db")) as recorder:
        recorder.set(test_file=refused.read_text())
    assert dogbone("summary", "a.db", "--json").json["cycles"] == 2
    assert dogbone("report", "a.db").status == 0
    assert dogbone("replay", "a.db", "--out", "b.db").status == 0


def absurd_changes(table, key=""):
    """Yields every change of one number or quantity in the table to an absurd one."""
    if isinstance(table, dict | list):
        for word, value in table.items() if isinstance(table, dict) else enumerate(table):
            yield from absurd_changes(value, f"{key}.{word}".removeprefix("."))
    elif isinstance(table, int | float) and not isinstance(table, bool):
        for number in (1e300, -1e300, 1e-300, 0, -1, float("nan"), float("inf"), 10**400):
            yield {key: number}
    elif isinstance(table, str) and (quantity := re.fullmatch(r"[-+\d.e]+ (\S+)", table)):
        for number in ("1e308", "1e300", "-1e300", "1e-300", "0", "-1", "nan", "inf"):
            yield {key: f"{number} {quantity[1]}"}
        yield from ({key: text} for text in ("600 delta_degC", "600 C"))


def sweep(dogbone, text, *command, most=60):
    """Runs the command on a seeded draw of absurd files. A traceback fails the test by itself."""
    table = tomllib.loads(text)
    assert dogbone(*command, write(table)).status == 0
    changes = list(absurd_changes(table))
    for change in random.Random(0).sample(changes, min(most, len(changes))):
        outcome = dogbone(*command, write(table, change))
        assert (outcome.status, outcome.err.count("dogbone: ")) in ((0, 0), (2, 1)), change


@pytest.mark.parametrize("kind", kinds())
def test_no_absurd_value_in_a_test_file_gives_a_traceback(dogbone, kind):
    sweep(dogbone, template(kind), "check", "--json")


PAGE = (Path(__file__).parents[3] / "docs" / "life.md").read_text(encoding="utf-8")
LIFE_FILES = dict(re.findall(r'title="([^"]+)"\n(.*?)```', PAGE, re.DOTALL))


@pytest.mark.parametrize(
    ("source", "command"),
    [
        ("cylinder.toml", "crack --material a723"),
        ("plate.toml", "crack --material a723"),
        ("compact.toml", "creep-crack --material 1cr-0.5mo-new"),
        ("a723.toml", "crack cylinder.toml --material"),
        ("1cr-0.5mo-new.toml", "creep-crack compact.toml --material"),
        ("12cr.toml", "srp tmf-loops.csv --material"),
        ("alloy617.toml", "predict --range 1% --material"),
    ],
)
def test_no_absurd_value_in_a_part_or_material_file_gives_a_traceback(dogbone, source, command):
    for name, text in LIFE_FILES.items():
        Path(name).write_text(text, encoding="utf-8")
    materials = resources.files("dogbone.daq.life") / "materials"
    text = LIFE_FILES.get(source) or (materials / source).read_text(encoding="utf-8")
    sweep(dogbone, text, "life", *command.split(), most=20)
