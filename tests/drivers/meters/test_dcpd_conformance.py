import numpy as np
import pytest

from dogbone.drivers.conformance import Nonconformance, check_supply, check_voltmeter
from dogbone.drivers.meters.nanovoltmeters import Keithley2182, Keysight34420
from dogbone.drivers.meters.supply import KeysightE36
from dogbone.drivers.transport.bus import Links
from dogbone.simulators.clock import run
from dogbone.simulators.cracked import CrackedSpecimen, Outline
from dogbone.simulators.cracked_steels import STEELS
from dogbone.simulators.meters.dcpd import Circuit
from dogbone.simulators.meters.nanovoltmeters import Nanovoltmeter
from dogbone.simulators.meters.supply import Supply
from dogbone.simulators.transport.wire import MemoryLink

INPUTS_V = {1: 4.12e-4, 2: 2e-4}


def wired(driver, port, **keys):
    return driver(driver.Settings(port="COM3", **keys), Links(lambda _: MemoryLink(port, serial=True)))


def check_a_meter(driver, model):
    simulated = Nanovoltmeter(model, lambda channel, _: INPUTS_V[channel])

    def power_cut():
        simulated.port.drop(2.0)
        simulated.reset()

    run(check_voltmeter(wired(driver, simulated.port), inputs_V=INPUTS_V, cut_link=power_cut))


def check_a_supply(driver, model="E3633A", **keys):
    specimen = CrackedSpecimen(STEELS["a723"], Outline("compact", 50, 25, 25), 25)
    simulated = Supply(Circuit(specimen, 8, np.random.default_rng(0)), model)
    supply = wired(driver, simulated.port, **keys)
    try:
        run(check_supply(supply, current_A=4, settle_s=0.5, cut_link=lambda: simulated.port.drop(2.0)))
    finally:
        assert not simulated.on


@pytest.mark.parametrize(("driver", "model"), [(Keithley2182, "2182a"), (Keysight34420, "34420a")])
def test_the_voltmeters_conform(driver, model):
    check_a_meter(driver, model)


@pytest.mark.parametrize(("model", "output"), [("E3633A", None), ("E3631A", 1), ("E36312A", 1)])
def test_the_supplies_conform(model, output):
    check_a_supply(KeysightE36, model, output=output)


class OneChannel(Keithley2182):
    async def volts(self, channel):
        return await super().volts(1)


class NeverSetUpAgain(Keithley2182):
    async def volts(self, channel):
        await self._scpi.command(f":SENS:CHAN {channel}")
        return await self._scpi.number(":READ?")


class TakesAnyReply(Keithley2182):
    async def volts(self, channel):
        if self._scpi.bus.openings != self._opening or not self._scpi.bus.is_open:
            return await super().volts(channel)
        self._channel, self._scpi.bus._trusted = None, True
        return float(await self._scpi.bus.exchange(b":SENS:CHAN %d\n:READ?\n" % channel, bytes.strip))


@pytest.mark.parametrize(
    ("driver", "promise"),
    [(OneChannel, "channel 2"), (NeverSetUpAgain, "link fault"), (TakesAnyReply, "cancelled")],
)
def test_a_faulty_voltmeter_fails(driver, promise):
    with pytest.raises(Nonconformance, match=promise):
        check_a_meter(driver, "2182a")


class Milliamperes(KeysightE36):
    async def amps(self):
        return 1000 * await super().amps()


class OnAtOnce(KeysightE36):
    async def connect(self):
        await self.switch_on(1.0)
        return await super().connect()


@pytest.mark.parametrize(
    ("driver", "promise"), [(Milliamperes, "set the current"), (OnAtOnce, "connect must not")]
)
def test_a_faulty_supply_fails_and_is_switched_off(driver, promise):
    with pytest.raises(Nonconformance, match=promise):
        check_a_supply(driver)
