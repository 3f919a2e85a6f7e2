"""A National Instruments multifunction device, through NI-DAQmx, wired to a servo controller."""

import asyncio
import importlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from dogbone.drivers.clock import now
from dogbone.drivers.errors import InstrumentError, LinkError
from dogbone.drivers.frames.analogue import AnalogueFrame, Burst
from dogbone.drivers.frames.wiring import Wiring
from dogbone.drivers.interfaces import Array, Mode
from dogbone.drivers.settings import Seconds
from dogbone.drivers.transport.bus import Links
from dogbone.drivers.transport.links import Worker

INSTALL = f"{sys.executable} -m pip install nidaqmx"  # by name, as "dogbone" on PyPI is another project

T = TypeVar("T")

_INPUT_BUFFER_S = 10.0


class DaqmxSettings(Wiring):
    """The rig-file keys of `ni-daqmx`."""

    device: str = Field(pattern=r"^[A-Za-z0-9][\w-]*$")  # its name in NI MAX
    timeout: Seconds = 1.0

    @property
    def place(self) -> str:
        """The name under which the device is claimed."""
        return self.device

    @model_validator(mode="after")
    def _named_as_ni_does(self) -> Self:
        named = [(source.terminal, r"ai\d+", "ai0") for source in self.inputs.channels.values()]
        named += [(line, r"port\d+/line\d+", "port0/line1") for line in self.lines]
        named += [(self.command.terminal, r"ao\d+", "ao0")] if self.command else []
        for terminal, pattern, example in named:
            if not re.fullmatch(pattern, terminal):
                raise ValueError(f'has the terminal "{terminal}"; write it like "{example}", with no device')
        return self


class NiDaqmx(AnalogueFrame):
    """The driver `ni-daqmx`: a `Frame` behind a National Instruments device."""

    Settings = DaqmxSettings

    def __init__(self, settings: DaqmxSettings, links: Links) -> None:
        links.uses(settings.place)
        super().__init__(settings, _Device(settings, links.stand_ins.get("nidaqmx")), links)


class _Device:
    output_volts = (-10.0, 10.0)
    output_step_volts = 20 / 65535

    def __init__(self, settings: DaqmxSettings, package: Any) -> None:
        self._settings, self._ni = settings, package
        self._worker = Worker() if package is None else None
        self._inputs: Any = None
        self._outputs: list[Any] = []  # the command first, then the mode lines
        self._lines: dict[str, Any] = {}
        self._watchdog: Any = None
        self._expired = False
        self._close_interlock = False
        self._loaded: Array = np.empty(0)
        self._taken = 0

    async def identify(self) -> str:
        if self._ni is None:
            try:
                self._ni = importlib.import_module("nidaqmx")
                importlib.import_module("nidaqmx.system.watchdog")
            except ImportError:
                raise InstrumentError(f"NI-DAQmx needs NI's package: {INSTALL}") from None
        try:
            return await self._call(self._identify)
        except LinkError as error:
            raise InstrumentError(f"{error}; check the rig file against NI MAX") from error

    async def start(self, command: tuple[Mode, Array] | None) -> tuple[float, float]:
        if self._ni is None:
            raise InstrumentError(f"{self._settings.device} is used before it is connected")
        await self._call(lambda: self._prepare(command))
        await self._call(self._inputs.start)
        start_s = now()
        if self._close_interlock and self._settings.interlock_line:
            await self.set_line(self._settings.interlock_line, True)
        return start_s, await self._call(lambda: float(self._inputs.timing.samp_clk_rate))

    async def load(self, volts: Array) -> None:
        self._loaded = volts

    async def commit(self) -> None:
        await self._call(lambda: self._outputs[0].write(self._loaded, timeout=self._settings.timeout))

    async def listen(self) -> Burst | None:
        task, settings = self._inputs, self._settings
        deadline_s = now() + settings.scans_per_tick / settings.scan_rate + settings.timeout

        def fetch() -> Burst | int:
            if task is not self._inputs:
                return 0
            short = settings.scans_per_tick - int(task.in_stream.avail_samp_per_chan)
            return short if short > 0 else self._fetch() or 0

        while isinstance(found := await self._call(fetch), int):
            if not found:
                return None
            if now() > deadline_s:
                raise LinkError(f"{settings.device}: no scans come")
            await asyncio.sleep(found / settings.scan_rate)
        return found

    async def halt(self) -> float:
        stopped_s = now()
        await self._call(self._clear_outputs)
        return stopped_s

    async def unfetched_scans(self) -> Burst | None:
        def finish() -> Burst | None:
            try:
                return self._fetch()
            finally:
                self._clear_inputs()

        with suppress(LinkError):  # as after an overflow
            return None if self._inputs is None else await self._call(finish)
        return None

    async def arm(self, mode: Mode, volts: float) -> None:
        if self._settings.watchdog is not None:
            await self._call(self._arm)

    async def feed_watchdog(self) -> None:
        await self._call(lambda: self._has_expired() or self._watchdog.reset_timer())

    async def disarm(self) -> None:
        await self._call(self._clear_watchdog)

    async def fault(self) -> str | None:
        return "the DAQ's watchdog has opened the interlock" if await self._call(self._has_expired) else None

    async def set_line(self, line: str, high: bool) -> None:
        await self._call(lambda: self._set_line(line, high))

    async def close(self) -> None:
        if self._ni is not None:
            with suppress(LinkError):
                await self._call(self._close)

    async def _call(self, function: Callable[[], T]) -> T:
        try:
            return function() if self._worker is None else await self._worker(function)
        except self._ni.errors.Error as error:
            raise LinkError(f"{self._settings.device}: {' '.join(str(error).split())}") from error

    def _name(self, terminal: str) -> str:
        return f"{self._settings.device}/{terminal}"

    def _identify(self) -> str:
        device = self._ni.system.Device(self._settings.device)
        identity = f"NI {device.product_type}, serial number {device.serial_num:X}"
        try:
            self._create(commanded=self._settings.command is not None)
            for task in (self._inputs, *self._outputs):
                task.control(self._ni.constants.TaskMode.TASK_VERIFY)
        finally:
            self._clear_outputs()
            self._clear_inputs()
        return identity

    def _create(self, *, commanded: bool) -> None:
        ni, settings = self._ni, self._settings
        wired, continuous = ni.constants.TerminalConfiguration, ni.constants.AcquisitionType.CONTINUOUS
        self._inputs, self._taken = ni.Task(), 0
        for source in settings.inputs.channels.values():
            self._inputs.ai_channels.add_ai_voltage_chan(
                self._name(source.terminal),
                terminal_config=wired.DIFF if source.differential else wired.RSE,
                min_val=-source.range,
                max_val=source.range,
            )
        size = max(round(_INPUT_BUFFER_S * settings.scan_rate), 4 * settings.scans_per_tick)
        self._inputs.timing.cfg_samp_clk_timing(
            settings.scan_rate, sample_mode=continuous, samps_per_chan=size
        )
        if not commanded or settings.command is None:
            return
        self._outputs.append(task := ni.Task())
        task.ao_channels.add_ao_voltage_chan(self._name(settings.command.terminal), min_val=-10, max_val=10)
        task.timing.cfg_samp_clk_timing(self._inputs.timing.samp_clk_rate, sample_mode=continuous)
        task.out_stream.regen_mode = ni.constants.RegenerationMode.DONT_ALLOW_REGENERATION
        task.out_stream.output_buf_size = 4 * settings.scans_ahead
        task.triggers.start_trigger.cfg_dig_edge_start_trig("/" + self._name("ai/StartTrigger"))
        if lines := settings.mode_levels("force"):
            # On the command's own clock, so that they change with the voltage whose meaning they change.
            self._outputs.append(task := ni.Task())
            for line in lines:
                task.do_channels.add_do_chan(self._name(line))
            clock = "/" + self._name("ao/SampleClock")
            task.timing.cfg_samp_clk_timing(settings.scan_rate, source=clock, samps_per_chan=2)

    def _prepare(self, command: tuple[Mode, Array] | None) -> None:
        self._has_expired()
        self._create(commanded=command is not None)
        if command is None:
            return
        mode, volts = command
        self._outputs[0].write(volts, auto_start=False)
        if levels := self._settings.mode_levels(mode):
            states = [[high, high] for high in levels.values()]  # a clocked task takes two at least
            self._outputs[1].write(states if len(states) > 1 else states[0], auto_start=False)
        for task in reversed(self._outputs):
            task.start()

    def _fetch(self) -> Burst | None:
        if not (count := int(self._inputs.in_stream.avail_samp_per_chan)):
            return None
        volts = np.atleast_2d(self._inputs.read(count, timeout=self._settings.timeout))
        scans, self._taken = np.arange(self._taken, self._taken + count), self._taken + count
        ok_line = self._settings.ok_line
        return Burst(scans, volts, ok_line is None or bool(self._line(ok_line).read()))

    def _line(self, line: str) -> Any:
        if line not in self._lines:
            task = self._ni.Task()
            try:
                if line == self._settings.ok_line:
                    task.di_channels.add_di_chan(self._name(line))
                else:
                    task.do_channels.add_do_chan(self._name(line))
            except BaseException:
                task.close()
                raise
            self._lines[line] = task
        return self._lines[line]

    def _set_line(self, line: str, high: bool) -> None:
        expired = self._has_expired()
        if line != self._settings.interlock_line:
            self._line(line).write(high)
            return
        self._line(line).write(high and not expired)
        self._close_interlock = False
        if not high:
            self._clear_watchdog()

    def _arm(self) -> None:
        ni, watchdog = self._ni, self._settings.watchdog
        assert watchdog is not None
        self._clear_watchdog()
        self._watchdog = ni.system.watchdog.WatchdogTask(self._settings.device, timeout=watchdog.timeout)
        opened = ni.types.DOExpirationState(self._name(watchdog.interlock_line), ni.constants.Level.LOW)
        self._watchdog.cfg_watchdog_do_expir_states([opened])
        self._watchdog.clear_expiration()  # a run that died leaves the device locked
        self._watchdog.start()
        self._expired, self._close_interlock = False, True

    def _has_expired(self) -> bool:
        """An expired watchdog locks the device. It is unlocked, with the interlock left open."""
        if self._watchdog is not None and self._watchdog.expired:
            self._expired = True
            self._watchdog.clear_expiration()
            self._clear_watchdog()
            self._set_line(self._settings.interlock_line or "", False)
        return self._expired

    def _clear_watchdog(self) -> None:
        task, self._watchdog = self._watchdog, None
        if task is not None:
            task.close()

    def _clear_inputs(self) -> None:
        task, self._inputs = self._inputs, None
        if task is not None:
            task.close()

    def _clear_outputs(self) -> None:
        while self._outputs:
            with suppress(self._ni.errors.DaqError):  # it reports the underflow that stopped it
                self._outputs.pop(0).close()

    def _close(self) -> None:
        self._clear_outputs()
        self._clear_inputs()
        if self._watchdog is not None:  # it cannot outlive its task, so what it would do is done now
            self._set_line(self._settings.interlock_line or "", False)
        while self._lines:
            self._lines.popitem()[1].close()
