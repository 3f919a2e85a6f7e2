from pathlib import Path

import pytest

from dogbone.daq.kinds.registry import kinds, load_test, template


def files():
    return [path.name for path in Path().iterdir()]


BAD_TESTS = [
    ({"loading": {"strain_range": 1}}, 'loading.strain_range = 1 has no unit; write "1 %"\n'),
    ({"loading": {"strain_range": "1 kN"}}, "cannot be converted to %"),
    ({"loading": {"strain_range": "1,5 %"}}, "has a comma"),
    ({"loading": {"strain_range": "-1 %"}}, "must be more than 0"),
    ({"loading": {"strain_range": None, "strain_rnage": "1 %"}}, "did you mean strain_range?"),
    ({"loading": {"strain_range": "5 %"}}, "-2.5 % to 2.5 %, which is not within limits.strain"),
    ({"loading": {"strain_rate": "1 %/s"}}, "loading needs just one of"),
    ({"loading": {"ratio": 1}}, "loading.ratio = 1 leaves no range"),
    ({"loading": {"waveform": "square"}}, 'must be "triangle" or "sine"'),
    ({"loading": {"frequency": "5 kHz"}}, "beyond the rig"),
    ({"loading": None}, "[loading] is missing"),
    ({"specimen": {"shape": "tube"}}, "give just outer_diameter and inner_diameter"),
    ({"temperature": {"target": "700 degC"}}, "not below limits.temperature"),
    ({"temperature": {"target": None}}, "temperature.target is missing"),
    ({"limits": {"displacement": None}}, "limits.displacement is missing"),
    ({"limits": {"force": ["40 kN", "-40 kN"]}}, "the lowest first"),
    ({"limits": {"force": "40 kN"}}, "a list of two"),
    ({"limits": {"force": ["1 kN", "40 kN"]}}, "must reach past zero"),
    ({"limits": {"force": [-40, "40 kN"]}}, "limits.force[1] = -40 has no unit"),
    ({"limits": {"channels": {"top_temperature_C": ["0 degC", "9 degC"]}}}, "is not measured by this rig"),
    ({"simulation": {"material": "cheese"}}, "simulation.material"),
    ({"limit": {"force": 1}}, "did you mean limits?"),
    ({"kind": "lfc"}, "did you mean lcf?"),
]


@pytest.mark.parametrize(("change", "message"), BAD_TESTS)
def test_a_bad_test_file_gets_one_message_and_leaves_no_record(lcf, dogbone, change, message):
    outcome = dogbone("run", lcf(**change).name, "--rig", "sim")
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert outcome.err.startswith("dogbone: test.toml: ")
    assert message in outcome.err
    assert files() == ["test.toml"]


BAD_RIGS = [
    ('zero_volts = "2.5 V"', "", "frame.command.zero_volts is missing"),
    ('"labjack-t7"', '"labjack"', "did you mean labjack-t7?"),
    ('strain = "0.8 %/V"', 'strain = "0.1 %/V"', "beyond the rig"),
    (', strain = "0.8 %/V"', "", "cannot control strain"),
    ("scan_rate", "scanrate", "did you mean scan_rate?"),
    ('"hold"  ', '"warm"  ', 'furnace.fallback = "warm" must be "hold" or "cool"'),
    ('# mode = "monitor"', 'mode = "dead-weight"', "cannot run a test of kind lcf"),
]


@pytest.fixture
def rig(dogbone):
    def write(*changes):
        text = (
            dogbone("new", "rig")
            .out.replace("192.0.2.10", "127.0.0.1")
            .replace("/dev/ttyUSB0", "no-such-port")
        )
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        Path("rig.toml").write_text(text, encoding="utf-8")
        return "rig.toml"

    return write


@pytest.mark.parametrize(("old", "new", "message"), BAD_RIGS)
def test_a_bad_rig_is_refused_before_any_link_is_opened(lcf, dogbone, rig, old, new, message):
    outcome = dogbone("check", lcf(), "--rig", rig((old, new)), "--trace", "trace.txt")
    assert (outcome.status, Path("trace.txt").read_text()) == (2, "")
    assert message in outcome.err


def test_a_furnace_may_not_cool_a_specimen_that_no_watchdog_would_free(lcf, dogbone, rig):
    outcome = dogbone("check", lcf(), "--rig", rig(("watchdog =", "# "), ('"hold"  ', '"cool"  ')))
    assert outcome.status == 2
    assert "pulled apart" in outcome.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", "test.toml"], "never overwritten"),
        (["--out", "nowhere/a.db"], "there is no folder"),
        (["--speed", "fast"], "a number above zero, or max"),
        (["--fault", "slip@1min"], "extensometer-slip"),
        (["--fault", "hydraulics-trip@40"], "hydraulics-trip@40min"),
    ],
)
def test_a_bad_option_is_refused(lcf, dogbone, options, message):
    before = lcf().read_bytes()
    outcome = dogbone("run", "test.toml", "--rig", "sim", *options)
    assert (outcome.status, files(), Path("test.toml").read_bytes()) == (2, ["test.toml"], before)
    assert message in outcome.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--speed", "10"], "are for the simulated rig"),
        (["--fault", "hydraulics-trip@40min"], "are for the simulated rig"),
        (["--trace", "test.toml"], "choose another name with --trace"),
    ],
)
def test_a_bad_option_for_a_real_rig_is_refused_before_it_is_probed(lcf, dogbone, rig, options, message):
    outcome = dogbone("run", lcf(), "--rig", rig(), *options)
    assert outcome.status == 2
    assert message in outcome.err


@pytest.mark.parametrize(
    ("out", "message"),
    [("test.toml", "test.toml: exists already"), ("nowhere/rig.toml", "there is no folder nowhere")],
)
def test_nothing_is_served_if_its_rig_file_cannot_be_written(lcf, dogbone, out, message):
    before = lcf().read_bytes()
    outcome = dogbone("sim", "--out", out)
    assert (outcome.status, files(), Path("test.toml").read_bytes()) == (2, ["test.toml"], before)
    assert message in outcome.err


@pytest.mark.parametrize("command", ["summary", "resume", "hold", "stop"])
def test_a_file_that_is_no_record_is_named_as_such(lcf, dogbone, command):
    outcome = dogbone(command, lcf())
    assert outcome.status == 2
    assert "is not a dogbone record" in outcome.err


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r\n"), ("utf-8", "\r")]
)
def test_a_test_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "clean.toml").write_text(template("lcf"), encoding="utf-8")
    (tmp_path / "saved.toml").write_bytes(template("lcf").replace("\n", newline).encode(encoding))
    assert load_test(tmp_path / "saved.toml").model_dump() == load_test(tmp_path / "clean.toml").model_dump()


@pytest.mark.parametrize(
    ("data", "cure"),
    [
        ('kind = "lcf"\nname = "Сталь"'.encode("cp1251"), "save it as UTF-8"),
        ('kind = "lcf"\nname = "Prüfung"\n'.encode() + b"# \xb0", "save it as UTF-8"),
        (b'```toml\nkind = "lcf"\n```', "take out the lines"),
        ('kind\xa0= "lcf"'.encode(), "no-break space"),
        (b'kind = "lcf"\n[stop]\ncycles = "9"', "with no quotes"),
    ],
)
def test_a_file_that_could_be_misread_is_refused_with_its_cure(dogbone, tmp_path, data, cure):
    (tmp_path / "test.toml").write_bytes(data)
    outcome = dogbone("check", "test.toml")
    assert outcome.status == 2
    assert cure in outcome.err


def test_quantities_in_other_units_give_the_same_test(lcf):
    other = lcf(
        temperature={"target": "1112 degF"}, loading={"strain_range": "0.01 in/in", "frequency": "0.5 /min"}
    )
    test = load_test(other)
    assert (test.temperature.target, test.wave.high, test.wave.period_s) == pytest.approx((600, 0.005, 120))


@pytest.mark.parametrize("kind", kinds())
def test_every_template_passes_check_on_the_simulated_rig(dogbone, kind):
    Path("test.toml").write_text(dogbone("new", kind).out, encoding="utf-8")
    outcome = dogbone("check", "test.toml", "--rig", "sim", "--json")
    assert (outcome.status, outcome.json["warnings"]) == (0, [])
    assert outcome.json["steps"]


def test_check_does_not_ignore_an_option_that_needs_a_rig(lcf, dogbone):
    outcome = dogbone("check", lcf(), "--trace", "trace.txt")
    assert outcome.status == 2
    assert "add --rig" in outcome.err
