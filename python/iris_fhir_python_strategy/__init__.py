"""Runs hook modules that were written for InterSystems IRIS. See docs/iris.md."""

from fhirhook import InteractionsContext, RequestContext

from ._contexts import (
    begin_request,
    end_request,
    get_interactions_context,
    get_request_context,
    init_interactions,
    interactions_context,
    request_context,
)
from ._decorators import FhirDecorators, fhir
from ._dynamic import dynamic_object_from_json

__all__ = [
    "FhirDecorators",
    "InteractionsContext",
    "RequestContext",
    "begin_request",
    "dynamic_object_from_json",
    "end_request",
    "fhir",
    "get_interactions_context",
    "get_request_context",
    "init_interactions",
    "interactions_context",
    "request_context",
]
