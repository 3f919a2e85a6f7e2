"""The error that every command turns into one message and exit status 2."""


class InputError(ValueError):
    """Something the user gave is wrong. The message names the place and the cure."""
