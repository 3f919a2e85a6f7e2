import pint
import pytest

from dogbone.daq.base.units import COMMON, conversion


def test_the_table_of_everyday_units_agrees_with_pint():
    registry, first = pint.UnitRegistry(), {}
    for unit, (dimension, _) in COMMON.items():
        target = first.setdefault(dimension, unit)
        scale, offset = conversion(unit, target)
        expected = (
            registry.Quantity(7.0, unit.replace("cycle", "1")).to(target.replace("cycle", "1")).magnitude
        )
        assert 7 * scale + offset == pytest.approx(expected, rel=1e-12), unit
