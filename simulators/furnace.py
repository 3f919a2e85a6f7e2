"""A released name of `dogbone.simulators.furnaces.furnace`. Nothing in dogbone imports it."""

from dogbone.simulators.furnaces.furnace import *  # noqa: F403
