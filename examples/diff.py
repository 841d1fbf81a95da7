"""GET Patient/123/$diff?from=1&to=3 lists what changed between two versions of any resource."""

import json

from fhirhook import FhirError, fhir


@fhir.operation("diff")
def diff(name, scope, body, service, request, response):
    """What changed between two versions; by default, the last two."""

    def read(suffix):
        # dispatch, unlike interactions.read, passes the read gate: a diff shows no masked value.
        answer = service.dispatch("GET", f"{request.type}/{request.id}{suffix}")
        if answer.status != 200:
            raise FhirError(
                answer.status, "The version cannot be read", issues=answer.json["issue"]
            )
        return answer.json

    given = {one["name"]: one.get("valueString") for one in body.get("parameter", [])}
    new = read(f"/_history/{int(given['to'])}" if "to" in given else "")
    old = read(f"/_history/{int(given.get('from') or max(1, int(new['meta']['versionId']) - 1))}")
    found = list(changes(request.type, {**old, "meta": None}, {**new, "meta": None}))
    return {"resourceType": "Parameters", **({"parameter": found} if found else {})}


def changes(path, old, new):
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from changes(f"{path}.{key}", old.get(key), new.get(key))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from changes(f"{path}[{index}]", *pair)
    elif old != new:
        values = {"from": old, "to": new}
        part = [
            {"name": k, "valueString": json.dumps(v)} for k, v in values.items() if v is not None
        ]
        yield {"name": "change", "part": [{"name": "path", "valueString": path}, *part]}
