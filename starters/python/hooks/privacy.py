"""Every module in this folder is loaded. Type `fhir.` to see the other hook points."""

from fhirhook import Resource, fhir, get_request_context


@fhir.on_after_read("Patient")
def hide_contact_details(resource: Resource) -> bool:
    """Only clinicians see how to reach a patient."""
    if "clinician" not in get_request_context().roles.split(","):
        resource.pop("telecom", None)
    return True  # Anything else hides the whole resource.
