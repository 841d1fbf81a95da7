"""Hides what is labelled R, masks telecom and a tag, and reports every point that ran."""

import json

from fhirhook import fhir, get_request_context


def ran(point):
    """A write's points are noted each time. Others can run for every type, and are noted once."""
    context = get_request_context()
    trail = getattr(context, "trail", [])
    if point.endswith(("Create", "Update", "Delete")) or point not in trail:
        context.trail = [*trail, point]


def exempt():
    return "exempt" in get_request_context().roles.split(",")


@fhir.consent
def consent(resource):
    ran("consent")
    labels = resource.get("meta", {}).get("security", [])
    return exempt() or all(label["code"] != "R" for label in labels)


@fhir.on_after_read
def mask(resource):
    ran("onAfterRead")
    if resource["resourceType"] == "Patient" and not exempt():
        resource.pop("telecom", None)
        resource["meta"].pop("tag", None)
    return True


@fhir.on_after_request
def report(service, request, response, body):
    ran("onAfterRequest")
    response.headers["x-trail"] = " ".join(get_request_context().trail)


@fhir.operation("fetch", scope="System")
@fhir.operation("fetch", scope="Type")
@fhir.operation("fetch", scope="Instance")
def fetch(name, scope, body, service, request, response):
    """Answers with what trusted access finds, trimmed of the labels that consent looks at."""
    ran("operation")
    found = service.interactions.search("Patient", {"_id": request.parameters["ids"]})
    entries = [{"resource": {**patient, "meta": {"versionId": "1"}}} for patient in found]
    bundle = {"resourceType": "Bundle", "type": "collection", "entry": entries}
    return {"resourceType": "Parameters", "parameter": [{"name": "return", "resource": bundle}]}


@fhir.operation("relay", scope="Type")
def relay(name, scope, body, service, request, response):
    """Answers with text, so that nothing but the inner request's own gate has seen it."""
    inner = service.dispatch(body["method"], body["path"], body.get("body"))
    text = json.dumps({"status": inner.status, "json": inner.json})
    return {"resourceType": "Parameters", "parameter": [{"name": "inner", "valueString": text}]}


fhir.on_before_request(lambda service, request, body, timeout: ran("onBeforeRequest"))
fhir.on_before_create(lambda service, request, body, timeout: ran("onBeforeCreate"))
fhir.on_before_read(lambda service, request, body, timeout: ran("onBeforeRead"))
fhir.on_before_update(lambda service, request, body, timeout: ran("onBeforeUpdate"))
fhir.on_before_delete(lambda service, request, body, timeout: ran("onBeforeDelete"))
fhir.on_before_search(lambda service, request, body, timeout: ran("onBeforeSearch"))
fhir.on_validate_resource(lambda resource, is_in_transaction: ran("onValidateResource"))
fhir.on_validate_bundle(lambda bundle, fhir_version: ran("onValidateBundle"))
fhir.on_after_create(lambda service, request, response, body: ran("onAfterCreate"))
fhir.on_after_update(lambda service, request, response, body: ran("onAfterUpdate"))
fhir.on_after_delete(lambda service, request, response, body: ran("onAfterDelete"))
fhir.on_after_search(lambda result_set, resource_type: ran("onAfterSearch"))
fhir.on_capability_statement(lambda statement: ran("onCapabilityStatement"))
fhir.on_error(lambda service, request, error: ran("onError"))
fhir.oauth_set_instance(lambda token, client, base_url, username: ran("oauthSetInstance"))
fhir.oauth_get_introspection(lambda: ran("oauthGetIntrospection"))
fhir.oauth_get_user_info(lambda username, roles: ran("oauthGetUserInfo"))
fhir.oauth_verify_resource_id(lambda type, id, privilege: ran("oauthVerifyResourceId"))
fhir.oauth_verify_delete(lambda type, id, privilege: ran("oauthVerifyDelete"))
fhir.oauth_verify_resource_content(lambda one, privilege, shared: ran("oauthVerifyResourceContent"))
fhir.oauth_verify_history(lambda type, resource, privilege: ran("oauthVerifyHistory"))
fhir.oauth_verify_search(lambda type, kind, id, parameters, privilege: ran("oauthVerifySearch"))
fhir.oauth_verify_system_level(lambda: ran("oauthVerifySystemLevel"))
