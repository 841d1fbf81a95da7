"""A real repository on a throw-away store, for testing hook modules. See docs/developing.md."""

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from ._bridge import Bridge
from ._link import Ask
from ._request import Response
from ._service import Interactions

__all__ = ["Client", "Repository", "open_repository"]


class Client:
    """Sends requests through the whole pipeline, to paths like `Patient?name=smith`.

    A failure is a response, not an exception.
    """

    def __init__(self, ask: Ask, actor: dict[str, Any]) -> None:
        self._ask = ask
        self._actor = actor

    def get(self, path: str, headers: Mapping[str, str] | None = None) -> Response:
        return self._send("get", path, dict(headers or {}))

    def post(
        self, path: str, body: Any = None, headers: Mapping[str, str] | None = None
    ) -> Response:
        return self._send("post", path, body, dict(headers or {}))

    def put(self, path: str, body: Any, headers: Mapping[str, str] | None = None) -> Response:
        return self._send("put", path, body, dict(headers or {}))

    def patch(self, path: str, body: Any, headers: Mapping[str, str] | None = None) -> Response:
        """A list is a JSON Patch, and a Parameters resource is a FHIRPath Patch."""
        return self._send("patch", path, body, dict(headers or {}))

    def delete(self, path: str, headers: Mapping[str, str] | None = None) -> Response:
        return self._send("delete", path, dict(headers or {}))

    def _send(self, *arguments: Any) -> Response:
        return Response(**self._ask("request", [self._actor, *arguments]))


class Repository(Client):
    """Its own requests are from a caller with no name and no roles, whom only hooks limit."""

    def __init__(self, ask: Ask) -> None:
        super().__init__(ask, {})
        #: Runs no hook: for setting data up, and for seeing what was really stored.
        self.interactions = Interactions(ask)

    def as_user(
        self,
        user: str = "",
        *,
        roles: Sequence[str] = (),
        scopes: Sequence[str] | None = None,
        patient: str | None = None,
    ) -> Client:
        """With `scopes` the caller holds a bearer token: they limit it, and OAuth hooks run."""
        given = {"user": user, "roles": roles, "scopes": scopes, "patient": patient}
        actor = {name: value for name, value in given.items() if value is not None}
        return Client(self._ask, self._ask("actor", [actor]))


@contextmanager
def open_repository(*hooks: str | os.PathLike[str], **settings: Any) -> Iterator[Repository]:
    """Loads these hook files and folders, or `hooks`. Settings are like `hook_timeout=5`.

    Python hooks run in this same environment, but in a process of their own.
    """
    options = {_camel_case(name): value for name, value in settings.items()}
    paths = [os.fspath(path) for path in hooks or ["hooks"]]
    bridge = Bridge()
    try:
        bridge.open({"python": sys.executable, **options, "hooks": paths})
        yield Repository(bridge.ask)
    finally:
        bridge.close()


def _camel_case(name: str) -> str:
    first, *rest = name.split("_")
    return first + "".join(word.capitalize() for word in rest)
