"""One name for a port or an address, however a rig file spells it."""

import os
import re
import sys


def canonical(place: str) -> str:
    """Return the name that all spellings of this place share. No host name is looked up."""
    if serial := re.fullmatch(r"ASRL(.+?)(?:::INSTR)?", place, re.IGNORECASE):
        number = serial[1].isdecimal()
        place = serial[1] if not number else f"COM{serial[1]}" if sys.platform == "win32" else serial[0]
    if place.startswith("/"):
        return os.path.realpath(place)
    name = place.lower().removeprefix("\\\\.\\").removesuffix("::instr")
    name = re.sub(r"^(gpib|tcpip|usb)::", r"\g<1>0::", name)  # VISA's default board
    name = re.sub(r"^tcpip\d+::(.+)::(\d+)::socket$", r"\1:\2", name)
    return name.removesuffix("::inst0").replace("localhost", "127.0.0.1")
