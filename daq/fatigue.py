"""A released name of `dogbone.daq.kinds.fatigue.analysis`. Nothing in dogbone imports it."""

from dogbone.daq.kinds.fatigue.analysis import *  # noqa: F403
