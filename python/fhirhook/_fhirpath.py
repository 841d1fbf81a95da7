"""FHIRPath, evaluated by the server so that both languages agree."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from . import _link


@dataclass(frozen=True)
class TypedValue:
    value: Any
    #: `"dateTime"`, `"HumanName"`, `"Patient"`.
    type: str
    _backbone: str | None = field(default=None, repr=False, compare=False)


class _Element(dict[str, Any]):
    """Knows its type, so that `value` still finds `valueQuantity` in a later expression."""

    origin: dict[str, Any]


def _to_node(item: Any) -> dict[str, Any]:
    if isinstance(item, TypedValue):
        return {"value": item.value, "type": item.type, "backbone": item._backbone}
    return {**(item.origin if isinstance(item, _Element) else {}), "value": item}


def _from_node(node: dict[str, Any]) -> TypedValue:
    value = node.pop("value", None)
    if isinstance(value, dict):
        value = _Element(value)
        value.origin = node
    return TypedValue(value, node["type"], node.get("backbone"))


@dataclass(frozen=True)
class Expression:
    text: str

    def __call__(
        self, resource: Any, *, types: bool = False, variables: Mapping[str, Any] | None = None
    ) -> list[Any]:
        """Applies the expression to a resource, or to one or all of some earlier results."""
        items = resource if isinstance(resource, list | tuple) else [resource]
        nodes = [_to_node(item) for item in items if item is not None]
        found = map(_from_node, _link.ask_outside("fhirpath", [self.text, nodes, variables]))
        return list(found) if types else [each.value for each in found if each.value is not None]


class _FhirPath:
    def __call__(
        self,
        resource: Any,
        expression: str,
        *,
        types: bool = False,
        variables: Mapping[str, Any] | None = None,
    ) -> list[Any]:
        """Gives plain values, or with `types=True` a `TypedValue` for each."""
        return Expression(expression)(resource, types=types, variables=variables)

    def compile(self, expression: str) -> Expression:
        """Has the server check and parse the expression now, if there is a server."""
        if _link.outside:
            _link.outside("fhirpath", [expression])
        return Expression(expression)


fhirpath = _FhirPath()
