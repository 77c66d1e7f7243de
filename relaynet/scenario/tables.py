"""Scenarios as plain tables: read from a file, with keys overridden, before any check."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Final, get_args

from relaynet.core.line import FLOW_NAMES
from relaynet.errors import InputError
from relaynet.limits import MAX_SCENARIO_BYTES
from relaynet.readers.files import read_text
from relaynet.readers.formats import gives_sizes, traffic_kind
from relaynet.readers.piped import is_copy, locate, readable
from relaynet.scenario.mesh.keys import ShapeName
from relaynet.scenario.values import as_word, plain

Table = dict[str, Any]

LIST_KEYS: Final = ("channel", "loss", "outage", "injected", "flow")
# In a file, these keys stand in one table with those of the fault's model.
PLACEMENT_KEYS: Final = {"channel": ("node",), "loss": ("from", "to", "effect")}

_JOINT_KEYS: Final = ("file", "listen", "target")  # With one of these, traffic needs its kind.

# Each says what a mesh's graph is, so setting one clears the others and what goes with them.
_MESH_FORMS: Final = ("links", "shape", "file")
_OF_A_GRAPH: Final = (*_MESH_FORMS, "nodes", "size", "notes")
_SHAPE: Final = re.compile(rf"({'|'.join(get_args(ShapeName))})(?::(\d{{1,9}})(?:x(\d{{1,9}}))?)?")
_STEP: Final = re.compile(r'(?:^|\.)(?:"([^"]+)"|([^.]*))')  # Quotes keep a name with dots whole.
_OF_A_RELAY: Final = r'(relay\.("[^"]+"|[^.]+)\.)?'

# The keys that decide which other keys their table takes.
_SELECTOR: Final = re.compile(
    rf"{_OF_A_RELAY}policy\.name"
    r"|(mac|(flow\.\d+\.)?traffic(\.left|\.right)?|(channel|loss)\.\d+)\.kind"
)
POLICY_KEY: Final = re.compile(f"{_OF_A_RELAY}policy")
_STRING_OR_COMMENT: Final = re.compile(rb"""("[^"\r\n]*"|'[^'\r\n]*')|#[^\r\n]*""")
# Text pasted from a web page or a word processor has no-break and invisible spaces.
_STRING_OR_ODD_SPACE: Final = re.compile(
    r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|[\u00a0\u2000-\u200b\u202f\u3000]"""
)
_TYPING_SLIPS: Final = {
    r"^<(\?xml|graphml)": "if it is a map, give it after --mesh",
    "[\u201c\u201d\u2018\u2019]": "it has curly quotes, where plain ones belong",
    r'"[A-Za-z]:\\|"[^"]*\w\\\w': "write a path with / or in single quotes",
    r"=\s*\d+,\d+\s*(#|$)": "write numbers with a decimal point and no commas",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"^[^=]*=\s*[A-Za-z][\w./-]*\s*(#|$)": "text needs quotes",
}


def scenario_file(path: Path) -> Path:
    """A run directory stands for the scenario that replays it."""
    # Path.is_dir raises for a name that is too long; reading the file reports that properly.
    return path / "scenario.toml" if os.path.isdir(path) else path  # noqa: PTH112


def read_table(path: Path) -> Table:
    """A capture or a table of arrivals stands for the scenario that replays it."""
    file = readable(path)
    if kind := traffic_kind(file):
        name = f"./{path.name}" if path.name.startswith(("~", "-")) else path.name
        return {"traffic": {"kind": kind, "file": str(file) if is_copy(file) else name}}
    text = read_text(file, MAX_SCENARIO_BYTES, otherwise=_without_comments)
    if not text.strip():
        raise InputError(f"{path} is empty; to run the defaults, name no scenario")
    with suppress(ValueError, RecursionError):
        return _parse(text)
    text = _STRING_OR_ODD_SPACE.sub(lambda found: found[1] or " ", text)
    try:
        return _parse(text)
    except (ValueError, RecursionError) as error:
        language = "JSON" if _is_json(text) else "TOML"
        raise InputError(f"{path} is not {language}: {error}{_hint(text, error)}") from None


def parse_value(text: str) -> Any:
    """A value typed on the command line: TOML, a number such as .5, or else a bare word."""
    with suppress(ValueError, RecursionError):
        # TOML would silently drop a comment or a second line.
        if "\n" not in text and ("#" not in text or text.startswith(("'", '"', "[", "{"))):
            return tomllib.loads(f"value = {text}")["value"]
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return text


def plain_table(table: object) -> Table:
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table of scenario keys, got {type(table).__name__}")
    copy: Table = plain(table)
    return copy


def with_kind(traffic: object) -> object:
    """A table of traffic that gives no kind holds `left` and `right`."""
    if isinstance(traffic, dict) and traffic.keys().isdisjoint(_JOINT_KEYS):
        return {"kind": "flows", **traffic}
    return traffic


def mesh_table(mesh: Any) -> Any:
    """A text stands for a shape, such as "cross" or "grid:3x4", or else for a map's file."""
    if not isinstance(mesh, str):
        return mesh
    if not (found := _SHAPE.fullmatch(mesh.strip().lower())):
        return {"file": mesh}
    size = [int(side) for side in found.groups()[1:] if side]
    return {"shape": found[1]} | ({"size": size[0] if len(size) == 1 else size} if size else {})


def recorded_table(name: str, folder: Path, key: str = "traffic") -> Table:
    """The table for which the name of a capture or of a table of arrivals stands."""
    file = locate(name, folder)
    if not (kind := traffic_kind(file)):
        exists = os.path.exists(file)  # noqa: PTH110 - See scenario_file.
        problem = "is neither a capture nor a table of packets" if exists else "does not exist"
        raise InputError(f"{key}: {file} {problem}")
    return {"kind": kind, "file": name}


def dotted(key: str) -> str:
    """Errors write an entry as loss[1], so that spelling is taken for loss.1."""
    return re.sub(r"\[(\d+)\]", r".\1", key)


def override(table: Mapping[str, Any], changes: Mapping[str, Any], folder: Path = Path()) -> Table:
    """A copy of `table` with some keys set, such as "traffic.left.rate" or "loss.1.rate".

    "traffic" may be the name of a capture or a table, relative to `folder`.
    """
    result = plain_table(table)
    values = {dotted(key): value for key, value in plain_table(changes).items()}
    _make_way_for_mesh(result, values)
    if isinstance(values.get("traffic"), str):
        _replace_traffic(result, values.pop("traffic"), folder)
    if values.keys() & {"slots", "seconds"}:  # They are two ways to give one length.
        result = {key: value for key, value in result.items() if key not in ("slots", "seconds")}
    of_a_line = ("traffic.left", "traffic.right") if "mesh" in result else "traffic."
    if any(key.startswith(of_a_line) for key in values):
        result.setdefault("traffic", {side: {"kind": "bernoulli"} for side in FLOW_NAMES})
    # A new name or kind empties its table, so it goes before the keys that refill it.
    for key in sorted(values, key=lambda key: (key.count("."), not _SELECTOR.fullmatch(key))):
        try:
            _assign(result, key, values[key])
        except ValueError as error:
            raise InputError(f"cannot set {key}: {error}") from None
    return result


def _make_way_for_mesh(table: Table, values: Table) -> None:
    """A new graph takes the old one's place, or the line's. The other keys of [mesh] stay."""
    if isinstance(values.get("mesh"), str):
        graph = mesh_table(values.pop("mesh"))
        for key in graph:
            values.setdefault(f"mesh.{key}", graph[key])
    if not any(key.partition(".")[0] == "mesh" for key in values):
        return
    mesh = table["mesh"] = mesh_table(table.get("mesh", {}))
    forms = {key: values[f"mesh.{key}"] for key in _MESH_FORMS if f"mesh.{key}" in values}
    if isinstance(mesh, dict) and any(mesh.get(key) != forms[key] for key in forms):
        table["mesh"] = {key: value for key, value in mesh.items() if key not in _OF_A_GRAPH}
        table.pop("relays", None)


def _replace_traffic(table: Table, name: str, folder: Path) -> None:
    """Put a capture or a table of arrivals in place of the traffic, and of the keys that fit it."""
    table["traffic"] = recorded_table(name, folder)
    for key in ("slots", "seconds"):
        table.pop(key, None)
    if gives_sizes(locate(name, folder)):
        table.pop("payload", None)
    for flow in table["flow"] if isinstance(table.get("flow"), list) else ():
        if isinstance(flow, dict):
            flow.pop("traffic", None)


def _is_json(text: str) -> bool:
    return text.lstrip().startswith("{")


def _parse(text: str) -> Table:
    if _is_json(text):
        return dict(json.loads(text, object_pairs_hook=_unique_keys))
    return tomllib.loads(text)


def _without_comments(data: bytes) -> str:
    """A comment may be in any code page. A value may not, since a wrong guess would change it."""
    return _STRING_OR_COMMENT.sub(rb"\1", data).decode()


def _unique_keys(pairs: list[tuple[str, Any]]) -> Table:
    table: Table = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} is given twice")
        table[key] = value
    return table


def _hint(text: str, error: Exception) -> str:
    """The likely cause of a syntax error, from the line that it names."""
    place = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1][:500]
    return next((f"; {hint}" for slip, hint in _TYPING_SLIPS.items() if re.search(slip, line)), "")


def _assign(root: Table, key: str, value: Any) -> None:
    *path, last = steps = [quoted or bare for quoted, bare in _STEP.findall(key)]
    if not all(steps):
        raise ValueError("it has an empty part")
    table: Any = root
    for depth, step in enumerate(path):
        table = _enter(table, ".".join(map(_quoted, path[:depth])), step)
    if isinstance(table, list):
        table[_index(table, ".".join(path), last)] = value
        return
    current = table.get(last, "primal-dual" if last == "name" else value)
    if _SELECTOR.fullmatch(key) and (
        as_word(current) != as_word(value) or _replaces_flows(key, table, value)
    ):
        for stale in table.keys() - set(PLACEMENT_KEYS.get(path[0], ())):
            del table[stale]
    table[last] = value


def _quoted(step: str) -> str:
    return f'"{step}"' if "." in step else step


def _replaces_flows(key: str, table: Table, kind: object) -> bool:
    """A [traffic] without a kind holds [traffic.left] and [traffic.right], as "flows" does."""
    return key == "traffic.kind" and "kind" not in table and as_word(kind) != "flows"


def _enter(table: Any, where: str, step: str) -> Any:
    """The table or list under `step`, which is made if the scenario leaves it out."""
    key = f"{where}.{step}" if where else step
    if isinstance(table, list):
        inner = table[_index(table, where, step)]
    elif key in ("traffic.left", "traffic.right") and as_word(table.get("kind")) != "tun":
        if as_word(table.get("kind", "flows")) != "flows":
            raise ValueError(f"{table['kind']} traffic drives both flows")
        inner = table.setdefault(step, {"kind": "bernoulli"})
    else:
        inner = table.setdefault(step, [] if key in LIST_KEYS else {})
        if isinstance(inner, str) and POLICY_KEY.fullmatch(key):
            inner = table[step] = {"name": inner}
        if isinstance(inner, str) and key in ("mac", "radio"):
            inner = table[step] = {"kind" if key == "mac" else "standard": inner}
    if not isinstance(inner, dict | list):
        raise ValueError(f"{key} is not a table")
    return inner


def _index(entries: list[Any], where: str, step: str) -> int:
    if not (step.isdecimal() and 1 <= int(step) <= len(entries)):
        known = f"its entries are 1 to {len(entries)}" if entries else "it is empty"
        raise ValueError(f"{where} has no entry {step}; {known}")
    return int(step) - 1
