"""Python's copy of one request's context. Only what has changed crosses, either way."""

import threading
from typing import TYPE_CHECKING, Any

from .. import _json, _link
from .._context import RequestContext
from .._service import Interactions

if TYPE_CHECKING:
    from .job import Job

_MISSING = object()
#: What both sides know of a context before anything has crossed.
_EMPTY_FIELDS = vars(RequestContext())


class Session:
    __slots__ = ("_agreed", "_context", "_lock")

    def __init__(self) -> None:
        #: The JSON values as the server last knew them.
        self._agreed: dict[str, Any] = _EMPTY_FIELDS.copy()
        #: Made only if a handler asks for it.
        self._context: RequestContext | None = None
        self._lock = threading.Lock()

    def context(self, job: "Job") -> RequestContext:
        with self._lock:
            if self._context is None:
                self._context = RequestContext()
                for name, value in self._agreed.items():
                    vars(self._context)[name] = value if type(value) is str else _json.copy(value)
            # A thread that a handler starts has no running job, yet acts for that handler.
            self._context.interactions = Interactions(_link.ask_as_running(job.ask))
            return self._context

    def end(self) -> None:
        """Frees the handlers' objects now: the context and its job refer to each other."""
        with self._lock:
            self._context = None

    def apply(self, changes: dict[str, Any]) -> None:
        with self._lock:
            self._agreed.update(changes["set"])
            for name in changes["unset"]:
                self._agreed.pop(name, None)
            if self._context is not None:
                vars(self._context).update(
                    {name: _json.copy(value) for name, value in changes["set"].items()}
                )
                for name in changes["unset"]:
                    vars(self._context).pop(name, None)

    def changes(self) -> dict[str, Any] | None:
        with self._lock:
            if self._context is None:
                return None
            now, changed = {}, {}
            for name, value in list(vars(self._context).items()):
                before = self._agreed.get(name, _MISSING)
                if value is before:
                    now[name] = before
                elif name != "interactions":
                    try:
                        now[name] = _json.copy(value)
                    except TypeError:
                        continue
                    # By repr, since True == 1.
                    if repr(now[name]) != repr(before):
                        changed[name] = now[name]
            unset = [name for name in self._agreed if name not in now]
            self._agreed = now
        return {"set": changed, "unset": unset} if changed or unset else None
