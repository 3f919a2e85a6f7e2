"""A released name of `dogbone.simulators.transport.wire`. Nothing in dogbone imports it."""

from dogbone.simulators.transport.wire import *  # noqa: F403
