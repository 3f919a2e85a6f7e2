import logging
import os
import select
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from dogbone.cli import log

RIG = """
[frame]
driver = "labjack-t7"
address = "127.0.0.1:{0}"
stream_address = "localhost:{0}"
inputs.force = {{ terminal = "AIN0", scale = "10 kN/V" }}
inputs.strain = {{ terminal = "AIN1", scale = "0.25 %/V" }}
inputs.displacement = {{ terminal = "AIN2", scale = "1 mm/V" }}
command = {{ terminal = "DAC0", zero_volts = "2.5 V", scale = {{ force = "30 kN/V", strain = "1 %/V" }} }}
watchdog = {{ timeout = "2 s", interlock_line = "FIO0" }}
mode_line = "FIO1"
"""


@pytest.fixture
def dead_port():
    """A port of our own that refuses every connection."""
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield bound.getsockname()[1]


@pytest.mark.parametrize(
    ("words", "levels"),
    [
        ("check test.toml", set()),
        ("--verbose check test.toml", {"INFO"}),
        ("check test.toml --verbose", {"INFO"}),
        ("check -vv test.toml", {"INFO", "DEBUG"}),
        ("-v check test.toml -v", {"INFO", "DEBUG"}),
    ],
)
def test_verbose_counts_before_and_after_the_commands_name(dogbone, lcf, dead_port, words, levels):
    lcf(cold=True)
    Path("rig.toml").write_text(RIG.format(dead_port))
    done = dogbone(*words.split(), "--rig", "rig.toml")
    assert {level for level in ("INFO", "DEBUG") if f" {level} dogbone." in done.err} == levels
    for step in ("test.toml: ", f"claimed 127.0.0.1:{dead_port}", "frame cannot be connected"):
        assert any(step in line for line in done.err.splitlines() if " INFO " in line) == bool(levels)
    assert done.err.splitlines()[-1].startswith("dogbone: rig.toml: frame: ")
    assert "INFO" not in done.out


def test_a_command_within_a_command_takes_it_too(dogbone):
    assert " INFO dogbone.cli.log: dogbone " in dogbone("life", "fit", "missing.csv", "-v").err


def test_the_broker_is_logged_without_its_password(dogbone, lcf, dead_port, monkeypatch):
    monkeypatch.setenv("DOGBONE_MQTT_PASSWORD", "hunter2")
    test = lcf(cold=True, stop={"cycles": 1})
    said = dogbone("-vv", "run", test, "--rig", "sim", "--mqtt", f"mqtt://anna@127.0.0.1:{dead_port}").err
    assert f"no connection to mqtt://127.0.0.1:{dead_port}" in said
    said += dogbone(
        "-vv", "run", test, "--rig", "sim", "--mqtt", f"mqtt://a:hunter2@127.0.0.1:{dead_port}"
    ).err
    assert "hunter2" not in said


def test_an_event_is_shown_once(dogbone, lcf):
    done = dogbone(
        "run", lcf(cold=True, stop={"cycles": 1}), "--rig", "sim", "--operator", "note Hello@9s", "-v"
    )
    assert done.err.count("Hello") == 1


def test_only_the_engines_events_give_way_to_the_progress_lines(capsys):
    engine = logging.getLogger("dogbone.daq.engine.journal")
    with log.to_stderr():
        log.show_more(2)
        with log.without_events():
            engine.info("an event")
            engine.debug("a detail")
        engine.info("afterwards")
    said = capsys.readouterr().err
    assert [words in said for words in ("an event", "a detail", "afterwards")] == [False, True, True]


def test_users_text_cannot_steer_the_terminal_or_pass_for_a_line_of_the_log(capsys):
    with log.to_stderr():
        logging.getLogger("dogbone.any").warning("read %s", "a\x1b[2J\n2026 INFO b")
    assert capsys.readouterr().err.endswith("read a\ufffd[2J\n    2026 INFO b\n")


def test_a_full_pipe_stalls_nobody_and_what_was_left_out_is_counted(monkeypatch):
    reading, writing = os.pipe()
    lines, sent = [], 30_000  # far more than the pipe and the queue hold together
    with os.fdopen(reading, encoding="utf-8") as pipe:
        reader = threading.Thread(target=lambda: lines.extend(pipe))
        with os.fdopen(writing, "w", encoding="utf-8") as stderr, monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", stderr)
            with log.to_stderr():
                for _ in range(sent):
                    logging.getLogger("dogbone.any").warning("a retry")
                reader.start()
        reader.join()
    left_out = sum(int(line.split(": ")[1].split()[0]) for line in lines if "left out" in line)
    assert left_out > 0
    assert left_out + sum("a retry" in line for line in lines) == sent


def test_the_library_is_silent_until_logging_is_configured():
    script = "import dogbone, logging; w = logging.getLogger('dogbone.daq').warning; "
    script += "w('unasked'); logging.basicConfig(); w('asked for')"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stderr == "WARNING:dogbone.daq:asked for\n"


def test_a_test_under_a_screen_logs_beside_its_record(lcf, tmp_path):
    pty = pytest.importorskip("pty", reason="needs a pseudo-terminal")
    (port, line), seen = pty.openpty(), bytearray()

    def read_until(words):
        while words not in seen:
            assert select.select([port], [], [], 60)[0], seen
            seen.extend(os.read(port, 65536))

    lcf(cold=True, name="test.toml", stop={"cycles": 1})
    words = ["run", "test.toml", "--rig", "sim", "--out", "a.db", "--speed", "max", "-vv"]
    command = [sys.executable, "-m", "dogbone.cli", *words]
    with subprocess.Popen(
        command, stdin=line, stdout=subprocess.DEVNULL, stderr=line, cwd=tmp_path
    ) as process:
        try:
            read_until(b"FINISHED")
            os.write(port, b"q")
            read_until(b"The test's log is a.db.log")
            assert process.wait(60) == 0
        finally:
            process.kill()
            os.close(port)
            os.close(line)
    written = (tmp_path / "a.db.log").read_text(encoding="utf-8")
    assert "frame is connected" in written
    assert " DEBUG " in written
