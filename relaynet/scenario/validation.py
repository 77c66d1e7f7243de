"""Checks a table against its type, and puts msgspec's complaints in a scenario's own words."""

import difflib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from relaynet.errors import InputError

T = TypeVar("T")

_WORDS = {
    "`int`": "a whole number",
    "`float`": "a number",
    "`str`": "text",
    "`bool`": "true or false",
    "`array`": "a list",
    "`object`": "a table",
    "`null`": "nothing",
}


def convert(table: object, kind: type[T], folder: Path = Path(), where: str = "") -> T:
    """`where` is the table's own key. Paths in the table are relative to `folder`."""

    def to_path(_: type, value: object) -> Path:
        if not isinstance(value, str | Path) or "\0" in str(value):
            raise TypeError("expected the name of a file")
        return (folder / Path(value).expanduser()).absolute()

    try:
        return msgspec.convert(table, kind, dec_hook=to_path)
    except msgspec.ValidationError as error:
        problem, _, path = str(error).partition(" - at `")
        steps = re.findall(r"\w+", path.rpartition("$")[2])
        raise InputError(_explain(problem, where, steps, table, kind)) from None


def suggest(word: str, choices: list[str]) -> str:
    if close := difflib.get_close_matches(word.lower(), choices, n=1):
        return f"did you mean {close[0]!r}?"
    return f"the choices are {', '.join(choices)}" if choices else "it takes none"


def _explain(problem: str, where: str, steps: list[str], table: object, kind: type) -> str:
    value, types = _follow(table, inspect.type_info(kind), steps)
    if found := re.fullmatch(r"Object contains unknown field `(.*)`", problem, re.DOTALL):
        fields = [f.encode_name for t in _structs(types, value) for f in t.fields]
        keys = [key for key in fields if key not in ("folder", "model")]
        return f"unknown key {_key(where, [*steps, found[1]])}; {suggest(found[1], keys)}"
    if found := re.fullmatch(r"Object missing required field `(.*)`", problem):
        return f"the key {_key(where, [*steps, found[1]])} is missing"
    if problem.startswith(("Invalid value", "Invalid enum value")):
        if steps[-1:] == ["kind"]:
            _, types = _follow(table, inspect.type_info(kind), steps[:-1])
        problem = f"{value!r} is not known; {suggest(str(value), list(_choices(types)))}"
    elif problem.startswith("Expected"):
        problem = f"{_in_words(problem.partition(', got')[0])}, got {value!r:.60}"
    return f"{_key(where, steps)}: {problem}"


def _in_words(expected: str) -> str:
    def alternatives(found: re.Match[str]) -> str:
        names = [f"`{name}`" for name in found[1].split(" | ") if name != "null"]
        return " or ".join(_WORDS.get(name, name) for name in names)

    return "e" + re.sub(r"`([^`]*)`", alternatives, expected[1:]).removesuffix(".0")


def _key(where: str, steps: list[str]) -> str:
    """As the user wrote it: entries count from 1, and a fault's model has no table of its own."""
    parts = [f"[{int(s) + 1}]" if s.isdecimal() else f".{s}" for s in steps if s != "model"]
    return (where + "".join(parts)).lstrip(".")


def _follow(value: Any, kind: inspect.Type, steps: list[str]) -> tuple[Any, list[inspect.Type]]:
    """The value at the end of a path, and the types that it may have."""
    types = _members(kind)
    for step in steps:
        if isinstance(value, dict):
            fields = [f for struct in _structs(types, value) for f in struct.fields]
            inner = [f.type for f in fields if f.encode_name == step]
            value = value.get(step)
        else:
            inner = [t.item_type for t in types if isinstance(t, inspect.CollectionType)]
            value = value[int(step)]
        types = [member for t in inner for member in _members(t)]
    return value, types


def _members(kind: inspect.Type) -> list[inspect.Type]:
    return list(kind.types) if isinstance(kind, inspect.UnionType) else [kind]


def _structs(types: list[inspect.Type], table: dict[str, Any]) -> list[inspect.StructType]:
    structs = [t for t in types if isinstance(t, inspect.StructType)]
    return [t for t in structs if t.tag in (None, table.get("kind"))]


def _choices(types: list[inspect.Type]) -> Iterator[str]:
    for kind in types:
        if isinstance(kind, inspect.LiteralType):
            yield from map(str, kind.values)
        elif isinstance(kind, inspect.StructType) and kind.tag != "flows":
            yield str(kind.tag)
