"""Hears every rig's status. Anyone may have written what arrives, so all of it is checked."""

import asyncio
import logging
import threading
import time
from dataclasses import dataclass, replace
from typing import Annotated, Literal
from urllib.parse import unquote

import aiomqtt
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from dogbone.daq.mqtt.broker import Broker
from dogbone.daq.mqtt.link import Link
from dogbone.daq.mqtt.messages import HEARTBEAT_S, ROOT, level
from dogbone.daq.record.reader import LIVE

MOST_TESTS = 500

_log = logging.getLogger(__name__)

_LARGEST_PAYLOAD = 1 << 16
_OVERDUE_S = 3 * HEARTBEAT_S

Duration = Annotated[float, Field(gt=-1e12, lt=1e12)]


class Readings(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False)

    format: Literal[1]
    test: str
    sent_s: Duration
    step: str | None = None
    time_s: Duration | None = None
    time_left_s: Duration | None = None
    readings: dict[str, float | None] = {}


class Status(Readings):
    status: str = Field(min_length=1)
    host: str | None = None
    record: str | None = None
    name: str | None = None
    kind: str | None = None
    reason: str | None = None
    alarm: str | None = None
    prompt: str | None = None
    silent_s: Duration = 0.0
    health: dict[str, str] = {}


@dataclass(frozen=True)
class Heard:
    rig: str
    status: Status
    heard_s: float  # by this PC's monotonic clock

    @property
    def silent_s(self) -> float | None:
        """For how long a running test has given no sign, once that is too long."""
        silent_s = time.monotonic() - self.heard_s + self.status.silent_s
        return silent_s if silent_s > _OVERDUE_S else None

    @property
    def running(self) -> bool:
        return self.status.status in LIVE and self.silent_s is None


class Listener:
    """Listens from its making until `close`. It publishes nothing."""

    def __init__(self, broker: Broker) -> None:
        self._broker = broker
        self._tests: dict[tuple[str, str], Heard] = {}
        self._lock = threading.Lock()
        self._link = Link(broker, self._session)
        self._link.start()

    def tests(self) -> list[Heard]:
        """Raises `OSError` while the broker is out of reach."""
        if not self._link.connected:
            trouble = self._link.trouble
            raise OSError(f"The broker is out of reach: {trouble}" if trouble else "Connecting to the broker")
        with self._lock:
            return list(self._tests.values())

    def close(self) -> None:
        self._link.close()

    async def _session(self) -> None:
        if self._link.closing.is_set():
            return
        rigs = level(self._broker.rig) if self._broker.rig else "+"
        async with self._link.client() as client:
            granted = await client.subscribe([(f"{ROOT}/{rigs}/{end}", 0) for end in ("status", "readings")])
            if any(getattr(code, "is_failure", False) for code in granted):
                raise OSError(f"it does not let this user read {ROOT}/")
            hearing = asyncio.ensure_future(self._hear(client))
            while not self._link.closing.is_set():
                if (await asyncio.wait([hearing], timeout=0.1))[0]:
                    hearing.result()

    async def _hear(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            if isinstance(payload := message.payload, bytes) and len(payload) <= _LARGEST_PAYLOAD:
                _, rig, topic = message.topic.value.split("/")
                with self._lock:
                    self._take(unquote(rig), topic, payload, message.retain)

    def _take(self, rig: str, topic: str, payload: bytes, retained: bool) -> None:
        if topic == "status" and not payload:  # how a retained message is withdrawn
            self._tests = {key: heard for key, heard in self._tests.items() if heard.rig != rig}
            return
        try:
            news = (Status if topic == "status" else Readings).model_validate_json(payload)
        except ValidationError:
            _log.debug("ignored a %s message from %.100s that is not in dogbone's format", topic, rig)
            return
        key = (rig, news.test)
        before = self._tests.get(key)
        if not isinstance(news, Status):
            if before and not retained:
                self._tests[key] = replace(before, status=before.status.model_copy(update=dict(news)))
            return
        if before is None:
            # A rig's next test takes its row. Two that run at once under one name each keep theirs.
            self._tests = {k: heard for k, heard in self._tests.items() if heard.rig != rig or heard.running}
        elif news.status == "offline":  # a will is written in advance, and knows nothing of the progress
            news = before.status.model_copy(update={"status": news.status, "reason": news.reason})
        if before or len(self._tests) < MOST_TESTS:
            # Only a message that lay with the broker is dated by the sender's clock, which may differ.
            age_s = max(time.time() - news.sent_s, 0) if retained else 0
            self._tests[key] = Heard(rig, news, time.monotonic() - age_s)
