import asyncio
import json
import os
import re
import shlex
import tomllib
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from types import SimpleNamespace

import pytest
import tomli_w
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_claims(tmp_path_factory):
    """Keeps claims on instruments apart from those of real tests, and of tests that run in parallel."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DOGBONE_CLAIMS", str(tmp_path_factory.mktemp("claims")))
        yield


@pytest.fixture(scope="session")
def real_data():
    """The folder of public recordings, which is not part of the project."""
    folder = os.environ.get("DOGBONE_REAL_DATA")
    if not folder:
        pytest.skip("DOGBONE_REAL_DATA does not name a folder of real recordings")
    return Path(folder)


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.out, self.err
        return json.loads(self.out)


@pytest.fixture
def dogbone(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder: `dogbone("summary", "a.db").status`."""
    from dogbone.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run


_FENCE = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.fixture
def run_page(dogbone):
    """Follows a page of the manual in an empty folder, and returns what each of its commands printed.

    A block with `title="name"` is saved under that name, a `python` block is executed, and each line of a
    `console` block that starts with `$ dogbone` is run. `# exit N` after a command expects that status.
    """

    def follow(page):
        outcomes, names = [], {}
        for language, info, body in _FENCE.findall(Path(page).read_text(encoding="utf-8")):
            if title := re.search(r'title="([^"]+)"', info):
                Path(title[1]).write_text(body, encoding="utf-8")
            elif language == "python":
                exec(compile(body, str(page), "exec"), names)
            elif language == "console":
                for line in re.findall(r"^\$ (.*)$", body.replace("\\\n", " "), re.MULTILINE):
                    program, *words = shlex.split(line, comments=True)
                    assert program == "dogbone", f"{page}: {line}"
                    target = words[-1] if words[-2:-1] == [">"] else None
                    outcome = dogbone(*(words[:-2] if target else words))
                    expected = re.search(r"# exit (\d+)", line)
                    assert outcome.status == (int(expected[1]) if expected else 0), f"{line}\n{outcome.err}"
                    if target:
                        Path(target).write_text(outcome.out, encoding="utf-8")
                    outcomes.append(outcome)
        return outcomes

    return follow


QUICK = """
kind = "lcf"
[specimen]
diameter = "8 mm"
gauge_length = "10 mm"
modulus = "126.6 GPa"
[temperature]
target = "600 degC"
ramp = "60 K/min"
soak = "2 min"
[loading]
strain_range = "1 %"
frequency = "0.5 cycle/min"
[acquisition]
points_per_cycle = 50
[stop]
cycles = 4
[limits]
force = ["-40 kN", "40 kN"]
strain = ["-2 %", "2 %"]
displacement = ["-5 mm", "5 mm"]
temperature = "650 degC"
"""


@pytest.fixture
def lcf(tmp_path):
    """Writes a short LCF test file. A table given by keyword is merged in; None takes a key out.

    `cold` leaves the furnace out, and `brittle` gives the specimen a life of some tens of cycles; a number
    in its place divides the fatigue coefficient by that, not by 7.
    """

    def write(name="test.toml", cold=False, brittle=False, **tables):
        test = tomllib.loads(QUICK)
        if cold:
            del test["temperature"]
            test["specimen"]["modulus"] = "226 GPa"
            test["limits"]["force"] = ["-60 kN", "60 kN"]
        if brittle:
            material = tomllib.loads(
                (resources.files("dogbone.simulators.materials") / "12cr.toml").read_text()
            )
            material["fatigue"]["coefficient"] = [
                value / (7 if brittle is True else brittle) for value in material["fatigue"]["coefficient"]
            ]
            (tmp_path / "brittle.toml").write_text(tomli_w.dumps(material))
            test |= {"simulation": {"material": "brittle.toml"}, "stop": {}}
        for key, table in tables.items():
            if isinstance(table, dict):
                table = {k: v for k, v in (test.get(key, {}) | table).items() if v is not None}
            test[key] = table
        (tmp_path / name).write_text(tomli_w.dumps({k: v for k, v in test.items() if v is not None}), "utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    """Runs a test file on the simulated rig. `at={seconds: f}` calls `f(supervisor, bench)` at those times.

    To save time the run takes a specimen at 550 °C for cool, unless `cool_C` says otherwise.
    """
    from dogbone.api import running
    from dogbone.daq.record import Record
    from dogbone.daq.session import Hooks

    records = []

    def run(test, *faults, at=None, resume=False, cool_C=550.0, **options):
        monkeypatch.setattr("dogbone.daq.engine.stopping._COOL_C", cool_C)

        def on_start(supervisor):
            bench, loop = supervisor.run._hands.__self__, asyncio.get_running_loop()
            for time_s, action in (at or {}).items():
                loop.call_at(time_s, action, supervisor, bench)

        path, hooks = test if resume else tmp_path / f"{len(records)}.db", Hooks(on_start=on_start)
        if resume:
            running.resume(path, faults=faults, hooks=hooks, **options)
        else:
            running.run(test, "sim", path, faults=faults, hooks=hooks, **options)
        records.append(Record(path))
        return records[-1]

    yield run
    for record in records:
        record.close()


@pytest.fixture
def aftermath():
    """What the simulated rig of a record does in the hours after its run has gone, with nobody there."""
    from dogbone.api.simulated.building import build
    from dogbone.daq.kinds.registry import recorded_test
    from dogbone.simulators import clock

    def look(record):
        async def later():
            bench = build(recorded_test(record), 0)
            bench.restore(saved)
            forces = []
            for _ in range(12):
                await asyncio.sleep(600)
                bench.servo.catch_up()
                forces.append(abs(bench.servo.specimen.force_kN))
            heating = bench.furnace is not None and bench.furnace.heating
            return SimpleNamespace(force_kN=max(forces), heating=heating, servo=bench.servo, bench=bench)

        saved = record.fact("simulated")
        return clock.run(later(), start_s=saved["time_s"])

    return look
