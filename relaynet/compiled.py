"""Runs the hot modules compiled, if there is a build of exactly this source.

hatch_build.py makes the build with mypyc. It lies apart from the source, in a folder that is named
after the source's digest, so a stale one is never even found. RELAYNET_COMPILED=0 ignores it.
"""

import os
import sys
from collections.abc import Sequence
from hashlib import blake2b
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from typing import Final

PACKAGE: Final = Path(__file__).parent
BUILDS: Final = "_compiled"
LIBRARY: Final = "relaynet_hot"  # All the modules' code is in one library, so calls are direct.


def is_wanted() -> bool:
    return os.environ.get("RELAYNET_COMPILED") != "0"


def build_folder(package: Path) -> Path:
    """Where a build of this source for this Python belongs.

    Every module counts, since a compiled one has the constants of others built in.
    """
    digest = blake2b(EXTENSION_SUFFIXES[0].encode(), digest_size=8)
    for file in sorted(package.rglob("*.py")):
        digest.update(f"\0{file.relative_to(package)}\0".encode() + file.read_bytes())
    return package / BUILDS / digest.hexdigest()


class _Finder:
    def __init__(self, folder: Path) -> None:
        suffix = EXTENSION_SUFFIXES[0]
        self._files = {file.name.removesuffix(suffix): file for file in folder.iterdir()}

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        return spec_from_file_location(name, self._files[name]) if name in self._files else None


def use_build() -> None:
    """Call this before any other module of relaynet is imported."""
    if is_wanted() and (PACKAGE / BUILDS).is_dir() and (folder := build_folder(PACKAGE)).is_dir():
        sys.meta_path.insert(0, _Finder(folder))


def is_compiled() -> bool:
    return any(isinstance(finder, _Finder) for finder in sys.meta_path)


def describe() -> str:
    if is_compiled():
        return "compiled"
    if not is_wanted():
        return "interpreted, since RELAYNET_COMPILED=0"
    is_stale = (PACKAGE / BUILDS).is_dir()
    return "interpreted, since its build is out of date" if is_stale else "interpreted"


def advice() -> str | None:
    """How to speed relaynet up, unless it is compiled or the user has turned that off."""
    if is_compiled() or not is_wanted():
        return None
    is_clone = (PACKAGE.parent / "tools" / "setup").is_file()
    how = "run `tools/setup fast`" if is_clone else "install it again where there is a C compiler"
    return f"this is running {describe()}; to make relaynet faster, {how}"
