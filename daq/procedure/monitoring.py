"""The step that stands in for a procedure in monitor mode."""

import asyncio
from contextlib import suppress

from dogbone.daq.procedure.context import Context
from dogbone.daq.procedure.step import Step
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.test import Test


class Monitor(Step):
    """Records beside the vendor's software, and commands neither frame nor furnace."""

    def needs(self, spec: Test) -> Needs:
        return Needs()

    async def run(self, context: Context) -> None:
        plan = context.plan
        context.begin("monitor", plan.monitor_s)
        context.interlocks.settle()
        with suppress(TimeoutError):
            async with asyncio.timeout(plan.monitor_s and plan.monitor_s - context.now()):
                if (hottest_C := plan.hottest_C) is not None:
                    await context.until(lambda: context.readings.get("temperature_C", 0.0) > hottest_C - 2)
                    context.interlocks.expect(None if plan.cycles_temperature else hottest_C)
                await asyncio.Event().wait()
