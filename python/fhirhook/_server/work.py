"""The kinds of job. Each gives the fields of its answer, and the resource texts that go with it."""

from typing import Any

from .._decorators import declarations
from .._errors import from_wire
from .._json import dumps, loads
from .._points import ARGUMENTS, FACADE_ARGUMENTS
from .._request import Request, Response
from .job import Job, Rubbish

Answer = tuple[dict[str, Any], list[str]]

# What these return means nothing, so it need not be JSON.
_NO_RESULT = ("on_before", "on_after", "oauth_set", "on_error", "on_startup", "on_shutdown")


def call(job: Job) -> Answer:
    """Runs the handlers of one point. Sends back their results and what they may have edited."""
    method = job.message.get("method")
    point = declarations.all[job.message["handlers"][0]].point
    names = FACADE_ARGUMENTS[method] if method else ARGUMENTS[point]
    given = _arguments(job, names)
    response = given.get("response")
    results: list[Any] = []
    for index in job.message["handlers"]:
        if results and point.startswith("on_validate"):
            given = _arguments(job, names)
        if response and point != "operation":
            given["body"] = response.json
        target = declarations.all[index].run
        function = getattr(target, method) if method else target
        result = job.run(index, function, *[given.get(name) for name in names])
        if isinstance(result, Response) and point == "operation":
            response, result = result, None
        results.append(None if point.startswith(_NO_RESULT) or method == "delete" else result)

    edited: dict[str, Any] = {}
    if response:
        fields = {"status": response.status, "headers": response.headers, "json": response.json}
        edited["response"] = fields
    elif "statement" in names:
        edited["statement"] = given["statement"]
    elif given.get("body") is not None:
        edited["body"] = given["body"]
    answer = {"results": results, "edited": edited}
    if point.startswith("on_before"):
        answer["parameters"] = given["request"].parameters
    return answer, []


def _arguments(job: Job, names: tuple[str, ...]) -> dict[str, Any]:
    given: dict[str, Any] = loads(job.texts[0])
    given["timeout"] = job.seconds
    if "service" in names:
        given["service"] = job.service()
    if "request" in names:
        given["request"] = Request(**given["request"])
    if "response" in names:
        given["response"] = Response(**given["response"])
    if "error" in names:
        given["error"] = from_wire(**given["error"])
    return given


def screen(job: Job) -> Answer:
    """The read gate. Each row comes as its text, then its stored text if that differs."""
    answer: dict[str, Any] = {"shown": [], "odd": []}
    texts = []
    for text, stored in zip(job.texts[::2], job.texts[1::2], strict=True):
        shown = _screen_row(job, text, stored or text, answer["odd"])
        answer["shown"].append(shown is not None)
        texts.append(shown if shown and shown != text else "")
    return answer, texts


def _screen_row(job: Job, text: str, stored: str, odd: list[tuple[int, str]]) -> str | None:
    resource = None
    for index in job.message["handlers"]:
        handler = declarations.all[index]
        if handler.point == "consent":
            verdict = job.run(index, handler.run, loads(stored))
        else:
            resource = loads(text) if resource is None else resource
            verdict = job.run(index, handler.run, resource)
        if verdict is not True:
            if verdict is not False:
                odd.append((index, "None" if verdict is None else f"a {type(verdict).__name__}"))
            return None
        if resource is not None and resource.get("resourceType") != job.message["type"]:
            raise Rubbish("changed resourceType")
    return text if resource is None else serialise(resource)


def sift(job: Job) -> Answer:
    kept = list(range(len(job.texts)))
    for index in job.message["handlers"]:
        given = [loads(job.texts[row]) for row in kept]
        result_set = list(given)
        result = job.run(index, declarations.all[index].run, result_set, job.message["type"])
        # Ignoring a filtered copy would show the rows that its author meant to remove.
        if isinstance(result, list) and result is not result_set:
            raise Rubbish("returned a list; expected it to remove rows in place")
        left = set(map(id, result_set))
        kept = [row for row, resource in zip(kept, given, strict=True) if id(resource) in left]
        if not kept:
            break
    rows = set(kept)
    return {"shown": [row in rows for row in range(len(job.texts))]}, []


class Unserialisable(Rubbish):
    """Found only after all of a job's handlers have run, so any of them may be at fault."""


def serialise(value: Any) -> str:
    try:
        return dumps(value)
    except (TypeError, ValueError, RecursionError) as error:
        reason = str(error) if isinstance(error, TypeError) else "it is not finite, or is circular"
        raise Unserialisable(f"left a value that is not JSON: {reason}") from None
