"""The `fhir` decorators. They check a handler, note it, and give it back unchanged."""

import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeVar, overload

from ._points import ARGUMENTS, FACADE_ARGUMENTS

F = TypeVar("F", bound=Callable[..., Any])
C = TypeVar("C", bound=type)


@dataclass(eq=False)
class Declaration:
    point: str
    file: str
    line: int
    #: `type` and `when`, or an operation's `operation`, `scope` and `type`. The server checks them.
    options: dict[str, str | None] = field(default_factory=dict)
    #: The function or class. None until the decorator is applied.
    target: Any = None
    #: What the server calls: the function as its package adapts it.
    run: Any = None


class Declarations:
    """What has been declared while the server loads its modules."""

    def __init__(self) -> None:
        self.all: list[Declaration] = []
        self.state: Literal["no server", "loading", "loaded"] = "no server"

    def add(self, declaration: Declaration, replaces: Declaration | None = None) -> None:
        if self.state == "loaded":
            raise RuntimeError(f"{declaration.point} was used after start-up; use it at import")
        if self.state == "loading":
            self.all = [each for each in self.all if each is not replaces] + [declaration]


declarations = Declarations()


def _declare(owner: "Decorators", point: str, **options: str | None) -> Callable[[Any], Any]:
    for name, value in options.items():
        if not isinstance(value, str | None):
            raise TypeError(f"{point} needs a string for its {name}, not {type(value).__name__}")
    caller = sys._getframe(2)
    pending = Declaration(point, caller.f_code.co_filename, caller.f_lineno, options)
    declarations.add(pending)

    def decorate(target: Any) -> Any:
        if point == "facade":
            if not isinstance(target, type):
                raise TypeError("facade decorates a class")
            run: Any = target
        else:
            check_signature(target, point, ARGUMENTS[point])
            run = owner._adapt(target, ARGUMENTS[point])
        declarations.add(replace(pending, target=target, run=run), replaces=pending)
        return target

    return decorate


def check_signature(function: Any, point: str, names: tuple[str, ...]) -> None:
    name = getattr(function, "__name__", "handler")
    expected = f"expected def {name}({', '.join(names)})"
    if not callable(function) or isinstance(function, type):
        raise TypeError(f"{point} decorates a function; {expected}")
    if inspect.isgeneratorfunction(function) or inspect.isasyncgenfunction(function):
        raise TypeError(f"{point} cannot run a generator; {expected}, with no yield")
    try:
        # A wrapper may supply arguments of its own, so its signature is the one that counts.
        signature = inspect.signature(function, follow_wrapped=False)
        if any(each.kind is each.VAR_POSITIONAL for each in signature.parameters.values()):
            inspect.signature(function).bind_partial(*names)
        signature.bind(*names)
    except TypeError:
        raise TypeError(f"{point} handler {name} has the wrong arguments; {expected}") from None


def facade_methods(instance: object) -> list[str]:
    methods = [name for name in FACADE_ARGUMENTS if callable(getattr(instance, name, None))]
    for name in methods:
        check_signature(getattr(instance, name), "facade", FACADE_ARGUMENTS[name])
    return methods


class _Point:
    """A decorator that works bare, with `()`, with a resource type or with `"*"`."""

    def __init__(self, owner: "Decorators", point: str) -> None:
        self._owner = owner
        self._point = point

    @overload
    def __call__(self, resource_type: F, /) -> F: ...
    @overload
    def __call__(
        self, resource_type: str | None = None, *, when: str | None = None
    ) -> Callable[[F], F]: ...
    def __call__(self, resource_type: Any = None, *, when: str | None = None) -> Any:
        if callable(resource_type):
            return _declare(self._owner, self._point, when=when)(resource_type)
        return _declare(self._owner, self._point, type=resource_type, when=when)


class Decorators:
    on_before_request: _Point
    on_before_create: _Point
    on_before_read: _Point
    on_before_update: _Point
    on_before_delete: _Point
    on_before_search: _Point
    on_validate_resource: _Point
    on_validate_bundle: _Point
    on_after_create: _Point
    on_after_update: _Point
    on_after_delete: _Point
    consent: _Point
    on_after_read: _Point
    on_after_search: _Point
    on_after_request: _Point
    on_capability_statement: _Point
    oauth_set_instance: _Point
    oauth_get_introspection: _Point
    oauth_get_user_info: _Point
    oauth_verify_resource_id: _Point
    oauth_verify_delete: _Point
    oauth_verify_resource_content: _Point
    oauth_verify_history: _Point
    oauth_verify_search: _Point
    oauth_verify_system_level: _Point
    on_error: _Point
    on_startup: _Point
    on_shutdown: _Point

    def __init__(self) -> None:
        for point in ARGUMENTS.keys() - {"operation"}:
            setattr(self, point, _Point(self, point))

    def operation(
        self, name: str, scope: str = "Instance", resource_type: str | None = None
    ) -> Callable[[F], F]:
        """Serves `$name` at "System", "Type" or "Instance" scope. The docstring describes it."""
        if not isinstance(name, str):
            raise TypeError('operation needs a name; expected @fhir.operation("name")')
        return _declare(
            self, "operation", operation=name.removeprefix("$"), scope=scope, type=resource_type
        )

    def facade(self, resource_type: str) -> Callable[[C], C]:
        """Serves a type from another system, by a class that is made once."""
        return _declare(self, "facade", type=resource_type)

    def _adapt(self, function: Callable[..., Any], names: tuple[str, ...]) -> Callable[..., Any]:
        """Lets a package of other spellings change the arguments that its handlers get."""
        return function


fhir = Decorators()
