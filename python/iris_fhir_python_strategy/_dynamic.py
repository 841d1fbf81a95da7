"""%DynamicObject and %DynamicArray, as views of a plain dict or list."""

from collections.abc import Iterator
from typing import Any

from fhirhook._json import dumps, loads

_MISSING = object()
_TYPES = {type(None): "null", bool: "boolean", str: "string", dict: "object", list: "array"}


class Dynamic:
    """As in IRIS, what is absent reads as "", and arrays count from 0."""

    __slots__ = ("_data",)
    _data: Any

    def __init__(self, data: dict[str, Any] | list[Any]) -> None:
        object.__setattr__(self, "_data", data)

    def _find(self, key: Any) -> Any:
        if isinstance(self._data, dict):
            return self._data.get(key, _MISSING)
        return self._data[int(key)] if 0 <= int(key) < len(self._data) else _MISSING

    def _ToJSON(self) -> str:
        return dumps(self._data)

    def _Get(self, key: Any, default: Any = "") -> Any:
        value = self._find(key)
        return default if value is _MISSING else wrap("" if value is None else value)

    def _Set(self, key: Any, value: Any) -> "Dynamic":
        if isinstance(self._data, list):
            key = int(key)
            self._data.extend([None] * (key + 1 - len(self._data)))
        self._data[key] = unwrap(value)
        return self

    def _Remove(self, key: Any) -> Any:
        value = self._Get(key)
        if self._IsDefined(key):
            del self._data[int(key) if isinstance(self._data, list) else key]
        return value

    def _Push(self, value: Any) -> "Dynamic":
        self._data.append(unwrap(value))
        return self

    def _Pop(self) -> Any:
        return self._Remove(len(self._data) - 1)

    def _Size(self) -> int:
        return len(self._data)

    def _IsDefined(self, key: Any) -> bool:
        return self._find(key) is not _MISSING

    def _GetTypeOf(self, key: Any) -> str:
        value = self._find(key)
        if value is _MISSING:
            return "unassigned"
        return next((name for kind, name in _TYPES.items() if isinstance(value, kind)), "number")

    def _GetIterator(self) -> "DynamicIterator":
        keys = self._data if isinstance(self._data, dict) else range(len(self._data))
        return DynamicIterator([(key, self._Get(key)) for key in keys])

    def get(self, key: Any, default: Any = None) -> Any:
        return self._Get(key, default)

    put = _Set

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not isinstance(self._data, dict):
            raise AttributeError(name)
        return self._Get(name)

    def __setattr__(self, name: str, value: Any) -> None:
        self._Set(name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return Dynamic, (self._data,)


class DynamicIterator:
    """Gives (key, value) pairs, by `for` or by `_GetNext`."""

    def __init__(self, pairs: list[tuple[Any, Any]]) -> None:
        self._pairs = iter(pairs)

    def __iter__(self) -> Iterator[tuple[Any, Any]]:
        return self._pairs

    def _GetNext(self, key: Any, value: Any) -> bool:
        """Sets the `value` attribute of each argument, as IRIS does with references."""
        pair = next(self._pairs, None)
        if pair:
            key.value, value.value = pair
        return pair is not None


def wrap(value: Any) -> Any:
    return Dynamic(value) if isinstance(value, dict | list) else value


def unwrap(value: Any) -> Any:
    """The plain value. Dynamic objects inside a dict or list are replaced where they stand."""
    if isinstance(value, Dynamic):
        return value._data
    if isinstance(value, dict):
        value.update({key: unwrap(item) for key, item in value.items()})
    elif isinstance(value, list):
        value[:] = map(unwrap, value)
    return value


def dynamic_object_from_json(data: str | bytes | dict[str, Any] | list[Any]) -> Any:
    text = data.decode() if isinstance(data, bytes) else data
    return wrap(loads(text) if isinstance(text, str) else unwrap(text))
