"""Values and users' text, made fit to show."""

import math
import os
import re
import shlex
import subprocess
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Return the text with the control characters that a terminal would obey replaced."""
    return _CONTROL.sub("\ufffd", text.replace("\r\n", "\n"))


def one_line(text: object) -> str:
    """Return the first 2,000 characters of the text as one printable line."""
    return " ".join(printable(str(text)[:2000]).split())


def sentence(text: str) -> str:
    """Return the text with a capital, unless it begins with a name such as a file's."""
    first = text.partition(" ")[0]
    return text[0].upper() + text[1:] if first.isalpha() and first != "dogbone" else text


def nearest(word: str, words: Iterable[str]) -> str:
    """Return the end of a message about an unknown word: the likely one, or else all the choices."""
    words = list(words)
    match = get_close_matches(word[:100].lower(), words, n=1)
    return f"did you mean {match[0]}?" if match else f"choose from {', '.join(words)}"


def either(*choices: str | None) -> str:
    """Join the choices that are given, as "this, or that"."""
    return ", or ".join(filter(None, choices))


def quoted(*words: object) -> str:
    """Return the words as a command line, quoted for this system's shell."""
    return (subprocess.list2cmdline if os.name == "nt" else shlex.join)([str(word) for word in words])


def format_clock(seconds: float) -> str:
    """Format seconds as hours, minutes and seconds: 1:02:03."""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def format_duration(seconds: float) -> str:
    """Format a duration as one would say it: "45 s", "2.5 h", "12 days"."""
    for unit, size, least in (("days", 86400, 4), ("h", 3600, 2), ("min", 60, 2)):
        if seconds >= least * size:
            return f"{seconds / size:.1f}".removesuffix(".0") + f" {unit}"
    return f"{seconds:.3g} s"


def nan_to_none(value: Any) -> Any:
    """Replace every NaN and infinity with None, also within lists and dicts, since JSON has neither."""
    if isinstance(value, dict):
        return {key: nan_to_none(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [nan_to_none(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
