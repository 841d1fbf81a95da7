"""fhirhook's decorators, for handlers that expect IRIS's objects."""

from collections.abc import Awaitable, Callable
from inspect import isawaitable
from typing import Any

from fhirhook._decorators import Decorators

from ._dynamic import unwrap
from ._spellings import Request, Response, ResultSet, WithInteractions

_VIEWS = {"service": WithInteractions, "response": Response, "result_set": ResultSet}


class FhirDecorators(Decorators):
    def _adapt(self, function: Callable[..., Any], names: tuple[str, ...]) -> Callable[..., Any]:
        def run(*arguments: Any) -> Any:
            given = dict(zip(names, arguments, strict=True))
            for name in _VIEWS.keys() & given.keys():
                given[name] = _VIEWS[name](given[name])
            if "request" in given:
                # An after-hook's body is the response's.
                body = given.get("body") if names[-1] != "body" else None
                given["request"] = Request(given["request"], body)
            result = function(*given.values())
            return _plain_later(result) if isawaitable(result) else _plain(result)

        return run


def _plain(result: Any) -> Any:
    return result._target if isinstance(result, Response) else unwrap(result)


async def _plain_later(result: Awaitable[Any]) -> Any:
    return _plain(await result)


fhir = FhirDecorators()
