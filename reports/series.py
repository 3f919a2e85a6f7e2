"""The report of several tests: a table for each kind, their curves together, and the fits."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from dogbone.analysis.blocks import Block
from dogbone.analysis.fracture.fits import fit_growth
from dogbone.analysis.life.creep_law import fit_creep
from dogbone.analysis.life.strain_life import fit_strain_life
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.text import sentence
from dogbone.daq.life.curves import DRIVING_FORCES, read_creep_curves, read_growth
from dogbone.daq.life.fatigue_tests import read_fatigue_tests
from dogbone.daq.record import Record
from dogbone.reports import cracks, cyclic, life_cracks, life_strain, monotonic, tolerances
from dogbone.reports.charts import Gallery, first
from dogbone.reports.content import Picture, Report, Section, Table
from dogbone.reports.evidence import Evidence
from dogbone.reports.style import COLOURS, label
from dogbone.reports.words import KINDS, law, name, value

_FATIGUE = "strain_range plastic_strain_range stress_range_MPa stress_mean_MPa"
_HOLDS = "tension_hold_s compression_hold_s"
_COLUMNS = {
    "lcf": f"temperature_C {_FATIGUE} failure_cycle",
    "creep-fatigue": f"temperature_C strain_range stress_range_MPa {_HOLDS} failure_cycle",
    "tmf": "phase_deg mechanical_strain_range stress_range_MPa stress_mean_MPa failure_cycle",
    "spectrum": "temperature_C blocks damage failure_cycle",
    "creep": "temperature_C stress_MPa minimum_rate_per_h creep_strain rupture_time_h",
    "tensile": "temperature_C modulus_MPa yield_MPa tensile_strength_MPa elongation",
    "ccg": "temperature_C force_kN initiation_time_s crack_extension_mm exponent",
    "fcg": "temperature_C cycles crack_extension_mm exponent",
}
_SO_FAR = {"failure_cycle": "cycles", "rupture_time_h": "time_under_load_h"}
_MOST_DRAWN = 14  # each has its own colour and dash
_SAME_TEMPERATURE_K = 15


@dataclass
class _Member:
    """What is kept of a record once it is closed."""

    path: Path
    kind: str
    values: dict[str, Any]
    remarks: list[str]
    simulated: bool
    curves: dict[str, tuple[Block, str, str]] = field(default_factory=dict)  # by title, with x and y


@dataclass
class _Fit:
    tables: list[Table] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def report_of(paths: Sequence[Path]) -> Report:
    groups: dict[str, list[_Member]] = {}
    for path in paths:
        with Record(path) as record:
            evidence = Evidence(record)
            group = groups.setdefault(evidence.kind, [])
            group.append(_member(evidence, drawn=len(group) < _MOST_DRAWN))
    simulated = sum(member.simulated for group in groups.values() for member in group)
    share = "All" if simulated == len(paths) else f"{simulated} of the"
    cautions = [f"{share} records come from dogbone's simulated rig, not from specimens."] * bool(simulated)
    kinds = ", ".join(KINDS.get(kind, "Recordings") for kind in groups)
    sections = [_section(kind, group) for kind, group in groups.items()]
    return Report(f"A series of {len(paths)} tests", kinds, sections, cautions)


def _member(evidence: Evidence, *, drawn: bool) -> _Member:
    summary = evidence.summary
    nominal = {"temperature_C": evidence.setting("temperature", "target")}
    nominal |= {
        "stress_MPa": evidence.setting("loading", "stress"),
        "force_kN": evidence.setting("loading", "force"),
    }
    values = nominal | {
        key: found for key, found in (summary["half_life"] or {}).items() if found is not None
    }
    values |= summary | {"exponent": (summary.get("growth_law") or {}).get("exponent")}
    remarks = [summary["status"]] * (summary["status"] != "finished")
    remarks += ["out of tolerance"] * any(r[-1] != tolerances.KEPT for r in tolerances.table(evidence).rows)
    remarks += ["warnings"] * bool(summary["warnings"])
    curves = dict(_curves(evidence)) if drawn else {}
    return _Member(evidence.record.path, evidence.kind, values, remarks, evidence.simulated, curves)


def _curves(evidence: Evidence) -> Iterator[tuple[str, tuple[Block, str, str]]]:
    if evidence.kind == "creep":
        curve = monotonic.creep_curve(evidence)
        yield "Creep curves", (curve, "time_under_load_h", "creep_strain")
        yield "Creep rates", (curve, "creep_strain", "creep_rate_per_h")
    elif evidence.kind == "tensile":
        yield "Stress against strain", (evidence.under_test, "strain", "stress_MPa")
    elif evidence.summary["crack_mm"] is not None:
        readings, x = cracks.lengths(evidence)
        yield "Crack lengths", (readings, x, first(readings, "crack_corrected_mm", "crack_mm"))
    elif half := evidence.summary["half_life"]:
        peak = first(evidence.cycles, "stress_max_MPa", "force_max_kN")
        yield name(peak), (evidence.cycles, "cycle", peak)
        loop = evidence.loop(half)[1]
        yield "Loops at half life", (loop, first(loop, *cyclic.STRETCH[:2]), "stress_MPa")


def _section(kind: str, group: list[_Member]) -> Section:
    distinct = len({member.path.stem for member in group}) == len(group)
    names = {member.path: member.path.stem if distinct else str(member.path) for member in group}
    keys = [key for key in _COLUMNS.get(kind, "duration_s cycles crack_mm").split() if _any(group, key)]
    remarked = any(member.remarks for member in group)
    rows = [
        [
            "\n".join(dict.fromkeys(filter(None, (names[member.path], member.values["name"])))),
            *(_cell(member, key) for key in keys),
            *[", ".join(member.remarks)] * remarked,
        ]
        for member in group
    ]
    fit = _fitted(kind, group)
    gallery = Gallery()
    if not fit.pictures:
        _lives(group, gallery)
    for title in dict.fromkeys(title for member in group for title in member.curves):
        with gallery.chart(title, "x" if "Peak" in title else "y" if "rates" in title else "") as chart:
            looks: list[dict[str, Any]] = [
                {"color": colour, "linestyle": dash} for dash in ("-", "--") for colour in COLOURS
            ]
            for member, look in zip(group, cycle(looks)):
                if title in member.curves:
                    chart.line(*member.curves[title], label=label(names[member.path], 22), **look)
            chart.caption = f"The first {_MOST_DRAWN} tests." * (len(group) > _MOST_DRAWN)
    rules = dict.fromkeys(filter(None, (member.values["failure_rule"] for member in group)))
    remarks = [f"Failure rule: {rule}." for rule in rules]
    if rules and kind != "spectrum":
        remarks.append("Ranges are those at half life. > marks a test that has not failed.")
    table = Table(rows, ["Test", *map(name, keys), *["Remarks"] * remarked], numbers=range(1, len(keys) + 1))
    pictures = [*fit.pictures, *gallery.pictures]
    return Section(KINDS.get(kind, "Recordings"), [table, *fit.tables], pictures, remarks + fit.remarks)


def _any(group: list[_Member], key: str) -> bool:
    return any(member.values.get(key) or member.values.get(_SO_FAR.get(key, "")) for member in group)


def _cell(member: _Member, key: str) -> str:
    if member.values.get(key) is None and (so_far := member.values.get(_SO_FAR.get(key, ""))):
        return f">\xa0{value(key, so_far)}"
    return value(key, member.values.get(key))


def _lives(group: list[_Member], gallery: Gallery) -> None:
    """The points alone, where no curve is fitted."""
    x, y, ylabel = "failure_cycle", "strain_range", "Strain range, %"
    if group[0].kind == "tmf":
        y, ylabel = "mechanical_strain_range", "Mechanical strain range, %"
    elif group[0].kind not in ("lcf", "creep-fatigue"):
        return
    with gallery.chart("Strain against life", "xy") as chart:
        for failed, marker, text in ((True, "o", "failed"), (False, ">", "not failed")):
            tests = [m.values for m in group if bool(m.values[x]) == failed and m.values.get(y)]
            if tests:
                lives = [test[x] or test["cycles"] for test in tests]
                chart.axes.plot(lives, [100 * test[y] for test in tests], marker, label=text)
        chart.axes.set(xlabel=name(x), ylabel=ylabel)


def _fitted(kind: str, group: list[_Member]) -> _Fit:
    fits: dict[str, tuple[Callable[[list[Path]], object], Callable[[list[Path], _Fit], None]]] = {
        "lcf": (read_fatigue_tests, _strain_life),
        "creep": (read_creep_curves, _creep_law),
        "ccg": (read_growth, _growth_law),
        "fcg": (read_growth, _growth_law),
    }
    fit, usable = _Fit(), []
    if kind not in fits:
        return fit
    read, make = fits[kind]
    for member in group:
        status = member.values["status"]
        if kind == "lcf" and status not in ("finished", "stopped") and not member.values["failure_cycle"]:
            fit.remarks.append(f"Left out of the fit: {member.path}: is {status}, and has not failed.")
            continue
        try:
            read([member.path])
            usable.append(member)
        except InputError as error:
            fit.remarks.append(f"Left out of the fit: {error}.")
    heats = [heat for member in usable if (heat := member.values.get("temperature_C")) is not None]
    try:
        if heats and max(heats) - min(heats) > _SAME_TEMPERATURE_K:
            raise ValueError(f"the tests' temperatures differ, from {min(heats):.0f} to {max(heats):.0f} °C")
        if usable:
            make([member.path for member in usable], fit)
    except (InputError, ValueError) as error:
        fit.remarks.append(f"No curve is fitted: {error}.")
    return fit


def _strain_life(paths: list[Path], fit: _Fit) -> None:
    series = read_fatigue_tests(paths)
    if series.modulus_MPa is None:
        raise ValueError("no record gives a modulus; use dogbone life fit with --modulus")
    fitted = fit_strain_life(series.tests, series.modulus_MPa)
    curve, energy = fitted.strain_life, fitted.energy_life
    rows = [
        ("Basquin", f"σ′f = {curve.sigma_f_MPa:.0f} MPa, b = {curve.b:.4f}"),
        ("Coffin-Manson", f"ε′f = {curve.epsilon_f:.4g}, c = {curve.c:.4f}"),
        ("Cyclic curve", "K′ = {:.0f} MPa, n′ = {:.4f}".format(*curve.cyclic_curve)),
        ("Energy-life", f"A = {energy.A_MJ_m3:.4g} MJ/m³, α = {energy.alpha:.4f}"),
        ("Modulus", value("modulus_MPa", curve.modulus_MPa)),
        ("Method", "Log life regressed on log level, in reversals; tests that have not failed are censored"),
    ]
    figure = life_strain.fit_figure(fitted)
    figure.set_size_inches(8.6, 6.8)
    fit.tables.append(Table(rows, title="Fit"))
    fit.pictures.append(Picture("strain-life", figure, wide=True))
    fit.remarks += [f"{sentence(warning)}." for warning in series.warnings + fitted.warnings]


def _growth_law(paths: list[Path], fit: _Fit) -> None:
    chosen = set()
    for path in paths:
        with Record(path) as record:
            chosen.add(Evidence(record).setting("growth", "against"))
    if len(chosen) > 1 or chosen == {"K"}:  # which points are valid depends on it
        raise ValueError('every test needs the same growth.against, "Ct" or "Cstar"')
    against, series = read_growth(paths, chosen.pop())
    points = (np.concatenate([getattr(test, side) for test in series]) for side in ("driving", "rate"))
    found = fit_growth(*points)
    column, rate = DRIVING_FORCES[against]
    figure = life_cracks.growth_figure(series, against, found)
    figure.set_size_inches(8.6, 4.4)
    fit.tables.append(Table(law(rate, column, asdict(found)), title="Fit"))
    left_out = sum(test.left_out for test in series)
    caption = f"{left_out} points that are not valid are left out." * bool(left_out)
    fit.pictures.append(Picture("growth-law", figure, caption, wide=True))


def _creep_law(paths: list[Path], fit: _Fit) -> None:
    curves = read_creep_curves(paths)
    fitted = fit_creep(curves)
    figure = life_cracks.creep_figure(curves, fitted)
    figure.set_size_inches(8.6, 4.4)
    constants = {key: number for key, number in asdict(fitted.law).items() if isinstance(number, float)}
    rows = [("Creep law", ", ".join(f"{key} = {number:.4g}" for key, number in constants.items()))]
    rows.append(("Form", "dε/dt = A1·σ^n1·ε^(−p) + A·σ^n, in MPa and hours; tertiary creep is left out"))
    fit.tables.append(Table(rows, title="Fit"))
    fit.pictures.append(Picture("creep-law", figure, wide=True))
    fit.remarks += [f"{sentence(warning)}." for warning in fitted.warnings]
