"""Figures of crack growth laws, crack lives and creep curves."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from dogbone.analysis.fracture.fits import GrowthLaw
from dogbone.analysis.life.creep_crack import CreepCrackLife
from dogbone.analysis.life.creep_law import CreepFit, CreepTest
from dogbone.analysis.life.fatigue_crack import CrackedPart, CrackLife
from dogbone.daq.life.curves import DRIVING_FORCES, GrowthPoints
from dogbone.reports.style import COLOURS, GREY, label, panels
from dogbone.reports.words import symbol

_MOST_NAMED = 8


def growth_figure(series: Sequence[GrowthPoints], against: str, law: GrowthLaw) -> Figure:
    driving, rate = (symbol(column) for column in DRIVING_FORCES[against])
    with panels() as (figure, (axes,)):
        for test in series:
            name = label(test.name) if len(series) <= _MOST_NAMED else None
            axes.loglog(test.driving, test.rate, "o", markersize=4, fillstyle="none", label=name)
        span = np.array(law.span)
        text = f"{law.coefficient:.3g}·{driving[0]}^{law.exponent:.3f}"
        axes.plot(span, law.coefficient * span**law.exponent, color="black", label=text)
        text = f"upper bound: {law.upper_coefficient:.3g}"
        axes.plot(span, law.upper_coefficient * span**law.exponent, "--", color=GREY, label=text)
        axes.set(title="Crack growth law", xlabel=", ".join(driving), ylabel=", ".join(rate))
        axes.legend()
    return figure


def fatigue_figure(part: CrackedPart, toughness: float, lives: Mapping[tuple[str, str], CrackLife]) -> Figure:
    """`lives` are by growth law and by rule for the initial crack."""
    with panels(1, 2) as (figure, (growth, intensity)):
        colours = dict(zip(dict.fromkeys(rule for _, rule in lives), cycle(COLOURS)))
        for (law, rule), life in lives.items():
            text, dashes = f"{law}, {rule}: {life.cycles[-1]:.0f}", "-o" if law == "Paris" else "--o"
            growth.plot(life.cycles, life.crack_mm, dashes, color=colours[rule], markevery=[-1], label=text)
        growth.set(title="Crack growth", xlabel="Cycles", ylabel="Crack length, mm")
        growth.legend()
        longest = max(life.crack_mm[-1] for life in lives.values())
        lengths = np.linspace(part.span_mm[0], min(part.span_mm[1], 1.3 * longest), 200)
        intensity.plot(lengths, part.k_max(lengths), label="K max")
        intensity.plot(lengths, part.k_min(lengths), label="K min")
        intensity.axhline(toughness, color=GREY, linestyle="--", label="toughness")
        intensity.set(title="Stress intensity", xlabel="Crack length, mm", ylabel="K, MPa√m")
        intensity.legend()
    return figure


def creep_crack_figure(lives: Mapping[str, CreepCrackLife], against: str) -> Figure:
    driving_title = ", ".join(symbol(DRIVING_FORCES[against][0]))
    with panels(1, 2) as (figure, (growth, driving)):
        for name, life in lives.items():
            growth.plot(
                life.hours, life.crack_mm, "-o", markevery=[-1], label=f"{name}: {life.hours[-1]:.4g} h"
            )
            driving.semilogy(life.hours, life.driving)
        growth.set(title="Crack growth", xlabel="Time, h", ylabel="Crack length, mm", xlim=(0, None))
        growth.legend()
        driving.set(title="Driving force", xlabel="Time, h", ylabel=driving_title, xlim=(0, None))
    return figure


def creep_figure(curves: Sequence[CreepTest], fit: CreepFit) -> Figure:
    """Each curve, and the law over the part that was fitted."""
    with panels() as (figure, (axes,)):
        for curve, used, colour in zip(curves, fit.fitted, cycle(COLOURS)):
            rows = np.flatnonzero((curve.time_h > 0) & (curve.strain > 0))
            rows = rows[np.unique(np.geomspace(1, len(rows), 150).round().astype(int)) - 1]
            axes.loglog(
                curve.time_h[rows], 100 * curve.strain[rows], "o", color=colour, markersize=4, alpha=0.4
            )
            hours = np.geomspace(used.time_h[-1] / 1000, used.time_h[-1], 100)
            strain = 100 * fit.law.strain(curve.stress_MPa, hours)
            axes.plot(hours, strain, color=colour, label=f"{curve.stress_MPa:.4g} MPa")
        first = min(used.time_h[-1] for used in fit.fitted) / 1000
        least = min(float(fit.law.strain(used.stress_MPa, used.time_h[-1] / 1000)) for used in fit.fitted)
        axes.set(title="Creep curves and the fitted law", xlabel="Time, h", ylabel="Creep strain, %")
        axes.set(xlim=(first, None), ylim=(50 * least, None))
        axes.legend()
    return figure
