import subprocess
import sys
from pathlib import Path

import pytest
from fhirhook import Invalid
from fhirhook.testing import open_repository

POLICY = """
from fhirhook import fhir

@fhir.on_after_request
def say_who(service, request, response, body):
    response.headers["caller"] = f"{request.username} {request.roles}"

@fhir.oauth_verify_delete
def never(type, id, privilege):
    return False
"""
NOISY = """
import { fhir } from 'fhirhook';
fhir.onBeforeRead('Flag', () => { console.log('a line'); process.stdout.write('no newline'); });
"""


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    hooks = tmp_path_factory.mktemp("hooks")
    (hooks / "policy.py").write_text(POLICY)
    (hooks / "noisy.ts").write_text(NOISY)
    with open_repository(hooks, max_count=1) as opened:
        for id in "ab":
            opened.interactions.update({"resourceType": "Patient", "id": id})
        yield opened


def test_requests_run_with_the_hooks_and_settings(repository):
    created = repository.post("Basic", {"resourceType": "Basic", "code": {"text": "é\u2028"}})
    assert (created.status, created.json["code"]) == (201, {"text": "é\u2028"})
    patch = [{"op": "add", "path": "/active", "value": True}]
    assert repository.patch("Patient/b", patch).json["active"] is True
    assert repository.put("Patient/b", {"resourceType": "Patient"}).status == 400
    assert repository.get("Patient/a", {"If-None-Match": 'W/"1"'}).status == 304
    assert len(repository.get("Patient").json["entry"]) == 1


def test_it_acts_as_a_user_with_scopes(repository):
    own = repository.as_user("u", roles=["r", "s"], scopes=["patient/*.cruds"], patient="a")
    assert own.get("Patient/a").headers["caller"] == "u r,s"
    assert own.get("Patient/b").status == 404
    assert own.delete("Patient/a").status == 403
    with pytest.raises(Invalid, match="scopes must be a list"):
        repository.as_user(scopes="user/*.rs")


def test_what_a_typescript_hook_prints_is_not_taken_for_an_answer(repository, capsys):
    assert repository.get("Flag/none").status == 404
    assert capsys.readouterr().out == "a line\nno newline"


def test_a_broken_module_is_named_and_no_store_is_left(tmp_path, monkeypatch):
    (tmp_path / "tmp").mkdir()
    (tmp_path / "a.py").write_text("\nnonsense\n")
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    with pytest.raises(RuntimeError, match=r"a\.py:2: NameError"), open_repository(tmp_path):
        pass
    assert list((tmp_path / "tmp").iterdir()) == []


def test_the_kit_needs_only_the_standard_library():
    command = [sys.executable, "-S", "-c", "import fhirhook.testing"]
    subprocess.run(command, cwd=Path(__file__).parents[1], check=True)
