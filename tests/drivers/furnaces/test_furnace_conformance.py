import numpy as np
import pytest

from dogbone.drivers.conformance import Nonconformance, check_furnace, check_meter
from dogbone.drivers.meters.keysight34970 import Keysight34970
from dogbone.drivers.transport.bus import Links
from dogbone.simulators.clock import run
from dogbone.simulators.meters.keysight34970 import Scanner
from dogbone.simulators.transport.wire import MemoryLink

TRIAL = {"rise_K": 50.0, "rate_K_s": 0.25, "settle_s": 300.0}


def test_every_furnace_driver_conforms(bench, model):
    made = bench(model)
    run(check_furnace(made.driver, **TRIAL, cut_link=lambda: made.port.drop(1.0)))


def test_a_furnace_that_stays_hot_fails(bench):
    driver = bench("3200").driver
    driver.heat_off = driver.read
    with pytest.raises(Nonconformance, match="must cool"):
        run(check_furnace(driver, **TRIAL))


def test_a_furnace_that_steps_instead_of_ramping_fails_and_is_switched_off(bench):
    made = bench("3200")
    ramp = made.driver.ramp
    made.driver.ramp = lambda target_C, rate_K_s: ramp(target_C, None)

    async def main():
        with pytest.raises(Nonconformance, match="half-way through a ramp"):
            await check_furnace(made.driver, **TRIAL)
        assert not made.furnace.heating

    run(main())


def test_the_scanner_conforms():
    scanner = Scanner(np.random.default_rng(1), {101: lambda: 600.0})
    settings = Keysight34970.Settings(port="COM3", inputs={"temperature": {"channel": 101, "type": "K"}})
    meter = Keysight34970(settings, Links(lambda _: MemoryLink(scanner.port, serial=True)))
    run(check_meter(meter, cut_link=lambda: scanner.port.drop(1.0)))
