"""A released name of `dogbone.drivers.furnaces.eurotherm`. Nothing in dogbone imports it."""

from dogbone.drivers.furnaces.eurotherm import *  # noqa: F403
