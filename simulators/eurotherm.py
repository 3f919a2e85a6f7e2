"""A released name of `dogbone.simulators.furnaces.eurotherm`. Nothing in dogbone imports it."""

from dogbone.simulators.furnaces.eurotherm import *  # noqa: F403
