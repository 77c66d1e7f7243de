"""A user's own policy, named as "module:Class"."""

import importlib
import inspect
import random
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

from relaynet.core.scheduler import Policy
from relaynet.errors import InputError


def is_custom(name: str) -> bool:
    return ":" in name


def find_class(name: str, folder: Path) -> type:
    """Import the class, looking beside the scenario and in the working directory first."""
    module, _, attribute = name.partition(":")
    if not all(part.isidentifier() for part in (*module.split("."), attribute)):
        raise InputError(f'{name!r} is not a policy; name your own as "my_module:MyPolicy"')
    # A run directory keeps its copy of the module in inputs/.
    for place in (Path.cwd(), folder.parent / "inputs", folder / "inputs", folder):
        top = place / module.partition(".")[0]
        if (top.is_dir() or top.with_suffix(".py").is_file()) and str(place) not in sys.path:
            sys.path.insert(0, str(place))
    importlib.invalidate_caches()
    try:
        found = getattr(importlib.import_module(module), attribute)
    except Exception as error:
        raise InputError(f"cannot load {name}: {type(error).__name__}: {error}") from error
    if not (isinstance(found, type) and callable(getattr(found, "decide", None))):
        raise InputError(f"{name} must be a class with a method decide(q1, q2, a1, a2, room)")
    return found


def build(kind: type, options: Mapping[str, Any], cost: float, seed: int) -> Policy:
    """Call the class with the scenario's options, and with `cost` and `rng` if it takes them."""
    offered = {"cost": cost, "rng": random.Random(seed)}
    try:
        parameters = inspect.signature(kind).parameters
        wanted = {key: value for key, value in offered.items() if key in parameters}
        return cast(Policy, kind(**wanted, **options))
    except Exception as error:
        raise InputError(f"cannot make a {kind.__name__}: {error}") from error
