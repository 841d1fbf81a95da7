"""A Python hook to start from. Every module in this folder is loaded by `npm start`."""

from fhirhook import fhir


@fhir.operation("counts", scope="Instance", resource_type="Patient")
def counts(name, scope, body, service, request, response):
    """Counts a patient's Conditions, Encounters and Observations."""
    parameters = []
    for kind in ("Condition", "Encounter", "Observation"):
        # dispatch acts as the caller, so this counts only what the caller may see.
        found = service.dispatch("GET", f"{kind}?patient={request.id}&_summary=count")
        if found.status != 200:
            return found
        parameters.append({"name": kind, "valueInteger": found.json["total"]})
    return {"resourceType": "Parameters", "parameter": parameters}
