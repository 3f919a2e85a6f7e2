"""The report of one test."""

import math
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from dogbone.daq.base.text import clock, sentence, span
from dogbone.daq.record.reader import LIVE
from dogbone.reports import cracks, cyclic, monotonic, tolerances
from dogbone.reports.charts import Gallery, first
from dogbone.reports.content import Report, Section, Table
from dogbone.reports.evidence import Evidence
from dogbone.reports.style import GREY
from dogbone.reports.words import KINDS, law, name, value

SIMULATED = "No specimen was tested: these readings come from dogbone's simulated rig."

_HEADLINE = (
    "failure_cycle cycles rupture_time_h time_under_load_h minimum_rate_per_h creep_strain yield_MPa "
    "tensile_strength_MPa elongation modulus_MPa blocks damage crack_mm crack_extension_mm initiation_time_s"
    " force_max_kN"
)
_AT_HALF_LIFE = ("stress_max_MPa", "plastic_strain_range", "energy_MJ_m3", "force_max_kN")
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
_TABLE_TITLES = {
    "dcpd": "Potential drop",
    "sn": "S-N curve",
    "stop": "End of the test",
    "report": "Evaluation",
}
_NOT_CONDITIONS = ("simulation", "limits", "interlocks", "tolerances")
_TROUBLES = ("trip", "alarm", "warning", "gap", "operator")
_MOST_EVENTS = {"note": 1000, "step": 40}
_OTHER_EVENTS = 30
_MOST_ITEMS = 12
_AROUND_A_TRIP_S = (300, 30)


def report_of(evidence: Evidence) -> Report:
    record, kind = evidence.record, KINDS.get(evidence.kind, "Recording")
    judged = tolerances.table(evidence)
    checks = [
        (
            sentence(check["name"]).replace(" ", "\xa0"),
            sentence(check["text"]),
            "passed" if check["passed"] else "failed",
        )
        for check in record.fact("checks", [])
    ]
    kinds = [kind for (kind,) in record.query("SELECT DISTINCT kind FROM events")]
    rest = [kind for kind in kinds if kind not in (*_TROUBLES, "note", "check", "traceback")]
    troubles = _events(evidence, list(_TROUBLES))
    sections = [
        Section("Result", [Table(list(_results(evidence))), _landmarks(evidence)]),
        Section("Figures", pictures=_figures(evidence).pictures),
        Section("Specimen and conditions", list(_conditions(evidence))),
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
    subtitle = f"{kind} · {evidence.summary['status']} · {record.path.name}"
    return Report(evidence.name, subtitle, sections, cautions, _headline(evidence))


def _cautions(evidence: Evidence, judged: Table) -> Iterator[str]:
    status, reason = evidence.summary["status"], evidence.summary["reason"]
    if status in LIVE:
        yield f"The test is still {status}. Every result is provisional."
    elif status != "finished":
        yield f"The test was {status} before its end" + (f": {reason}." if reason else ".")
    if broken := [row[0].lower() for row in judged.rows if row[-1] != tolerances.KEPT]:
        yield f"Out of tolerance: {'; '.join(broken)}."
    if gaps := evidence.record.query("SELECT count(*) FROM events WHERE kind = 'gap'")[0][0]:
        yield f"The record has {'a gap' if gaps == 1 else f'{gaps} gaps'}: see Interruptions and warnings."


def _headline(evidence: Evidence) -> list[tuple[str, str]]:
    summary = evidence.summary
    keys = [key for key in _HEADLINE.split() if summary.get(key) is not None]
    for outcome, so_far in (("failure_cycle", "cycles"), ("rupture_time_h", "time_under_load_h")):
        keys = [key for key in keys if key != so_far or outcome not in keys]
    figures = [(name(key), value(key, summary[key])) for key in keys]
    if summary["failure_cycle"] and (half := summary["half_life"]) and evidence.kind != "spectrum":
        known = [key for key in _AT_HALF_LIFE if half.get(key) is not None]
        figures += [(f"{name(key)}, half life", value(key, half[key])) for key in known]
    if found := summary.get("growth_law"):
        figures.append(("Growth law exponent", f"{found['exponent']:.3g}"))
    return figures[:4]


def _results(evidence: Evidence) -> Iterator[tuple[str, str]]:
    summary = evidence.summary
    if rule := summary["failure_rule"]:
        yield "Failure rule", sentence(rule) + ("" if summary["failure_cycle"] else ". It has not been met")
    if summary["reason"] and not (rule and summary["failure_cycle"] and rule in summary["reason"]):
        yield "End", sentence(summary["reason"])
    for key, found in summary.items():
        telling = found is not False or key in ("fractured", "minimum_rate_passed")
        if telling and key not in _SAID_APART.split() and isinstance(found, int | float | str):
            yield name(key), value(key, found)
    yield from _times(evidence)
    if found := summary.get("growth_law"):
        yield from law(found["rate"], found["against"], found)
    if found := summary.get("correction"):
        yield "Final crack by potential", value("_mm", found["predicted_mm"])
        yield "Final crack on the fracture surface", value("_mm", found["measured_mm"])
    if summary["duration_s"]:
        yield "Length of the record", span(summary["duration_s"])


def _landmarks(evidence: Evidence) -> Table:
    rows = evidence.landmarks if evidence.kind != "spectrum" else {}  # its cycles differ by design
    keys = [key for key in _OF_A_CYCLE.split() if any(row.get(key) for row in rows.values())]
    keys = [key for key in keys if "force" not in key or "stress_max_MPa" not in keys]
    lines = [[name(key), *(value(key, row.get(key)) for row in rows.values())] for key in ["cycle", *keys]]
    return Table(lines if rows else [], ["", *map(sentence, rows)], numbers=range(1, 4))


def _times(evidence: Evidence) -> list[tuple[str, str]]:
    reached = evidence.summary.get("times_to_strain") or []
    return [(f"Time to {100 * one['strain']:g} % of creep", value("_h", one["time_h"])) for one in reached]


def _figures(evidence: Evidence) -> Gallery:
    gallery = Gallery()
    draw = {"creep": monotonic.draw_creep, "tensile": monotonic.draw_tensile}.get(evidence.kind, cyclic.draw)
    (cracks.draw if evidence.summary["crack_mm"] is not None else draw)(evidence, gallery)
    if not gallery.pictures:  # the test proper never began, or nothing could be made of it
        _in_time(gallery, evidence.during(None, None), "")
    else:
        tolerances.draw_temperature(evidence, gallery)
    trip = evidence.record.query("SELECT max(time_s) FROM events WHERE kind = 'trip'")[0][0]
    if trip is not None and (
        block := evidence.during(trip - _AROUND_A_TRIP_S[0], trip + _AROUND_A_TRIP_S[1])
    ):
        _in_time(gallery, block | {"time_s": block["time_s"] - trip}, " around the last trip")
    return gallery


def _in_time(gallery: Gallery, block: dict[str, Any], when: str) -> None:
    for names in (cyclic.LOAD, cyclic.STRETCH, ("temperature_C",)):
        if channel := first(block, *names):
            with gallery.chart(name(channel) + when) as chart:
                if chart.line(block, "time_s", channel) and when:
                    chart.axes.axvline(0, color=GREY, linestyle="--", linewidth=0.9, label="trip")


def _conditions(evidence: Evidence) -> Iterator[Table]:
    written = dict(evidence.written)
    if (area_mm2 := evidence.record.fact("area_mm2")) is not None:
        written = {"specimen": {}} | written
        written["specimen"] = written["specimen"] | {"area": f"{area_mm2:.5g} mm²"}
    for title, table in written.items():
        if isinstance(table, dict) and title not in _NOT_CONDITIONS:
            lists = {key: item for key, item in table.items() if _is_list_of_tables(item)}
            rows = [(_key(key), _as_written(item)) for key, item in table.items() if key not in lists]
            yield Table(rows, title=_TABLE_TITLES.get(title, _key(title)))
            for key, items in lists.items():
                head = list(dict.fromkeys(inner for item in items for inner in item))
                lines = [[_as_written(item.get(inner, "")) for inner in head] for item in items[:_MOST_ITEMS]]
                lines += [[f"and {len(items) - _MOST_ITEMS} more"]] * (len(items) > _MOST_ITEMS)
                yield Table(lines, list(map(_key, head)), _key(key))


def _is_list_of_tables(item: object) -> bool:
    return isinstance(item, list) and bool(item) and all(isinstance(inner, dict) for inner in item)


def _key(key: str) -> str:
    return sentence(key.replace("_", " "))


def _as_written(item: object) -> str:
    if isinstance(item, dict):
        return ", ".join(f"{key} {_as_written(inner)}" for key, inner in item.items())
    if isinstance(item, list):
        between = "\n" if any(isinstance(inner, dict | list) for inner in item) else ", "
        more = [f"and {len(item) - _MOST_ITEMS} more"] * (len(item) > _MOST_ITEMS)
        return between.join([*map(_as_written, item[:_MOST_ITEMS]), *more])
    text = value("", item) if isinstance(item, bool) else str(item)
    return text.replace("degC", "°C").replace("degF", "°F").replace(" %", "\xa0%")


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
            yield "Columns taken", _as_written([[line] for line in taken])
    if started := record.fact("started"):
        when = datetime.fromisoformat(started).strftime("%Y-%m-%d %H:%M UTC%z")
        yield "Started" if rig else "Analysed", when
    rows = ", ".join(f"{value('cycles', count)} rows of {stream}" for stream, count in record.streams.items())
    thinned = ", since thinned to selected loops" * bool(record.fact("thinned"))
    yield "Record", f"{record.path.name}: {rows or 'no samples'}{thinned}; dogbone {record.fact('version')}"


def _events(evidence: Evidence, kinds: list[str]) -> Table:
    """Of a kind that has very many, the first and the last."""
    found: list[Any] = []
    for kind in kinds:
        query, most = "FROM events WHERE kind = ?", _MOST_EVENTS.get(kind, _OTHER_EVENTS)
        select = f"SELECT rowid, time_s, kind, message {query} ORDER BY rowid"
        ends = [
            evidence.record.query(f"{select} {way} LIMIT {most // 2}", (kind,)) for way in ("ASC", "DESC")
        ]
        found += {*ends[0], *ends[1]}
        if (more := evidence.record.query(f"SELECT count(*) {query}", (kind,))[0][0] - most) > 0:
            found.append(
                (
                    ends[0][-1][0] + 0.5,
                    ends[0][-1][1],
                    kind,
                    f"… and {more} more, in the record's events table",
                )
            )
    said = {message for _, _, kind, message in found if kind != "end"}
    rows = [
        ("" if time_s is None or not 0 <= time_s < math.inf else clock(time_s), kind, message)
        for _, time_s, kind, message in sorted(found, key=lambda row: (row[1] or 0, row[0]))
        if kind != "end" or message not in said
    ]
    return Table(rows, ("h:min:s", "Kind", "What"), numbers=[0])
