"""A released name of `dogbone.daq.kinds.registry`. Nothing in dogbone imports it."""

from dogbone.daq.kinds.registry import *  # noqa: F403
