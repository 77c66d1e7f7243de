"""A policy that is given as a class, such as one defined in a notebook.

A scenario holds only its name. A class that no other process could import is named "__main__:Name",
and travels as a pickle of its code.
"""

import inspect
import pickle
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import chain, count
from pathlib import Path
from types import FunctionType
from typing import Any, Final

from relaynet.errors import InputError

SESSION: Final = "__main__"

# classes that cannot be found by name: made in a function, or replaced by a later definition
_without_a_name: dict[str, type] = {}
_unpacked: dict[bytes, type] = {}
_lent: ContextVar[Mapping[str, bytes] | None] = ContextVar("lent", default=None)


def name_of(kind: type) -> str:
    """The name by which a scenario refers to this class."""
    module = sys.modules.get(kind.__module__)
    has_home = kind.__module__ == SESSION or getattr(module, "__file__", None)
    if has_home and getattr(module, kind.__name__, None) is kind:
        return f"{kind.__module__}:{kind.__name__}"
    names = chain([kind.__name__], (f"{kind.__name__}_{number}" for number in count(2)))
    name = next(name for name in names if in_session(f"{SESSION}:{name}") in (None, kind))
    _without_a_name[name] = kind
    return f"{SESSION}:{name}"


def is_of_session(name: str) -> bool:
    return name.partition(":")[0] == SESSION


def in_session(name: str) -> type | None:
    attribute = name.partition(":")[2]
    return getattr(sys.modules[SESSION], attribute, None) or _without_a_name.get(attribute)


def file_name(name: str) -> str:
    """The name of the file in inputs/ in which a run keeps the class."""
    return f"{name.partition(':')[2]}.pickle"


def find(name: str, folder: Path) -> type | None:
    """The class, or None if it is one to import. A run's own copy wins over this session's."""
    if packed := (_lent.get() or {}).get(name):
        return _unpack(packed)
    if not is_of_session(name):
        return None
    run = folder.parent if folder.name == "state" else folder
    if (copy := run / "inputs" / file_name(name)).is_file():
        return _unpack(copy.read_bytes())
    return in_session(name)


@contextmanager
def lent(packed: Mapping[str, bytes]) -> Iterator[None]:
    """Within this block, and in this thread, these names stand for these classes."""
    token = _lent.set(packed)
    try:
        yield
    finally:
        _lent.reset(token)


def pack(kind: type, modules: Iterable[str] = ()) -> bytes:
    """The class with its code, and with what it uses from this session and from `modules`."""
    import cloudpickle  # Imported here, so that nodes do not load it.

    loaded = [sys.modules[name] for name in modules if name in sys.modules]
    for module in loaded:
        cloudpickle.register_pickle_by_value(module)
    try:
        packed: bytes = cloudpickle.dumps(kind)
    except Exception as error:
        raise InputError(f"policy {kind.__name__} must be picklable: {error}") from error
    finally:
        for module in loaded:
            cloudpickle.unregister_pickle_by_value(module)
    # Unpickling the class in this process would overwrite its own methods.
    _unpacked[packed] = kind
    return packed


def pack_instance(policy: object) -> bytes | None:
    """None for a policy whose class can be imported, which needs no help to be saved."""
    if type(policy) not in _unpacked.values():
        return None
    import cloudpickle

    packed: bytes = cloudpickle.dumps(policy)
    return packed


def functions(kind: type) -> list[FunctionType]:
    """The class's methods, and the functions of its session that they call."""
    members = (member for base in kind.__mro__ for member in vars(base).values())
    wanted, found = [getattr(member, "__func__", member) for member in members], []
    for function in wanted:
        is_own = isinstance(function, FunctionType) and function.__module__ == kind.__module__
        if is_own and function not in found:
            found.append(function)
            wanted += outer_names(function).values()
    return found


def outer_names(function: FunctionType) -> dict[str, object]:
    """What a function takes from around it."""
    codes, names = [function.__code__], set()
    for code in codes:
        names |= set(code.co_names)
        codes += filter(inspect.iscode, code.co_consts)
    used = {name: value for name, value in function.__globals__.items() if name in names}
    return used | dict(inspect.getclosurevars(function).nonlocals)


def describe(kind: type) -> str:
    """Text that changes with the class's code, and with the constants that it reads."""
    parts: list[object] = [_constants(vars(base)) for base in kind.__mro__[:-1]]
    for function in functions(kind):
        codes = [function.__code__]
        for code in codes:
            codes += filter(inspect.iscode, code.co_consts)
            parts += [code.co_code, code.co_names, _constants(dict(enumerate(code.co_consts)))]
        parts += [function.__defaults__, _constants(outer_names(function))]
    return repr(parts)


def _constants(names: Mapping[Any, object]) -> list[tuple[Any, object]]:
    kinds = (int, float, str, tuple, list, dict)
    return sorted((k, v) for k, v in names.items() if isinstance(v, kinds) and str(k)[:2] != "__")


def _unpack(packed: bytes) -> type:
    if packed not in _unpacked:
        _unpacked[packed] = pickle.loads(packed)
    return _unpacked[packed]
