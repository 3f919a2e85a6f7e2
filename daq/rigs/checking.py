"""Whether a rig can run a test. Nothing moves."""

import math

from dogbone.daq.base.channels import amount, label
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.text import format_duration, nearest
from dogbone.daq.rigs.rig import Rig
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.test import Test
from dogbone.drivers.interfaces import FEEDBACK

_ROUNDING = 1e-9  # a rate that is just the rig's slowest may have come through other units
_FEWEST_SCANS = 4  # in a move


def check_rig(test: Test, plan: Needs, rig: Rig) -> list[str]:
    """What can be told from the files alone; `check_channels` tells the rest."""
    abilities = rig.sensors.abilities
    if rig.mode == "monitor":
        return []
    low, high = test.limits.strain or (0.0, 0.0)
    if not low <= 0 <= high and "strain" in plan.channels and test.interlocks.actions.strain != "warn":
        raise test.error("limits.strain must reach past zero, where every test starts; widen it")
    warnings = _check_furnace(plan, rig)
    if rig.mode == "dead-weight":
        if not plan.steady_load:
            raise _unable(rig, f"is a dead-weight frame, which cannot run a test of kind {test.kind}")
        return warnings
    if not abilities.modes:
        raise _unable(
            rig, 'only reads its frame; give it a command, or set mode = "monitor" or "dead-weight"'
        )
    if test.limits.displacement is None:
        raise test.error('limits.displacement is missing, and a commanded frame needs it: ["-5 mm", "5 mm"]')
    _check_moves(test, plan, rig)
    unloads_itself = "force" in abilities.modes and (abilities.switches_mode or plan.mode == "force")
    if not unloads_itself and plan.mode == "strain":
        warnings.append(
            "the frame cannot leave strain control by itself, so the test cannot survive extensometer slip; "
            "zero force is kept by trimming the strain for as long as the specimen cools"
        )
    if plan.mode == "strain" and not abilities.clocked and abilities.scan_rate_Hz < 50:
        warnings.append("the frame is read too seldom to see an extensometer slip; put a DAQ beside it")
    if not abilities.watchdog:
        if plan.hottest_C is not None and rig.fallback == "cool":
            raise _unable(
                rig,
                'has furnace.fallback = "cool" and no watchdog: were the PC to die, the specimen would cool '
                'while gripped and be pulled apart; use "hold", or wire the watchdog',
            )
        warnings.append("the frame has no watchdog: if the PC dies, only the controller's own limits stop it")
    for channel, (low, high) in test.limits.spans.items():
        floor, ceiling = abilities.channels.get(channel, (-math.inf, math.inf))
        if low < floor or high > ceiling:
            reach = from_to(channel, floor, ceiling)
            warnings.append(f"the {label(channel)} can be read only from {reach}, so that is its limit")
    return warnings


def check_channels(test: Test, plan: Needs, rig: Rig, readings: dict[str, float]) -> None:
    """Given a first reading of every instrument."""
    needed = [*plan.channels, *(("force_kN", "displacement_mm") if rig.frame else ())]
    for channel in () if rig.mode == "monitor" else needed:
        if channel not in (
            rig.sensors.abilities.channels if rig.frame and channel in FEEDBACK.values() else readings
        ):
            if channel == "force_kN" and rig.mode == "dead-weight":
                continue
            raise _unable(
                rig, f"does not measure the {label(channel)}, which this test needs; add that input"
            )
    for channel in test.limits.channels.keys() - readings.keys():
        raise test.error(
            f"limits.channels.{channel} is not measured by this rig; {nearest(channel, readings)}"
        )


def _check_moves(test: Test, plan: Needs, rig: Rig) -> None:
    abilities = rig.sensors.abilities
    for mode, (low, high) in plan.spans.items():
        channel = FEEDBACK[mode]
        if mode not in abilities.modes:
            raise _unable(
                rig, f"cannot control {mode}, as this test needs; only {' and '.join(abilities.modes)}"
            )
        if mode != plan.mode and not abilities.switches_mode:
            raise _unable(rig, f"cannot switch between {plan.mode} and {mode} control, as this test needs")
        for how, reach in (
            ("asked for", abilities.modes[mode]),
            ("read from", abilities.channels.get(channel)),
        ):
            if reach and (low < reach[0] or high > reach[1]):
                raise test.error(
                    f"loading goes from {from_to(channel, low, high)}, beyond the rig, whose {mode} can be "
                    f"{how} {from_to(channel, *reach)}; lower it, or widen the scale in {rig.file.name}"
                )
    for output in set(plan.outputs) - abilities.outputs:
        raise _unable(rig, f'has no output "{output}"; name its line in frame.outputs')
    for mode, rate in plan.rates:
        slowest, fastest = abilities.rates.get(mode, (0.0, math.inf))
        if not slowest * (1 - _ROUNDING) <= rate <= fastest * (1 + _ROUNDING):
            channel = FEEDBACK[mode]
            per, seconds = ("a minute", 60) if mode == "displacement" else ("a second", 1)
            raise test.error(
                f"loading moves by {amount(channel, seconds * rate)} {per}, beyond the rig, which moves by "
                f"{from_to(channel, seconds * slowest, seconds * fastest)} {per}"
            )
    if plan.curves and not abilities.curves:
        raise _unable(rig, 'moves only in straight ramps; set loading.waveform = "triangle"')
    if plan.cycles_temperature and not abilities.clocked:
        raise _unable(rig, "pauses between its moves, so it cannot keep time with a furnace")
    shortest_s = max(abilities.shortest_move_s, _FEWEST_SCANS / abilities.scan_rate_Hz)
    if plan.shortest_move_s is not None and plan.shortest_move_s < shortest_s * 0.999:
        raise test.error(
            f"loading has a move of {format_duration(plan.shortest_move_s)}, beyond the rig, whose "
            f"quickest takes "
            f"{format_duration(shortest_s)}; load more slowly, or scan faster"
        )


def _check_furnace(plan: Needs, rig: Rig) -> list[str]:
    furnace = rig.furnace
    if plan.hottest_C is None:
        return []
    if furnace is None:
        raise _unable(rig, "has no furnace; add [furnace], or leave [temperature] out of the test")
    if rig.fallback == "cool" and not furnace.falls_back:
        raise _unable(
            rig, 'has furnace.fallback = "cool", but this controller holds its last target; use "hold"'
        )
    if plan.cycles_temperature and not furnace.streams_setpoint:
        raise _unable(
            rig, "has a furnace with no remote set-point; cycling its temperature would wear out its memory"
        )
    if plan.poll_s is not None and furnace.poll_s > 2 * plan.poll_s:
        raise _unable(
            rig,
            f"reads its furnace too seldom for this test; set furnace.poll to {format_duration(plan.poll_s)}",
        )
    return []


def _unable(rig: Rig, problem: str) -> InputError:
    return InputError(f"{rig.file.name}: this rig {problem}")


def from_to(channel: str, low: float, high: float) -> str:
    return f"{amount(channel, low)} to {amount(channel, high)}"
