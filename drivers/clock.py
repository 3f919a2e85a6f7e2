"""The time that drivers go by: the event loop's, so that a virtual clock serves them too."""

import asyncio


def now() -> float:
    return asyncio.get_running_loop().time()
