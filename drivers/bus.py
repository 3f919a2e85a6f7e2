"""A released name of `dogbone.drivers.transport.bus`. Nothing in dogbone imports it."""

from dogbone.drivers.transport.bus import *  # noqa: F403
