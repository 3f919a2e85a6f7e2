"""Strain-life and energy-life."""

from typing import Annotated, Literal

import typer

from dogbone.cli.commands.life import options
from dogbone.cli.commands.life.options import quantity
from dogbone.cli.output import Json
from dogbone.cli.printing import report
from dogbone.daq.base.units import STRAIN

app = typer.Typer()


@app.command()
def fit(
    files: options.Files,
    modulus: Annotated[
        float | None, quantity("--modulus", "MPa", "STRESS", "Young's modulus; records bring their own.")
    ] = None,
    regress: options.Regress = "life",
    least_plastic: Annotated[
        float | None,
        quantity(
            "--least-plastic", STRAIN, "STRAIN", "Keep smaller plastic amplitudes out of Coffin-Manson."
        ),
    ] = None,
    column: options.Columns = None,
    save: options.Save = None,
    plot: options.Plot = None,
    as_json: Json = False,
) -> None:
    """Fit strain-life and energy-life constants.

    A table has the columns strain_amplitude, stress_amplitude_MPa and cycles.

    Example: dogbone life fit series.csv --modulus "208 GPa" --save steel.toml
    """
    from dataclasses import asdict

    from dogbone.analysis.life.strain_life import fit_strain_life
    from dogbone.daq.life.fatigue_tests import read_fatigue_tests
    from dogbone.daq.life.material import save_constants
    from dogbone.daq.life.refusal import about

    series = read_fatigue_tests(files, options.read_options(column))
    modulus = series.modulus_MPa if modulus is None else modulus
    with about():
        if modulus is None:
            raise ValueError('the fit needs Young\'s modulus: add --modulus "208 GPa", with your own value')
        fitted = fit_strain_life(series.tests, modulus, regress, least_plastic or 0.0)
    lines = {"basquin": fitted.basquin, "coffin_manson": fitted.coffin_manson, "energy": fitted.energy}
    result = {
        **asdict(fitted.strain_life),
        "transition_reversals": fitted.strain_life.transition_reversals,
        **asdict(fitted.energy_life),
        "regress": regress,
        "tests": [
            {
                "name": test.name,
                "strain_amplitude": test.strain_amplitude,
                "plastic_amplitude": float(fitted.plastic_amplitude[row]),
                "energy_MJ_m3": float(fitted.energy_MJ_m3[row]),
                "run_out": test.runout,
                "cycles": test.cycles,
                **{model: float(lives[row]) for model, lives in fitted.predicted.items()},
            }
            for row, test in enumerate(fitted.tests)
        ],
        "models": [
            dict(
                zip(("model", "error_percent", "scatter_factor"), (model, *fitted.errors(model)), strict=True)
            )
            for model in fitted.predicted
        ],
        "lines": [
            {
                "line": name,
                "failures": line.failures,
                "intercept": line.intercept,
                "slope": line.slope,
                "scatter_decades": line.scatter,
                "band_95_decades": float(line.half_width(line.line.tested or ()).max()),
            }
            for name, line in lines.items()
            if line
        ],
    }
    if plot:
        from dogbone.reports import life_strain, style

        style.save(life_strain.fit_figure(fitted), plot)
    if save:
        save_constants(save, strain_life=fitted.strain_life, energy_life=fitted.energy_life)
    report(result, series.warnings + fitted.warnings, as_json)


@app.command()
def predict(
    material: options.Material,
    strain_range: Annotated[float, quantity("--range", STRAIN, "STRAIN", "The total strain range.")],
    mean_stress: Annotated[float | None, quantity("--mean-stress", "MPa", "STRESS", "Default: zero.")] = None,
    rule: Annotated[
        Literal["morrow", "swt"], typer.Option("--rule", help="Morrow's, or Smith, Watson and Topper's.")
    ] = "morrow",
    plot: options.Plot = None,
    as_json: Json = False,
) -> None:
    """The life at a strain range, with or without mean stress.

    Example: dogbone life predict --material alloy617 --range "0.9 %" --mean-stress "50 MPa" --rule swt
    """
    from dogbone.analysis.life.lines import extrapolation
    from dogbone.daq.life.material import load_material
    from dogbone.daq.life.refusal import about

    constants = load_material(material)
    curve, energy = constants.needs(constants.strain_life, "strain_life", "fit"), constants.energy_life
    amplitude, mean = strain_range / 2, mean_stress or 0.0
    with about():
        cycles = curve.cycles(amplitude, mean, rule)
        by_energy = energy.cycles(amplitude, curve) if energy and not mean else None
        result = {
            "cycles": cycles,
            "energy_life_cycles": by_energy,
            "strain_range": strain_range,
            "stress_amplitude_MPa": curve.stress_amplitude_MPa(amplitude),
            "mean_stress_MPa": mean,
            "rule": rule,
        }
    if plot:
        from dogbone.reports import life_strain, style

        style.save(life_strain.prediction_figure(curve, amplitude, cycles), plot)
    warnings = extrapolation("the strain amplitude", amplitude, curve.tested)
    if by_energy and not 2 / 3 < by_energy / cycles < 1.5:
        warnings.append(
            "the two models disagree; the energy life rests on a loop drawn from the cyclic curve"
        )
    report(result, warnings, as_json)
