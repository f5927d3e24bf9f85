"""The two ways in which a request fails. Their text is shown to operators."""

import os


class NoAnswer(Exception):
    """Nothing usable came back, so a write may or may not have happened."""


class Refused(Exception):
    """The device answered, and said no."""

    def __init__(self, reason: str, code: int = 0) -> None:
        super().__init__(reason)
        self.code = code


def in_words(error: Exception) -> str:
    """The cause of a failure to connect, without numbers that differ from try to try."""
    if isinstance(error, TimeoutError):
        return "it timed out"
    if isinstance(error, ConnectionError) and error.errno:
        return os.strerror(error.errno).lower()
    return str(getattr(error, "strerror", None) or error) or type(error).__name__
