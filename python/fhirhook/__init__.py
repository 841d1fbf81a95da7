"""Hooks for the fhirhook FHIR server. See docs/hooks-reference.md."""

from ._context import (
    InteractionsContext,
    RequestContext,
    get_interactions_context,
    get_request_context,
    interactions_context,
    request_context,
)
from ._decorators import fhir
from ._errors import FhirError, Forbidden, Invalid, NotFound
from ._fhirpath import TypedValue, fhirpath
from ._request import Request, Resource, Response
from ._service import Global, Interactions, Service

__all__ = [
    "FhirError",
    "Forbidden",
    "Global",
    "Interactions",
    "InteractionsContext",
    "Invalid",
    "NotFound",
    "Request",
    "RequestContext",
    "Resource",
    "Response",
    "Service",
    "TypedValue",
    "fhir",
    "fhirpath",
    "get_interactions_context",
    "get_request_context",
    "interactions_context",
    "request_context",
]
