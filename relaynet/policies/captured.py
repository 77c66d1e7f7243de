"""Everything that a policy's class captures: its code, and each value that the code can reach.

A class from a script or a notebook has no file to compare, so a sweep compares digests of these
before it resumes. A pickle would not do: it differs between processes, and with line numbers.
"""

import dis
import hashlib
import inspect
import sys
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, Final

from relaynet.policies.classes import SESSION, code_objects, is_cached_function, outer_names
from relaynet.policies.source import is_users_file, is_users_module, locate, source_files

_SCALARS: Final = (type(None), type(...), bool, int, float, complex, str)
_DEFINED_AT_RUN_TIME: Final = 1 << 9  # Py_TPFLAGS_HEAPTYPE
_REACH_ANY_VARIABLE: Final = frozenset({"globals", "eval", "exec"})


class Captured:
    """Follows the user's own code. A library's functions, classes and modules count by name."""

    def __init__(self, classes: Iterable[type]) -> None:
        self.digests: dict[str, str] = {}  # by the name of a class, an attribute or a variable
        self.opaque: list[str] = []  # the names whose values cannot be looked into, such as a lock
        self.modules: set[str] = set()  # those that the code uses or imports
        # By id. Each object is kept, so that no other takes its id.
        self._seen: dict[int, tuple[object, str]] = {}
        for kind in classes:
            self._record(kind.__name__, kind)

    def source_files(self, folder: Path) -> dict[str, Path]:
        """The files of the user's modules that the code needs, by module."""
        files: dict[str, Path] = {}
        for module in sorted(self.modules - {SESSION}):
            if (file := locate(module, folder)) and is_users_file(file):
                files |= source_files(module, folder)
        return files

    def _record(self, name: str, value: object) -> None:
        try:
            digest = self._digest(value)
        except Exception:  # An object may raise anything when it is asked for its contents.
            self.opaque.append(name)
            digest = type(value).__name__
        self.digests[name] = _hash([self.digests.get(name), digest])

    def _digest(self, value: Any) -> str:
        if type(value) in _SCALARS:
            return repr(value)
        if type(value) in (bytes, bytearray):
            return hashlib.sha256(value).hexdigest()
        if name := _name_in_a_library(value):
            return name
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "itself"  # for a value that leads back to itself
            self._seen[id(value)] = value, _hash([type(value).__name__, *self._parts(value)])
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Iterable[object]:
        if type(value) in (list, tuple):
            return map(self._digest, value)
        if type(value) is dict:
            return map(self._digest, value.items())
        if isinstance(value, set | frozenset):  # Their order differs between processes.
            return sorted(map(self._digest, value))
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, CodeType):
            return self._code(value)
        if isinstance(value, type | ModuleType):
            return self._namespace(value)
        if is_cached_function(value):  # What it has cached makes no difference.
            return [self._digest(value.__wrapped__)]
        if isinstance(value, cached_property):
            return [self._digest(value.func)]
        return map(self._digest, _contents(value))

    def _function(self, function: FunctionType) -> Iterator[object]:
        yield len(self._seen)  # Tells apart two closures of the same code.
        own = [function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)]
        yield self._digest(own)
        is_users = is_users_module(home := function.__globals__.get("__name__", ""))
        if is_users:
            self.modules |= {home, *_operands(function, "IMPORT_NAME")}
            hidden = _REACH_ANY_VARIABLE & _operands(function, "LOAD_GLOBAL")
            self.opaque += (f"{name}()" for name in sorted(hidden))
        names = {name for code in code_objects(function) for name in code.co_names}
        for name, value in sorted(outer_names(function).items()):
            if is_users or name in function.__code__.co_freevars:
                self._record_variable(name, value, names)

    def _record_variable(self, name: str, value: object, attributes: set[str]) -> None:
        """Of a module of the user's, record only the `attributes` that the code names."""
        if isinstance(value, ModuleType) and is_users_module(value.__name__):
            self.modules.add(value.__name__)
            for found in sorted(attributes & vars(value).keys()):
                self._record_variable(f"{name}.{found}", vars(value)[found], attributes - {found})
        else:
            self._record(name, value)

    def _code(self, code: CodeType) -> list[object]:
        names = (code.co_names, code.co_varnames, code.co_freevars)
        return [code.co_code, code.co_exceptiontable, names, self._digest(code.co_consts)]

    def _namespace(self, owner: type | ModuleType) -> Iterator[object]:
        yield owner.__name__, len(self._seen)
        self.modules.add(owner.__module__ if isinstance(owner, type) else owner.__name__)
        if isinstance(owner, type):
            yield self._digest((type(owner), *owner.__bases__))
        for name, value in sorted(vars(owner).items()):
            is_bookkeeping = name.startswith(("__", "_abc_")) and not inspect.isroutine(value)
            if not is_bookkeeping:
                self._record(f"{owner.__name__}.{name}", value)


def _hash(parts: list[object]) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _name_in_a_library(value: Any) -> str | None:
    if isinstance(value, ModuleType):
        return None if is_users_module(value.__name__) else value.__name__
    if not (callable(value) and isinstance(name := getattr(value, "__name__", None), str)):
        return None
    if isinstance(value, type) and not value.__flags__ & _DEFINED_AT_RUN_TIME:
        return f"{value.__module__}.{name}"
    # The second home is for the likes of random.choice, which are methods of a hidden object.
    homes = (getattr(value, "__module__", None), type(getattr(value, "__self__", None)).__module__)
    for home in filter(None, homes):
        if getattr(sys.modules.get(home), name, None) is value and not is_users_module(home):
            return f"{home}.{name}"
    return None


def _contents(value: object) -> Iterable[object]:
    """What a pickle of the object would be made from."""
    import cloudpickle  # Imported here, so that nodes do not load it.

    reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
    parts = reducer(value) if reducer else value.__reduce_ex__(4)
    return [list(part) if isinstance(part, Iterator) else part for part in parts]


def _operands(function: FunctionType, operation: str) -> set[str]:
    steps = (step for code in code_objects(function) for step in dis.get_instructions(code))
    return {step.argval for step in steps if step.opname == operation}
