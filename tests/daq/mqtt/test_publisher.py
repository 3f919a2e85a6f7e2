import asyncio
import json
import shutil
import socket
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest

from dogbone.api import running
from dogbone.daq.mqtt import broker_of, link, messages, probe_broker, publishing
from dogbone.daq.record import Record, Recorder
from dogbone.daq.session import Hooks
from dogbone.daq.spec.findings import Event, Findings


def commit(recorder):
    recorder.flush()
    recorder.wait()


def test_a_run_publishes_its_status_readings_and_every_cycle(each_broker, dogbone, short_test, until):
    ear = each_broker.ear()
    done = dogbone("run", short_test, "--rig", "sim", "--out", "a.db", "--json", "--mqtt", each_broker.url)
    status = ear.status("finished")
    assert (status["rig"], status["kind"], status["record"]) == ("sim-a", "lcf", "a.db")
    assert status["results"]["cycles"] == done.json["cycles"] == 5
    with Record("a.db") as record:
        peaks = record.table("cycles")["stress_max_MPa"].tolist()
    until(lambda: [row["stress_max_MPa"] for one in ear.on("cycles") for row in one["rows"]] == peaks)
    assert "force_kN" in ear.on("readings")[-1]["readings"]
    assert each_broker.ear().status("finished") == status  # retained, and no will in its place


def test_killing_the_broker_in_mid_test_changes_nothing_in_the_record(broker, short_test, tmp_path, until):
    heard, ear = [], broker.ear()

    def kill():
        ear.status("running")
        broker.kill()
        until(lambda: any(event.kind == "mqtt" for event in heard))

    hooks = Hooks(heard.append, lambda _: asyncio.get_running_loop().call_at(400, kill))
    with_broker = running.run(short_test, "sim", tmp_path / "a.db", mqtt=broker.url, hooks=hooks)
    assert running.run(short_test, "sim", tmp_path / "b.db") == with_broker
    assert with_broker["status"] == "finished"
    with Record(tmp_path / "a.db") as first, Record(tmp_path / "b.db") as second:
        for table in ("blocks", "cycles", "events"):
            assert first.query(f"SELECT * FROM {table}") == second.query(f"SELECT * FROM {table}")
        assert first.cycle(1)["time_s"] < 400 < first.cycle(5)["time_s"]


def test_after_an_outage_come_the_status_the_alarms_and_a_bounded_backlog(broker, recorder, until):
    heard, back = [], threading.Event()

    def hear(event):
        heard.append(event.message)
        back.wait()  # holds the publisher until someone listens again

    with publishing(recorder.path, broker.url, hear):
        broker.ear().status("running")
        broker.kill()
        recorder.add_event(Event(1, "trip", "too hot"))
        commit(recorder)
        until(lambda: heard)
        for number in range(300):
            recorder.add_event(Event(2, "warning", f"drift {number}"))
        recorder.add_findings(Findings({"cycles": {"cycle": np.arange(1.0, 5001)}}))
        recorder.add_findings(Findings({"cracks": {"crack_mm": np.array([10.5, np.nan])}}))
        recorder.set(status="tripped", reason="too hot")
        commit(recorder)
        ear = broker.start().ear()
        back.set()
        until(lambda: ear.on("cracks"))
    assert ear.status("tripped")["reason"] == "too hot"
    assert [one["message"] for one in ear.on("alarms")] == [
        "too hot",
        *(f"drift {n}" for n in range(200, 300)),
    ]
    assert [row["cycle"] for one in ear.on("cycles") for row in one["rows"]] == list(range(4001, 5001))
    assert [one["skipped"] for one in ear.on("cycles")] == [4000] + 9 * [0]
    assert [row["crack_mm"] for row in ear.on("cracks")[0]["rows"]] == [10.5, None]
    assert ["out of reach" in heard[0], "reached again" in heard[1], len(heard)] == [True, True, 2]


def test_a_killed_run_leaves_its_will(each_broker, short_test, tmp_path):
    ear = each_broker.ear()
    command = ["run", short_test, "--rig=sim", "--speed=1", f"--mqtt={each_broker.url}/frame-9", "--out=a.db"]
    quiet = {"stdin": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-m", "dogbone.cli", *command], cwd=tmp_path, **quiet) as run:
        try:
            ear.status("running")
        finally:
            run.kill()
    ear.status("offline")
    will = each_broker.ear().status("offline")
    assert (will["rig"], will["host"]) == ("frame-9", socket.gethostname())


def test_a_resume_publishes_as_the_same_test_and_repeats_no_alarm(broker, dogbone, short_test):
    ear, options = broker.ear(), ("--mqtt", broker.url, "--yes")
    fault = "--fault=hydraulics-trip@6min"
    assert dogbone("run", short_test, "--rig=sim", "--out=a.db", fault, *options).status == 3
    tripped, alarms = ear.status("tripped"), ear.on("alarms")
    assert "trip" in [alarm["kind"] for alarm in alarms]
    assert dogbone("resume", "a.db", *options).status == 0
    assert ear.status("finished")["test"] == tripped["test"]
    assert ear.on("alarms") == alarms


def test_a_broker_that_never_answers_holds_up_the_exit_only_briefly(recorder, monkeypatch):
    monkeypatch.setattr(link, "_FAREWELL_S", 0.1)
    monkeypatch.setattr(link, "_ANSWER_S", 0.5)
    heard = []
    with socket.create_server(("127.0.0.1", 0)) as mute:
        with publishing(recorder.path, f"mqtt://127.0.0.1:{mute.getsockname()[1]}", heard.append):
            pass
        [waiting] = [thread for thread in threading.enumerate() if thread.name == "mqtt"]
        assert waiting.daemon
        waiting.join()
    assert "has not confirmed" in heard[0].message
    assert "does not answer" in heard[1].message


def test_readings_keep_to_their_rate_while_an_alarm_does_not_wait(broker, recorder, until):
    ear = broker.ear()
    recorder.set(live={"wall_s": 1, "readings": {"force_kN": 0}})
    commit(recorder)
    with publishing(recorder.path, replace(broker_of(broker.url), interval_s=3600)):
        until(lambda: ear.on("readings"))
        for beat in range(2, 6):
            recorder.set(live={"wall_s": beat, "readings": {"force_kN": beat}, "alarm": f"hot {beat}"})
            commit(recorder)
            until(lambda beat=beat: ear.on("status")[-1]["alarm"] == f"hot {beat}")
        assert len(ear.on("readings")) == 1
    assert ear.status("interrupted")["readings"] == {"force_kN": 5}


@pytest.mark.parametrize("name", ["a/b", "+", "#", "50 % rig\n\0\x1b[2J", "시험기 \uffff"])
def test_any_rig_name_is_one_level_of_the_topic(broker, tmp_path, name):
    ear = broker.ear()
    with publishing(tmp_path / "a.db", broker.url):
        Recorder(tmp_path / "a.db", {"origin": "run", "rig_name": name, "status": "finished"}).close()
    ear.status("finished")
    root, rig, _ = ear.messages[0].topic.split("/")
    assert (root, unquote(rig)) == ("dogbone", name)


def test_a_replay_does_not_pass_for_the_rig_that_made_its_record(recorder):
    recorder.set(origin="replay")
    commit(recorder)
    assert messages.Outbox(recorder.path, None, 0).will().topic == "dogbone/replay-a/status"


def test_a_replay_publishes_its_life_even_when_its_record_is_not_kept(broker, dogbone):
    peaks = "".join(f"{n},{10 if n < 80 else 7},-10\n" for n in range(1, 91))
    Path("weld.csv").write_text(f"Cycle,Max force (kN),Min force (kN)\n{peaks}")
    assert dogbone("replay", "weld.csv", "--mqtt", broker.url).status == 0
    status = broker.ear().status("finished")
    assert (status["rig"], status["results"]["failure_cycle"]) == ("replay-weld", 80)


def test_nothing_is_published_for_a_record_that_was_never_made(broker, tmp_path):
    heard, ear = [], broker.ear()
    with publishing(tmp_path / "none.db", broker.url, heard.append):
        pass
    assert (heard, ear.messages) == ([], [])


def test_the_publisher_subscribes_to_nothing(idle_broker, recorder, tmp_path):
    if idle_broker.program != "mosquitto":
        pytest.skip("it reads Mosquitto's log")
    idle_broker.start(f"allow_anonymous true\nlog_type all\nlog_dest file {tmp_path / 'log'}")
    with publishing(recorder.path, idle_broker.url):
        pass
    log = (tmp_path / "log").read_text()
    assert "Received PUBLISH" in log
    assert "SUBSCRIBE" not in log


def test_it_works_where_the_default_loop_has_no_add_reader(broker, recorder, monkeypatch):
    monkeypatch.setattr(asyncio.events, "new_event_loop", asyncio.BaseEventLoop)  # as on Windows
    with publishing(recorder.path, broker.url):
        assert broker.ear().status("running")["name"] == "Weld 7"


def test_tls_and_a_password_from_the_environment(idle_broker, dogbone, short_test, monkeypatch):
    if idle_broker.program != "mosquitto" or not (
        shutil.which("openssl") and shutil.which("mosquitto_passwd")
    ):
        pytest.skip("it needs Mosquitto and OpenSSL")
    here, secret = Path.cwd(), "s3cret-word"
    key = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem -out ca.pem"
    names = ["-subj", "/CN=lab", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(["openssl", *key.split(), *names], check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-c", "-b", "users", "anna", secret], check=True, capture_output=True)
    idle_broker.start(f"certfile {here}/ca.pem\nkeyfile {here}/key.pem\npassword_file {here}/users")
    url = f"mqtts://anna@127.0.0.1:{idle_broker.port}"
    monkeypatch.setenv("DOGBONE_MQTT_PASSWORD", "wrong")
    assert "certificate is not trusted" in probe_broker(broker_of(url))
    monkeypatch.setenv("DOGBONE_MQTT_CA", "ca.pem")
    assert "refuses the login" in probe_broker(broker_of(url))
    monkeypatch.setenv("DOGBONE_MQTT_PASSWORD", secret)
    assert probe_broker(broker_of(url)) is None
    done = dogbone("run", short_test, "--rig=sim", "--out=a.db", "--mqtt", url)
    assert "broker" not in done.err
    assert secret not in done.out + done.err + repr(broker_of(url))
    assert secret.encode() not in Path("a.db").read_bytes()


def test_check_warns_of_a_broker_that_is_away(idle_broker, short_test):
    assert "out of reach" in running.check(short_test, "sim", mqtt=idle_broker.url).warnings[-1]
    assert not running.check(short_test, "sim", mqtt=idle_broker.start().url).warnings


def test_the_manual_names_every_key_of_every_message(recorder):
    recorder.set(live={"wall_s": time.time()})
    recorder.add_event(Event(1, "alarm", "hot"))
    recorder.add_findings(Findings({"cycles": {"cycle": np.ones(1)}, "cracks": {"crack_mm": np.ones(1)}}))
    commit(recorder)
    outbox = messages.Outbox(recorder.path, None, 0)
    made = [outbox.will(), *outbox.urgent(last=False), *outbox.routine()]
    page = (Path(__file__).parents[3] / "docs/mqtt.md").read_text(encoding="utf-8")
    words = {word for one in made for word in (one.topic.split("/")[2], *json.loads(one.payload))}
    assert {"status", "readings", "cycles", "cracks", "alarms"} <= words
    assert [word for word in words if f"`{word}`" not in page] == []
