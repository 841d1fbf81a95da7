"""Hook modules are plain Python: their handlers can be tested with no server."""

import copy
import pickle
from decimal import Decimal

import pytest
from fhirhook import (
    FhirError,
    Forbidden,
    Invalid,
    NotFound,
    Request,
    _json,
    fhir,
    fhirpath,
    get_interactions_context,
    get_request_context,
    interactions_context,
    request_context,
)


@pytest.mark.parametrize(
    "decorator",
    [fhir.consent, fhir.consent(), fhir.consent("Patient"), fhir.consent("*", when="active")],
)
def test_a_decorator_gives_back_the_function_itself(decorator):
    def handler(resource):
        return True

    assert decorator(handler) is handler


def test_a_handler_sees_the_context_that_a_test_gives():
    @fhir.on_before_delete("Patient")
    def guard(service, request, body, timeout):
        if "admin" not in get_request_context().roles.split(","):
            raise Forbidden(f"{request.id} stays")

    with request_context(roles="nurse,admin"):
        guard(None, Request(id="1"), None, 30)
        with request_context(), pytest.raises(PermissionError, match="^1 stays$"):
            guard(None, Request(id="1"), None, 30)
        assert get_request_context().roles == "nurse,admin"
    with pytest.raises(RuntimeError, match="request_context"):
        get_request_context()


def test_an_interactions_context_kept_at_import_sees_a_tests_fields_and_then_loses_them():
    kept = get_interactions_context()
    with interactions_context(interactions="fake", limit=3):
        kept.added = True
        assert (kept.interactions, kept.limit) == ("fake", 3)
    assert not hasattr(kept, "limit") and not hasattr(kept, "added")
    with pytest.raises(RuntimeError, match="needs a running fhirhook server"):
        kept.interactions.read("Patient", "1")


def test_fhirpath_compiles_without_a_server_but_needs_one_to_run():
    given = fhirpath.compile("name.given")
    with pytest.raises(RuntimeError, match="needs a running fhirhook server"):
        given({"resourceType": "Patient"})


def test_wrong_arguments_are_refused_with_the_expected_form():
    with pytest.raises(TypeError, match=r"expected def <lambda>\(resource, is_in_transaction\)"):
        fhir.on_validate_resource(lambda resource: None)


@pytest.mark.parametrize(
    ("kind", "builtin", "status"),
    [(Invalid, ValueError, 400), (Forbidden, PermissionError, 403), (NotFound, OSError, 404)],
)
def test_each_error_is_also_its_builtin(kind, builtin, status):
    error = kind("why", expression="Patient.name")
    assert isinstance(error, builtin) and isinstance(error, FhirError)
    assert (error.status, str(error), error.expression) == (status, "why", "Patient.name")


@pytest.mark.parametrize(
    "number", ["7.50", "1.0", "0.1", "1e2", "1E-7", "1.0e+30", "-0.0", "0.1234567890123456789012"]
)
def test_a_decimal_keeps_its_digits_through_copies(number):
    text = f'{{"a":[{number}],"b":{number}}}'
    value = _json.loads(text)
    assert value["b"] == float(number)
    for same in (value, copy.deepcopy(value), pickle.loads(pickle.dumps(value))):
        assert _json.dumps(same) == text


def test_arithmetic_gives_a_plain_number_and_a_decimal_chooses_its_digits():
    assert _json.dumps([_json.loads("7.50") + 1, Decimal("2.500")]) == "[8.5,2.500]"
