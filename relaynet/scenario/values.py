"""Values from Python, brought to what a scenario file could hold.

A run stores its scenario as TOML for the nodes to read. Whatever TOML would change or lose is
changed or refused here, so that the scenario in memory is the one on disk.
"""

import numbers
import os
import re
from collections.abc import Mapping
from typing import Any, Final

from relaynet.errors import InputError
from relaynet.policies.classes import name_of

_DEEPEST: Final = 20
_NUMBER: Final = re.compile(r"[+-]?(\d{1,19}(\.\d*)?|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII)
_SURROGATE: Final = re.compile("[\ud800-\udfff]")  # what Python makes of undecodable bytes


def plain(value: Any, key: str = "", depth: int = 0) -> Any:
    """A copy made of dicts, lists, text, numbers and None. `key` names the value in errors."""
    if depth > _DEEPEST:
        raise InputError(f"{key[:40]}...: nested more than {_DEEPEST} deep")
    if getattr(value, "shape", None):  # an array of numpy's or pandas's
        value = list(value)
    if isinstance(value, Mapping):
        return _plain_table(value, key, depth)
    if isinstance(value, list | tuple | range):
        return [plain(item, f"{key}[{i}]", depth + 1) for i, item in enumerate(value, 1)]
    try:
        return _scalar(value)
    except ValueError as error:
        raise InputError(f"{key or 'scenario'}: {error}") from None


def as_word(value: Any) -> Any:
    """One of relaynet's own words, such as a kind, however it was typed.

    A user's policy, module:Class, keeps its case.
    """
    return value.strip().lower() if isinstance(value, str) and ":" not in value else value


def as_number(value: Any) -> Any:
    """The number that a text such as "3" spells. Any other value is returned as it is."""
    if not (isinstance(value, str) and _NUMBER.fullmatch(text := value.strip())):
        return value
    return int(text) if text.lstrip("+-").isdecimal() else float(text)


def refuse_nulls(value: Any, key: str) -> None:
    """For tables that have no schema. TOML has no null."""
    if value is None:
        raise InputError(f"{key}: a scenario cannot store None; leave the key out")
    if isinstance(value, dict):
        for name, item in value.items():
            refuse_nulls(item, f"{key}.{name}")
    elif isinstance(value, list):
        for i, item in enumerate(value, 1):
            refuse_nulls(item, f"{key}[{i}]")


def _plain_table(table: Mapping[Any, Any], key: str, depth: int) -> dict[str, Any]:
    result = {}
    for given, item in table.items():
        name = str(plain(given, key, depth))
        inner = f"{key}.{name}" if key else name
        if name in result:
            raise InputError(f"{inner} is given twice")
        result[name] = plain(item, inner, depth + 1)
    return result


def _scalar(value: Any) -> Any:
    if getattr(value, "shape", None) == ():  # one of numpy's numbers
        value = value.item()
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, numbers.Integral):
        if int(value).bit_length() > 64:
            raise ValueError("the number is too large")
        return int(value)
    if isinstance(value, numbers.Real):
        return float(value)
    if isinstance(value, str | os.PathLike):
        text = "".join(os.fsdecode(value))  # a str itself, and not a subclass such as an enum
        if _SURROGATE.search(text):
            raise ValueError(f"{text!r:.60} is not valid Unicode")
        return text
    if any(callable(getattr(value, method, None)) for method in ("decide", "wait")):
        if not isinstance(value, type):
            raise ValueError("give a policy's class, not an instance: each relay makes its own")
        return name_of(value)
    raise ValueError(f"a scenario cannot hold a value of type {type(value).__name__}")
