"""Drivers by the names that rig files use. A lab's own come through the entry points `dogbone.drivers`."""

from importlib.metadata import EntryPoint, entry_points
from typing import Any

_GROUP = "dogbone.drivers"

_OURS = {
    "labjack-t7": "frames.labjack:LabJackT7",
    "instron": "frames.instron:Instron",
    "ni-daqmx": "frames.daqmx:NiDaqmx",
    "mark-10": "frames.mark10:Mark10",
    "eurotherm-2400": "furnaces.eurotherm:Eurotherm2400",
    "eurotherm-3200": "furnaces.eurotherm:Eurotherm3200",
    "eurotherm-3500": "furnaces.eurotherm:Eurotherm3500",
    "eurotherm-epc3000": "furnaces.eurotherm:EurothermEpc3000",
    "eurotherm-bisynch": "furnaces.bisynch:EurothermBisynch",
    "watlow-pm": "furnaces.watlow:WatlowPm",
    "watlow-f4t": "furnaces.watlow:WatlowF4t",
    "keysight-34970a": "meters.keysight34970:Keysight34970",
    "keithley-2182a": "meters.nanovoltmeters:Keithley2182",
    "keysight-34420a": "meters.nanovoltmeters:Keysight34420",
    "keysight-e36xx": "meters.supply:KeysightE36",
}


def names() -> list[str]:
    """Return every driver's name: those built in, then those that other packages add."""
    return [*_OURS, *(point.name for point in entry_points(group=_GROUP))]


def driver(name: str) -> Any:
    """Return the driver's class. Raises `KeyError` if there is none of that name."""
    if name in _OURS:
        return EntryPoint(name, f"{_GROUP}.{_OURS[name]}", _GROUP).load()
    return entry_points(group=_GROUP)[name].load()
