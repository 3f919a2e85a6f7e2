"""The time that drivers go by: the event loop's, so that a virtual clock serves them too."""

import asyncio


def now() -> float:
    """Return the running event loop's time, in seconds."""
    return asyncio.get_running_loop().time()
