"""fhirhook's own contexts, with IRIS's names on their `interactions`."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import Token
from typing import Any
from weakref import WeakValueDictionary

import fhirhook
from fhirhook._context import given_request

from ._spellings import WithInteractions

# By the context's id, which is safe because a view keeps its context alive.
_views: WeakValueDictionary[int, WithInteractions] = WeakValueDictionary()


def _view(context: object) -> Any:
    return _views.setdefault(id(context), WithInteractions(context))


def get_request_context() -> Any:
    return _view(fhirhook.get_request_context())


def get_interactions_context() -> Any:
    return _view(fhirhook.get_interactions_context())


@contextmanager
def request_context(**fields: Any) -> Iterator[Any]:
    with fhirhook.request_context(**fields) as context:
        yield _view(context)


@contextmanager
def interactions_context(**fields: Any) -> Iterator[Any]:
    with fhirhook.interactions_context(**fields) as context:
        yield _view(context)


def begin_request() -> Token[fhirhook.RequestContext | None]:
    """For tests: starts a fresh request context. The server does this by itself."""
    return given_request.set(fhirhook.RequestContext())


def end_request(token: Token[fhirhook.RequestContext | None] | None = None) -> None:
    if token is None:
        given_request.set(None)
    else:
        given_request.reset(token)


def init_interactions(interactions: Any) -> None:
    """For tests: sets `get_interactions_context().interactions`."""
    fhirhook.get_interactions_context().interactions = interactions
