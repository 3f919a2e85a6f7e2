"""The report of one test."""

import math
from collections.abc import Iterator
from datetime import datetime

from dogbone.daq.base.quantities import HALF_LIFE, finite
from dogbone.daq.base.text import format_clock, format_duration, sentence
from dogbone.daq.record import queries
from dogbone.daq.record.reader import LIVE
from dogbone.reports import cracks, step_tables, tolerances
from dogbone.reports.conditions import as_written, conditions, lists_of_steps
from dogbone.reports.content import Report, Section, Table
from dogbone.reports.evidence import Evidence
from dogbone.reports.figures import figures_of
from dogbone.reports.words import law, name, value

SIMULATED = "No specimen was tested: these readings come from dogbone's simulated rig."

SO_FAR = {"failure_cycle": "cycles", "rupture_time_h": "time_under_load_h"}
"""For each result that ends a test, the one that says how far a test without it has come."""

_MOST_IN_HEADLINE = 4
_SAID_APART = (
    "kind name status reason duration_s failure_rule failure_line peak_column time_left_s cycles_left "
    "counted_channel"
)
_OF_A_CYCLE = (
    "stress_max_MPa stress_min_MPa stress_range_MPa stress_mean_MPa force_max_kN force_min_kN strain_max "
    "strain_min strain_range mechanical_strain_range thermal_strain_range plastic_strain_range "
    "inelastic_strain_range energy_MJ_m3 modulus_tension_MPa modulus_compression_MPa tension_hold_s "
    "tension_relaxation_MPa compression_hold_s compression_relaxation_MPa temperature_max_C "
    "temperature_min_C phase_deg"
)
_TROUBLES = ("trip", "alarm", "warning", "gap", "operator")
_MOST_EVENTS = {"note": 1000, "step": 40}
_OTHER_EVENTS = 30


def report_of(evidence: Evidence) -> Report:
    """Return the report of one record."""
    record = evidence.record
    judged = tolerances.table(evidence)
    checks = [
        (
            sentence(check["name"]).replace(" ", "\xa0"),
            sentence(check["text"]),
            "passed" if check["passed"] else "failed",
        )
        for check in record.fact("checks", [])
    ]
    kinds = queries.event_counts(record)
    rest = [kind for kind in kinds if kind not in (*_TROUBLES, "note", "check", "traceback")]
    troubles = _events(evidence, list(_TROUBLES))
    sections = [
        Section("Result", [Table(list(_results(evidence))), _landmarks(evidence)]),
        *step_tables.sections(evidence),
        Section("Figures", pictures=figures_of(evidence)),
        Section("Specimen and conditions", list(conditions(evidence))),
        *lists_of_steps(evidence),
        Section("Instruments and record", [Table(list(_origin(evidence)))]),
        Section("Checks before the test", [Table(checks, ("Check", "Found", "Verdict"), verdicts=True)]),
        Section("Tolerances", [judged, cracks.validity(evidence)]),
        Section(
            "Interruptions and warnings", [troubles], remarks=[] if troubles.rows else ["None recorded."]
        ),
        Section("Notes", [_events(evidence, ["note"])]),
        Section("Course of the test", [_events(evidence, rest)]),
    ]
    cautions = [SIMULATED] * evidence.simulated + list(_cautions(evidence, judged))
    subtitle = f"{evidence.title or 'Recording'} · {evidence.summary['status']} · {record.path.name}"
    return Report(evidence.name, subtitle, sections, cautions, _headline(evidence))


def _cautions(evidence: Evidence, judged: Table) -> Iterator[str]:
    status, reason = evidence.summary["status"], evidence.summary["reason"]
    if status in LIVE:
        yield f"The test is still {status}. Every result is provisional."
    elif status != "finished":
        yield f"The test was {status} before its end" + (f": {reason}." if reason else ".")
    if broken := [row[0].lower() for row in judged.rows if row[-1] != tolerances.KEPT]:
        yield f"Out of tolerance: {'; '.join(broken)}."
    if gaps := queries.event_counts(evidence.record).get("gap"):
        yield f"The record has {'a gap' if gaps == 1 else f'{gaps} gaps'}: see Interruptions and warnings."


def _headline(evidence: Evidence) -> list[tuple[str, str]]:
    results, own = evidence.results, evidence.view.quantities
    keys = [key for key in evidence.view.headline if finite(results.get(key)) is not None]
    superseded = [so_far for outcome, so_far in SO_FAR.items() if outcome in keys]
    keys = [key for key in keys if key not in superseded]
    if not results["failure_cycle"]:  # without a life there is no half life
        keys = [key for key in keys if not key.startswith(HALF_LIFE)]
    return [(name(key, own), value(key, results[key], own)) for key in keys[:_MOST_IN_HEADLINE]]


def _results(evidence: Evidence) -> Iterator[tuple[str, str]]:
    summary = evidence.summary
    if rule := summary["failure_rule"]:
        yield "Failure rule", sentence(rule) + ("" if summary["failure_cycle"] else ". It has not been met")
    if summary["reason"] and not (rule and summary["failure_cycle"] and rule in summary["reason"]):
        yield "End", sentence(summary["reason"])
    for key, found in summary.items():
        telling = found is not False or key in ("fractured", "minimum_rate_passed")
        if telling and key not in _SAID_APART.split() and isinstance(found, int | float | str):
            yield name(key, evidence.view.quantities), value(key, found, evidence.view.quantities)
    yield from _times(evidence)
    if found := summary.get("growth_law"):
        yield from law(found["rate"], found["against"], found)
    if found := summary.get("correction"):
        yield "Final crack by potential", value("_mm", found["predicted_mm"])
        yield "Final crack on the fracture surface", value("_mm", found["measured_mm"])
    if summary["duration_s"]:
        yield "Length of the record", format_duration(summary["duration_s"])


def _landmarks(evidence: Evidence) -> Table:
    rows = evidence.landmarks if evidence.cycles_are_alike else {}
    keys = [key for key in _OF_A_CYCLE.split() if any(row.get(key) for row in rows.values())]
    keys = [key for key in keys if "force" not in key or "stress_max_MPa" not in keys]
    lines = [[name(key), *(value(key, row.get(key)) for row in rows.values())] for key in ["cycle", *keys]]
    return Table(lines if rows else [], ["", *map(sentence, rows)], numbers=range(1, 4))


def _times(evidence: Evidence) -> list[tuple[str, str]]:
    reached = evidence.summary.get("times_to_strain") or []
    return [(f"Time to {100 * one['strain']:g} % of creep", value("_h", one["time_h"])) for one in reached]


def _origin(evidence: Evidence) -> Iterator[tuple[str, str]]:
    record = evidence.record
    if rig := record.fact("rig_name"):
        yield "Rig", f"{rig}, in {record.fact('rig_mode')} mode"
    for role, identity in record.fact("instruments", {}).items():
        yield sentence(role.replace("dcpd.", "potential drop, ")), identity
    if source := record.fact("source"):
        yield "Analysed from", "\n".join([*source["files"], source["format"]])
        columns = source.get("columns", {})
        taken = [f"{c}: {one['name']} ({one['unit']})".removesuffix(" ()") for c, one in columns.items()]
        if taken:
            yield "Columns taken", as_written([[line] for line in taken])
    if started := record.fact("started"):
        when = datetime.fromisoformat(started).strftime("%Y-%m-%d %H:%M UTC%z")
        yield "Started" if rig else "Analysed", when
    rows = ", ".join(f"{value('cycles', count)} rows of {stream}" for stream, count in record.streams.items())
    thinned = ", since thinned to selected loops" * bool(record.fact("thinned"))
    yield "Record", f"{record.path.name}: {rows or 'no samples'}{thinned}; dogbone {record.fact('version')}"


def _events(evidence: Evidence, kinds: list[str]) -> Table:
    """Return the events of these kinds. Of a kind that has very many, only the first and the last."""
    counts = queries.event_counts(evidence.record)
    found: list[tuple[float, float | None, str, str]] = []
    for kind in kinds:
        most = _MOST_EVENTS.get(kind, _OTHER_EVENTS)
        ends = queries.first_and_last_events(evidence.record, kind, most // 2)
        found += [(row, time_s, kind, message) for row, time_s, message in ends]
        if (more := counts.get(kind, 0) - most) > 0:
            row, time_s, _ = ends[most // 2 - 1]
            found.append((row + 0.5, time_s, kind, f"… and {more} more, in the record's events table"))
    said = {message for _, _, kind, message in found if kind != "end"}
    rows = [
        ("" if time_s is None or not 0 <= time_s < math.inf else format_clock(time_s), kind, message)
        for _, time_s, kind, message in sorted(found, key=lambda row: (row[1] or 0, row[0]))
        if kind != "end" or message not in said
    ]
    return Table(rows, ("h:min:s", "Kind", "What"), numbers=[0])
