"""Keys that undo a varied key, so that a row would not be what its label says."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any, Final

from msgspec.structs import asdict

from relaynet.experiments.sweep.grid import Definition, Point, steps
from relaynet.experiments.wording import listed
from relaynet.scenario.tables import POLICY_KEY, dotted, mesh_table

# Text under one of these keys is short for a table with these keys.
_SHORT_FOR: Final = {"mac": ["kind"], "radio": ["standard"], "traffic": ["kind", "file"]}


def overlap(definition: Definition) -> str | None:
    """Names a varied key that sets something which a flag or another varied key also sets."""
    settings = [(key, False, _keys_set(key, value)) for key, value in definition.overrides.items()]
    for keys, values in definition.vary.items():
        choices = steps(keys, values)
        for key in choices[0]:
            settings.append((key, True, set().union(*(_keys_set(key, c[key]) for c in choices))))
    for (first, is_first_varied, a), (second, is_varied, b) in combinations(settings, 2):
        shared = sorted(a & b)
        if is_varied and first == second:
            return f"--vary {second}: this key is given twice"
        if is_varied and shared:
            other = f"--vary {first}" if is_first_varied else "a flag"
            return f"--vary {second} sets {shared[0]}, and so does {other}; give it only once"
    return None


def kept_by_relays(points: Sequence[Point]) -> Iterator[str]:
    """A warning for each varied key that some [relay.K] has a value of its own for."""
    varied, keepers = points[0].keys, dict[str, dict[int, str]]()
    set_by_varying = {
        ".".join(inner.split(".")[:3])
        for point in points
        for key, value in point.keys.items()
        for inner in _keys_set(key, value)
    }
    for name in dict.fromkeys(key.partition(".")[0] for key in varied):
        for _, scenario in points:
            for number, own in scenario.relay.items():
                relay = scenario.topology.names[int(number)]
                is_kept = asdict(own).get(name) is not None
                if is_kept and f"relay.{relay}.{name}" not in set_by_varying:
                    keepers.setdefault(name, {})[int(number)] = relay
    for name, relays in keepers.items():
        tables = listed([f"[relay.{relays[number]}]" for number in sorted(relays)])
        whom = "that relay keeps its" if len(relays) == 1 else "those relays keep their"
        yield f"{name} is varied, but is also set in {tables}, so {whom} own {name} in every row"


def _keys_set(key: str, value: Any) -> set[str]:
    """The key, and every key under it that this value sets."""
    key = dotted(key)
    if key == "mesh":
        value = mesh_table(value)
    if isinstance(value, list):
        value = dict(enumerate(value, 1))
    if isinstance(value, Mapping):
        inner = (_keys_set(f"{key}.{name}", item) for name, item in value.items())
    else:
        inner = ({f"{key}.{name}"} for name in _SHORT_FOR.get(key, ()))
    # Even a table with no name stands for a policy: the default one.
    return {key, f"{key}.name" if POLICY_KEY.fullmatch(key) else key}.union(*inner)
