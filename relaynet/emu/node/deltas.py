"""The difference between two states of plain data, small where a long queue has only moved on."""

from typing import Any, Final

Delta = list[Any]  # Its first item is one of the four kinds below.
_REPLACE, _DICT, _ITEMS, _SPLICE = range(4)

_MAX_RECORD: Final = 4  # A list no longer than this is a record, such as a pair, and not a queue.


def difference(old: Any, new: Any) -> Delta:
    if isinstance(old, dict) and isinstance(new, dict):
        return _of_dicts(old, new)
    if isinstance(old, list | tuple) and isinstance(new, list | tuple) and old:
        if len(old) == len(new) <= _MAX_RECORD:
            return [_ITEMS, *map(difference, old, new)]
        return _of_queues(list(old), list(new))
    return [_REPLACE, new]


def apply(old: Any, delta: Delta) -> Any:
    """The new state. `old` may be changed, and must not be used again."""
    kind, *parts = delta
    if kind == _DICT:
        removed, changed = parts
        for key in removed:
            del old[key]
        for key, change in changed.items():
            old[key] = apply(old.get(key), change)
        return old
    if kind == _ITEMS:
        return list(map(apply, old, parts))
    if kind == _SPLICE:
        before, first, after = parts
        return [*before, *old[first:], *after]
    return parts[0]


def _of_dicts(old: dict[Any, Any], new: dict[Any, Any]) -> Delta:
    kept = [key for key in old if key in new]
    if kept != list(new)[: len(kept)]:  # The order of the keys is part of the state.
        return [_REPLACE, new]
    changed = {k: difference(old.get(k), v) for k, v in new.items() if k not in old or old[k] != v}
    return [_DICT, [key for key in old if key not in new], changed]


def _of_queues(old: list[Any], new: list[Any]) -> Delta:
    """A delta that keeps the run of items that both queues share, up to the old queue's last."""
    if old[-1] not in new:
        return [_REPLACE, new]
    start = end = new.index(old[-1]) + 1
    first = len(old)
    while start and first and _is_same(new[start - 1], old[first - 1]):
        start, first = start - 1, first - 1
    return [_SPLICE, new[:start], first, new[end:]]


def _is_same(a: Any, b: Any) -> bool:
    return type(a) is type(b) and a == b  # A long record may have both 0 and False.
