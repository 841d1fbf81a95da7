"""Lets no two Patients share a medical record number, even when their writes race.

Each number is claimed in a global. The claim commits or rolls back with the Patient.
"""

from fhirhook import fhir

MRN_SYSTEM = "https://hospital.example/mrn"


def numbers_of(patient):
    identifiers = (patient or {}).get("identifier", [])
    return {
        one["value"] for one in identifiers if one.get("system") == MRN_SYSTEM and "value" in one
    }


@fhir.on_before_create("Patient")
@fhir.on_before_update("Patient")
@fhir.on_before_delete("Patient")
def claim_numbers(service, request, body, timeout):
    claims = service.globals("mrn")
    before, after = numbers_of(request.previous), numbers_of(body)
    for number in before - after:
        claims.kill(number)
    for number in after - before:
        claims.set(number, True, if_absent=True)  # 409 if another Patient has it
