"""Exceptions that fail a request with a chosen status."""

from typing import Any


class FhirError(Exception):
    """Fails a request with an HTTP status and an OperationOutcome that carries the message.

    `code` is the issue type, `expression` the FHIRPath of the element at fault, and `issues`
    replaces the one issue that is made from the message.
    """

    def __init__(
        self,
        status: int,
        message: str,
        *,
        code: str | None = None,
        expression: str | None = None,
        issues: list[dict[str, Any]] | None = None,
        headers: dict[str, str] | None = None,
    ) -> None:
        super().__init__(message)
        self.status = status
        self.message = message
        self.code = code
        self.expression = expression
        self.issues = issues
        self.headers = headers


class Invalid(FhirError, ValueError):
    """Fails a request with 400."""

    def __init__(self, message: str, **options: Any) -> None:
        super().__init__(400, message, **options)


class Forbidden(FhirError, PermissionError):
    """Fails a request with 403."""

    def __init__(self, message: str, **options: Any) -> None:
        super().__init__(403, message, **options)


class NotFound(FhirError, FileNotFoundError):
    """Fails a request with 404."""

    def __init__(self, message: str, **options: Any) -> None:
        super().__init__(404, message, **options)


def from_wire(status: int, message: str, **options: Any) -> FhirError:
    kind = {400: Invalid, 403: Forbidden, 404: NotFound}.get(status)
    return kind(message, **options) if kind else FhirError(status, message, **options)


def to_wire(error: BaseException) -> dict[str, Any]:
    if isinstance(error, FhirError):
        names = ("status", "code", "expression", "issues", "headers")
        given = {name: getattr(error, name) for name in names if getattr(error, name) is not None}
        return {**given, "message": str(error.message)}
    if isinstance(error, SystemExit):
        return {"status": 500, "message": "A hook called sys.exit()"}
    statuses = {ValueError: 400, PermissionError: 403, FileNotFoundError: 404}
    status = next((code for kind, code in statuses.items() if isinstance(error, kind)), 500)
    return {"status": status, "message": str(error) or type(error).__name__}
