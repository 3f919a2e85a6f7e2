"""The step of a procedure at one moment: what it is doing, and how far it has come."""

from collections.abc import Mapping
from typing import Any

from dogbone.daq.base.channels import COMMAND, DWELLING
from dogbone.daq.base.quantities import finite
from dogbone.daq.base.text import format_duration, one_line
from dogbone.daq.spec.view import Activity
from dogbone.tui.gauges import Gauge
from dogbone.tui.moment import Moment

_LONGEST_NAME = 30


def activity(moment: Moment) -> Activity:
    """Return what the test is doing at this moment. Before the first step, that counts as heating."""
    if moment.over:
        return "over"
    sample, do = moment.sample(), moment.step.get("do")
    if do == "cycle" or (not do and finite(sample.get("cycle")) is not None):
        return "cycling"
    if do == "dwell" or (not do and sample.get(DWELLING) == 1):
        keeps_force = moment.step.get("mode") == "force" or finite(sample.get(COMMAND["force"])) is not None
        return "creeping" if keeps_force else "relaxing"
    return "heating" if do in ("heat", None) and "temperature_C" in moment.channels else "moving"


def step_gauge(moment: Moment, live: Mapping[str, Any]) -> Gauge | None:
    """Return the bar of the step under way. `live` is the fact of that name, or empty in the past."""
    step = moment.step
    if moment.over or not step or step["start_s"] is None:
        return None
    now_s = finite(live.get("time_s")) or moment.position
    now_s = moment.timeline.end if now_s is None else now_s
    before = f"Step {step['number']}: {one_line(step['name'] or step['do'])[:_LONGEST_NAME]}"
    spent_s, end_s = max(now_s - step["start_s"], 0), step["end_s"]
    if end_s is not None and now_s >= end_s:
        is_done = moment.position is not None or step["ended_by"] != "held"
        return Gauge(
            before, float(is_done), f"{'ended: ' * is_done}{one_line(step['ended_by'])[:_LONGEST_NAME]}"
        )
    share = finite(live.get("step_progress")) if end_s is None else spent_s / (end_s - step["start_s"])
    spent = format_duration(round(spent_s))
    return (
        Gauge(before, 0, f"for {spent}")
        if share is None
        else Gauge(before, share, f"{100 * share:.0f} %, {spent}")
    )
