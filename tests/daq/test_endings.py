import pytest

from dogbone.daq.base.errors import InputError
from dogbone.daq.kinds.registry import kind_named, parse_test, template
from dogbone.daq.rigs import rig


@pytest.mark.parametrize(
    ("kind", "stop", "start"),
    [
        ("lcf", "", "failure, once "),
        ("lcf", 'cycles = 10\nduration = "5 h"', "cycle 10, or 5 h of cycling, or failure, once "),
        ("tmf", "cycles = 10", "cycle 10, or failure, once "),
        ("creep", 'strain = "5 %"\nduration = "5 h"', "rupture, or 5 % of creep, or 5 h under load"),
        ("spectrum", "blocks = 3\ndamage = 0.5", "the end of block 3, or a Miner's sum of 0.5, or fracture"),
    ],
)
def test_the_plan_names_every_way_in_which_a_test_ends(kind, stop, start):
    before, _, rest = template(kind).partition("[stop]")
    after = rest.partition("\n\n")[2]
    test = parse_test(f"{before}[stop]\n{stop}\n{after}")
    assert kind_named(test.kind).ending(test).startswith(start)


def test_a_rig_file_given_as_a_test_is_named_as_one():
    with pytest.raises(InputError, match=r"rig\.toml: is a rig file.*--rig"):
        parse_test(rig.template(), "rig.toml")
