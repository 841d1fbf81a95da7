"""The request and the response as a handler sees them."""

from dataclasses import dataclass, field
from typing import Any

Resource = dict[str, Any]


@dataclass(slots=True, kw_only=True)
class Request:
    method: str = "GET"
    #: Relative to the FHIR base, with no leading slash and no query: `Patient/123`.
    path: str = ""
    query_string: str = ""
    interaction: str = "unknown"
    type: str | None = None
    id: str | None = None
    version_id: str | None = None
    #: Without the `$`.
    operation_name: str | None = None
    operation_scope: str | None = None
    #: Before-hooks may edit or replace these.
    parameters: dict[str, list[str]] = field(default_factory=dict)
    #: By lower-case name.
    headers: dict[str, str] = field(default_factory=dict, repr=False)
    username: str = ""
    #: Comma-separated.
    roles: str = ""
    token: str = field(default="", repr=False)
    claims: dict[str, Any] = field(default_factory=dict, repr=False)
    #: The stored version, for update and delete hooks.
    previous: Resource | None = field(default=None, repr=False)


@dataclass(slots=True)
class Response:
    status: int = 200
    #: By lower-case name.
    headers: dict[str, str] = field(default_factory=dict)
    json: Resource | None = None
