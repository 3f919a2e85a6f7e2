"""A released name of `dogbone.daq.rigs.rig`. Nothing in dogbone imports it."""

from dogbone.daq.rigs.rig import *  # noqa: F403
