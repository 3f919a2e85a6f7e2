"""A reading of a crack, and the reasons for which it may not count."""

import math
from dataclasses import dataclass


class Flag:
    """Bits. They are stored in records, so none may ever change its meaning."""

    NO_READING = 1
    LEAD_OFF = 2
    SPIKE = 4
    STEPPED = 8
    NOT_LOADED = 16
    OUT_OF_RANGE = 32
    EARLY = 64
    TRANSIENT = 128
    WRONG_REGIME = 256
    DEFLECTED = 512
    OFF_CONDITIONS = 1024
    LIGAMENT = 2048
    PRECRACK = 4096

    UNUSABLE = NO_READING | LEAD_OFF | SPIKE | NOT_LOADED  # such a reading has no length
    UNTRUSTED = UNUSABLE | STEPPED

    @classmethod
    def names(cls, flags: int) -> list[str]:
        bits = {name: bit for name, bit in vars(cls).items() if name.isupper() and bit.bit_count() == 1}
        return [name.lower().replace("_", " ") for name, bit in bits.items() if flags & bit]


@dataclass(slots=True)
class Reading:
    """What was not measured is NaN."""

    at: float  # the hour or the cycle: what rates are taken against
    crack_mm: float = math.nan
    flags: int = 0
    time_s: float = math.nan
    cycle: float = math.nan
    force_kN: float = math.nan  # in a cyclic test, the peak
    force_min_kN: float = math.nan
    displacement_mm: float = math.nan
    temperature_C: float = math.nan
    signal: float = math.nan  # a potential, or a compliance
    divisor: float = 1.0  # the reference potential, or the current
    restart: bool = False  # the test was interrupted before it
    zero_mm: float = math.nan  # V₀ is taken again from here on, at this length; 0 is the length reached
    noise_mm: float = 0.0
    least_mm: float = math.nan  # after a step that is not believed: the length before it, plus growth since

    def reject(self, flag: int) -> None:
        self.crack_mm, self.flags = math.nan, self.flags | flag
