"""Turns typed state into the plain data that msgpack can store, and back."""

from collections import deque
from typing import Any, TypeVar, get_args, get_origin

import msgspec

T = TypeVar("T")


def to_plain(value: object) -> Any:
    return msgspec.to_builtins(value, builtin_types=(bytes,), enc_hook=_deque_to_list)


def from_plain(data: object, kind: type[T]) -> T:
    """Raises msgspec.ValidationError unless `data` has the shape of `kind`."""
    return msgspec.convert(data, kind, builtin_types=(bytes,), dec_hook=_list_to_deque)


def _deque_to_list(value: object) -> list[object]:
    if not isinstance(value, deque):
        raise NotImplementedError(type(value))
    return list(value)


def _list_to_deque(kind: type, data: object) -> deque[object]:
    if get_origin(kind) is not deque:
        raise NotImplementedError(kind)
    (item,) = get_args(kind)
    return deque(from_plain(data, list[item]))  # type: ignore[valid-type]
