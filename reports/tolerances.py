"""What the test file asked for, beside what the record shows."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from dogbone.analysis.blocks import Block, take
from dogbone.analysis.fracture.lengths import ACCEPTABLE_RATIOS
from dogbone.daq.base.channels import amount
from dogbone.daq.base.errors import InputError
from dogbone.daq.procedure.cycling import PEAK_TOLERANCE
from dogbone.daq.record import queries
from dogbone.daq.record.reader import LIVE
from dogbone.reports.charts import Gallery
from dogbone.reports.content import Table
from dogbone.reports.evidence import Evidence, reduced
from dogbone.reports.style import GREY
from dogbone.reports.words import name, value

KEPT, BROKEN = "kept", "broken"

_PEAKS = {"strain": ("strain", "strain_{}"), "force": ("force_kN", "force_{}_kN")}
_LOADED = 0.1  # of the greatest force

Line = tuple[str, str, str, str]


def table(evidence: Evidence) -> Table:
    """Return the verdicts on the tolerances that the view names."""
    checks = {
        "temperature": _temperature,
        "peaks": _peaks,
        "thermomechanical": _thermomechanical,
        "fracture surface": _fracture_surface,
        "limits": _limits,
    }
    rows = [line for wanted in dict.fromkeys(evidence.view.tolerances) for line in checks[wanted](evidence)]
    return Table(rows, ("Quantity", "Allowed", "Found", "Verdict"), verdicts=True)


def draw_temperature(evidence: Evidence, gallery: Gallery) -> None:
    """Add the temperature under test, with its tolerance."""
    block, x, columns = _temperatures(evidence)
    with gallery.chart("Temperature") as chart:
        for column, text in zip(columns, ("highest", "lowest"), strict=False):
            chart.line(block, x, column, label=text if len(columns) > 1 else None, linewidth=0.8)
        if columns and (band := _band(evidence)):
            chart.axes.axhspan(*band, color=GREY, alpha=0.12, linewidth=0, label="tolerance")
            chart.axes.use_sticky_edges = False


def _temperatures(evidence: Evidence) -> tuple[Block, str, list[str]]:
    if (cycles := evidence.cycles) and not evidence.has_steps:
        columns: list[str] = [name for name in ("temperature_max_C", "temperature_min_C") if name in cycles]
        return cycles, "cycle", columns or ["temperature_C"] * ("temperature_C" in cycles)
    known = "temperature_C" in evidence.summary["channels"] and "temperature_C" in evidence.under_test
    return (evidence.under_test, "time_s", ["temperature_C"]) if known else ({}, "", [])


def _band(evidence: Evidence) -> tuple[float, float] | None:
    """Return the temperatures allowed; None if there is no target, or if a step has changed it."""
    if evidence.has_steps and any(step["do"] == "heat" for step in evidence.steps.values()):
        return None
    target_C, within_K = (evidence.setting("temperature", key) for key in ("target", "tolerance"))
    return None if target_C is None or within_K is None else (target_C - within_K, target_C + within_K)


def _span(key: str, low: float, high: float) -> str:
    return f"{value(key, low)} to {value(key, high)}"


def _allowed(key: str, low: float, high: float) -> str:
    return f"{amount(key, low)} to {amount(key, high)}".replace("-", "−")


def _temperature(evidence: Evidence) -> Iterator[Line]:
    block, _, columns = _temperatures(evidence)
    if columns and (band := _band(evidence)):
        low, high = float(np.nanmin(block[columns[-1]])), float(np.nanmax(block[columns[0]]))
        verdict = KEPT if band[0] <= low and high <= band[1] else BROKEN
        yield "Temperature under test", _allowed("_C", *band), _span("_C", low, high), verdict


def _in_cycles(
    evidence: Evidence, targets: dict[str, float], allowed: float, per: float = 1.0
) -> tuple[float, str] | None:
    """Return the worst error of the whole cycles before failure, and the verdict."""
    found = queries.cycle_errors(evidence.record, targets, allowed, evidence.summary["failure_cycle"], per)
    if found is None:
        return None
    broken = f"{BROKEN} in {found.cycles_beyond} of {found.cycles} cycles, last in cycle {found.last_beyond}"
    return found.worst, broken if found.cycles_beyond else KEPT


def _peaks(evidence: Evidence) -> Iterator[Line]:
    wave = None
    with suppress(InputError):  # a replay need not say how the test was loaded
        wave = evidence.setting("wave")
    if wave is not None and wave.mode in _PEAKS:
        channel, column = _PEAKS[wave.mode]
        targets = {column.format("min"): wave.low, column.format("max"): wave.high}
        if found := _in_cycles(evidence, targets, PEAK_TOLERANCE, wave.high - wave.low):
            allowed = (
                f"{_allowed(channel, wave.low, wave.high)}, within {100 * PEAK_TOLERANCE:g} % of the range"
            )
            yield f"{name(channel)} peaks", allowed, f"within {100 * found[0]:.2g} %", found[1]


def _thermomechanical(evidence: Evidence) -> Iterator[Line]:
    if not hasattr(given := evidence.setting("tolerances"), "temperature_K"):
        return
    temperature_K = given.temperature_K(evidence.setting("temperature"))
    for text, column, allowed, scale, unit in (
        ("Mechanical strain, from its programme", "strain_error", given.strain, 100, " % of the range"),
        ("Phase", "phase_error_deg", given.phase, 1, "°"),
        ("Temperature, from its programme", "temperature_error_K", temperature_K, 1, " K"),
    ):
        if found := _in_cycles(evidence, {column: 0.0}, allowed):
            yield (
                text,
                f"within {scale * allowed:.3g}{unit}",
                f"within {scale * found[0]:.2g}{unit}",
                found[1],
            )


def _fracture_surface(evidence: Evidence) -> Iterator[Line]:
    if found := evidence.summary.get("correction"):
        text = "Growth by potential / on fracture"
        allowed = " to ".join(map(str, ACCEPTABLE_RATIOS))
        yield text, allowed, f"{found['ratio']:.3f}", KEPT if found["acceptable"] else BROKEN


def _before_the_end(evidence: Evidence, channel: str) -> tuple[float, float] | None:
    """Return a channel's extremes, without the leap at fracture and the cooling after the test."""
    end_s = queries.last_event_s(evidence.record, "end", "trip")
    if end_s is None or evidence.summary["status"] in LIVE:
        return None
    blocks = evidence.samples(None, end_s)
    force = evidence.summary["channels"].get("force_kN")
    if force and "fracture" in queries.event_counts(evidence.record):
        least_kN = _LOADED * max(map(abs, force.values()))  # the halves leap apart before the break is seen
        blocks = (
            take(block, np.abs(block["force_kN"]) > least_kN) for block in blocks if "force_kN" in block
        )
    values = reduced(blocks, [channel]).get(channel)
    return None if values is None else (float(np.nanmin(values)), float(np.nanmax(values)))


def _limits(evidence: Evidence) -> Iterator[Line]:
    channels = evidence.summary["channels"]
    for channel, (low, high) in (evidence.setting("limits", "spans") or {}).items():
        if channel in channels:
            least, most = channels[channel]["min"], channels[channel]["max"]
            if (least < low or most > high) and (found := _before_the_end(evidence, channel)):
                least, most = found
            verdict = KEPT if low <= least and most <= high else BROKEN
            spans = _allowed(channel, low, high), _span(channel, least, most)
            yield f"{name(channel)} limits", *spans, verdict
    if (most_C := evidence.setting("limits", "temperature")) and (found := channels.get("temperature_C")):
        spans = f"up to {amount('_C', most_C)}", f"up to {value('_C', found['max'])}"
        yield "Temperature limit", *spans, KEPT if found["max"] <= most_C else BROKEN
