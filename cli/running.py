"""A released name of `dogbone.api.running`. Nothing in dogbone imports it."""

from dogbone.api.running import *  # noqa: F403
