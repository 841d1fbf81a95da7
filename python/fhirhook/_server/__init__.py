"""The interpreter's side of the bridge. Only the server imports this."""

import io
import os
import select
import signal
import sys
from contextlib import suppress
from typing import Any

from .mailbox import Mailbox
from .output import Stream

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def start(seconds: float, timed: bool) -> Mailbox:
    _forget_pythonia()
    _take_standard_streams()
    _leave_signals_to_the_server()
    # Programs that hooks start must not find the channel.
    channel = int(os.environ.pop("NODE_CHANNEL_FD"))
    os.environ.pop("NODE_CHANNEL_SERIALIZATION_MODE", None)
    os.set_inheritable(channel, False)
    return Mailbox(channel, seconds, timed)


def _forget_pythonia() -> None:
    """Its modules have common names, which would shadow a hook's siblings."""
    folder = os.path.dirname(sys.modules["Bridge"].__file__ or "")
    sys.path[:] = [entry for entry in sys.path if entry != folder]
    for name in ("Bridge", "proxy", "json_patch"):
        sys.modules.pop(name, None)


def _take_standard_streams() -> None:
    """The server's input and output are not the hooks' to use: what they print goes to stderr."""
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    os.dup2(2, 1)
    sys.stdout = sys.stderr = Stream(
        _Stderr(2, "w", closefd=False), "utf-8", "backslashreplace", line_buffering=True
    )


class _Stderr(io.FileIO):
    """Node makes a shared pipe non-blocking, and its reader may go. Neither must fail a hook."""

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        with suppress(OSError):
            while rest:
                written = super().write(rest)
                if not written:
                    select.select([], [self], [])
                rest = rest[written or 0 :]
        return size


def _leave_signals_to_the_server() -> None:
    """Ctrl-C reaches the whole process group, and `on_shutdown` is still to run."""

    def restore() -> None:
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_DFL)

    for number in _SIGNALS:
        # Not SIG_IGN, which programs that hooks start would inherit.
        signal.signal(number, lambda *_: None)
    os.register_at_fork(after_in_child=restore)
