import numpy as np
import pytest

from dogbone.daq.kinds.fatigue.analysis import FatigueAnalysis, FatigueStop


@pytest.fixture(scope="session")
def analyse(gather):
    def run(block, stream="samples", cuts=(), stop=None, **options):
        found = gather(FatigueAnalysis(FatigueStop(**stop or {}), **options), block, cuts, stream)
        found.rows = found.tables.get("cycles", {})
        return found

    return run


@pytest.fixture(scope="session")
def masing():
    """Loops of ±400 MPa on the curve ε = σ/E + (σ/K)^(1/n), one a second, from zero strain upwards."""

    def make(cycles, points=200, noise=0.0, numbered=False, sine=False, seed=0):
        modulus, strength, exponent, peak = 200e3, 1000.0, 0.15, 400.0
        stresses = np.linspace(0, 2 * peak, 4001)
        branch = stresses / modulus + 2 * (stresses / (2 * strength)) ** (1 / exponent)
        time = np.arange(round(cycles * points)) / points
        wave = np.sin(2 * np.pi * time)
        strain = branch[-1] / 2 * (wave if sine else np.arcsin(wave) * 2 / np.pi)
        way = np.where(np.cos(2 * np.pi * time) > 0, 1, -1)
        stress = way * (np.interp(way * strain + branch[-1] / 2, branch, stresses) - peak)
        rng = np.random.default_rng(seed)
        block = {
            "time_s": time,
            "strain": strain + noise * branch[-1] * rng.standard_normal(len(time)),
            "stress_MPa": stress + noise * 2 * peak * rng.standard_normal(len(time)),
        }
        return block | {"cycle": np.arange(len(time)) // points + 1.0} if numbered else block

    return make
