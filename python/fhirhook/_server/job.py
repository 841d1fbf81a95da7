"""One message's worth of handlers, each under the deadline."""

import threading
import time
from collections.abc import Callable
from inspect import isawaitable
from typing import TYPE_CHECKING, Any

from .. import _link
from .._errors import FhirError
from .._service import Service
from .output import Output
from .pool import Abandoned, interrupt
from .session import Session

if TYPE_CHECKING:
    from .mailbox import Mailbox

_PLAIN = (bool, type(None), dict)


class Rubbish(Exception):
    """A handler broke its contract. The message goes on from the handler's name."""


class Job:
    def __init__(
        self, mailbox: "Mailbox", message: dict[str, Any], texts: list[str], session: Session | None
    ) -> None:
        self.mailbox = mailbox
        self.message = message
        self.texts = texts
        self.session = session
        self.seconds: float = message.get("seconds", mailbox.seconds)
        self.deadline = time.monotonic() + self.seconds
        #: The index of the handler that is running, or that ran last.
        self.handler: int | None = None
        #: In whole microseconds, which the server reads faster than it does floats.
        self.timings: list[tuple[int, int]] = []
        #: What the handlers have printed, if the request is being traced.
        self.output = Output() if "capture" in message else None
        self.thread: threading.Thread | None = None
        self.returned = False
        self.abandoned = False
        self._stop_task: Callable[[], None] | None = None

    def run(self, handler: int, function: Callable[..., Any], *arguments: Any) -> Any:
        if self.abandoned:
            raise Abandoned
        started = time.monotonic()
        self.handler = handler
        self.deadline = started + self.seconds
        try:
            result = function(*arguments)
            if type(result) not in _PLAIN and isawaitable(result):
                result = self.mailbox.loop.wait(result, self._on_task)
        finally:
            self._stop_task = None
            ended = time.monotonic()
            if self.mailbox.timed:
                self.timings.append((handler, int((ended - started) * 1e6)))
        if ended > self.deadline:
            raise Abandoned
        return result

    def abandon(self) -> None:
        self.abandoned = True
        stop_task = self._stop_task
        if stop_task:
            stop_task()
        elif self.thread:
            interrupt(self.thread)

    def ask(self, name: str, arguments: list[Any]) -> Any:
        if self.abandoned or (not self.returned and time.monotonic() > self.deadline):
            raise FhirError(504, "The handler is past its deadline")
        if self.returned:
            raise RuntimeError(
                "This handler has returned, and its service with it; "
                "background work can use get_interactions_context().interactions"
            )
        return self.mailbox.ask(name, arguments, self)

    def service(self) -> Service:
        if self.session is None:
            return Service(_link.ask_as_running(_link.ask_outside))

        def ask(name: str, arguments: list[Any]) -> Any:
            # A later handler may find this service in the context, and then it acts for that one.
            return (_link.ask_as_running(self.ask) if self.returned else self.ask)(name, arguments)

        return Service(ask)

    def _on_task(self, stop: Callable[[], None]) -> None:
        self._stop_task = stop
