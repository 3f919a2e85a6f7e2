"""The manual's plug-in, installed by pip and used by another process."""

import json
import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

from dogbone.api import plugins
from dogbone.daq.record import Record
from dogbone.daq.spec.stored_view import from_fact

PAGE = (Path(__file__).parents[2] / "docs/plugins.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r'^```\w* title="([^"]+)"\n(.*?)^```$', PAGE, re.MULTILINE | re.DOTALL))


@pytest.fixture(scope="module")
def with_plugin(tmp_path_factory):
    folder, project = tmp_path_factory.mktemp("plugin"), tomllib.loads(FILES["pyproject.toml"])["project"]
    points = "".join(
        f"[{group}]\n" + "".join(f"{name} = {value}\n" for name, value in names.items())
        for group, names in project["entry-points"].items()
    )
    wheel, info = folder / "dogbone_proof-1.0-py3-none-any.whl", "dogbone_proof-1.0.dist-info"
    with zipfile.ZipFile(wheel, "w") as archive:  # built by hand, as a build tool would have to be fetched
        archive.writestr("proof.py", FILES["proof.py"])
        archive.writestr(
            f"{info}/METADATA", f"Metadata-Version: 2.1\nName: {project['name']}\nVersion: 1.0\n"
        )
        archive.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        archive.writestr(f"{info}/entry_points.txt", points)
        archive.writestr(f"{info}/RECORD", "")
    pip = [
        "-m",
        "pip",
        "install",
        "-q",
        "--no-index",
        "--disable-pip-version-check",
        "--target",
        folder / "site",
    ]
    subprocess.run([sys.executable, *pip, wheel], check=True, capture_output=True)
    path = os.pathsep.join(filter(None, (str(folder / "site"), os.environ.get("PYTHONPATH"))))

    def dogbone(*words):
        command = [sys.executable, "-m", "dogbone.cli", *map(str, words)]
        done = subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, capture_output=True, cwd=folder)
        assert done.stdout, done.stderr
        return done.stdout.decode()

    return dogbone


def test_the_example_is_short_and_the_page_names_all_that_is_public():
    assert len(FILES["proof.py"].splitlines()) < 80
    assert re.findall(r"^(?:from|import) (dogbone\S*)", FILES["proof.py"], re.MULTILINE) == ["dogbone.api"]
    assert [name for name in plugins.__all__ if not re.search(rf"\b{name}\b", PAGE)] == []


def test_a_plugged_in_kind_runs_resumes_and_is_shown_without_its_package(with_plugin, dogbone, tmp_path):
    path = tmp_path / "proof.db"
    killed = json.loads(with_plugin("demo", "proof", "--json", "--out", path, "--fault", "kill@110s"))
    assert killed["status"] == "interrupted"
    summary = json.loads(with_plugin("resume", path, "--yes", "--json"))
    # Hollomon's law of the simulated steel, 777.6 MPa at 0.2 % with n = 0.045, in true stress and strain.
    assert 830 * (1 + summary["set_strain"]) == pytest.approx(
        777.6 * (summary["set_strain"] / 0.002) ** 0.045, rel=0.01
    )
    with Record(path) as record:
        assert record.table("unloadings")["stress_reached_MPa"].tolist() == [600, 750, 800, 830]
        assert record.table("steps")["do"].tolist() == ["proof"] * 4
        assert from_fact(record.fact("view")).readings == ("stress_MPa", "strain", "set_strain")
    assert dogbone("report", path, "--out", "report.html").status == 0
    report = Path("report.html").read_text(encoding="utf-8")
    assert ("Proof loading" in report, "Permanent set" in report, report.count("<img") >= 2) == (True,) * 3
    assert (
        '"proof" is not a kind of test' in dogbone("resume", path, "--yes").err + dogbone("new", "proof").err
    )


def test_a_plugged_in_step_runs_in_a_procedure(with_plugin, tmp_path):
    text = re.sub(
        r"stresses = .*",
        'steps = [{ do = "proof", stress = "700 MPa", until = "stress > 300 MPa" }]',
        with_plugin("new", "proof"),
    )
    (tmp_path / "test.toml").write_text(text.replace('kind = "proof"', 'kind = "procedure"'), "utf-8")
    with_plugin("run", tmp_path / "test.toml", "--rig", "sim", "--out", tmp_path / "a.db")
    with Record(tmp_path / "a.db") as record:
        assert record.table("steps")["ended_by"].tolist() == ["stress > 300 MPa"]
        assert 300 < record.summary()["channels"]["stress_MPa"]["max"] < 300 + 2 * 35  # two ticks of its ramp
