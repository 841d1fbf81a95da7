"""State for one request, and state for the life of the process."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

from . import _link
from ._service import Interactions

_INTERACTIONS = Interactions(_link.ask_as_running(_link.ask_outside))


class _Context:
    interactions: Interactions = _INTERACTIONS

    def __init__(self, **fields: Any) -> None:
        vars(self).update(fields)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...
        def __setattr__(self, name: str, value: Any) -> None: ...


class InteractionsContext(_Context):
    """Lasts as long as the interpreter. Handlers run on many threads, and all share it."""


class RequestContext(_Context):
    """Fresh for each request. JSON values that a handler adds are seen in TypeScript too."""

    def __init__(self, **fields: Any) -> None:
        self.username = ""
        #: Comma-separated.
        self.roles = ""
        self.scope_list: list[str] = []
        self.security_list: list[str] = []
        self.token_string = ""
        self.oauth_client = ""
        self.base_url = ""
        super().__init__(**fields)


#: Set by tests, in place of the server's.
given_request: ContextVar[RequestContext | None] = ContextVar("given_request", default=None)
_shared = InteractionsContext()


def get_request_context() -> RequestContext:
    """The context of the request that the running handler serves."""
    given = given_request.get()
    if given is not None:
        return given
    job = _link.running.get()
    if job is None or job.session is None:
        raise RuntimeError(
            "get_request_context() works only in a handler of a request, "
            "or in a test under `with request_context():`"
        )
    return job.session.context(job)


def get_interactions_context() -> InteractionsContext:
    """State that lasts as long as the interpreter. A module may also call this as it loads."""
    return _shared


@contextmanager
def request_context(**fields: Any) -> Iterator[RequestContext]:
    """For tests: handlers called inside the block see a request context with these fields."""
    context = RequestContext(**fields)
    token = given_request.set(context)
    try:
        yield context
    finally:
        given_request.reset(token)


@contextmanager
def interactions_context(**fields: Any) -> Iterator[InteractionsContext]:
    """For tests: sets these fields inside the block, and undoes every assignment afterwards.

    It stays the same object, since a module may have kept it when it was imported.
    """
    before = dict(vars(_shared))
    vars(_shared).update(fields)
    try:
        yield _shared
    finally:
        vars(_shared).clear()
        vars(_shared).update(before)
