"""The instrument's side of SCPI: short and long forms, compound messages and the error queue."""

import asyncio
import math
import re
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache

from dogbone.simulators.transport.wire import Port, Send

OVERLOAD = "+9.90000000E+37"

_ARGUMENT = re.compile(r"""(?:\([^)]*\)|"[^"]*"|'[^']*'|[^,])+""")


class ScpiError(Exception):
    """Raised by a command: it goes into the error queue, and nothing is answered."""

    def __init__(self, code: int = -224, message: str = "Illegal parameter value") -> None:
        self.code, self.message = code, message


@dataclass(frozen=True)
class Slow:
    """A command that takes time. Those behind it wait."""

    duration_s: float
    finish: Callable[[], str | None]


Command = Callable[[list[str]], str | Slow | None]


class Scpi:
    """A simulated SCPI instrument.

    Commands are keyed as manuals print them: `[SENSe:]VOLTage[:DC]:NPLCycles?`, `CHANnel[1]`.

    Each is given its arguments, and returns its reply if it has one.
    """

    def __init__(
        self, identity: str, commands: Mapping[str, Command], *, terminator: str = "\n", queue: int = 10
    ) -> None:
        self.errors: deque[str] = deque()
        self.port = Port(self._answerer)
        self._terminator, self._queue = terminator, queue
        common: dict[str, Command] = {
            "*IDN?": lambda _: identity,
            "*CLS": lambda _: self.errors.clear(),
            "*OPC?": lambda _: "1",
            "SYSTem:ERRor[:NEXT]?": lambda _: self.errors.popleft() if self.errors else '+0,"No error"',
        }
        self._commands = [(_pattern(key), command) for key, command in {**common, **commands}.items()]
        self._parse = lru_cache(maxsize=256)(self._split)

    def _split(self, line: str) -> list[tuple[Command, list[str]]]:
        steps, path = [], ""
        for part in filter(str.strip, line.split(";")):
            header, _, arguments = part.strip().partition(" ")
            if not header.startswith("*"):
                header = header[1:] if header.startswith(":") else path + header
                path = header[: header.rfind(":") + 1]
            command = next((each for key, each in self._commands if key.fullmatch(header)), _undefined)
            steps.append((command, [argument.strip() for argument in _ARGUMENT.findall(arguments)]))
        return steps

    def _attempt(self, action: Callable[..., str | Slow | None], *arguments: object) -> str | Slow | None:
        try:
            return action(*arguments)
        except ScpiError as error:
            if len(self.errors) < self._queue:
                self.errors.append(f'{error.code:+d},"{error.message}"')
            else:
                self.errors[-1] = '-350,"Queue overflow"'
            return None

    def _answerer(self, send: Send) -> Send:
        pending, busy = b"", False
        steps: deque[tuple[Command, list[str]] | None] = deque()  # None ends a message
        replies: list[str] = []

        def work(finish: Callable[[], str | None] | None = None) -> None:
            nonlocal busy
            busy, result = False, self._attempt(finish) if finish else None
            while True:
                if isinstance(result, Slow):
                    busy = True
                    asyncio.get_running_loop().call_later(result.duration_s, work, result.finish)
                    return
                if result is not None:
                    replies.append(result)
                if not steps:
                    return
                step = steps.popleft()
                result = self._attempt(step[0], list(step[1])) if step else None
                if step is None and replies:
                    send((";".join(replies) + self._terminator).encode())
                    replies.clear()

        def receive(data: bytes) -> None:
            nonlocal pending
            *lines, pending = (pending + data).replace(b"\r", b"\n").split(b"\n")
            for line in lines:
                steps.extend([*self._parse(line.decode("latin-1")), None])
            if not busy:
                work()

        return receive


def reading(value: float) -> str:
    """Format a reading as meters send it. NaN becomes an overload."""
    return f"{value:+.8E}" if math.isfinite(value) else OVERLOAD


def number(arguments: list[str], low: float = -math.inf, high: float = math.inf) -> float:
    """Return a command's first argument as a number from `low` to `high`, or raise `ScpiError`."""
    try:
        value = float(_first(arguments))
    except ValueError:
        raise ScpiError(-104, "Data type error") from None
    if not low <= value <= high:
        raise ScpiError(-222, "Data out of range")
    return value


def boolean(arguments: list[str]) -> bool:
    """Return a command's first argument as on or off, or raise `ScpiError`."""
    if (word := _first(arguments).upper()) not in ("ON", "1", "OFF", "0"):
        raise ScpiError
    return word in ("ON", "1")


def _first(arguments: list[str]) -> str:
    if not arguments:
        raise ScpiError(-109, "Missing parameter")
    return arguments[0]


def _undefined(_: list[str]) -> None:
    raise ScpiError(-113, "Undefined header")


def _pattern(key: str) -> re.Pattern[str]:
    def translate(match: re.Match[str]) -> str:
        token = match[0]
        return {"[": "(?:", "]": ")?", "?": r"\?", "*": r"\*"}.get(token, f"(?:{token})?")

    return re.compile(re.sub(r"[a-z]+|[\[\]?*]", translate, key), re.IGNORECASE)
