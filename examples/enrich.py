"""Fills in the display of LOINC codes from a terminology server, over one shared HTTP session.

Needs `pip install requests`, and TERMINOLOGY_URL set to that server's FHIR base.
"""

import os

import requests
from fhirhook import FhirError, fhir, get_interactions_context

LOINC = "http://loinc.org"
LOOKUP = f"{os.environ['TERMINOLOGY_URL']}/CodeSystem/$lookup"


@fhir.on_startup
def open_session(service):
    get_interactions_context().terminology = requests.Session()


@fhir.on_shutdown
def close_session(service):
    get_interactions_context().terminology.close()


@fhir.on_before_create("Observation", when="code.coding.where(display.empty()).exists()")
def add_display(service, request, body, timeout):
    for coding in body["code"]["coding"]:
        if coding.get("system") == LOINC and "code" in coding and "display" not in coding:
            coding["display"] = look_up(coding["code"], timeout / 2)


def look_up(code, timeout):
    session = get_interactions_context().terminology
    try:
        answer = session.get(LOOKUP, params={"system": LOINC, "code": code}, timeout=timeout)
        if answer.status_code in (400, 404):
            raise ValueError(f"{code} is not a LOINC code")
        answer.raise_for_status()
    except requests.RequestException as error:
        raise FhirError(502, "The terminology server did not answer") from error
    return next(
        one["valueString"] for one in answer.json()["parameter"] if one["name"] == "display"
    )
