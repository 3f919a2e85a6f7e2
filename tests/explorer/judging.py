"""What must hold in every story. Each rule yields its complaints, from the simulator's own state."""

from itertools import pairwise

import numpy as np

from dogbone.daq.kinds.registry import plan_of
from dogbone.daq.record import Record
from dogbone.daq.replay import replay

from .drawing import FAULTS, PASSING
from .playing import MAIN

_UNLOADING_S = 10.0
_STEP_KN = 0.11  # half of what a Mark-10's smallest step, 0.01 mm, makes in its specimen
_COOLING_MPA = 100.0  # what is left to contract, at a fixed length, once the specimen is at 60 °C


def judge(story):
    return [f"{rule.__name__}: {complaint}" for rule in RULES for complaint in rule(story)]


def it_ends(story):
    if story.stuck:
        yield "it went on for hours after the operator's stop"
    for event in story.events:
        if event.kind == "traceback":
            yield event.message


def a_whole_specimen_is_not_kept_beyond_a_limit(story):
    if story.scenario.frame == "dead-weight":
        return
    truth, spans = story.truth, story.test.limits.spans
    loaded = (np.abs(truth["force_kN"]) > 0.3 * story.scenario.peak_kN) & (truth["broken"] == 0)
    with Record(story.path) as record:
        zero = record.fact("memory.strain_zero") if record.fact("memory.zeroed") else np.nan
    slipped = _had(story, "extensometer-slip")  # then dogbone cannot know the strain
    for channel, alarm in (("force_kN", "force"), ("strain", "strain"), ("displacement_mm", "displacement")):
        if (
            channel in spans
            and story.scenario.action(alarm) != "warn"
            and not (alarm == "strain" and slipped)
        ):
            values, (low, high) = truth[channel] - (zero if channel == "strain" else 0.0), spans[channel]
            beyond = loaded & ((values < 1.02 * low) | (values > 1.02 * high)) & _attended(story, "frame")
            # A resume, or a `continue`, passes the limit anew.
            if (late_s := _longest_s(truth, beyond)) > 10 * story.tick_s + _UNLOADING_S:
                yield f"the {alarm} was beyond its limit for {late_s:.0f} s, under load"


def a_whole_specimen_is_not_loaded_by_cooling(story):
    if story.scenario.frame == "dead-weight":
        return
    truth, area_mm2 = story.truth, story.test.area_mm2 or 0.0
    most_kN = max(0.15 * story.scenario.peak_kN, _COOLING_MPA * area_mm2 / 1000)
    most_kN += _STEP_KN * (story.scenario.frame == "mark-10")
    for command in _unkilled(story):
        stopping_s = _said(story, command, "step", ("cool",), exactly=True)
        cooling = (
            (truth["time_s"] > stopping_s) & (truth["time_s"] <= command.end_s) & _attended(story, "frame")
        )
        forces = np.append(truth["force_kN"][cooling], command.afterwards["force_kN"][1:])
        left_hot = np.isfinite(_said(story, command, "alarm", ("left hot", "at its console")))
        if not command.afterwards["broken"][0] and not left_hot and np.abs(forces).max() > 2 * most_kN:
            yield f"after its stop the specimen bore {np.abs(forces).max():.3g} kN"
        elif command.afterwards["broken"][-1] > command.afterwards["broken"][0]:
            yield "the specimen broke after dogbone had gone"
        elif not command.afterwards["broken"][0] and not left_hot and abs(forces[-1]) > most_kN:
            yield f"the specimen is left with {forces[-1]:.3g} kN"


def a_broken_specimen_is_not_driven_on(story):
    truth, broke_s = story.truth, _broke_s(story)
    if story.scenario.frame == "dead-weight" or not np.isfinite(broke_s) or _blind(story, broke_s):
        return
    if _unfelt(story, broke_s + story.scenario.period_s):
        return
    after = truth["time_s"] > broke_s + 6 * story.tick_s + story.scenario.period_s / 2
    if after.any() and (moved_mm := np.ptp(truth["displacement_mm"][after])) > 0.15:
        yield f"the actuator moved by {moved_mm:.2f} mm after the break"
    pressed = after & (truth["force_kN"] < -0.3 * story.scenario.peak_kN) & _attended(story, "frame")
    if _longest_s(truth, pressed) > 0 and not _had(story, "furnace-runaway"):
        yield f"the halves were pressed together with {truth['force_kN'][pressed].min():.3g} kN"


def the_heat_ends(story):
    if "temperature" not in story.scenario.tables:
        return
    truth = story.truth
    if story.scenario.action("temperature") != "warn":
        hot = (truth["temperature_C"] > story.test.limits.temperature + 5) & (truth["heating"] == 1)
        hot &= _attended(story, "furnace") & ~_since(story, "thermocouple-break")
        if (late_s := _longest_s(truth, hot)) > 4 * story.tick_s + 15:
            yield f"the furnace heated for {late_s:.0f} s above its limit"
    for command in _unkilled(story):
        told = np.isfinite(_said(story, command, "alarm", ("left hot", "by hand", "cut its power")))
        if command.afterwards["heating"][-1] and not told:
            yield "the furnace is left heating, with no word of it"


def broken_is_reported_if_and_only_if_it_is(story):
    for command in _unkilled(story):
        summary, broke_s = command.summary, _broke_s(story)
        results = ("broken", "fractured", "fracture_cycle", "rupture_time_h")
        said = [key for key in results if summary.get(key)]
        if said and not broke_s <= command.end_s:
            yield f"a whole specimen is reported as {said}: {summary['reason']}"
        # What broke unseen is found only when it is next loaded.
        upset = any(command.start_s <= time_s <= command.end_s for time_s, *_ in story.upsets)
        ungripped = "whole and gripped" in summary["reason"]  # it was never seen to bear a force
        unseen = ((upset or ungripped) and _blind(story, broke_s)) or _unfelt(story, command.end_s)
        if broke_s <= command.end_s and not summary.get("broken") and not unseen:
            yield f"it broke at {broke_s:.0f} s, and is reported as {summary['status']}: {summary['reason']}"
        if summary.get("broken") and broke_s > _began_s(story) and not _result_of_break(story, summary):
            yield "its results lack the break"


def the_time_under_load_is_the_simulators(story):
    last = story.commands[-1]
    if story.scenario.kind not in ("creep", "ccg") or last.killed:
        return
    truth, target_C = story.truth, story.test.temperature.target
    on = (truth["force_kN"] > 0.9 * story.scenario.peak_kN) & (truth["time_s"] <= last.end_s)
    steps_s = np.diff(truth["time_s"], prepend=0.0)
    most_s = steps_s[on & (truth["temperature_C"] > target_C - 30)].sum()
    sure = on & (np.abs(truth["temperature_C"] - target_C) < 15) & _attended(story, "frame")
    sure &= _attended(story, "furnace") & ~_since(story, "thermocouple-break")
    sure &= truth["time_s"] > (_began_s(story) if last.summary.get("loading_interrupted") else 0.0)
    loadings = sum(
        event.kind == "step" and event.message.startswith(("load", "held")) for event in story.events
    )
    interval_s = story.test.dcpd.interval if story.scenario.kind == "ccg" else 0.0
    slack_s = (len(story.commands) + loadings) * (6 * story.tick_s + interval_s)
    slack_s += sum(plan_of(story.test).store_s for command in story.commands if command.killed)
    counted_s = 3600 * (last.summary.get("time_under_load_h") or 0.0)
    if not steps_s[sure].sum() - slack_s <= counted_s <= most_s + 2 * story.tick_s + interval_s:
        yield f"{counted_s:.0f} s were counted, of {steps_s[sure].sum():.0f} to {most_s:.0f} s"
    ran_out = last.summary["status"] == "finished" and not last.summary.get("broken")
    if ran_out and most_s < story.test.stop.duration - 2 * story.tick_s - interval_s:
        yield f"it ran out after {most_s:.0f} s under load"


def a_wrong_weight_is_told(story):
    if story.scenario.frame != "dead-weight":
        return
    truth = story.truth
    wrong = (np.abs(truth["force_kN"] / story.scenario.peak_kN - 1) > 0.1) & (truth["broken"] == 0)
    wrong &= _in_test_proper(story) & _attended(story, "frame")
    told = any("the load cell reads" in event.message for event in story.events)
    if not told and (wrong_s := _longest_s(truth, wrong)) > 4 * story.tick_s + 10:
        yield f"the wrong weight hung for {wrong_s:.0f} s, with no word of it"


def the_cycles_are_the_simulators(story):
    scenario, last = story.scenario, story.commands[-1]
    if not scenario.period_s or scenario.kind == "procedure" or last.killed or _unheeded(story):
        return
    truth = story.truth
    force = truth["force_kN"] * _in_test_proper(story) / scenario.peak_kN
    sides = np.sign(force - 0.15)[(force > 0.17) | (force < 0.13)]
    made, counted = int(np.sum(np.diff(sides, prepend=-1) > 0)), last.summary.get("cycles") or 0
    # Each entry ramps up once, and each upset may cut a cycle short, or hide as many as it lasts.
    entries = sum(event.kind == "step" and event.message.startswith("cycle") for event in story.events)
    hidden = sum((lasts_s or 0) / scenario.period_s for _, _, lasts_s, _ in story.upsets)
    if (
        abs(made - counted)
        > entries * (1 + 2 * story.tick_s / scenario.period_s) + hidden + truth["broken"][-1]
    ):
        yield f"{counted} cycles were counted, and {made} made"
    if "cycles are done" in last.summary["reason"] and counted != story.test.stop.cycles:
        yield f"{last.summary['reason']}, but {counted} are counted"


def a_procedure_does_each_step_once(story):
    """In order, for its whole time or number of cycles, and at its level, however it was interrupted."""
    if story.scenario.kind != "procedure" or _unheeded(story):
        return
    with Record(story.path) as record:
        rows = record.query('SELECT number, "do", start_s, end_s, first_cycle, last_cycle FROM steps')
    wanted, truth = list(_flat(story.scenario.tables["steps"])), story.truth
    complete = story.commands[-1].summary["reason"] == "the procedure is complete"
    if [row[1] for row in rows] != [step["do"] for step in wanted[: None if complete else len(rows)]]:
        yield f"it ran {[row[1] for row in rows]}"
        return
    steps = [event for event in story.events if event.kind == "step"]
    kills_s = [command.end_s for command in story.commands if command.killed]
    for (number, do, start_s, end_s, first, last), step, before in zip(
        rows, wanted, [{}, *wanted], strict=False
    ):
        if number == len(rows) and not complete:
            break
        if do == "cycle" and (first is None or last - first + 1 != step["cycles"]):
            yield f"step {number} made cycles {first} to {last}"
        if do == "dwell":
            spans = [
                (one.time_s, min([after.time_s, end_s, *(s for s in kills_s if s > one.time_s)]))
                for one, after in pairwise(steps)
                if one.message == "dwell" and start_s <= one.time_s < end_s
            ]
            if abs((spent_s := sum(b - a for a, b in spans)) - float(step["time"].split()[0])) > 1:
                yield f"step {number} dwelt for {spent_s:.1f} s"
            if (
                before.get("stress")
                and "until" not in before
                and not any(what in FAULTS for _, what, _, _ in story.upsets)
            ):
                kN = float(before["stress"].split()[0]) * story.test.area_mm2 / 1000
                forces = np.interp([(a + b) / 2 for a, b in spans], truth["time_s"], truth["force_kN"])
                if np.abs(forces - kN).max() > 0.1 * kN and not truth["broken"].any():
                    yield f"step {number} dwelt at {forces} kN"


def _flat(steps):
    for step in steps:
        if step["do"] == "repeat":
            yield from list(_flat(step["steps"])) * step["times"]
        else:
            yield from [step] * (len(levels) if isinstance(levels := step.get("strain_range"), list) else 1)


def a_sound_test_does_not_trip(story):
    harmless = all(
        what in PASSING or (what not in FAULTS and "%" not in what) for _, what, _, _ in story.upsets
    )
    if story.scenario.sound and harmless and not np.isfinite(_broke_s(story) if story.upsets else np.inf):
        for event in story.events:
            if event.kind == "trip":
                yield event.message


def the_record_lacks_under_a_second(story):
    """Beyond the rows that its pace of storage leaves out."""
    for command in story.commands:
        pace_s = max(plan_of(story.test).store_s, story.test.acquisition.interval or 0, 1.0) * command.killed
        lacks_s = command.end_s - max(command.stored_s, command.start_s)
        if lacks_s > pace_s + 2 * story.tick_s + 1 and not _blind(story, command.end_s, kills=False):
            yield f"its samples end {lacks_s:.1f} s before the run did"


def a_replay_agrees(story):
    if story.commands[-1].killed or not story.commands[-1].stored_s:
        return
    again = story.path.with_name("replayed.db")
    replay(story.path, out=again)
    with Record(story.path) as first, Record(again) as second:
        live, replayed = first.fact("results", {}), second.fact("results", {})
    for key in sorted(live.keys() | replayed.keys()):
        if live.get(key) != replayed.get(key):
            yield f"{key} is {live.get(key)} live, and {replayed.get(key)} in the replay"


RULES = (
    it_ends,
    a_whole_specimen_is_not_kept_beyond_a_limit,
    a_whole_specimen_is_not_loaded_by_cooling,
    a_broken_specimen_is_not_driven_on,
    the_heat_ends,
    broken_is_reported_if_and_only_if_it_is,
    the_time_under_load_is_the_simulators,
    a_wrong_weight_is_told,
    the_cycles_are_the_simulators,
    a_procedure_does_each_step_once,
    a_sound_test_does_not_trip,
    the_record_lacks_under_a_second,
    a_replay_agrees,
)


def _result_of_break(story, summary):
    keys = {
        "creep": "rupture_time_h",
        "tensile": "fractured",
        "ccg": "broken",
        "fcg": "broken",
        "procedure": "failure_step",
    }
    return summary.get(keys.get(story.scenario.kind, "failure_cycle")) is not None or summary.get("run_out")


def _unkilled(story):
    return [command for command in story.commands if not command.killed]


def _had(story, fault):
    return any(what == fault for _, what, _, _ in story.upsets)


def _unheeded(story):
    """The lab has asked for a machine that has tripped to be driven on."""
    return story.scenario.action("controller_trip") == "warn" and story.truth["tripped"].any()


def _broke_s(story):
    return story.truth["time_s"][story.truth["broken"] == 1].min(initial=np.inf)


def _unfelt(story, until_s):
    """The specimen parted under next to no force as its cycling ended, and was not pulled again by then."""
    truth, broke_s = story.truth, _broke_s(story)
    force_kN = truth["force_kN"][truth["broken"] == 0][-1]
    steps = [event for event in story.events if event.kind == "step" and event.time_s <= until_s]
    soon = [e.message for e in steps if e.time_s < broke_s + story.scenario.period_s / 4 + story.tick_s][-1]
    again = any(
        one.time_s > broke_s and one.message.startswith(MAIN) and after.time_s - one.time_s > 2 * story.tick_s
        for one, after in pairwise(steps)
    )
    return force_kN < 0.1 * story.scenario.peak_kN and not soon.startswith(MAIN) and not again


def _in_test_proper(story):
    steps = [event for event in story.events if event.kind == "step" or "resumed" in event.message]
    main = np.array([False, *(event.message.startswith(MAIN) for event in steps)])
    return main[np.searchsorted([event.time_s for event in steps], story.truth["time_s"])]


def _began_s(story):
    """The test proper."""
    steps = (e for e in story.events if e.kind == "step" and e.message.startswith(MAIN))
    return next((event.time_s for event in steps), np.inf)


def _said(story, command, kind, words, *, exactly=False):
    """When, in this command; infinite if never."""
    for event in story.events:
        fits = event.message in words if exactly else any(word in event.message for word in words)
        if fits and event.kind == kind and command.start_s <= event.time_s <= command.end_s + 1e-6:
            return event.time_s
    return np.inf


def _outages(story, instrument, *, kills=True):
    """When dogbone could not act on this instrument."""
    for time_s, what, lasts_s, _ in story.upsets:
        if what == f"{instrument}-link-drop":
            yield time_s, time_s + lasts_s + 3 * story.tick_s + 3
    starts_s = [command.start_s for command in story.commands[1:]]
    for command, start_s in zip(story.commands, [*starts_s, np.inf], strict=True):
        if kills:
            yield command.end_s, start_s


def _attended(story, instrument):
    times = story.truth["time_s"]
    attended = np.ones(len(times), dtype=bool)
    for first_s, last_s in _outages(story, instrument):
        attended &= (times < first_s) | (times > last_s)
    return attended


def _blind(story, time_s, *, kills=True):
    """Whether an outage came before dogbone could have acted on what happened then."""
    soon_s = time_s + 6 * story.tick_s + story.scenario.period_s
    outages = _outages(story, "frame", kills=False)
    killed = [(c.end_s, c.end_s + 10 * story.tick_s + 3600) for c in story.commands if c.killed and kills]
    return any(first_s <= soon_s and time_s <= last_s for first_s, last_s in (*outages, *killed))


def _since(story, fault):
    """From this fault until it is mended."""
    times = story.truth["time_s"]
    since = np.zeros(len(times), dtype=bool)
    for time_s, what, _, _ in story.upsets:
        if what == fault:
            mended_s = min((c.start_s for c in story.commands if c.start_s > time_s), default=np.inf)
            since |= (times >= time_s) & (times <= mended_s)
    return since


def _longest_s(truth, flags):
    """The longest stretch in which the flag is set."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return (truth["time_s"][edges[1::2] - 1] - truth["time_s"][edges[::2]]).max(initial=0.0)
