"""dogbone, the open companion for materials-testing machines. docs/python.md describes these names.

Each is imported when it is first used, so that a program that draws nothing does not wait for matplotlib.
"""

import logging
from importlib import import_module
from typing import TYPE_CHECKING

logging.getLogger(__name__).addHandler(logging.NullHandler())  # silent until a program asks for the log

if TYPE_CHECKING:
    from dogbone.api.inputs import *  # noqa: F403
    from dogbone.api.running import check as check
    from dogbone.api.running import resume as resume
    from dogbone.api.running import run as run
    from dogbone.api.simulated.serving import serve as serve
    from dogbone.daq.export import export as export
    from dogbone.daq.record import Record as Record
    from dogbone.daq.replay import replay as replay
    from dogbone.reports.report import write_report as write_report
    from dogbone.tui import watch as watch
else:
    _MODULES = {
        "api.inputs": "InputError InstrumentError kinds template load_test parse_test "
        "rig_template load_rig parse_rig",
        "api.running": "check resume run",
        "api.simulated.serving": "serve",
        "daq.export": "export",
        "daq.record": "Record",
        "daq.replay": "replay",
        "reports.report": "write_report",
        "tui": "watch",
    }
    _HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'dogbone' has no attribute {name!r}")
        return getattr(import_module(f"dogbone.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
