import json
from types import SimpleNamespace

import fhirhook
from iris_fhir_python_strategy import (
    RequestContext,
    begin_request,
    dynamic_object_from_json,
    end_request,
    get_interactions_context,
    get_request_context,
    init_interactions,
    interactions_context,
    request_context,
)


def test_a_dynamic_object_reads_as_in_iris():
    patient = dynamic_object_from_json('{"id":"1","active":true,"n":1.50,"name":[{"text":"A"}]}')
    assert patient._Get("name")._Get(0)._Get("text") == patient.name.get(0).text == "A"
    assert (patient._Get("nothing"), patient.get("nothing")) == ("", None)
    assert (patient._IsDefined("id"), patient._IsDefined("nothing")) == (True, False)
    kinds = [patient._GetTypeOf(key) for key in ("id", "active", "n", "name", "nothing")]
    assert kinds == ["string", "boolean", "number", "array", "unassigned"]
    assert [key for key, _ in patient._GetIterator()] == ["id", "active", "n", "name"]
    assert '"n":1.50' in patient._ToJSON()


def test_edits_to_a_nested_dynamic_object_reach_the_whole():
    patient = dynamic_object_from_json('{"id":"1","name":[]}')
    names = patient._Get("name")
    names._Push(dynamic_object_from_json('{"text":"A"}'))._Push({"text": "B"})
    assert (names._Size(), names._Pop()._Get("text"), patient._Remove("id")) == (2, "B", "1")
    patient._Set("active", True).put("gender", "other")
    expected = {"name": [{"text": "A"}], "active": True, "gender": "other"}
    assert json.loads(patient._ToJSON()) == expected


def test_an_iterator_fills_references():
    iterator = dynamic_object_from_json('["a"]')._GetIterator()
    key, value = SimpleNamespace(), SimpleNamespace()
    assert iterator._GetNext(key, value) and (key.value, value.value) == (0, "a")
    assert not iterator._GetNext(key, value)


def test_both_packages_share_one_request_context():
    with request_context(username="ann") as context:
        assert get_request_context() is context and isinstance(context, RequestContext)
        context.seen = 1
        assert fhirhook.get_request_context().seen == 1
        token = begin_request()
        assert get_request_context().username == ""
        end_request(token)
        assert get_request_context().username == "ann"


def test_a_test_can_stand_in_for_interactions():
    fake = object()
    with interactions_context():
        init_interactions(fake)
        assert get_interactions_context().interactions is fake
    assert get_interactions_context().interactions is not fake
