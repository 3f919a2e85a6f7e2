"""A released name of `dogbone.daq.base.errors`. Nothing in dogbone imports it."""

from dogbone.daq.base.errors import *  # noqa: F403
