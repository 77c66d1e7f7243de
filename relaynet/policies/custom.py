"""A user's own policy, named as "module:Class"."""

import importlib
import inspect
import random
import sys
from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from types import ModuleType
from typing import Any, Final

from relaynet.core.radio.policy import sees_packets
from relaynet.errors import InputError, origin
from relaynet.policies import classes
from relaynet.policies.source import places

_DECIDE: Final = "decide(q1, q2, a1, a2, room)"
_WAIT: Final = "wait(now_ms, packet)"

_first_seen: dict[str, tuple[object, bytes]] = {}  # by module: its spec, and its source


def is_custom(name: str) -> bool:
    return ":" in name


def find_class(name: str, folder: Path) -> type:
    """Import the class, looking beside the scenario and in the working directory first."""
    module, _, attribute = name.partition(":")
    if not all(part.isidentifier() for part in (*module.split("."), attribute)):
        raise InputError(f'{name!r} is not a policy; name your own as "my_module:MyPolicy"')
    try:
        found = classes.find(name, folder) or getattr(_import(module, folder), attribute)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        reason = f"{type(error).__name__}: {error}{origin(error)}"
        raise InputError(f"cannot load {name}: {reason}") from error
    if not (isinstance(found, type) and (counts_slots(found) or sees_packets(found))):
        raise InputError(f"{name} must be a class with a method {_DECIDE}, or {_WAIT}")
    return found


def counts_slots(kind: type) -> bool:
    return callable(getattr(kind, "decide", None))


def check_counts_slots(name: str, kind: type) -> None:
    if not counts_slots(kind):
        raise InputError(
            f'{name} has only {_WAIT}, which needs a real radio, such as radio = "802.11a"; '
            f"on slots a policy needs {_DECIDE}"
        )


def check_is_current(module: str, file: Path) -> None:
    """A notebook goes on running a module as it was imported, though its file has been edited."""
    if spec := getattr(sys.modules.get(module), "__spec__", None):
        source = file.read_bytes()
        first_spec, first_source = _first_seen.get(module, (None, b""))
        if first_spec is not spec:  # A reload makes a new one.
            _first_seen[module] = spec, source
        elif first_source != source:
            raise InputError(
                f"{file} has changed since Python imported it; "
                f"restart Python, or call importlib.reload on {module}"
            )


def build(kind: type, options: Mapping[str, Any], cost: float, seed: int) -> Any:
    """Call the class with the scenario's options, and with `cost` and `rng` if it takes them."""
    offered = {"cost": cost, "rng": random.Random(seed)}
    try:
        parameters = inspect.signature(kind).parameters
        wanted = {key: value for key, value in offered.items() if key in parameters}
        # Copy the options, since the class may change a list or table in them.
        return kind(**wanted, **deepcopy(options))
    except Exception as error:
        raise InputError(f"cannot make a {kind.__name__}: {error}{origin(error)}") from error


def _import(module: str, folder: Path) -> ModuleType:
    """Import without writing a __pycache__.

    One would litter a run directory, and could hide a quick edit.
    """
    _make_importable(module.partition(".")[0], folder)
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        return importlib.import_module(module)
    finally:
        sys.dont_write_bytecode = before


def _make_importable(module: str, folder: Path) -> None:
    near = places(folder)
    files = [file for place in near if (file := place / f"{module}.py").is_file()]
    if files:
        _check_name_is_free(module, files[0])
    homes = [str(p) for p in near if (p / module).is_dir() or p / f"{module}.py" in files]
    sys.path[:] = dict.fromkeys([*homes, *sys.path])
    importlib.invalidate_caches()


def _check_name_is_free(module: str, file: Path) -> None:
    """Refuse a name that another loaded module has, or the wrong policy would run."""
    if module not in sys.modules:
        return
    other = Path(getattr(sys.modules[module], "__file__", None) or "Python itself")
    if not (other.is_file() and other.read_bytes() == file.read_bytes()):
        raise InputError(f"a module {module} is already loaded from {other}; rename {file}")
