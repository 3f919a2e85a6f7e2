"""The steels of the simulated cracked specimens. MPa, mm and hours; K in MPa√m, C_t in kJ/(m²·h)."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Creep:
    """A steel's laws of creep and of creep crack growth.

    At 538 °C: strain rate = A₁·σ^n₁·ε^(−p) + A·σⁿ, and da/dt = D·C_t^φ (Yoon, Kim and Chung, 1998).
    """

    a: float
    n: float
    a1: float
    n1: float
    p: float
    plastic_hours: float  # crack-tip yielding relaxes the tip as this much creep would
    d: float = 1.221e-2
    phi: float = 0.761


@dataclass(frozen=True)
class Steel:
    """The properties that a simulated cracked specimen needs."""

    modulus_MPa: tuple[float, float]  # at 25 °C and at 538 °C
    ultimate_MPa: tuple[float, float]
    toughness_MPa_sqrt_m: float
    paris: tuple[float, float]  # mm a cycle = the first · ΔK^the second
    creep: Creep | None = None


# Yoon gives neither a toughness nor a fatigue law: these two are typical of ferritic steels.
_TOUGHNESS, _PARIS = 150.0, (6.9e-9, 3.0)

STEELS = {
    "1cr-0.5mo-new": Steel(
        (210e3, 147e3),
        (541.0, 445.0),
        _TOUGHNESS,
        _PARIS,
        Creep(1.828e-26, 9.03, 2.291e-24, 6.19, 1.46, 0.302),
    ),
    "1cr-0.5mo-serviced": Steel(
        (210e3, 147e3),
        (494.5, 308.0),
        _TOUGHNESS,
        _PARIS,
        Creep(3.856e-25, 9.36, 1.259e-20, 5.42, 1.51, 0.108),
    ),
    # The toughness and the law are those of Lee, Kim, Chung and Koh; the rest is typical of the grade.
    "a723": Steel((200e3, 150e3), (1260.0, 800.0), 206.2, (2.46e-7, 2.1)),
}
