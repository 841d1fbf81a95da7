"""JSON that keeps the digits of decimals: 7.50 goes back as 7.50."""

import json
import math
import os
import re
from decimal import Decimal
from typing import Any, ClassVar


class Digits(float):
    """An ordinary float that remembers how it was written. Arithmetic gives plain floats."""

    __slots__ = ("text",)
    text: str
    #: The ids of all that exist. Mostly there are none, and then writing JSON takes one pass.
    alive: ClassVar[set[int]] = set()

    def __new__(cls, text: str) -> "Digits":
        number = super().__new__(cls, text)
        number.text = text
        cls.alive.add(id(number))
        return number

    def __del__(self) -> None:
        self.alive.discard(id(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return Digits, (self.text,)


def _parse_float(text: str) -> float:
    number = float(text)
    return number if repr(number) == text else Digits(text)


# The native encoder writes every float its own way, so such numbers go through it as strings
# between marks that no client can guess.
_MARK = os.urandom(16).hex()
# The end of a float. Two patterns, since one that starts with a literal is several times quicker.
_FRACTION = re.compile(r"\.\d+[,\]}]")
_EXPONENT = re.compile(r"e[+-]\d+[,\]}]")


def _encode_other(value: object) -> str:
    if isinstance(value, Decimal) and value.is_finite():
        return f"{_MARK}{value}{_MARK}"
    raise TypeError(f"JSON cannot carry a value of type {type(value).__name__}")


def _marked(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: item if type(item) is str else _marked(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_marked(item) for item in value]
    return f"{_MARK}{value.text}{_MARK}" if isinstance(value, Digits) else value


_encode = json.JSONEncoder(
    ensure_ascii=False,
    check_circular=False,
    allow_nan=False,
    separators=(",", ":"),
    default=_encode_other,
).encode

loads = json.JSONDecoder(parse_float=_parse_float).decode


def dumps(value: Any) -> str:
    text = _encode(value)
    if Digits.alive and (_FRACTION.search(text) or _EXPONENT.search(text)):
        text = _encode(_marked(value))
    if _MARK in text:
        text = text.replace(f'"{_MARK}', "").replace(f'{_MARK}"', "")
    return text


def copy(value: Any, depth: int = 0) -> Any:
    """Copies a JSON value. Raises TypeError for anything else."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    if depth < 64 and isinstance(value, list | tuple):
        return [copy(item, depth + 1) for item in value]
    if depth < 64 and isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {key: copy(item, depth + 1) for key, item in value.items()}
    raise TypeError("not a JSON value")
