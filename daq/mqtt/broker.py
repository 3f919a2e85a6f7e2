"""Where a broker is. No message here repeats a URL, since a password may have been typed into it."""

import os
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated
from urllib.parse import unquote, urlsplit

from pydantic import Field

from dogbone.daq.base import document
from dogbone.daq.base.errors import InputError
from dogbone.daq.rigs.rig import RigFile
from dogbone.drivers.settings import Settings, unit

PASSWORD, CA = "DOGBONE_MQTT_PASSWORD", "DOGBONE_MQTT_CA"

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_FORM = "write it as mqtt://host or mqtts://user@host:8883"
_WITH_PASSWORD = re.compile(r"""mqtts?://[^\s"':]*:[^\s"']*@""", re.IGNORECASE)
_NO_PASSWORD = f"take it out, and set the environment variable {PASSWORD}"


class _Table(Settings):
    url: str
    ca: str | None = None
    interval: Annotated[float, unit("s"), Field(ge=0.1, le=3600)] = 1.0


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = field(default=None, repr=False)
    rig: str | None = None  # the name to publish under, if not the record's
    interval_s: float = 1.0  # between two messages of readings

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def broker_of(url: str | None, rig: RigFile | None = None) -> Broker | None:
    """The broker at this URL or else the one in the rig file, if there is either. Nothing is opened."""
    table, found = _Table(url=""), None
    if rig is not None and (given := rig.tables.mqtt) is not None:
        # The file's whole text goes into every record, with its comments.
        if any("pass" in key.lower() for key in given) or _WITH_PASSWORD.search(rig.text):
            raise InputError(f"{rig.name}: holds a password, which every record would keep; {_NO_PASSWORD}")
        if not isinstance(given.get("url", ""), str):
            raise InputError(f"{rig.name}: mqtt.url must be text, in quotes")
        table = document.validate(_Table, given, rig.name, "mqtt")
        if table.ca and not Path(table.ca).is_absolute():
            raise InputError(f"{rig.name}: mqtt.ca needs a full path, as a test may be resumed from anywhere")
        found = _parse(table.url, f"{rig.name}: mqtt.url", table)
        if table.ca and not found.tls:
            raise InputError(f"{rig.name}: mqtt.ca is for TLS; begin mqtt.url with mqtts://")
    return found if url is None else _parse(url, "the broker's URL", table)


def _parse(url: str, place: str, table: _Table) -> Broker:
    if ":" in url.split("://", 1)[-1].rpartition("@")[0]:
        raise InputError(f"{place} holds a password; {_NO_PASSWORD}")
    try:
        parts = urlsplit(url.strip())
        host, port = parts.hostname or "", parts.port
        host.encode("idna")  # as the resolver will
    except ValueError:
        raise InputError(f"{place} has no valid host and port; {_FORM}") from None
    if parts.scheme not in _PORTS or not re.fullmatch(r"[\w.:%-]+", host) or port == 0:
        raise InputError(f"{place} is not an MQTT address; {_FORM}")
    if parts.query or parts.fragment:
        raise InputError(f"{place} takes nothing after ? or #; {_FORM}")
    if len(rig := unquote(parts.path.strip("/"))) > 100:
        raise InputError(f"{place} ends in a rig's name of over 100 characters; shorten it")
    return Broker(
        host,
        port or _PORTS[parts.scheme],
        unquote(parts.username) if parts.username else None,
        os.environ.get(PASSWORD) if parts.username else None,
        _tls(table.ca or os.environ.get(CA)) if parts.scheme == "mqtts" else None,
        rig or None,
        table.interval,
    )


def _tls(ca: str | None) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca or None)
    except ssl.SSLError:
        raise InputError(f"{ca}: holds no certificate; give the authority's certificate as PEM") from None
    except OSError as error:
        raise InputError(f"{ca}: {error.strerror}; it should be the broker's certificate authority") from None
    context.sslsocket_class = _Socket
    return context


class _Socket(ssl.SSLSocket):
    """The client drops a socket whose handshake has failed without closing it."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise
