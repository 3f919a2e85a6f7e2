"""What a driver raises."""


class InstrumentError(Exception):
    """An instrument refused, or is not what the rig file says. The message names it."""


class LinkError(InstrumentError):
    """No trustworthy answer came. It may pass: the next exchange opens and checks the link again."""


class BadReply(LinkError):
    """What came cannot be the answer to what was asked."""


class SettingsConflict(ValueError):
    """Two instruments on one link ask for different settings. The message begins with the key."""
