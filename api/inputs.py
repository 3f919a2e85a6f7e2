"""Test files and rig files, and the errors that bad input or an instrument raises."""

from dogbone.daq.base.errors import InputError
from dogbone.daq.kinds.registry import kinds, load_test, parse_test, template
from dogbone.daq.rigs.rig import load_rig, parse_rig
from dogbone.daq.rigs.rig import template as rig_template
from dogbone.drivers.errors import InstrumentError

__all__ = [
    "InputError",
    "InstrumentError",
    "kinds",
    "load_rig",
    "load_test",
    "parse_rig",
    "parse_test",
    "rig_template",
    "template",
]
