"""How a step ends a test that must not go on."""


class Refusal(Exception):
    """The test stops as `tripped`. The message says what was seen, and the cure."""

    def __init__(self, message: str, *, heat_first: bool = False) -> None:
        super().__init__(message)
        self.heat_first = heat_first
