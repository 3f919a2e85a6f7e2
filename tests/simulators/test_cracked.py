import asyncio
import json
import math

import numpy as np
import pytest
from scipy.integrate import quad

from dogbone.analysis.fracture.geometry import Geometry
from dogbone.simulators import clock
from dogbone.simulators.cracked import CrackedSpecimen, Outline
from dogbone.simulators.cracked_steels import STEELS
from dogbone.simulators.meters.dcpd import Circuit


def sns5():
    return CrackedSpecimen(STEELS["1cr-0.5mo-serviced"], Outline("compact", 23.7, 12, 9), 10.69)


def test_yoons_specimen_takes_about_as_long_as_it_did():
    specimen, hours = sns5(), 0
    while specimen.crack_mm < 13.2:
        specimen.advance("force", 4.9, 538, 3600)
        hours += 1
    assert hours == pytest.approx(158, rel=0.15)


def test_creep_does_not_depend_on_the_step_nor_on_a_restart():
    whole, parts = sns5(), sns5()
    whole.advance("force", 4.9, 538, 360_000)
    for step in range(6000):
        parts.advance("force", 4.9, 538, 60)
        if step == 3000:
            state, parts = json.dumps(parts.state()), sns5()
            parts.restore(json.loads(state))
    assert (parts.crack_mm, parts.displacement_mm) == pytest.approx(
        (whole.crack_mm, whole.displacement_mm), rel=0.003
    )


@pytest.mark.parametrize(("force_kN", "temperature_C"), [(0, 538), (4.9, 25)])
def test_nothing_creeps_unloaded_or_cold(force_kN, temperature_C):
    specimen = sns5()
    specimen.advance("force", force_kN, temperature_C, 1e6)
    assert specimen.crack_mm == pytest.approx(10.69, abs=2e-4)


def test_force_relaxes_at_a_fixed_opening_and_an_overload_breaks():
    specimen = sns5()
    specimen.advance("force", 4.9, 538, 1)
    specimen.advance("displacement", specimen.displacement_mm, 538, 36_000)
    assert 1 < specimen.force_kN < 4
    specimen.advance("force", 12, 538, 1)
    assert (specimen.broken, specimen.force_kN) == (True, 0)


@pytest.mark.parametrize(
    ("shape", "force_kN"), [("compact", 40), ("single-edge", 200), ("middle-crack", 400)]
)
def test_fatigue_life_is_the_integral_of_paris_law(shape, force_kN):
    specimen, geometry = (
        CrackedSpecimen(STEELS["a723"], Outline(shape, 50, 20, 20), 15),
        Geometry(shape, 50, 20),
    )
    for _ in range(400):
        for share in (0.1, 0.5, 0.49, 1, 0.6):  # with a dip on the way up, as noise would make
            specimen.advance("force", share * force_kN, 25, 0.1)
    cycles, _ = quad(
        lambda a: 1 / (2.46e-7 * geometry.intensity(0.9 * force_kN, a) ** 2.1), 15, specimen.crack_mm
    )
    assert cycles == pytest.approx(400, rel=0.005)


def test_the_potential_settles_and_reverses_while_its_emf_does_not():
    async def main():
        circuit = Circuit(sns5(), 8, np.random.default_rng(1), noise_V=0)
        emf_V, volts = circuit.volts(2), []
        circuit.supply(10, 3)
        for reverse, wait_s in ((False, 0.5), (True, 0.01), (True, 0.5)):
            circuit.reverse(reverse)
            await asyncio.sleep(wait_s)
            volts.append(circuit.volts(2) - emf_V)
        return emf_V, volts

    emf_V, (forward_V, unsettled_V, reverse_V) = clock.run(main())
    ohms_law_V = 10 * 0.22e-6 * 0.008 / (0.012 * 0.0237)
    assert 1e-7 < math.fabs(emf_V) <= 10e-6
    assert (forward_V, reverse_V) == pytest.approx((ohms_law_V, -ohms_law_V), rel=1e-3)
    assert unsettled_V > 0
