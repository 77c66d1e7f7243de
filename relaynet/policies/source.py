"""Finds the source of a user's policy and reads it, without running any of it."""

import ast
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from importlib.util import resolve_name
from pathlib import Path


def places(folder: Path) -> list[Path]:
    """The folders in which a user's module may be, in order of search.

    A run keeps its copy in inputs/.
    """
    return [folder, folder / "inputs", folder.parent / "inputs", Path.cwd()]


def locate(module: str, folder: Path) -> Path | None:
    """The file that importing `module` would run."""
    if file := _find(module, [*places(folder), *map(Path, sys.path)]):
        return file
    loaded = getattr(sys.modules.get(module), "__file__", None)  # An editable install, say.
    return Path(loaded) if loaded and loaded.endswith(".py") else None


def source_files(module: str, folder: Path) -> dict[str, Path]:
    """The module, and what it imports from its own package and from the user's folders."""
    found: dict[str, Path] = {}
    package, wanted = module.partition(".")[0], [module]
    while wanted:
        name = wanted.pop()
        top = name.partition(".")[0]
        if name in found or top == "relaynet":
            continue
        if file := locate(name, folder) if top == package else _find(name, places(folder)):
            found[name] = file
            parent = name.rpartition(".")[0]
            inside = name if file.name == "__init__.py" else parent
            wanted += filter(None, [parent, *_imports(parse(file), inside)])
    return found


def method_names(kind: str, files: Iterable[Path]) -> set[str]:
    """The methods that these files define for a class and its bases."""
    nodes = (node for file in files for node in ast.walk(parse(file)))
    defined = {node.name: node for node in nodes if isinstance(node, ast.ClassDef)}
    wanted, methods = [kind], set()
    for name in wanted:
        if found := defined.pop(name, None):
            wanted += (ast.unparse(base).rpartition(".")[2] for base in found.bases)
            methods |= {node.name for node in found.body if isinstance(node, ast.FunctionDef)}
    return methods


def is_users_module(name: str) -> bool:
    """Whether this is the script or notebook, or a loaded module that pip did not install."""
    if name == "__main__" or name not in sys.modules:  # Code given to exec has no module.
        return True
    module = sys.modules[name]
    file = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), None)
    return file is not None and is_users_file(Path(file))


@cache
def is_users_file(file: Path) -> bool:
    """False for a file of Python's, of relaynet's, or of a package that pip installed."""
    homes = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    libraries = [Path(__file__).parents[1], *map(Path, homes)]
    return not any(file.resolve().is_relative_to(library.resolve()) for library in libraries)


def parse(file: Path) -> ast.Module:
    """A file that is not Python counts as empty. Importing it gives the error."""
    try:
        return _parse(file.read_bytes())
    except (OSError, SyntaxError, ValueError):
        return ast.Module([], [])


@lru_cache(maxsize=64)
def _parse(source: bytes) -> ast.Module:
    return ast.parse(source)


def _find(module: str, roots: Sequence[Path]) -> Path | None:
    if not all(part.isidentifier() for part in module.split(".")):
        return None
    stems = (root.joinpath(*module.split(".")) for root in roots)
    files = (file for stem in stems for file in (stem / "__init__.py", stem.with_suffix(".py")))
    return next(filter(Path.is_file, files), None)


def _imports(tree: ast.Module, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):  # The relative import climbs out of its package.
                base = resolve_name("." * node.level + (node.module or ""), package)
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
