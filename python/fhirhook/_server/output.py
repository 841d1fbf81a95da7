"""Keeps what a traced handler prints or logs. It still goes to standard error too."""

import io
from functools import cache

from .. import _link

_MAX_CHARACTERS = 64_000


class Output:
    def __init__(self) -> None:
        _show_info_logs()
        self.text = ""

    def add(self, text: str) -> None:
        if len(self.text) < _MAX_CHARACTERS:
            # A lone surrogate can be printed, but cannot be sent.
            self.text += text[:_MAX_CHARACTERS].encode("utf-8", "backslashreplace").decode()


class Stream(io.TextIOWrapper):
    def write(self, text: str) -> int:
        written = super().write(text)
        job = _link.running.get()
        if job and job.output:
            job.output.add(text)
        return written


@cache
def _show_info_logs() -> None:
    """Does nothing if the hook modules have set up logging themselves."""
    import logging

    logging.basicConfig(level=logging.INFO)
