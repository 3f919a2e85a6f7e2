"""What a package needs to add a kind of test or a step. docs/plugins.md describes these names."""

from dogbone.daq.base.quantities import Quantity
from dogbone.daq.kinds.kind import Kind
from dogbone.daq.procedure.context import Context
from dogbone.daq.procedure.preparing import prepare
from dogbone.daq.procedure.progress import Progress
from dogbone.daq.procedure.refusal import Refusal
from dogbone.daq.procedure.step import Step, in_order
from dogbone.daq.spec.findings import Event, Findings
from dogbone.daq.spec.legs import Leg
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.sections import Bar, Force, Length, Strain, Stress, Temperature
from dogbone.daq.spec.test import Test
from dogbone.daq.spec.view import Plot, Series, View
from dogbone.drivers.settings import Seconds, Settings, unit

__all__ = [
    "Bar",
    "Context",
    "Event",
    "Findings",
    "Force",
    "Kind",
    "Leg",
    "Length",
    "Needs",
    "Plot",
    "Progress",
    "Quantity",
    "Refusal",
    "Seconds",
    "Series",
    "Settings",
    "Step",
    "Strain",
    "Stress",
    "Temperature",
    "Test",
    "View",
    "in_order",
    "prepare",
    "unit",
]
