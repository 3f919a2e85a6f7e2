import asyncio
import json
import math

import numpy as np
import pytest

from dogbone.simulators.clock import now, run
from dogbone.simulators.furnaces.furnace import INDUCTION, RESISTANCE, Furnace


def made(heater=RESISTANCE, seed=3, **keys):
    return Furnace(np.random.default_rng(seed), heater, **keys)


def aim(furnace, target_C, rate_K_s=0.0):
    loop = furnace.loop()
    loop.local_C, loop.rising_K_s, loop.falling_K_s = target_C, rate_K_s, rate_K_s


async def trace(furnace, duration_s, step_s=1.0):
    furnace.loop()
    times = now() + np.arange(0, duration_s, step_s)
    await asyncio.sleep(duration_s)
    return furnace.specimen_C(times)


@pytest.mark.parametrize("target_C", [600, 950])
def test_a_furnace_follows_20_K_a_minute_and_settles(target_C):
    async def scenario():
        furnace, ramp_s = made(), 3 * (target_C - 25)
        furnace.loop().working_C = 25
        aim(furnace, target_C, 20 / 60)
        temperatures = await trace(furnace, 7200)
        assert temperatures[1500] - temperatures[900] == pytest.approx(200, abs=0.5)
        assert temperatures.max() < target_C + 2
        assert np.abs(temperatures[ramp_s + 120 :] - target_C).max() < 1

    run(scenario())


def test_the_induction_heater_follows_the_tmf_triangle_a_second_or_two_late():
    async def scenario():
        furnace = made(INDUCTION, noise_K=0)
        aim(furnace, 350)
        await asyncio.sleep(200)
        for target_C, sign in [(600, 1), (350, -1)] * 2:
            aim(furnace, target_C, 250 / 60)
            furnace.set_air(sign < 0)
            await asyncio.sleep(10)
            for _ in range(10):
                await asyncio.sleep(5)
                assert 1 < sign * (furnace.loop().working_C - furnace.thermocouple_C()) / 4.167 < 2
                assert sign * (furnace.temperature_C - furnace.thermocouple_C()) > 1

    run(scenario())


@pytest.mark.parametrize(("air", "time_constant_s"), [(False, 200), (True, 50)])
def test_it_heats_and_cools_no_faster_than_the_closed_form(air, time_constant_s):
    async def scenario():
        furnace = made(INDUCTION)
        furnace.set_air(air)
        aim(furnace, 600)
        most_K = 20 * time_constant_s * -math.expm1(-20 / time_constant_s)
        assert (await trace(furnace, 1000))[20] - 25 == pytest.approx(most_K, rel=0.01)
        aim(furnace, 0)
        left_K = 575 * math.exp(-40 / time_constant_s)
        assert (await trace(furnace, 60))[40] - 25 == pytest.approx(left_K, rel=0.01)

    run(scenario())


def test_the_temperature_does_not_depend_on_how_often_it_is_looked_at():
    async def scenario(looks):
        furnace = made(wander_K=2)
        aim(furnace, 600, 0.3)
        for _ in range(looks):
            await asyncio.sleep(2100 / looks)
            furnace.thermocouple_C()
        return furnace.specimen_C(np.linspace(0, 2099, 50))

    assert run(scenario(1)) == pytest.approx(run(scenario(977)), abs=1e-9)


def test_wander_is_slow_bounded_and_seen_by_the_thermocouple_for_months():
    async def scenario():
        furnace = made(wander_K=2, noise_K=0)
        aim(furnace, 600)
        await asyncio.sleep(2136 * 3600)
        wander = await trace(furnace, 5 * 86_400, 60) - 600
        assert 1.9 < np.abs(wander).max() < 2.01
        assert np.abs(np.diff(wander)).max() < 0.1
        assert furnace.thermocouple_C() == pytest.approx(furnace.specimen_C(np.array([now()]))[0], abs=0.001)

    run(scenario())


def test_restored_later_it_has_run_on_by_itself():
    async def first():
        furnace = made(wander_K=1)
        loop = furnace.loop()
        loop.local_C, loop.remote_C, loop.remote, loop.remote_until_s = 200, 600, True, 900
        await asyncio.sleep(500)
        state = json.dumps(furnace.state())
        await asyncio.sleep(1500)
        return state, furnace.temperature_C

    async def second(state):
        furnace = made(seed=4, wander_K=1)
        furnace.restore(json.loads(state))
        assert not furnace.loop().remote
        return furnace.temperature_C

    state, unbroken_C = run(first())
    assert 250 < unbroken_C < 450
    assert run(second(state), start_s=2000) == pytest.approx(unbroken_C, abs=1e-9)


def test_heating_tells_what_it_is_set_to_do():
    async def scenario():
        furnace = made(zones=2)
        loop = furnace.loop(1)
        assert not furnace.heating
        loop.local_C, loop.remote = 600, True  # cold for now, but its remote set-point may lapse
        assert furnace.heating
        loop.manual = 0.0
        furnace.run_away(1)
        assert not furnace.heating
        furnace.run_away(1, welded=True)
        await asyncio.sleep(100)
        assert furnace.heating
        assert furnace.thermocouple_C(1) > 90
        assert furnace.temperature_C == 25

    run(scenario())


def test_a_broken_thermocouple_reads_nothing_and_cuts_the_output():
    async def scenario():
        furnace = made()
        aim(furnace, 600)
        furnace.break_thermocouple()
        assert (await trace(furnace, 100)).max() == 25
        assert math.isnan(furnace.thermocouple_C())

    run(scenario())
