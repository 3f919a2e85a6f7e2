"""The rig-file keys of the analogue route: a servo controller's monitor outputs and external command."""

import math
from collections import Counter
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from dogbone.drivers.interfaces import Mode
from dogbone.drivers.settings import POSITIVE, SCALE, Hertz, Name, Seconds, Settings, Volts, unit

_TAKEN = {"potential", "reference_potential", "amplified_potential", "amplified_reference"}

_ForceScale = Annotated[float, unit("kN/V"), SCALE]
_StrainScale = Annotated[float, unit("mm/mm/V"), SCALE]
_LengthScale = Annotated[float, unit("mm/V"), SCALE]
_Wait = Annotated[Seconds, Field(le=1e6)]


class Input(Settings):
    """An analogue input. The reading is (volts - `zero_volts`) × `scale`."""

    terminal: str
    scale: Annotated[float, unit("V/V"), SCALE] = 1.0
    zero_volts: Volts = 0.0
    range: Annotated[Volts, POSITIVE] = 10.0
    differential: bool = False


class ForceInput(Input):
    """An input whose scale is a force per volt."""

    scale: _ForceScale


class StrainInput(Input):
    """An input whose scale is a strain per volt."""

    scale: _StrainScale


class LengthInput(Input):
    """An input whose scale is a length per volt."""

    scale: _LengthScale


class TemperatureInput(Input):
    """An input whose scale is a temperature difference per volt."""

    scale: Annotated[float, unit("K/V"), SCALE]


class CurrentInput(Input):
    """An input whose scale is a current per volt."""

    scale: Annotated[float, unit("A/V"), SCALE]


class Inputs(Settings):
    """`[frame.inputs]`: the signals that are wired to the device."""

    force: ForceInput | None = None
    strain: StrainInput | None = None
    displacement: LengthInput | None = None
    load_line_displacement: LengthInput | None = None
    temperature: TemperatureInput | None = None
    potential: Input | None = None
    reference_potential: Input | None = None
    current: CurrentInput | None = None
    volts: dict[Name, Input] = Field(default_factory=dict)  # anything else, recorded as NAME_V

    @property
    def channels(self) -> dict[str, Input]:
        """The wired inputs, by the names of their channels in the record."""
        named = {
            "force_kN": self.force,
            "strain": self.strain,
            "displacement_mm": self.displacement,
            "load_line_displacement_mm": self.load_line_displacement,
            "temperature_C": self.temperature,
            "amplified_potential_V": self.potential,
            "amplified_reference_V": self.reference_potential,
            "current_A": self.current,
        }
        others = {f"{name}_V": source for name, source in self.volts.items()}
        return {name: source for name, source in named.items() if source} | others

    @model_validator(mode="after")
    def _named_once(self) -> Self:
        if taken := _TAKEN & set(self.volts):
            raise ValueError(f"has {min(taken)} under volts; that name is taken, so choose another")
        if not self.channels:
            raise ValueError("names no input")
        return self


class Scales(Settings):
    """What one volt of command means in each control mode."""

    force: _ForceScale | None = None
    strain: _StrainScale | None = None
    displacement: _LengthScale | None = None


class Command(Settings):
    """`[frame.command]`: the output that is wired to the controller's external command."""

    terminal: str
    zero_volts: Volts
    scale: Scales


class Watchdog(Settings):
    """`[frame.watchdog]`: the line that stops the machine when the PC falls silent."""

    timeout: _Wait
    interlock_line: str  # high lets the machine run


class Wiring(Settings):
    """The keys that all frames with an analogue command share."""

    MOST_AHEAD: ClassVar[int] = 1 << 20  # command values that the device can be given in advance

    scan_rate: Annotated[Hertz, Field(le=1e7)] = 1000.0
    tick: _Wait = 0.02  # how often scans are fetched and commands topped up
    look_ahead: _Wait = 0.3  # how long the PC may stall before the moves pause; at least two ticks
    inputs: Inputs
    command: Command | None = None
    watchdog: Watchdog | None = None
    mode_line: str | None = None  # low is force control, high is strain control
    position_line: str | None = None  # high is displacement control, whatever the mode line says
    ok_line: str | None = None  # an input that the controller holds high while it runs
    outputs: dict[Name, str] = Field(default_factory=dict)

    @property
    def scales(self) -> dict[Mode, float]:
        """The command's scale per volt, for each mode that has one."""
        scale = self.command.scale if self.command else Scales()
        named: dict[Mode, float | None] = {
            "force": scale.force,
            "strain": scale.strain,
            "displacement": scale.displacement,
        }
        return {mode: per_volt for mode, per_volt in named.items() if per_volt}

    @property
    def interlock_line(self) -> str | None:
        """The line that the watchdog opens, if there is a watchdog."""
        return self.watchdog.interlock_line if self.watchdog else None

    @property
    def lines(self) -> list[str]:
        """Every digital line that is in use."""
        named = [
            self.interlock_line,
            self.mode_line,
            self.position_line,
            self.ok_line,
            *self.outputs.values(),
        ]
        return [line for line in named if line is not None]

    @property
    def scans_per_tick(self) -> int:
        """How many scans are fetched at a time."""
        return max(1, round(self.tick * self.scan_rate))

    @property
    def scans_ahead(self) -> int:
        """How many commands are sent to the device before they are due."""
        wanted = max(2 * self.scans_per_tick, math.ceil(self.look_ahead * self.scan_rate))
        return min(wanted, self.MOST_AHEAD)

    def mode_levels(self, mode: Mode) -> dict[str, bool]:
        """The state of each line that selects the mode."""
        levels = {self.mode_line: mode == "strain", self.position_line: mode == "displacement"}
        return {line: high for line, high in levels.items() if line is not None}

    @model_validator(mode="after")
    def _can_be_wired(self) -> Self:
        terminals = [source.terminal for source in self.inputs.channels.values()] + self.lines
        if twice := [name for name, count in Counter(terminals).items() if count > 1]:
            raise ValueError(f"uses {twice[0]} twice; give each signal a terminal of its own")
        if 2 * self.scans_per_tick > self.MOST_AHEAD:
            raise ValueError(f"has over {self.MOST_AHEAD // 2} scans in a tick; shorten tick")
        switched = self.mode_line or self.position_line
        if self.command is None:
            if self.watchdog or switched:
                raise ValueError(
                    "has a watchdog or a mode line but no command; a frame that is read has none"
                )
            return self
        if not self.scales:
            raise ValueError("has no command.scale; give one for force, strain or displacement")
        for mode in self.scales:
            if getattr(self.inputs, mode) is None:
                raise ValueError(f"commands {mode} but does not measure it; add inputs.{mode}")
        if switched and "strain" in self.scales and not self.mode_line:
            raise ValueError("cannot select strain control; add mode_line")
        if switched and "displacement" in self.scales and not self.position_line:
            raise ValueError("cannot select displacement control; add position_line, or drop its scale")
        shortest_s = 2 * self.scans_per_tick / self.scan_rate
        if self.watchdog and self.watchdog.timeout < shortest_s:
            raise ValueError(
                f"has a watchdog that would fire between ticks; give it {shortest_s:g} s or more"
            )
        return self
