"""Drives the server at the URL given with fhirpy, and prints what it saw."""

import json
import sys

from fhirpy import SyncFHIRClient
from fhirpy.base.exceptions import ResourceNotFound

client = SyncFHIRClient(sys.argv[1])
seen = {}

patient = client.resource("Patient", name=[{"family": "Py"}])
patient.save()
patient["gender"] = "other"
patient.save()
read = client.reference("Patient", patient["id"]).to_resource()
seen["read"] = [read["gender"], read["meta"]["versionId"]]

observation = {
    "resourceType": "Observation",
    "status": "final",
    "code": {"text": "py"},
    "subject": {"reference": patient.reference},
}
entry = [{"resource": observation, "request": {"method": "POST", "url": "Observation"}}] * 7
answer = client.execute("", data={"resourceType": "Bundle", "type": "transaction", "entry": entry})
seen["transaction"] = sorted({one["response"]["status"] for one in answer["entry"]})

search = client.resources("Observation").search(subject=patient.reference).sort("-_id").limit(3)
seen["pages"] = [len(search.fetch()), len({one["id"] for one in search.fetch_all()})]
seen["count"] = search.count()

patient.delete()
try:
    client.reference("Patient", patient["id"]).to_resource()
except ResourceNotFound:
    seen["deleted"] = True

print(json.dumps(seen))
