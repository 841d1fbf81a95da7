"""IRIS's names for the objects that a handler is given. fhirhook's own names work on them too."""

from collections.abc import Iterator
from typing import Any, ClassVar

import fhirhook

from ._dynamic import unwrap, wrap


class View:
    """Passes attributes through to an object, under the names in `_NAMES` as well."""

    _NAMES: ClassVar[dict[str, str]] = {}
    _target: Any

    def __init__(self, target: Any, **extras: Any) -> None:
        self.__dict__.update(extras, _target=target)

    def __getattr__(self, name: str) -> Any:
        if name not in self._NAMES:
            return getattr(self._target, name)
        value = getattr(self._target, self._NAMES[name])
        return "" if value is None else wrap(value)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._NAMES:
            name, value = self._NAMES[name], unwrap(value)
        setattr(self._target, name, value)

    def __delattr__(self, name: str) -> None:
        delattr(self._target, name)


class AdditionalInfo:
    def __init__(self, token: str) -> None:
        self._token = token

    def GetAt(self, key: str) -> str:
        return self._token if key == "USER:OAuthToken" else ""


class Request(View):
    _NAMES: ClassVar[dict[str, str]] = {
        "Username": "username",
        "Roles": "roles",
        "RequestMethod": "method",
        "RequestPath": "path",
        "QueryString": "query_string",
        "Interaction": "interaction",
        "Type": "type",
        "Id": "id",
        "VId": "version_id",
        "OperationName": "operation_name",
        "OperationScope": "operation_scope",
    }

    def __init__(self, request: fhirhook.Request, body: Any) -> None:
        json = "" if body is None else wrap(body)
        super().__init__(request, Json=json, AdditionalInfo=AdditionalInfo(request.token))

    def __setattr__(self, name: str, value: Any) -> None:
        # In IRIS these would redirect the request. Here they would do nothing, so say so.
        if name != "parameters":
            raise AttributeError(f"request.{name} is read-only; edit body or request.parameters")
        super().__setattr__(name, value)


class Response(View):
    _NAMES: ClassVar[dict[str, str]] = {"Status": "status", "Json": "json"}

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "Status" and isinstance(value, str) and value.isdigit():
            value = int(value)
        super().__setattr__(name, None if name == "Json" and value == "" else value)


class Interactions(View):
    def Read(self, type: str, id: str, version: str | int = "") -> Any:
        return wrap(self._target.read(type, id, str(version or "") or None))

    def Add(self, resource: Any) -> str:
        """Gives the new id, and as in IRIS also sets it on the resource."""
        return str(self._write(self._target.create, resource)["id"])

    def Update(self, resource: Any) -> None:
        self._write(self._target.update, resource)

    def Delete(self, type: str, id: str) -> None:
        self._target.delete(type, id)

    def _write(self, write: Any, resource: Any) -> Any:
        plain = unwrap(resource)
        plain.update(write(plain))
        return plain


class WithInteractions(View):
    """A service or a context."""

    @property
    def interactions(self) -> Any:
        found = self._target.interactions
        # A test's stand-in already has whichever names it needs.
        return Interactions(found) if isinstance(found, fhirhook.Interactions) else found

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """So that `isinstance(get_request_context(), RequestContext)` holds."""
        return type(self._target)

    def __eq__(self, other: object) -> bool:
        return self._target is getattr(other, "_target", other)

    def __hash__(self) -> int:
        return hash(self._target)


class ResultSet:
    """A cursor over a batch of candidates."""

    def __init__(self, resources: list[fhirhook.Resource]) -> None:
        self._resources = resources
        self._rows = list(resources)
        self._position = 0

    def __iter__(self) -> Iterator[fhirhook.Resource]:
        return iter(self._rows)

    def _SetIterator(self, position: int) -> None:
        self._position = position

    def _Next(self) -> bool:
        self._position += 1
        return self._position <= len(self._rows)

    def _Get(self, column: str) -> Any:
        row = self._row()
        version = row.get("meta", {}).get("versionId", "")
        columns = {"ResourceId": row.get("id"), "ResourceType": row["resourceType"]}
        return {**columns, "VersionId": version}[column]

    def MarkAsDeleted(self) -> None:
        row = self._row()
        self._resources[:] = [each for each in self._resources if each is not row]

    def _SaveRow(self) -> None:
        """A marked row has gone already, so forgetting this call cannot reveal it."""

    def _row(self) -> fhirhook.Resource:
        if not 0 < self._position <= len(self._rows):
            raise IndexError("The result set is not on a row; call _Next() first")
        return self._rows[self._position - 1]
