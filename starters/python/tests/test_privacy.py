from fhirhook.testing import Repository


def test_only_clinicians_see_contact_details(fhir_repository: Repository) -> None:
    telecom = [{"system": "phone", "value": "555-0100"}]
    fhir_repository.put("Patient/ann", {"resourceType": "Patient", "id": "ann", "telecom": telecom})

    doctor = fhir_repository.as_user("grey", roles=["clinician"]).get("Patient/ann")
    assert doctor.json and doctor.json["telecom"] == telecom

    clerk = fhir_repository.as_user("sam", roles=["billing"]).get("Patient/ann")
    assert clerk.status == 200
    assert clerk.json and "telecom" not in clerk.json
