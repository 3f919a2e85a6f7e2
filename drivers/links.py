"""A released name of `dogbone.drivers.transport.links`. Nothing in dogbone imports it."""

from dogbone.drivers.transport.links import *  # noqa: F403
