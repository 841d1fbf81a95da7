"""Hides a patient's record while a stored Consent of theirs denies access.

The Consent counts when it is active, its provision is "deny", and the provision's period, if it
has one, covers now. A caller with the role "emergency" is let through.
"""

from datetime import datetime, timezone

from fhirhook import fhir, fhirpath, get_request_context


@fhir.consent
def honour_opt_out(resource):
    context = get_request_context()
    if resource["resourceType"] == "Consent" or "emergency" in context.roles.split(","):
        return True
    # One search for each patient and request, however many of their resources are on the page.
    known = context.opted_out = getattr(context, "opted_out", {})
    for patient in patients_of(resource):
        if patient not in known:
            known[patient] = has_opted_out(context.interactions, patient)
        if known[patient]:
            return False
    return True


def patients_of(resource):
    if resource["resourceType"] == "Patient":
        return [resource["id"]]
    references = fhirpath(resource, "(subject | patient | beneficiary | `for`).reference")
    return [link.split("Patient/")[1].split("/")[0] for link in references if "Patient/" in link]


def has_opted_out(interactions, patient):
    now = datetime.now(timezone.utc).isoformat(timespec="seconds")
    active = {"patient": f"Patient/{patient}", "status": "active"}
    in_force = [
        *interactions.search("Consent", {**active, "period:missing": "true"}),
        *interactions.search("Consent", {**active, "period": [f"le{now}", f"ge{now}"]}),
    ]
    return any(consent.get("provision", {}).get("type") == "deny" for consent in in_force)
