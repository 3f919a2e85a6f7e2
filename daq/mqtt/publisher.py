"""Publishes what a record gains. It only reads the record, and it subscribes to nothing."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import aiomqtt

from dogbone.daq.base.files import Place
from dogbone.daq.mqtt.broker import Broker, broker_of
from dogbone.daq.mqtt.link import Link
from dogbone.daq.mqtt.messages import Message, Outbox, last_event
from dogbone.daq.record import Record
from dogbone.daq.spec.findings import Event

_LOOK_EVERY_S = 0.5


@contextmanager
def publishing(
    record: Place,
    broker: Broker | str | None,
    on_event: Callable[[Event], None] = lambda event: None,
) -> Iterator[None]:
    """Put it around whatever writes the record, which need not exist yet. With no broker it does nothing.

    Leaving takes three seconds at most. `on_event` hears, from another thread, of a broker lost or regained.
    """
    if (found := broker_of(broker) if isinstance(broker, str) else broker) is None:
        yield
        return
    publisher = _Publisher(Path(record), found, on_event)
    try:
        yield
    finally:
        publisher.close()


class _Publisher:
    def __init__(self, path: Path, broker: Broker, on_event: Callable[[Event], None]) -> None:
        self._path, self._broker, self._on_event = path.absolute(), broker, on_event
        self._outbox: Outbox | None = None
        self._after_event = 0
        if path.exists():  # the alarms from before a resume must not wake anyone twice
            with Record(path) as record:
                self._after_event = last_event(record)
        self._link = Link(broker, self._session, self._changed)
        self._link.start()

    def close(self) -> None:
        if not self._link.close():
            self._say("has not confirmed the last messages; the record is complete")

    async def _session(self) -> None:
        link = self._link
        while not (link.closing.is_set() or self._path.exists()):
            await link.pause(0.1)
        if not self._path.exists():
            return
        outbox = self._outbox = self._outbox or Outbox(self._path, self._broker.rig, self._after_event)
        will = outbox.will()
        async with link.client(outbox.test, aiomqtt.Will(will.topic, will.payload, 1, True)) as client:
            outbox.reconnected()
            due_s = time.monotonic()
            while True:
                last = link.closing.is_set()
                await _send(client, outbox.urgent(last=last))
                if last or time.monotonic() >= due_s:
                    due_s = time.monotonic() + self._broker.interval_s
                    await _send(client, outbox.routine())
                if last:
                    return
                await link.pause(min(_LOOK_EVERY_S, max(due_s - time.monotonic(), 0.05)))

    def _changed(self, trouble: str | None) -> None:
        self._say("is reached again" if trouble is None else f"is out of reach: {trouble}. The test goes on")

    def _say(self, what: str) -> None:
        time_s = self._outbox.time_s if self._outbox else 0.0
        self._on_event(Event(time_s, "mqtt", f"the broker {self._broker} {what}"))


async def _send(client: aiomqtt.Client, messages: Iterable[Message]) -> None:
    for message in messages:
        await client.publish(message.topic, message.payload, message.qos, message.retain)
