"""A smooth bar in its load train: elastic, plastic, creeping and expanding, until it cracks and breaks.

Plasticity has two Armstrong-Frederick back stresses, scaled so that first loading follows Hollomon's law.
Creep is Norton's. A test takes millions of steps, so the step is plain arithmetic on floats, and whatever
changes slowly (strength, section, damage, properties) is brought up to date only when it has moved.
"""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from dogbone.simulators.fatigue import GATE, Damage
from dogbone.simulators.interfaces import ROOM_C, Mode
from dogbone.simulators.materials.properties import Material, Properties

TRAIN_KN_MM = 400.0  # the stiffness of frame, grips and shoulders together

_STEP = 2e-4  # the most strain taken in one go
_STEP_PER_K = _STEP / 2
_GRID_K = 0.25  # properties are looked up at multiples of this
_PROOF = 0.002
_SLOW_RECALL = 150.0  # the second back stress, which gives a loop its long slope, saturates over 1/150
_SLOW_SHARE = 0.3
_NECKING = 0.25  # the share of the force lost to the neck by the time of fracture
_CRITICAL_CRACK = 0.7
_REMEMBERED = (
    *("force_kN", "strain", "displacement_mm", "broken", "_temperature_C", "_stress", "_inelastic"),
    *("_fast", "_slow", "_primary", "_largest", "_travel", "_new_flow", "_new_creep", "_rate", "_tangent"),
    *("_strength", "_creep_stress", "_grid_C"),
)


class Bar:
    """A smooth bar, as a `Specimen`.

    It starts unloaded at room temperature; `rng` draws its scatter in life.
    """

    def __init__(
        self, material: Material, area_mm2: float, gauge_length_mm: float, rng: np.random.Generator
    ) -> None:
        if not (area_mm2 > 0 and gauge_length_mm > 0):
            raise ValueError(f"a bar of {area_mm2} mm² and {gauge_length_mm} mm needs both to be above zero")
        self.material = material
        self.force_kN = self.strain = self.displacement_mm = 0.0
        self.broken = False
        self._kN_per_MPa = area_mm2 / 1000
        self._length_mm = gauge_length_mm
        self._train = self._kN_per_MPa / TRAIN_KN_MM / gauge_length_mm  # as strain per MPa
        self._damage = Damage(endurance=math.exp(material.fatigue.scatter * float(rng.standard_normal())))

        self._recall = 1 / material.knee_strain
        self._elastic_share = material.elastic_fraction
        self._slow_share = (1 - material.elastic_fraction) * _SLOW_SHARE
        self._fast_share = 1 - self._elastic_share - self._slow_share
        creep = material.creep
        self._norton = creep.exponent if creep else 1.0
        self._primary_extra = creep.primary_factor - 1 if creep else 0.0
        self._primary_strain = creep.primary_strain if creep else 1.0
        self._table: dict[float, Properties] = {}

        self._temperature_C = ROOM_C
        self._stress = 0.0  # on the uncracked part of the original section
        self._inelastic = 0.0
        self._fast = self._slow = self._primary = 0.0  # each from -1 to 1
        self._largest = _PROOF  # the inelastic strain that it has hardened to
        self._travel = 0.0  # inelastic strain, summed whatever its sign
        self._new_flow = self._new_creep = 0.0  # since the last _age()
        self._rate = 0.0  # of creep, without its sign
        self._tangent = 0.0  # the hardening modulus, signed as the flow; zero while elastic
        self._look_up(ROOM_C)
        self._age()

    @property
    def life_used(self) -> float:
        """Fatigue damage: about 1 when the tensile peak has fallen to 75 %."""
        return self._damage.life_used

    def advance(self, mode: Mode, target: float, temperature_C: float, dt_s: float) -> None:
        while not self.broken:
            heating = temperature_C - self._temperature_C
            creep = self._rate * dt_s
            if mode == "force":
                start = self.force_kN
                size = abs(target - start) / (self._kN_per_MPa * self._modulus) + creep
            else:
                start = self.strain if mode == "strain" else self.displacement_mm
                move = target - start if mode == "strain" else (target - start) / self._length_mm
                size = abs(move)
                if creep > 1e-7:  # relaxation may take 2 % off the stress in one go
                    imbalance = abs(move - math.copysign(creep, self._stress))
                    size = max(
                        size, min(imbalance, 3 * creep) * self._modulus * _STEP * 50 / abs(self._stress)
                    )
            size += abs(heating) * _STEP_PER_K
            if not size > _STEP:
                self._step(mode, target, temperature_C, dt_s)
                break
            part = _STEP / size
            self._step(
                mode, start + part * (target - start), self._temperature_C + part * heating, part * dt_s
            )
            dt_s -= part * dt_s
        if self.broken:
            self._move_halves(mode, target, temperature_C)

    def state(self) -> dict[str, Any]:
        remembered = {name.lstrip("_"): getattr(self, name) for name in _REMEMBERED}
        return {**remembered, "damage": asdict(self._damage)}

    def restore(self, state: dict[str, Any]) -> None:
        for name in _REMEMBERED:
            setattr(self, name, state[name.lstrip("_")])
        self._damage = Damage(**state["damage"])
        self._look_up(self._grid_C)

    def _step(self, mode: Mode, target: float, temperature_C: float, dt_s: float) -> None:
        self._temperature_C = temperature_C
        if abs(temperature_C - self._grid_C) > _GRID_K:
            self._look_up(temperature_C)
            self._age()
        thermal = self._thermal + self._expansion * (temperature_C - self._grid_C)
        before = self._stress
        creep = self._rate * dt_s
        if mode == "force":
            sound = 1 - self._damage.crack if target > 0 else 1.0
            stress = target / (self._kN_per_MPa * sound)
            if creep > 1e-14:
                middle = (stress + before) / 2
                self._creep(math.copysign(min(self._creep_rate(middle) * dt_s, 10 * _STEP), middle))
            while self._yield(stress, 0.0) and not self.broken:
                self._age()
        else:
            elastic = (target if mode == "strain" else target / self._length_mm) - thermal - self._inelastic
            sound = 1 - self._damage.crack if elastic > 0 else 1.0
            stiffness = self._modulus if mode == "strain" else 1 / (1 / self._modulus + self._train * sound)
            if creep > 1e-14:
                # The rate follows the stress through the step (an exponential integrator, stable when stiff).
                move = elastic - before / stiffness
                slope = abs(self._tangent)
                slope = stiffness * slope / (stiffness + slope) if self._tangent * move > 0 else stiffness
                z = slope * self._norton * creep / abs(before)
                z *= (3 + z) / (6 + z)
                creep = ((creep if before > 0 else -creep) + z * move) / (1 + z)
                self._creep(creep)
                elastic -= creep
            stress = stiffness * elastic
            stress -= stiffness * self._yield(stress, stiffness)
        if self._new_flow > _STEP or abs(self._inelastic) > self._largest:
            self._stress = stress
            self._age()
        self._stress = stress
        self._rate = self._creep_rate(stress) if self._creep_scale > 1e-20 else 0.0
        self.force_kN = force = stress * sound * self._kN_per_MPa
        self.strain = strain = thermal + self._inelastic + stress / self._modulus
        self.displacement_mm = strain * self._length_mm + force / TRAIN_KN_MM

    def _yield(self, stress: float, stiffness: float) -> float:
        """Flows until the stress, which `stiffness` relieves as it does so, can be borne. Gives the flow."""
        strength, fast, slow = self._strength, self._fast, self._slow
        over = stress / strength - self._fast_share * fast - self._slow_share * slow
        excess = abs(over) - self._elastic_share
        if excess < 1e-7:
            if self._tangent:
                self._tangent = 0.0
                if abs(self._inelastic - self._damage.furthest) > GATE:
                    self._age()  # so that damage sees the very tip of the loop
            return 0.0
        sign = 1.0 if over > 0 else -1.0
        fast_slope = self._fast_share * self._recall * (1 - sign * fast)
        slow_slope = self._slow_share * _SLOW_RECALL * (1 - sign * slow)
        relief = stiffness / strength + 1e-9
        flow = min(excess / (relief + fast_slope + slow_slope), _STEP)
        fast_part, slow_part = 1 / (1 + self._recall * flow / 2), 1 / (1 + _SLOW_RECALL * flow / 2)
        slope = fast_slope * fast_part + slow_slope * slow_part
        flow = excess / (relief + slope)
        if not stiffness:
            # Past the largest strain so far the strength itself rises, which the slope does not know of.
            rising = (
                self._hot.hardening_exponent / self._largest if sign * self._inelastic >= self._largest else 0
            )
            flow = min(excess / (relief + slope + rising), _STEP)
        self._fast = fast + (sign - fast) * min(self._recall * flow * fast_part, 1.0)
        self._slow = slow + (sign - slow) * min(_SLOW_RECALL * flow * slow_part, 1.0)
        self._tangent = sign * (slope * strength + 1.0)
        self._new_flow += flow
        self._inelastic += sign * flow
        return sign * flow

    def _creep_rate(self, stress: float) -> float:
        fresh = 1 - self._primary if stress > 0 else 1 + self._primary
        secondary: float = self._creep_scale * (abs(stress) / self._creep_stress) ** self._norton
        return secondary * (1 + self._primary_extra * fresh)

    def _creep(self, creep: float) -> None:
        size = abs(creep)
        self._primary += (creep - self._primary * size) / (self._primary_strain + size / 2)
        self._inelastic += creep
        self._new_flow += size
        self._new_creep += size

    def _look_up(self, temperature_C: float) -> None:
        self._grid_C = grid_C = round(temperature_C / _GRID_K) * _GRID_K
        hot = self._table.get(grid_C)
        if hot is None:
            hot = self._table[grid_C] = self.material.at(grid_C)
        self._hot = hot
        self._modulus, self._thermal, self._expansion = hot[:3]
        self._creep_scale = hot.creep_rate

    def _age(self) -> None:
        """Brings damage, strength and section up to date with the flow since the last call."""
        material, hot, inelastic = self.material, self._hot, self._inelastic
        self._damage.follow(
            material.fatigue, inelastic, self._new_creep, self._rate, self._stress, hot.fatigue_coefficient
        )
        self._travel += self._new_flow
        self._new_flow = self._new_creep = 0.0
        self._largest = largest = max(self._largest, abs(inelastic))
        if largest >= material.elongation or (self._damage.crack >= _CRITICAL_CRACK and self._stress > 0):
            self.broken = True
            return
        # Only flow that has been reversed softens or hardens, so a tensile test keeps Hollomon's law.
        cycled = (max(self._travel - largest, 0.0) / material.cyclic_strain) ** 0.6
        cyclic = 1 + (hot.cyclic_ratio - 1) * cycled / (1 + cycled)
        section = 1 / (1 + inelastic)
        uniform = math.expm1(hot.hardening_exponent)  # Considère
        if inelastic > uniform:
            section *= 1 - _NECKING * ((inelastic - uniform) / (material.elongation - uniform)) ** 2
        hollomon = hot.yield_MPa * (math.log1p(largest) / _PROOF) ** hot.hardening_exponent
        reached = (
            1
            - self._fast_share * math.exp(-self._recall * largest)
            - self._slow_share * math.exp(-_SLOW_RECALL * largest)
        )
        self._strength: float = hollomon / reached * cyclic * section
        # A structure softened by cycling loses more of its creep strength than of its yield strength.
        self._creep_stress: float = (
            (material.creep.stress_MPa if material.creep else 1) * cyclic**1.5 * section
        )

    def _move_halves(self, mode: Mode, target: float, temperature_C: float) -> None:
        """The halves of a broken bar carry compression when they meet, and nothing else."""
        if mode == "force":
            self.force_kN = 0.0
            return
        self._temperature_C = temperature_C
        self._look_up(temperature_C)
        train = 0.0 if mode == "strain" else self._train
        reach = target if mode == "strain" else target / self._length_mm
        gap = reach - self._thermal - self._inelastic
        stress = max(min(gap, 0.0) / (1 / self._modulus + train), -self._strength)
        self.force_kN = stress * self._kN_per_MPa
        self.strain = reach - train * stress
        self.displacement_mm = self.strain * self._length_mm + self.force_kN / TRAIN_KN_MM
