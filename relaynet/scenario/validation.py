"""Checks a table against its type, and puts msgspec's complaints in a scenario's own words."""

import difflib
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from relaynet.core.radio.settings import Radio
from relaynet.errors import InputError
from relaynet.models.traffic import Traffic
from relaynet.readers.piped import locate
from relaynet.scenario.mesh.keys import Mesh
from relaynet.scenario.schema import Scenario
from relaynet.scenario.tables import PLACEMENT_KEYS
from relaynet.scenario.values import as_number, as_word

T = TypeVar("T")

_HOMES = dict.fromkeys(Mesh.__struct_fields__, "mesh") | dict.fromkeys(
    Radio.__struct_fields__, "radio"
)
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
        if not isinstance(value, str | Path) or not str(value) or "\0" in str(value):
            raise TypeError("Expected the name of a file")
        return locate(value, folder).absolute()

    with suppress(msgspec.ValidationError):
        return msgspec.convert(table, kind, dec_hook=to_path)
    table = _as_meant(table, _members(inspect.type_info(kind)))
    try:
        return msgspec.convert(table, kind, dec_hook=to_path)
    except msgspec.ValidationError as error:
        problem, path = _split(str(error))
        steps = re.findall(r"\w+", path)
        raise InputError(_explain(problem, where, steps, table, kind)) from None


def suggest(word: str, choices: list[str]) -> str:
    if close := difflib.get_close_matches(word.lower(), choices, n=1):
        return f"did you mean {close[0]!r}?"
    return f"the choices are {', '.join(choices)}" if choices else "it takes none"


def _as_meant(value: Any, types: list[inspect.Type]) -> Any:
    """Take "3" for a number and "BERNOULLI" for a word, wherever the types allow no free text."""
    if isinstance(value, dict):
        if as_word(value.get("kind")) in _choices(types):
            value = value | {"kind": as_word(value["kind"])}
        return {
            key: _as_meant(item, _field_types(types, value, key)) for key, item in value.items()
        }
    if isinstance(value, list):
        item_types = _item_types(types)
        return [_as_meant(item, item_types) for item in value]
    if not isinstance(value, str) or any(isinstance(t, inspect.StrType) for t in types):
        return value
    word = as_word(value)
    for kind in types:
        if isinstance(kind, inspect.LiteralType) and word in kind.values:
            return word
        if isinstance(kind, inspect.BoolType) and word in ("true", "false"):
            return word == "true"
    is_number = any(isinstance(t, inspect.IntType | inspect.FloatType) for t in types)
    return as_number(value) if is_number else value


def _split(complaint: str) -> tuple[str, str]:
    """The problem, and the path to where it is."""
    found = re.fullmatch(r"(.*[`'\w]) - at `\$([\w.\[\]]*)`", complaint, re.DOTALL)
    return (found[1], found[2]) if found else (complaint, "")


def _explain(problem: str, where: str, steps: list[str], table: object, kind: type) -> str:
    value, types = _follow(table, inspect.type_info(kind), steps)
    if found := re.fullmatch(r"Object contains unknown field `(.*)`", problem, re.DOTALL):
        fields = [f.encode_name for t in _structs(types, value) for f in t.fields]
        return _unknown_key(_key(where, steps), found[1], fields)
    if found := re.fullmatch(r"Object missing required field `(.*)`", problem):
        return f"the key {_key(where, [*steps, found[1]])} is missing"
    if problem.startswith(("Invalid value", "Invalid enum value")):
        if not types:  # A table's kind is a tag of its type, and not one of its fields.
            _, types = _follow(table, inspect.type_info(kind), steps[:-1])
        problem = f"{_show(value)} is not known; {_advice(value, types, steps)}"
    elif problem.startswith("Expected `str` matching"):
        problem = f"expected a name of letters, digits, _, . and -, got {_show(value)}"
    elif problem.startswith("Expected"):
        problem = f"{_in_words(problem.partition(', got')[0])}, got {_show(value)}"
    return f"{_key(where, steps)}: {problem}"


def _unknown_key(where: str, name: str, fields: list[str]) -> str:
    fields = [key for key in fields if key not in ("folder", "drawn_with")]
    if name in Scenario.__struct_fields__ and name != "folder":
        # In TOML, a key added at the end of the file lands in the last table.
        advice = "that key belongs at the top of the file, above the first [table]"
    elif not where and name in _HOMES:
        advice = f"that key belongs in [{_HOMES[name]}]"
    else:
        advice = suggest(name, [*PLACEMENT_KEYS.get(where.partition("[")[0], ()), *fields])
    shown = name if re.fullmatch(r"[\w-]{1,60}", name, re.ASCII) else _show(name)
    return f"unknown key {where}{'.' if where else ''}{shown}; {advice}"


def _advice(value: object, types: list[inspect.Type], steps: list[str]) -> str:
    if steps[:1] == ["traffic"] and value in _tags(Traffic):
        return "that kind drives both flows, and belongs in [traffic]"
    return suggest(str(value), list(_choices(types)))


def _tags(kinds: object) -> list[str]:
    return list(_choices(_members(inspect.type_info(kinds))))


def _show(value: object) -> str:
    """Briefly, and as a file would spell it."""
    text = repr(value) if isinstance(value, float) else json.dumps(value, default=str)
    return text if len(text) <= 60 else f"{text[:57]}..."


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
            value, types = value.get(step), _field_types(types, value, step)
        else:
            value, types = value[int(step)], _item_types(types)
    return value, types


def _field_types(types: list[inspect.Type], table: dict[str, Any], key: str) -> list[inspect.Type]:
    fields = [f for struct in _structs(types, table) for f in struct.fields if f.encode_name == key]
    return [member for field in fields for member in _members(field.type)]


def _item_types(types: list[inspect.Type]) -> list[inspect.Type]:
    items = [t.item_type for t in types if isinstance(t, inspect.CollectionType)]
    items += [item for t in types if isinstance(t, inspect.TupleType) for item in t.item_types]
    return [member for item in items for member in _members(item)]


def _members(kind: inspect.Type) -> list[inspect.Type]:
    return list(kind.types) if isinstance(kind, inspect.UnionType) else [kind]


def _structs(types: list[inspect.Type], table: dict[str, Any]) -> list[inspect.StructType]:
    structs = [t for t in types if isinstance(t, inspect.StructType)]
    return [t for t in structs if t.tag in (None, table.get("kind"))]


def _choices(types: list[inspect.Type]) -> Iterator[str]:
    for kind in types:
        if isinstance(kind, inspect.LiteralType):
            yield from map(str, kind.values)
        elif isinstance(kind, inspect.IntType):
            yield "a whole number"
        elif isinstance(kind, inspect.StructType) and kind.tag != "flows":
            yield str(kind.tag)
