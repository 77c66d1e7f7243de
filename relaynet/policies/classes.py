"""A policy that is given as a class, such as one defined in a notebook.

A scenario holds only its name. A class that no other process could import is named "__main__:Name",
and travels as a pickle of its code.
"""

import inspect
import io
import pickle
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from itertools import chain, count
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, Final

from relaynet.errors import InputError

SESSION: Final = "__main__"
_CACHED_FUNCTION: Final = type(lru_cache(len))

# classes that cannot be found by name: made in a function, or replaced by a later definition
_without_a_name: dict[str, type] = {}
_unpacked: dict[bytes, type] = {}
_received: ContextVar[Mapping[str, bytes] | None] = ContextVar("received", default=None)


def name_of(kind: type) -> str:
    """The name by which a scenario refers to this class."""
    module = sys.modules.get(kind.__module__)
    is_importable = kind.__module__ == SESSION or getattr(module, "__file__", None)
    if is_importable and getattr(module, kind.__name__, None) is kind:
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
    if packed := (_received.get() or {}).get(name):
        return _unpack(packed)
    if not is_of_session(name):
        return None
    run = folder.parent if folder.name == "state" else folder
    if (copy := run / "inputs" / file_name(name)).is_file():
        return _unpack(copy.read_bytes())
    return in_session(name)


@contextmanager
def using(packed: Mapping[str, bytes]) -> Iterator[None]:
    """Within this block, and in this thread, these names stand for these pickled classes."""
    token = _received.set(packed)
    try:
        yield
    finally:
        _received.reset(token)


def pack(kind: type, modules: Iterable[str] = ()) -> bytes:
    """The class with its code, and with what it uses from this session and from `modules`."""
    import cloudpickle

    loaded = [sys.modules[name] for name in modules if name in sys.modules]
    for module in loaded:
        cloudpickle.register_pickle_by_value(module)
    try:
        packed = _pickle(kind)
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
    return _pickle(policy) if type(policy) in _unpacked.values() else None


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


def code_objects(function: FunctionType) -> list[CodeType]:
    """The function's code, and that of the functions and comprehensions inside it."""
    codes = [function.__code__]
    for code in codes:
        codes += filter(inspect.iscode, code.co_consts)
    return codes


def outer_names(function: FunctionType) -> dict[str, object]:
    """The global variables that a function names, and those of its closure."""
    names = {name for code in code_objects(function) for name in code.co_names}
    used = {name: value for name, value in function.__globals__.items() if name in names}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The variable has no value yet.
            used[name] = cell.cell_contents
    return used


def is_cached_function(value: object) -> bool:
    """Whether functools.cache or lru_cache made it."""
    return isinstance(value, _CACHED_FUNCTION)


def _pickle(value: object) -> bytes:
    import cloudpickle  # Imported here, so that nodes do not load it.

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, part: Any) -> Any:
            # cloudpickle sends a cached function by its name, which another process may not have.
            if is_cached_function(part):
                return _cached, (part.__wrapped__, part.cache_parameters())
            return super().reducer_override(part)

    Pickler(packed := io.BytesIO()).dump(value)
    return packed.getvalue()


def _cached(function: FunctionType, parameters: Mapping[str, Any]) -> object:
    """Stored pickles call this by name."""
    return lru_cache(**parameters)(function)


def _unpack(packed: bytes) -> type:
    if packed not in _unpacked:
        kind = pickle.loads(packed)
        # cloudpickle loads a new version of a class over the old one, which is then gone.
        for older in [key for key, known in _unpacked.items() if known is kind]:
            del _unpacked[older]
        _unpacked[packed] = kind
    return _unpacked[packed]
