"""A Python hook to start from. Every module in this folder is loaded by `npm start`."""

from fhirhook import fhir

TAG = {"system": "urn:fhirhook:example", "code": "no-effective-time"}


@fhir.on_before_create("Observation", when="effective.empty()")
def tag_undated(service, request, body, timeout):
    """Makes undated Observations easy to find: GET Observation?_tag=no-effective-time"""
    tags = body.setdefault("meta", {}).setdefault("tag", [])
    if TAG not in tags:
        tags.append(TAG)
