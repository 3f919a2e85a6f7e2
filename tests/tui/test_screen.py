import gc
import threading
import weakref

import numpy as np
import pytest

from dogbone.api import running
from dogbone.daq.kinds.fatigue.analysis import FatigueAnalysis
from dogbone.daq.record import Record
from dogbone.tui import pulse

HOSTILE = "[bold red]x[/] [@click=app.quit]y \x1b[2J[/"
AS_TEXT = "[bold red]x[/] [@click=app.quit]y \ufffd[2J[/"
HEALTHY = {"frame": "ok", "furnace": "ok"}


@pytest.fixture(autouse=True)
def _slow_machines_do_not_look_stale(monkeypatch):
    monkeypatch.setattr(pulse, "_RUN_OVERDUE_S", 100)


def test_a_running_test_shows_its_state_readings_and_margin_at_80_by_24(writer, watching):
    run = writer(limits={"temperature_C": [None, 650], "force_kN": [-40, 40]}).cycle(12)
    readings = {"temperature_C": 599.5, "setpoint_C": 600.0, "force_kN": 10.0, "strain": 0.0025}
    run.beat(cycle=12, readings=readings, health=HEALTHY, time_left_s=7200).event(5, "note", "oil topped up")

    async def scene(user):
        await user.sees("Bar 7", "● RUNNING  cycle", "1:02:05 elapsed", "≤ 2 h left", "✓ frame  ✓ furnace")
        await user.sees("set 600 · ≤650", "limit ±800", "33 % above failure at 225.0 MPa", "failure 225")
        await user.sees("now", "half life", "first", "oil topped up", "q Quit")
        shown = {"Cycle": "12", "Stress, MPa": "200.0", "Strain, %": "0.250", "Temperature, °C": "599.5"}
        assert user.readings == shown
        widgets = list(user.app.screen.query("Panel"))
        run.cycle(2, lambda number: 240 + 0 * number).beat(cycle=14, readings={"temperature_C": 645.0})
        await user.sees("▲ Peak 240.0 MPa", "7 % above", "▲ limit ≤650")
        assert list(user.app.screen.query("Panel")) == widgets

    watching(run.path, scene)


def test_hold_continue_note_and_stop_reach_a_real_run(lcf, tmp_path, watching):
    test, path = lcf(cold=True, stop={"cycles": 100_000}), tmp_path / "run.db"
    run = threading.Thread(target=running.run, args=(test, "sim", path), kwargs={"speed": 100}, daemon=True)
    run.start()
    while run.is_alive() and not path.exists():
        run.join(0.02)

    async def scene(user):
        await user.sees("RUNNING  cycle")
        await user.press("h")
        await user.sees("▲ HELD")
        await user.click("Continue")
        await user.sees("RUNNING", "Hold ")
        await user.answer("n", "a crack at the shoulder")
        await user.press("s")
        await user.click("Stop (y)")
        await user.sees("■ STOPPED", "The operator stopped the test")

    watching(path, scene)
    run.join()
    with Record(path) as record:
        given = record.query("SELECT command, text, outcome FROM commands")
    said = [("hold", ""), ("continue", ""), ("note", "a crack at the shoulder"), ("stop", "")]
    assert given == [(*command, "done") for command in said]


def test_stop_is_not_given_by_enter_escape_or_quitting(writer, watching):
    run = writer().beat()

    async def scene(user):
        for key in ("enter", "escape", "n"):
            await user.sees("s Stop", without=["Keep running"])
            await user.press("s")
            await user.sees("Stop Bar 7?")
            await user.press(key)
        await user.press("q")
        assert user.app.return_code == 0

    watching(run.path, scene)
    with Record(run.path) as record:
        assert (record.status, record.query("SELECT * FROM commands")) == ("running", [])


def test_an_alarm_and_a_prompt_stay_until_the_run_has_taken_the_answer(writer, watching):
    run = writer().beat(alarm="the furnace is 9 K too hot", prompt="hang the weights")

    async def scene(user):
        await user.sees("✖ ALARM", "the furnace is 9 K too hot", "hang the weights")
        await user.press("a")
        await user.until(lambda: run.commands == ["acknowledge"])
        assert "9 K too hot" in user.text
        run.beat(prompt="hang the weights")
        await user.sees("▲ WAITING", "TO DO (then press c): hang the weights", without=["too hot"])
        await user.press("c")
        await user.until(lambda: run.commands == ["acknowledge", "continue"])
        run.recorder.answer(run.recorder.commands[1], "refused: the test is stopping")
        run.beat(health={"furnace": "no reply for 8 s"})
        await user.sees("Continue: refused: the test is stopping", "▲ CHECK", "✖ furnace", "no reply for 8 s")

    watching(run.path, scene)


def test_a_command_that_nobody_answers_is_told_of(writer, watching, monkeypatch):
    monkeypatch.setattr("dogbone.daq.record.reader._ANSWER_WITHIN_S", 0)

    async def scene(user):
        await user.sees("h Hold")
        await user.press("h")
        await user.sees("The run has not answered to hold yet")

    watching(writer().beat().path, scene)


def test_data_that_stop_arriving_look_stale_and_a_dead_run_reads_interrupted(writer, watching):
    run = writer().cycle(3).beat(age_s=180, health=HEALTHY)

    async def scene(user):
        await user.sees("✖ NO DATA", "Nothing new for 3 min", "old reading", without=["✓ frame"])
        run.beat(age_s=170)  # any new beat counts, though its PC's clock is slow
        await user.sees("● RUNNING", without=["old reading"])
        run.recorder.close()
        await user.sees("✖ INTERRUPTED", "dogbone resume", "old reading", without=["Hold"])

    watching(run.path, scene)


def test_the_alarm_of_a_tripped_test_can_be_acknowledged_with_no_run_left(writer, watching):
    path = writer().cycle(3).beat(alarm="the extensometer slipped").end("tripped", "the extensometer slipped")

    async def scene(user):
        await user.sees("✖ TRIPPED", "ALARM")
        await user.press("a")
        await user.sees("✖ TRIPPED", "The extensometer slipped", without=["ALARM"])

    watching(path, scene)


def test_a_finished_test_shows_its_life_and_can_be_stepped_through(failed, watching):
    async def scene(user):
        async def at(cycle):
            await user.until(lambda: user.readings.get("Cycle") == str(cycle))

        await user.sees("■ FINISHED", "The bar has failed", without=["Hold", "Stop"])
        assert user.readings["Cycles to failure"] == "58"
        assert user.readings["½-life peak, MPa"] == "371.0"
        await user.answer("g", "30")
        await user.sees("‖ PAUSED  cycle", "Peak 370.0 MPa", without=["The bar has failed"])
        await user.press("left", "left", "right")
        await at(29)
        await user.answer("g", "soon")
        await user.sees("Write a cycle, as 250")
        await user.press("escape")
        await user.answer("g", "1.6 min")
        await at(10)
        await user.pilot.click("#place", offset=(12, 0))
        await at(2)
        await user.press("end")
        await user.sees("■ FINISHED")

    watching(failed, scene)


def test_a_record_plays_from_its_start_at_a_speed_that_keys_change(failed, watching):
    async def scene(user):
        await user.sees("▶ PLAYING", "Speed 0.5×", "0:00:0")
        await user.press("space", "minus")
        await user.sees("‖ PAUSED", "Speed 0.2×")
        await user.press(*["plus"] * 12)
        await user.sees("Speed 2000×")
        await user.press("space")
        await user.sees("■ FINISHED", "0:10:00 of 0:10:00")

    watching(failed, scene, speed=0.5)


def test_playing_waits_at_the_end_of_a_record_that_a_replay_is_still_filling(writer, watching):
    replay = writer(origin="replay")

    async def scene(user):
        await user.sees("PLAYING", without=["Hold", "Stop"])
        replay.cycle(6)
        await user.sees("▶ PLAYING", "0:01:00 of 0:01:00")
        replay.cycle(6).end()
        await user.sees("■ FINISHED", "0:02:00 elapsed")

    watching(replay.path, scene, speed=1e4)


def test_a_running_test_is_never_hidden_behind_its_past(writer, watching):
    async def scene(user):
        await user.sees("● RUNNING")
        await user.press("space", "left", "home")
        await user.pilot.pause(0.2)
        await user.sees("● RUNNING", without=["Speed"])

    watching(writer().cycle(5).beat().path, scene, speed=1)


def test_plots_turn_zoom_and_take_a_logarithmic_axis(failed, watching):
    async def scene(user):
        await user.sees("half life", "failure 277.5")
        await user.click("Peak stress, MPa")
        await user.sees("failure 277.5", " 20 ", " 40 ", without=["half life"])
        await user.press("l")
        await user.sees(" 1 ", " 2 ", " 5 ", " 10 ", without=[" 40 "])
        await user.press("z")
        await user.sees("half life", "failure 277.5")
        await user.press("p")
        await user.sees("Temperature, °C", "Time, min", without=["half life"])

    watching(failed, scene)


def test_the_screen_follows_the_size_of_the_terminal(failed, watching):
    async def scene(user):
        for size, plots in (((160, 50), 5), ((20, 6), 1), ((100, 50), 4), ((80, 24), 2)):
            await user.pilot.resize_terminal(*size)
            await user.until(
                lambda plots=plots: sum(c.display for c in user.app.screen.query("Chart")) == plots
            )
        await user.sees("■ FINISHED", "half life")

    watching(failed, scene)


def test_help_themes_and_the_palette(failed, watching):
    async def scene(user):
        await user.sees("FINISHED")
        await user.press("question_mark")
        await user.sees("Hold the test", "Go to a cycle or a time")
        await user.press("escape", "t")
        await user.until(lambda: min(user.papers) > 0.8)
        await user.press("ctrl+p")
        await user.sees("Go to the start", without=["Hold the test"])
        await user.press(*"dark")
        await user.sees("dark and the light", without=["Go to the start"])
        await user.press("enter")
        await user.until(lambda: max(user.papers) < 0.5)

    watching(failed, scene)


def test_garbage_is_collected_on_a_timer_and_the_screen_lives_on(failed, watching, monkeypatch):
    monkeypatch.setattr("dogbone.tui.app._COLLECT_EVERY_S", 0.2)

    class Knot:
        pass

    async def scene(user):
        knot = Knot()
        knot.itself, alive = knot, weakref.ref(knot)
        gc.collect()  # now it is among the oldest
        del knot
        await user.until(lambda: alive() is None)
        await user.press("question_mark")
        await user.sees("Hold the test")

    watching(failed, scene)


def test_users_text_stays_text_everywhere(writer, watching):
    facts = {"instruments": {"frame": HOSTILE}, "checks": [{"name": "a", "passed": False, "text": HOSTILE}]}
    run = writer(name=HOSTILE, **facts).beat(alarm=HOSTILE, step=HOSTILE).event(1, "note", HOSTILE)

    async def scene(user):
        await user.until(lambda: user.text.count(AS_TEXT[:30]) == 5)  # name, step, alarm, log and instrument
        for key, words in (("e", "Events"), ("i", "✖ failed: "), ("s", "Stop [bold")):
            await user.press(key)
            await user.sees(words, AS_TEXT)
            assert "\x1b" not in user.text
            await user.press("escape")

    watching(run.path, scene, size=(160, 50))


def test_a_record_that_turns_unreadable_says_so_and_the_screen_lives_on(writer, watching):
    run = writer().cycle(3).beat()

    async def scene(user):
        await user.sees("RUNNING")
        with Record(run.path) as record:
            record.query("INSERT INTO blocks VALUES ('samples', 130, 30, 31, 10, '[]', x'00')")
        await user.sees("✖ UNREADABLE", "cannot be read")

    watching(run.path, scene)


def test_a_table_of_peaks_without_times_plays_along_its_cycles(writer, watching):
    replay, count = writer(origin="replay", area_mm2=None), np.arange(1.0, 101)
    peaks = {"cycle": 10 * count, "force_max_kN": 20 - count / 100}
    replay.recorder.add_samples("peaks", peaks)
    replay.recorder.add_findings(FatigueAnalysis().feed("peaks", peaks))
    replay.save(status="finished").recorder.close()

    async def scene(user):
        await user.sees("Peak force, kN", "cycles/s")
        await user.answer("g", "504")
        await user.sees("cycle 500 of 1000", "Peak 19.50 kN")
        await user.answer("g", "2 h")
        await user.sees("This record has no times")

    watching(replay.path, scene)
