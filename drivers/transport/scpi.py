"""SCPI commands and queries over a bus. Text has no checksum, so every reply must have the expected form."""

import math
import re
from collections.abc import Callable
from typing import TypeVar

from dogbone.drivers.errors import BadReply, InstrumentError, LinkError
from dogbone.drivers.transport.bus import Bus, Probe

T = TypeVar("T")

_NUMBER = re.compile(r" *[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)? *")
_ERROR = re.compile(r'([-+]?\d{1,6}) *, *"?(.*?)"?')
_IDENTITY = re.compile(r"[A-Za-z][^,]*(?:,[^,]*){3}")
_OVERFLOW = 9e37
_LONGEST_QUEUE = 32
_QUERY_ERRORS = range(-499, -399)  # on GPIB, what a drained link or an abandoned query leaves behind


class Scpi:
    """A SCPI client for one instrument. Replies may end in CR, LF or both."""

    def __init__(self, bus: Bus, terminator: str = "\n") -> None:
        self.bus = bus
        self._terminator = terminator
        self._probe = Probe(self._encode("*IDN?"), _identified)

    async def identify(self, *models: str) -> str:
        """Return the instrument's identity. Raises `InstrumentError` unless its model has one of `models`."""
        identity = await self._ask("*IDN?", _identity)
        if models and not any(model.upper() in identity.split(",")[1].upper() for model in models):
            raise InstrumentError(
                f'{self.bus.place}: expected a {" or ".join(models)}, but found "{identity}"; '
                "check the rig file's driver and address"
            )
        return identity

    async def write(self, command: str) -> None:
        """Sends a command and checks nothing."""
        await self.bus.send(self._encode(command), probe=self._probe)

    async def command(self, *commands: str) -> None:
        """Sends each and checks the error queue. After a link fault one may be sent twice."""
        for command in commands:
            try:
                errors = await self._attempt(command)
            except LinkError:
                errors = await self._attempt(command)
            if errors:
                raise InstrumentError(f'{self.bus.place}: "{command}" was refused: {"; ".join(errors)}')

    async def errors(self) -> list[str]:
        """Empties the error queue. Call it on connecting, so that old errors are blamed on nothing."""
        return await self._errors(attempts=2)

    async def choice(self, query: str, *answers: str) -> str:
        """Send a query and return its reply, which must be one of `answers`."""

        def convert(text: str) -> str:
            if text not in answers:
                raise BadReply(f'"{query}" was answered with "{text[:40]}"')
            return text

        return await self._ask(query, convert)

    async def number(self, query: str, *, timeout_s: float | None = None) -> float:
        """Send a query and return its one number, or NaN for an overload."""
        return (await self.numbers(query, 1, timeout_s=timeout_s))[0]

    async def numbers(self, query: str, count: int, *, timeout_s: float | None = None) -> list[float]:
        """Send a query and return its `count` numbers, with NaN for each overload."""

        def convert(text: str) -> list[float]:
            fields = text.split(",")
            if len(fields) != count or not all(_NUMBER.fullmatch(field) for field in fields):
                raise BadReply(f'"{query}" was answered with "{text[:40]}", not {count} number(s)')
            return [value if abs(value) < _OVERFLOW else math.nan for value in map(float, fields)]

        return await self._ask(query, convert, timeout_s=timeout_s)

    async def _attempt(self, command: str) -> list[str]:
        await self.write(command)
        openings = self.bus.openings
        errors = await self._errors(attempts=1)  # a second attempt would pass for a command that was lost
        if self.bus.openings != openings:
            raise LinkError(f'{self.bus.place}: the link was lost while "{command}" was sent')
        return errors

    async def _errors(self, attempts: int) -> list[str]:
        errors: list[str] = []
        for _ in range(_LONGEST_QUEUE):
            code, message = await self._ask("SYST:ERR?", _error, attempts=attempts)
            if not code:
                break
            if code not in _QUERY_ERRORS:
                errors.append(f"{message} ({code})")
        return errors

    async def _ask(
        self, query: str, convert: Callable[[str], T], *, attempts: int = 2, timeout_s: float | None = None
    ) -> T:
        def parse(data: bytes) -> T | None:
            if not data.endswith((b"\r", b"\n")) or not (line := data.strip()):
                return None
            if not line.isascii() or not (text := line.decode()).isprintable():
                raise BadReply(f'the reply to "{query}" was garbled: {line[:40]!r}')
            return convert(text)

        return await self.bus.exchange(
            self._encode(query), parse, probe=self._probe, attempts=attempts, timeout_s=timeout_s
        )

    def _encode(self, message: str) -> bytes:
        if not (message.isascii() and message.isprintable()):
            raise InstrumentError(f"{self.bus.place}: {message!r} is not one line of plain text")
        return (message + self._terminator).encode()


def _identity(text: str) -> str:
    if not _IDENTITY.fullmatch(text):
        raise BadReply(f'"*IDN?" was answered with "{text[:40]}"')
    return text


def _identified(data: bytes) -> bool:
    lines = data.strip().splitlines()
    if not lines or not data.endswith((b"\r", b"\n")):
        return False
    return _IDENTITY.fullmatch(lines[-1].decode("latin-1")) is not None


def _error(text: str) -> tuple[int, str]:
    if (match := _ERROR.fullmatch(text)) is None:
        raise BadReply(f'"SYST:ERR?" was answered with "{text[:40]}"')
    return int(match[1]), match[2]
