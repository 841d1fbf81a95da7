"""The same work as mask.ts."""

from fhirhook import fhir


@fhir.on_after_read("Observation")
def mask(resource):
    resource.pop("subject", None)
    return True


@fhir.on_before_create("Observation")
def tag(service, request, body, timeout):
    body.setdefault("meta", {})["tag"] = [{"system": "urn:fhirhook:bench", "code": "hooked"}]
