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
from dogbone.daq.base.quantities import finite, is_strain
from dogbone.daq.base.text import sentence
from dogbone.daq.life.curves import DRIVING_FORCES, read_creep_curves, read_growth
from dogbone.daq.life.fatigue_tests import read_fatigue_tests
from dogbone.daq.record import Record
from dogbone.daq.spec.view import Plot, View
from dogbone.reports import life_cracks, life_strain, plots, tolerances
from dogbone.reports.charts import Gallery
from dogbone.reports.content import Picture, Report, Section, Table
from dogbone.reports.evidence import Evidence
from dogbone.reports.single import SO_FAR
from dogbone.reports.style import COLOURS, label
from dogbone.reports.words import law, name, value

_MOST_DRAWN = 14  # each has its own colour and dash
_SAME_TEMPERATURE_K = 15


@dataclass
class _Member:
    """What is kept of a record once it is closed."""

    path: Path
    title: str
    view: View
    values: dict[str, Any]
    remarks: list[str]
    simulated: bool
    curves: dict[str, tuple[Block, Plot]] = field(default_factory=dict)  # by title


@dataclass
class _Fit:
    tables: list[Table] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def report_of(paths: Sequence[Path]) -> Report:
    """Return the report of these records, with a section for each kind."""
    groups: dict[str, list[_Member]] = {}
    for path in paths:
        with Record(path) as record:
            evidence = Evidence(record)
            group = groups.setdefault(evidence.kind, [])
            group.append(_member(evidence, drawn=len(group) < _MOST_DRAWN))
    simulated = sum(member.simulated for group in groups.values() for member in group)
    share = "All" if simulated == len(paths) else f"{simulated} of the"
    cautions = [f"{share} records come from dogbone's simulated rig, not from specimens."] * bool(simulated)
    kinds = ", ".join(group[0].title for group in groups.values())
    sections = [_section(group) for group in groups.values()]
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
    values |= evidence.results
    remarks = [summary["status"]] * (summary["status"] != "finished")
    remarks += ["out of tolerance"] * any(r[-1] != tolerances.KEPT for r in tolerances.table(evidence).rows)
    remarks += ["warnings"] * bool(summary["warnings"])
    curves = dict(_curves(evidence)) if drawn else {}
    title = evidence.title or "Recordings"
    return _Member(evidence.record.path, title, evidence.view, values, remarks, evidence.simulated, curves)


def _curves(evidence: Evidence) -> Iterator[tuple[str, tuple[Block, Plot]]]:
    for plot in evidence.view.series.curves:
        block = plots.data(evidence, plot)
        if found := plots.with_stand_ins(plot, block):
            yield plots.title(evidence.view, found), (block, found)


def _section(group: list[_Member]) -> Section:
    view = group[0].view
    distinct = len({member.path.stem for member in group}) == len(group)
    names = {member.path: member.path.stem if distinct else str(member.path) for member in group}
    keys = [key for key in view.series.columns if _any(group, key)]
    remarked = any(member.remarks for member in group)
    rows = [
        [
            "\n".join(dict.fromkeys(filter(None, (names[member.path], member.values["name"])))),
            *(_cell(member, key) for key in keys),
            *[", ".join(member.remarks)] * remarked,
        ]
        for member in group
    ]
    fit = _fitted(view.series.fit, group)
    gallery = Gallery(view)
    if not fit.pictures:
        _lives(group, gallery)
    for title, log in {title: plot.log for m in group for title, (_, plot) in m.curves.items()}.items():
        with gallery.chart(title, log) as chart:
            looks: list[dict[str, Any]] = [
                {"color": colour, "linestyle": dash} for dash in ("-", "--") for colour in COLOURS
            ]
            for member, look in zip(group, cycle(looks)):
                if title in member.curves:
                    block, plot = member.curves[title]
                    chart.line(block, plot.x, plot.ys[0], label=label(names[member.path], 22), **look)
            chart.caption = f"The first {_MOST_DRAWN} tests." * (len(group) > _MOST_DRAWN)
    rules = dict.fromkeys(filter(None, (member.values["failure_rule"] for member in group)))
    remarks = [f"Failure rule: {rule}." for rule in rules]
    if rules and "half life" in view.sections:
        remarks.append("Ranges are those at half life. > marks a test that has not failed.")
    head = ["Test", *(name(key, view.quantities) for key in keys), *["Remarks"] * remarked]
    table = Table(rows, head, numbers=range(1, len(keys) + 1))
    pictures = [*fit.pictures, *gallery.pictures]
    return Section(group[0].title, [table, *fit.tables], pictures, remarks + fit.remarks)


def _any(group: list[_Member], key: str) -> bool:
    return any(member.values.get(key) or member.values.get(SO_FAR.get(key, "")) for member in group)


def _cell(member: _Member, key: str) -> str:
    if member.values.get(key) is None and (so_far := member.values.get(SO_FAR.get(key, ""))):
        return f">\xa0{value(key, so_far)}"
    return value(key, member.values.get(key), member.view.quantities)


def _lives(group: list[_Member], gallery: Gallery) -> None:
    """Draw each test's level against its life, for a series to which no curve is fitted."""
    view = group[0].view
    if not (y := view.series.life_against):
        return
    x, shown = "failure_cycle", view.quantity(y)
    with gallery.chart(f"{'Strain' if is_strain(y) else shown.label} against life", "xy") as chart:
        for failed, marker, text in ((True, "o", "failed"), (False, ">", "not failed")):
            tests = [m.values for m in group if bool(m.values[x]) == failed and finite(m.values.get(y))]
            if tests:
                lives = [test[x] or test["cycles"] for test in tests]
                chart.axes.plot(lives, [shown.scale * test[y] for test in tests], marker, label=text)
        chart.axes.set(xlabel=name(x), ylabel=shown.axis_title)


def _fitted(wanted: str, group: list[_Member]) -> _Fit:
    fits: dict[str, tuple[Callable[[list[Path]], object], Callable[[list[Path], _Fit], None]]] = {
        "strain-life": (read_fatigue_tests, _strain_life),
        "creep law": (read_creep_curves, _creep_law),
        "growth law": (read_growth, _growth_law),
    }
    fit, usable = _Fit(), []
    if wanted not in fits:
        return fit
    read, make = fits[wanted]
    for member in group:
        status = member.values["status"]
        undecided = status not in ("finished", "stopped") and not member.values["failure_cycle"]
        if wanted == "strain-life" and undecided:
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
