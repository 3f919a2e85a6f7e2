"""A released name of `dogbone.api.simulated.serving`. Nothing in dogbone imports it."""

from dogbone.api.simulated.serving import *  # noqa: F403
