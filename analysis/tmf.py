"""Each thermomechanical cycle's phase, and how well it kept to its programme."""

from dataclasses import dataclass

import numpy as np

from dogbone.analysis.blocks import Array, Block, length
from dogbone.analysis.cycles import CycleSamples

STRAIN_COMMAND = "mechanical_strain_command"
TEMPERATURE_COMMAND = "temperature_command_C"


@dataclass(frozen=True)
class Nominal:
    """What the test file asks for, or NaN. Samples that hold no programme are compared with this."""

    phase_deg: float = np.nan
    minimum_C: float = np.nan
    maximum_C: float = np.nan
    mechanical_range: float = np.nan
    net_range: float = np.nan


def tracking(cycles: CycleSamples, nominal: Nominal) -> Block:
    """One value a cycle. The phase is that by which mechanical strain lags temperature."""
    samples, starts = cycles.samples, cycles.starts
    nothing = np.full(length(samples), np.nan)
    total, strain, temperature, asked_strain, asked_temperature = (
        samples.get(name, nothing)
        for name in ("strain", "mechanical_strain", "temperature_C", STRAIN_COMMAND, TEMPERATURE_COMMAND)
    )

    def most(values: Array) -> Array:
        return np.fmax.reduceat(values, starts)

    def span(values: Array) -> Array:
        return most(values) + most(-values)

    with np.errstate(divide="ignore", invalid="ignore"):
        fundamental = _Fundamental(cycles)
        phase = fundamental.lag_deg(temperature, strain)
        # Holds shift the fundamentals, of the programme as much as of the readings.
        asked_phase = _first_known(
            fundamental.lag_deg(asked_temperature, asked_strain), np.array(nominal.phase_deg)
        )
        phase_error = _wrapped(phase - asked_phase, 0.0)
        return {
            "thermal_strain_range": span(total - strain),
            "phase_deg": _first_known(nominal.phase_deg + phase_error, _wrapped(phase, 45.0)),
            "phase_error_deg": phase_error,
            "strain_error": _first_known(
                most(np.abs(strain - asked_strain)) / span(asked_strain),
                np.abs(span(strain) / nominal.mechanical_range - 1),
                np.abs(span(total) - nominal.net_range) / span(strain),
            ),
            "temperature_error_K": _first_known(
                most(np.abs(temperature - asked_temperature)),
                np.fmax(
                    np.abs(most(temperature) - nominal.maximum_C),
                    np.abs(most(-temperature) + nominal.minimum_C),
                ),
            ),
        }


def _first_known(best: Array, *others: Array) -> Array:
    return np.where(np.isnan(best), _first_known(*others), best) if others else best


def _wrapped(angle_deg: Array, about_deg: float) -> Array:
    return (angle_deg - about_deg + 180) % 360 - 180 + about_deg


class _Fundamental:
    """Each cycle's first Fourier term. Rows are weighted by their time, so they may be uneven."""

    def __init__(self, cycles: CycleSamples) -> None:
        self._starts, lasts = cycles.starts, cycles.ends - 1
        self._sizes = cycles.ends - cycles.starts
        time = cycles.samples.get("time_s", np.full(length(cycles.samples), np.nan))
        start = np.repeat(time[self._starts], self._sizes)
        row = np.arange(len(time)) - np.repeat(self._starts, self._sizes)
        time = np.where(np.isnan(start), row, time - start)
        after = np.append(np.diff(time), 0.0)
        after[lasts] = time[lasts] / (self._sizes - 1)
        before = np.append(0.0, after[:-1])
        before[self._starts] = after[lasts]
        self._weight = before + after
        self._turn = np.exp(-2j * np.pi * time / np.repeat(time[lasts] + after[lasts], self._sizes))

    def lag_deg(self, leader: Array, follower: Array) -> Array:
        known = ~np.isnan(leader + follower)
        weight = np.where(known, self._weight, 0.0)
        terms = []
        for values in (np.where(known, leader, 0.0), np.where(known, follower, 0.0)):
            mean = np.add.reduceat(weight * values, self._starts) / np.add.reduceat(weight, self._starts)
            swing = weight * (values - np.repeat(mean, self._sizes))
            terms.append(np.add.reduceat(swing * self._turn, self._starts))
        lag: Array = np.degrees(np.angle(terms[0] / terms[1]))
        return lag
