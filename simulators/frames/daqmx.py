"""An NI multifunction device cabled to a servo controller, as the `nidaqmx` package shows it.

NI publishes a library, not a wire protocol, so this stands in for the library's objects.
"""

import math
from collections import deque
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from nidaqmx import constants, errors, types

from dogbone.simulators.clock import now
from dogbone.simulators.frames.servo import Servo
from dogbone.simulators.frames.servo_panel import Cabling, Panel
from dogbone.simulators.interfaces import Array

_STEP_V = 20 / 65535
_EARLY_S = 5e-6  # timers may fire this much before their time
_NO_CHANNEL, _NO_DEVICE, _RESERVED, _LOCKED, _EXPIRED = -200170, -200220, -50103, -200678, -200644
_OVERWRITTEN, _NOT_YET, _STARVED, _NO_ROOM = -200279, -200284, -200290, -200292


class Daqmx:
    """A simulated device, which also stands in for the `nidaqmx` package.

    Has ai0 to ai15, ao0 (the external command) and port0/line0 to line7.
    """

    constants, errors, types = constants, errors, types

    def __init__(
        self, servo: Servo, rng: np.random.Generator, cabling: Cabling | None = None, name: str = "Dev1"
    ) -> None:
        self.name = name
        self.panel = Panel(servo, cabling or Cabling(zero_volts=0.0), rng)
        self._unplugged_until_s = -math.inf
        self.tasks: list[Task] = []
        self.watchdog: WatchdogTask | None = None
        self.locked = False  # by an expired watchdog
        self.Task = partial(Task, self)
        self.system = SimpleNamespace(
            Device=self._device, watchdog=SimpleNamespace(WatchdogTask=partial(WatchdogTask, self))
        )
        self._servo = servo
        servo.commander = self.catch_up

    def unplug(self, duration_s: float) -> None:
        """Make every call fail for a while, as when the USB cable is pulled."""
        self._unplugged_until_s = now() + duration_s

    def state(self) -> dict[str, Any]:
        self.catch_up()
        return {"volts": self.panel.volts, "lines": self.panel.lines, "watched": self.watchdog is not None}

    def restore(self, state: dict[str, Any]) -> None:
        """Go back to a saved state. Its tasks died with their process, so the watchdog has expired."""
        self.panel.volts, self.panel.lines = state["volts"], state["lines"]
        if state["watched"] and (line := self.panel.cabling.interlock_line) is not None:
            self.locked = True
            self.set_lines({line: False})

    def catch_up(self) -> None:
        """Simulate the scans and the watchdog up to the present time."""
        if (watchdog := self.watchdog) is not None and not self.locked and watchdog.due_s <= now():
            self._scan_until(watchdog.due_s)
            self._servo.hold_until(watchdog.due_s)
            self.locked = True
            self.set_lines(watchdog.levels)
        self._scan_until(now())

    def begin_call(self) -> None:
        """Begin a call to the device: catch up, and raise `DaqError` if it is unplugged."""
        self.catch_up()
        if now() < self._unplugged_until_s:
            raise errors.DaqError("The device is not present.", _NO_DEVICE)

    def number(self, channel: str, kind: str, count: int) -> int:
        """Return the number of a physical channel, or raise `DaqError` if the device has no such channel."""
        for number in range(count):
            if channel == f"{self.name}/{kind}{number}":
                return number
        raise errors.DaqError(f"Physical channel {channel} does not exist on this device.", _NO_CHANNEL)

    def running(self, kind: str) -> "Task | None":
        """Return the running task of this kind, such as "ai", if there is one."""
        return next((task for task in self.tasks if task.kind == kind and task.running), None)

    def set_lines(self, levels: dict[int, bool], volts: float | None = None) -> None:
        """Set digital outputs, and with `volts` the analogue command too."""
        lines = self.panel.lines
        for line, high in levels.items():
            lines = lines & ~(1 << line) | high << line
        self.panel.drive(self.panel.volts if volts is None else volts, lines)

    def _device(self, name: str) -> SimpleNamespace:
        self.begin_call()
        if name != self.name:
            raise errors.DaqError(f"Device identifier {name} is invalid.", _NO_DEVICE)
        return SimpleNamespace(product_type="PCIe-6321", serial_num=0x1A2B3C4)

    def _scan_until(self, time_s: float) -> None:
        if (inputs := self.running("ai")) is None:
            return
        due = math.floor((time_s + _EARLY_S - inputs.start_s) * inputs.samp_clk_rate) + 1
        while (count := min(due - inputs.scans, 4096)) > 0:
            command, lines = self.running("ao"), self.running("do")
            command = command if command and command.trigger and not command.error else None
            if inputs.error and command is None:
                inputs.scans = due
                self._servo.hold_until(time_s)
                return
            switching = command is not None and lines is not None and bool(lines.queue)
            count = 1 if switching else count
            times_s = inputs.start_s + np.arange(inputs.scans, inputs.scans + count) / inputs.samp_clk_rate
            inputs.scans += count
            volts = None if command is None else _rounded(command.generate(count), 10.0)
            readings = self.panel.scan(
                np.minimum(times_s, time_s), None if switching else volts, inputs.numbers
            )
            if switching and lines is not None and volts is not None:
                self.set_lines(dict(zip(lines.numbers, lines.queue.popleft(), strict=True)), float(volts[0]))
            inputs.queue.extend(_rounded(readings, np.array(inputs.ranges)).tolist())
            if len(inputs.queue) > inputs.size:
                inputs.error = _OVERWRITTEN
                inputs.queue.clear()


class Task:
    """Stands in for `nidaqmx.Task`, whose manual describes the methods.

    It also serves as its own channel collections, timing, streams and trigger.
    """

    def __init__(self, device: Daqmx) -> None:
        device.tasks.append(self)
        self._device = device
        self.ai_channels = self.ao_channels = self.do_channels = self.di_channels = self
        self.timing = self.in_stream = self.out_stream = self.triggers = self.start_trigger = self
        self.kind = self.trigger = self.clock = ""
        self.numbers: list[int] = []
        self.ranges: list[float] = []
        self.queue: deque[Any] = deque()
        self.samp_clk_rate = self.start_s = 0.0
        self.size = self.output_buf_size = self.scans = self.error = 0
        self.regen_mode = constants.RegenerationMode.ALLOW_REGENERATION
        self.running = False

    def add_ai_voltage_chan(
        self,
        physical_channel: str,
        *,
        terminal_config: Any = None,
        min_val: float = -5.0,
        max_val: float = 5.0,
    ) -> None:
        self._add("ai", self._device.number(physical_channel, "ai", 16))
        self.ranges.append(max(max_val, -min_val))

    def add_ao_voltage_chan(
        self, physical_channel: str, *, min_val: float = -10.0, max_val: float = 10.0
    ) -> None:
        self._add("ao", self._device.number(physical_channel, "ao", 1))

    def add_do_chan(self, lines: str) -> None:
        self._add("do", self._device.number(lines, "port0/line", 8))

    def add_di_chan(self, lines: str) -> None:
        self._add("di", self._device.number(lines, "port0/line", 8))

    def cfg_samp_clk_timing(
        self,
        rate: float,
        source: str = "",
        *,
        sample_mode: Any = constants.AcquisitionType.FINITE,
        samps_per_chan: int = 1000,
    ) -> None:
        self.samp_clk_rate, self.clock, self.size = 1e8 / round(1e8 / rate), source, samps_per_chan

    def cfg_dig_edge_start_trig(self, trigger_source: str) -> None:
        self.trigger = trigger_source if trigger_source == f"/{self._device.name}/ai/StartTrigger" else ""

    @property
    def avail_samp_per_chan(self) -> int:
        self._check()
        return len(self.queue)

    def control(self, action: Any) -> None:
        self._check()

    def start(self) -> None:
        self._check()
        if self._device.running(self.kind):
            raise errors.DaqError("The specified resource is reserved.", _RESERVED)
        self._device.panel.servo.catch_up()
        self.running, self.start_s = True, now()

    def close(self) -> None:
        self._device.catch_up()
        self._device.tasks.remove(self)

    def read(self, number_of_samples_per_channel: int = 1, timeout: float = 10.0) -> Any:
        self._check()
        if self.kind == "di":
            return bool(self._device.panel.returned_lines >> self.numbers[0] & 1)
        if number_of_samples_per_channel > len(self.queue):
            raise errors.DaqError(
                "Some or all of the samples requested have not yet been acquired.", _NOT_YET
            )
        scans = [self.queue.popleft() for _ in range(number_of_samples_per_channel)]
        channels = [list(channel) for channel in zip(*scans, strict=True)]
        return channels if len(channels) > 1 else channels[0]

    def write(self, data: Any, auto_start: bool = False, timeout: float = 10.0) -> None:
        self._check()
        if self.kind == "do" and self._device.locked:
            raise errors.DaqError("The watchdog timer has expired.", _LOCKED)
        if self.kind == "do" and np.asarray(data).dtype != bool:
            raise errors.DaqError("A channel of one line takes booleans only.", -1)
        if self.kind == "ao":
            if len(self.queue) + len(data) > (self.output_buf_size or self.size):
                raise errors.DaqError("There is no room in the buffer.", _NO_ROOM)
            self.queue.extend(data)
        elif self.clock:
            self.queue.extend(np.atleast_2d(data).T.tolist())
        else:
            self._device.panel.servo.catch_up()
            self._device.set_lines({self.numbers[0]: bool(data)})

    def generate(self, count: int) -> Array:
        """Return the next output voltages. Unless told not to, the device repeats its buffer for ever."""
        values = [self._device.panel.volts]
        while self.queue and len(values) <= count:
            values.append(self.queue.popleft())
            if self.regen_mode == constants.RegenerationMode.ALLOW_REGENERATION:
                self.queue.append(values[-1])
        if short := count + 1 - len(values):
            self.error = _STARVED
        return np.array(values[1:] + values[-1:] * short)

    def _add(self, kind: str, number: int) -> None:
        self._check()
        self.kind = kind
        self.numbers.append(number)

    def _check(self) -> None:
        self._device.begin_call()
        if self.error:
            raise errors.DaqError("The application has not kept up with the device.", self.error)


class WatchdogTask:
    """Stands in for `nidaqmx.system.watchdog.WatchdogTask`, whose manual describes the methods."""

    def __init__(self, device: Daqmx, device_name: str, *, timeout: float = 10) -> None:
        device.system.Device(device_name)
        self._device, self._timeout_s = device, timeout
        self.levels: dict[int, bool] = {}
        self.due_s = math.inf

    @property
    def expired(self) -> bool:
        self._device.begin_call()
        return self._device.locked

    def cfg_watchdog_do_expir_states(self, expiration_states: list[Any]) -> None:
        for channel, level in expiration_states:
            self.levels[self._device.number(channel, "port0/line", 8)] = level == constants.Level.HIGH

    def start(self) -> None:
        self._device.watchdog = self
        self.reset_timer()

    def reset_timer(self) -> None:
        if self.expired:
            raise errors.DaqError("The watchdog timer has expired.", _EXPIRED)
        self.due_s = now() + self._timeout_s

    def clear_expiration(self) -> None:
        self._device.begin_call()
        self._device.locked, self._device.watchdog = False, None

    def close(self) -> None:
        self._device.catch_up()
        self._device.watchdog = None


def _rounded(volts: Array, limit: Array | float) -> Array:
    step = _STEP_V * limit / 10
    return np.rint(np.clip(volts, -limit, limit) / step) * step
