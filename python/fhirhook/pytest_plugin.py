"""The `fhir_repository` fixture. pytest finds it once the package is installed."""

from collections.abc import Iterator

import pytest

from .testing import Repository, open_repository

__all__ = ["fhir_repository"]


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addini(
        "fhirhook_hooks", "hook files and folders for fhir_repository (default: hooks)", "paths"
    )


@pytest.fixture
def fhir_repository(pytestconfig: pytest.Config) -> Iterator[Repository]:
    """A real, empty repository with the project's hook modules loaded."""
    hooks = pytestconfig.getini("fhirhook_hooks") or [pytestconfig.rootpath / "hooks"]
    with open_repository(*hooks) as repository:
        yield repository
