"""The parts of a simulated rig, and the rig file that describes them."""

import asyncio
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from typing import Any, Literal, TextIO

import numpy as np
import tomli_w

from dogbone.daq.rigs.rig import RigFile, Table, parse_rig
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.test import Test
from dogbone.drivers.transport.bus import Links
from dogbone.simulators.frames.servo import Servo
from dogbone.simulators.furnaces.furnace import Furnace
from dogbone.simulators.interfaces import Restorable
from dogbone.simulators.transport.serving import on_tcp, on_terminal
from dogbone.simulators.transport.wire import MemoryLink, Port

Fault = Callable[[float | None], None]
"""Given its duration, if the user gave one."""

_PlaceKey = Literal["address", "stream_address", "port", "resource"]


@dataclass(frozen=True)
class _Plug:
    table: Table
    key: _PlaceKey
    port: Port


@dataclass
class Bench:
    """A simulated rig.

    Each instrument adds itself: its table of the rig file, its ports, its state and its faults.
    """

    test: Test
    plan: Needs
    rng: np.random.Generator
    servo: Servo
    furnace: Furnace | None
    real_time: bool  # served to another process, and so at a real rig's rates
    tables: Table = field(default_factory=lambda: {"name": "sim"})
    parts: dict[str, Restorable] = field(default_factory=dict)  # saved in this order
    faults: dict[str, Fault] = field(default_factory=dict)
    switches: dict[str, Callable[[bool], None]] = field(default_factory=dict)  # for the frame's outputs
    queried_ports: list[Port] = field(default_factory=list)  # where a late or corrupt reply can come from
    libraries: dict[str, Any] = field(default_factory=dict)  # stand-ins for vendors' packages
    since_s: float = 0.0  # when this run, or this resume, began
    kill: Callable[[], None] = lambda: None  # of the PC, once a run is under way on it
    _asked_kN: float = 0.0  # the dead weight that should hang
    _share: float = 1.0  # and how much of it does
    _plugs: list[_Plug] = field(default_factory=list)

    def plug(self, table: Table, key: _PlaceKey, port: Port) -> None:
        """Puts the port's place in the table. In process it is only a name: nothing looks it up."""
        name = f"simulated-{len(self._plugs) + 1}"
        table[key] = f"{name}.invalid:1" if key.endswith("address") else name
        self._plugs.append(_Plug(table, key, port))

    @property
    def rig_file(self) -> RigFile:
        """The rig file that names the simulated instruments."""
        return parse_rig(tomli_w.dumps(self.tables), "the simulated rig")

    @property
    def in_use(self) -> bool:
        """True if a host is connected to a socket. A serial line does not show that its host has gone."""
        return any(plug.port.connected for plug in self._plugs if plug.key != "port")

    @property
    def has_fault(self) -> bool:
        """True if the frame has tripped, or the furnace has a fault."""
        self.servo.catch_up()
        loop = self.furnace and self.furnace.loop(0)
        return bool(self.servo.tripped or (loop and (loop.broken or loop.stuck)))

    def links(self, trace: TextIO | None = None) -> Links:
        """Return links that reach the simulated instruments within this process."""
        plugs = {plug.table[plug.key]: plug for plug in self._plugs}
        return Links(
            lambda to: MemoryLink(plugs[to.place].port, serial=plugs[to.place].key == "port"),
            trace,
            self.libraries,
        )

    @asynccontextmanager
    async def served(self) -> AsyncIterator[RigFile]:
        """Serve the instruments on loopback sockets and pseudo-terminals, and give their rig file."""
        async with AsyncExitStack() as stack:
            for plug in self._plugs:
                if plug.key == "port" and sys.platform != "win32":
                    plug.table["port"] = await stack.enter_async_context(on_terminal(plug.port))
                    continue
                address = await stack.enter_async_context(on_tcp(plug.port))
                if plug.key == "port":  # as behind a serial server, since Windows has no pseudo-terminals
                    plug.table["address"] = address
                    del plug.table["port"]
                elif plug.key == "resource":
                    plug.table.update(
                        {
                            "resource": f"TCPIP::{address.replace(':', '::')}::SOCKET",
                            "visa_library": "@py",
                        }
                    )
                else:
                    plug.table[plug.key] = address
            yield self.rig_file

    def answer_prompt(self, action: str, value: Any) -> None:
        """Do what a prompt asks of the operator: change the control mode, or hang a weight."""
        if action == "mode":
            self.servo.select(value)
        elif action == "weight":
            self._asked_kN = value
            self.set_weight_share(self._share)

    def set_weight_share(self, share: float) -> None:
        """From now on this share of a dead weight hangs, or is hung when it is asked for."""
        self._share = share
        self.servo.hang(share * self._asked_kN)

    def clear_faults(self) -> None:
        """What an operator does before a resume: clears a trip, and puts right what had failed."""
        if not self.servo.dead_weight:
            self.servo.reset()
        self.servo.strain_offset = 0.0
        if self.furnace is not None:
            loop = self.furnace.loop(0)
            loop.broken = loop.stuck = False

    def state(self) -> dict[str, Any]:
        """Return the state of every part as JSON values, for a later resume."""
        return {
            "time_s": asyncio.get_running_loop().time(),
            "asked_kN": self._asked_kN,
            **{n: part.state() for n, part in self.parts.items()},
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Go back to a state that `state` returned."""
        for name, part in reversed(self.parts.items()):
            part.restore(state[name])
        self._asked_kN = state.get("asked_kN", self.servo.set_point if self.servo.dead_weight else 0.0)
