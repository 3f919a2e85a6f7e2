"""Records that a user has added to, that another program holds, or that are damaged."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from dogbone.daq.base.errors import InputError
from dogbone.daq.kinds.registry import template
from dogbone.daq.record import Record, Recorder, lock, schema

ADDITIONS = """
CREATE TABLE my_notes (what TEXT, size REAL);
INSERT INTO my_notes VALUES ('a pit', 0.2), ('a scratch', 1.5);
CREATE VIEW my_peaks AS SELECT cycle, stress_max_MPa FROM cycles;
CREATE INDEX my_index ON cycles (stress_max_MPa DESC);
ALTER TABLE cycles ADD remark TEXT;
ALTER TABLE cycles ADD photo;
UPDATE cycles SET remark = 'a noise', photo = x'ff00' WHERE cycle <= 4;
ALTER TABLE events ADD seen_by TEXT;
ALTER TABLE facts ADD remark TEXT;
UPDATE facts SET remark = 'checked' WHERE key = 'status';
ALTER TABLE blocks ADD remark TEXT;
ALTER TABLE commands ADD remark TEXT;
"""

COMMANDS = {
    "summary": ("--json",),
    "export": ("--table", "cycles", "--out", "cycles.csv"),
    "report": ("--out", "report.html"),
    "replay": ("--headless",),
    "note": ("a note",),
    "resume": ("--yes",),
}


def fact(key, stored):
    return f"UPDATE facts SET value = '{stored}' WHERE key = '{key}'"


# The edit, the words that name it, and the commands that cannot do without what it has spoilt.
DAMAGE = [
    (fact("results", "{"), 'fact "results"', "summary report resume"),
    (fact("results", '{"cycles": "many"}'), 'fact "results"', "summary report resume"),
    (fact("ranges", "[1, 2]"), 'fact "ranges"', "summary report replay note resume"),
    (fact("status", "running"), 'fact "status"', "summary report resume"),
    (fact("area_mm2", '"54"'), 'fact "area_mm2"', "summary report replay resume"),
    (fact("started", '"Monday"'), 'fact "started"', "report resume"),
    (fact("memory.zeroed", "yes"), 'fact "memory.zeroed"', "report replay resume"),
    ("UPDATE cycles SET stress_max_MPa = 'n/a'", 'column "stress_max_MPa"', "summary export report resume"),
    (
        "UPDATE cycles SET cycle = 'two' WHERE cycle = 2",
        'row 2 of the table "cycles"',
        "export report resume",
    ),
    (
        "UPDATE events SET time_s = 'noon' WHERE rowid = 3",
        'row 3 of the table "events"',
        "report replay resume",
    ),
    ("UPDATE blocks SET data = 'gone'", "block", "report replay resume"),
    ("UPDATE blocks SET rows = rows - 1", "does not fit", "report replay resume"),
    ("DROP TABLE cycles", "table", "summary export report resume"),
]


def edit(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def dump(path):
    with closing(sqlite3.connect(path)) as connection:
        return list(connection.iterdump())


def test_what_a_user_has_added_survives_a_resume_and_hinders_no_command(released, dogbone):
    path = released("lcf", "interrupted")
    edit(path, ADDITIONS)
    for command, options in COMMANDS.items():
        outcome = dogbone(command, path, *options)
        assert outcome.status == 0, outcome.err
    with Record(path) as record:
        assert (record.status, record.summary()["cycles"]) == ("finished", 8)
        assert record.query("SELECT * FROM my_notes") == [("a pit", 0.2), ("a scratch", 1.5)]
        assert record.query("SELECT count(*) FROM my_peaks") == [(8,)]
        assert record.query("SELECT cycle FROM cycles WHERE remark = 'a noise'") == [(1,), (2,), (3,)]
        assert record.query("SELECT remark FROM facts WHERE key = 'status'") == [("checked",)]
    assert "remark" not in Path("cycles.csv").read_text()
    assert 'column "what"' in dogbone("export", path, "--table", "my_notes", "--out", "notes.csv").err


def test_a_users_table_survives_though_another_kind_has_one_of_that_name(lcf, simulate):
    stopped = simulate(
        lcf(cold=True), at={400: lambda supervisor, _: supervisor.bookkeeper.handle_command("stop")}
    )
    edit(stopped.path, "CREATE TABLE growth (a REAL); INSERT INTO growth VALUES (1)")
    record = simulate(stopped.path, resume=True)
    assert (record.status, record.query("SELECT * FROM growth")) == ("finished", [(1,)])


@pytest.mark.parametrize(("script", "words", "hindered"), DAMAGE)
def test_damage_is_named_by_each_command_that_meets_it(script, words, hindered, released, dogbone):
    path = released("lcf", "interrupted")
    edit(path, script)
    for command in hindered.split():
        before = dump(path)
        outcome = dogbone(command, path, *COMMANDS[command])
        assert (outcome.status, words in outcome.err) == (2, True), (command, outcome.err)
        assert dump(path) == before
    assert not lock.is_taken(path)


def test_the_cure_for_text_among_the_results_works(released, dogbone):
    path = released("lcf", "finished")
    edit(path, "UPDATE cycles SET stress_max_MPa = 'n/a'")
    assert "dogbone replay" in dogbone("summary", path).err
    again = dogbone("replay", path, "--headless", "--json").json
    assert again["half_life"]["stress_max_MPa"] == pytest.approx(325, abs=1)


@pytest.mark.parametrize("command", ["resume", "note"])
def test_a_record_that_another_program_has_locked_is_refused_and_stays_free(
    command, released, dogbone, monkeypatch
):
    monkeypatch.setattr(schema, "_BUSY_S", 0.01)
    path = released("tensile", "interrupted")
    with closing(sqlite3.connect(path)) as foreign:
        foreign.execute("BEGIN IMMEDIATE")
        outcome = dogbone(command, path, *COMMANDS[command])
        assert (outcome.status, "is busy, as another program has locked it" in outcome.err) == (2, True)
        with pytest.raises(InputError, match="is busy") as kept:  # its traceback would keep a leaked lock
            Recorder(path)
        assert not lock.is_taken(path), kept
    assert dogbone(command, path, *COMMANDS[command]).status == 0


def test_commands_are_heard_while_a_users_trigger_refuses_every_write(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    path = tmp_path / "a.db"
    recorder = Recorder(path, {"test_file": template("lcf")})
    edit(path, "CREATE TRIGGER mine BEFORE INSERT ON facts BEGIN SELECT raise(ABORT, 'frozen'); END")
    recorder.set(name="late")
    recorder.flush()
    recorder.wait()
    with Record(path) as record:
        record.give("stop")
    with pytest.raises(OSError, match=r"\(frozen\); what it lacks is in") as error:
        recorder.close()
    assert [command.command for command in recorder.commands] == ["stop"]
    with Record(str(error.value).rpartition(" is in ")[2]) as rest:
        assert (rest.fact("name"), rest.fact("test_file")) == ("late", template("lcf"))
