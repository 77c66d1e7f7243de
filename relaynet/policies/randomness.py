"""Spots, in a policy's source, random numbers that do not come from the scenario's seed."""

import ast
import inspect
import sys
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import FunctionType
from typing import Final

from relaynet.policies.classes import outer_names

_MODULES: Final = ("random", "numpy.random")
# These make a generator of the policy's own, which repeats if it is given a seed.
_SEEDABLE: Final = frozenset(
    {"Random", "default_rng", "RandomState", "Generator", "BitGenerator", "SeedSequence"}
    | {"MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64"}
)


def unseeded_uses(tree: ast.AST, imported: Mapping[str, str] = {}) -> Iterator[tuple[int, str]]:
    """The line and full name of each. `imported` has names that were bound outside `tree`."""
    names = {**imported, **dict(_imported(tree))}
    seedless = {n.func for n in ast.walk(tree) if isinstance(n, ast.Call) and _has_no_arguments(n)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Name | ast.Attribute):
            module, _, function = (name := _full_name(node, names)).rpartition(".")
            if module in _MODULES and (function not in _SEEDABLE or node in seedless):
                yield node.lineno, name
        elif isinstance(node, ast.ImportFrom) and node.module in _MODULES:
            yield from ((node.lineno, node.module) for alias in node.names if alias.name == "*")


def unseeded_uses_in(function: FunctionType) -> Iterator[str]:
    """For code that has no file, such as a notebook's."""
    with suppress(OSError, SyntaxError):  # Python has not kept its source.
        tree = ast.parse(textwrap.dedent(inspect.getsource(function)))
        imported = {name: _origin(value) for name, value in outer_names(function).items()}
        yield from (name for _, name in unseeded_uses(tree, imported))


def _origin(value: object) -> str:
    """The full name of a module, or of a function of one of the global generators."""
    if inspect.ismodule(value):
        return value.__name__
    name = getattr(value, "__name__", "") if callable(value) else ""
    modules = (m for m in _MODULES if name and getattr(sys.modules.get(m), name, None) is value)
    return next((f"{module}.{name}" for module in modules), "")


def _has_no_arguments(call: ast.Call) -> bool:
    return not (call.args or call.keywords)


def _imported(tree: ast.AST) -> Iterator[tuple[str, str]]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                top = alias.name.partition(".")[0]
                yield (alias.asname, alias.name) if alias.asname else (top, top)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield from ((a.asname or a.name, f"{node.module}.{a.name}") for a in node.names)


def _full_name(node: ast.expr, names: Mapping[str, str]) -> str:
    if isinstance(node, ast.Attribute):
        return f"{_full_name(node.value, names)}.{node.attr}"
    return names.get(node.id, "") if isinstance(node, ast.Name) else ""
