"""The repository, as a handler reaches it.

Each call waits for its answer. From an `async def` handler, keep the event loop free with
`await asyncio.to_thread(service.interactions.read, "Patient", id)`.
"""

from collections.abc import Mapping, Sequence
from typing import Any, cast

from ._link import Ask
from ._request import Resource, Response

Subscript = str | int | float
#: One subscript, or the path of subscripts to a node. `()` is the global's root.
Subscripts = Subscript | Sequence[Subscript]


class Interactions:
    """Trusted access: writes are validated, but nothing here runs a hook or the read gate."""

    def __init__(self, ask: Ask) -> None:
        self._ask = ask

    def read(self, type: str, id: str, version_id: str | None = None) -> Resource | None:
        """None if the resource never existed or is deleted."""
        return cast("Resource | None", self._ask("interactions.read", [type, id, version_id]))

    def search(
        self, type: str, parameters: str | Mapping[str, str | Sequence[str]] | None = None
    ) -> list[Resource]:
        """Every match, or the first `_count` of them."""
        return cast("list[Resource]", self._ask("interactions.search", [type, parameters]))

    def create(self, resource: Resource) -> Resource:
        """Stores the resource under a new id."""
        return cast("Resource", self._ask("interactions.create", [resource]))

    def update(self, resource: Resource) -> Resource:
        """Stores the resource under its own id."""
        return cast("Resource", self._ask("interactions.update", [resource]))

    def delete(self, type: str, id: str) -> None:
        self._ask("interactions.delete", [type, id])


class Global:
    """A named, sorted, sparse tree of JSON values."""

    def __init__(self, ask: Ask, name: str) -> None:
        self._ask = ask
        self._name = name

    def get(self, subscripts: Subscripts = (), default: Any = None) -> Any:
        found = self._ask("globals.get", [self._name, subscripts])
        return found[0] if found else default

    def set(self, subscripts: Subscripts, value: Any, *, if_absent: bool = False) -> None:
        """With `if_absent`, the request fails with 409 if the node has a value."""
        self._ask("globals.set", [self._name, subscripts, [value], if_absent])

    def kill(self, subscripts: Subscripts = ()) -> None:
        """Removes the node and everything under it."""
        self._ask("globals.kill", [self._name, subscripts])

    def order(self, subscripts: Subscripts, reverse: bool = False) -> Subscript | None:
        """The next sibling's subscript. A last subscript of `""` starts from the edge."""
        found = self._ask("globals.order", [self._name, subscripts, reverse])
        return cast("Subscript | None", found)

    def items(self, subscripts: Subscripts = ()) -> list[tuple[Subscript, Any]]:
        """The node's children that have a value, in order."""
        return [(key, value) for key, value in self._ask("globals.items", [self._name, subscripts])]

    def increment(self, subscripts: Subscripts = (), by: float = 1) -> float:
        """Adds to a number that starts at 0, and gives the sum."""
        return cast("float", self._ask("globals.increment", [self._name, subscripts, by]))


class Service:
    def __init__(self, ask: Ask) -> None:
        self._ask = ask
        self.interactions = Interactions(ask)

    def dispatch(self, method: str, path: str, body: Any = None) -> Response:
        """Runs the whole pipeline as the current caller. A failure is a response."""
        return Response(**self._ask("dispatch", [method, path, body]))

    def globals(self, name: str) -> Global:
        return Global(self._ask, name)
