"""Compiles relaynet's hot modules with mypyc, as they stand.

Hatchling runs this for a wheel, which is pure Python if it cannot be compiled. `tools/setup fast`
runs it as a script, for a clone. relaynet/compiled.py loads the build.
"""

import os
import runpy
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
# Importing it would run relaynet/__init__.py, which loads any earlier build.
compiled = SimpleNamespace(**runpy.run_path(str(ROOT / "relaynet" / "compiled.py")))

_SETUP = """
import setuptools
from mypyc.build import mypycify

options = ["--follow-imports=silent", "--ignore-missing-imports"]
extensions = mypycify(options + {files}, opt_level={level!r}, debug_level="0", group_name={name!r})
for extension in extensions:
    # A fused multiply and add rounds once where Python rounds twice. A new compiler's warning
    # about generated code is no reason to fail.
    extension.extra_compile_args = [*extension.extra_compile_args, "-ffp-contract=off", "-w"]
setuptools.setup(name="hot", packages=[], ext_modules=extensions)
"""


class BuildError(Exception):
    pass


def hot_files() -> list[str]:
    folders = PROJECT["tool"]["relaynet"]["compile"]
    return [f"relaynet/{folder}/{name}.py" for folder, names in folders.items() for name in names]


def missing_tool() -> str | None:
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")[0]
    if not shutil.which(compiler):
        return f"a C compiler ({compiler})"
    if not Path(sysconfig.get_path("include"), "Python.h").is_file():
        return "Python's header files (python3-dev on Debian)"
    return None


def build(scratch: Path) -> Path:
    """Compile a copy of the source, which nobody edits meanwhile. Return the build's folder."""
    package = scratch / "relaynet"
    ignored = shutil.ignore_patterns("__pycache__", compiled.BUILDS)
    shutil.copytree(ROOT / "relaynet", package, ignore=ignored)
    folder = compiled.build_folder(package)
    (package / "__init__.py").write_text("")  # Its imports would have mypy read every module.
    level = os.environ.get("MYPYC_OPT_LEVEL", "2")
    script = _SETUP.format(files=hot_files(), level=level, name=compiled.LIBRARY)
    command = [sys.executable, "-P", "-c", script, "--quiet", "build_ext", "--build-lib", "out"]
    done = subprocess.run(command, cwd=scratch, capture_output=True, text=True, errors="replace")
    # mypyc only warns that it makes a generator expression a list, but some never end.
    if done.returncode or "generator comprehension as list" in done.stdout:
        raise BuildError(f"compiling failed:\n{(done.stdout + done.stderr)[-4000:]}")
    folder.mkdir(parents=True)
    for file in filter(Path.is_file, list((scratch / "out").rglob("*"))):
        file.rename(folder / ".".join(file.relative_to(scratch / "out").parts))
    return folder


class CompileHook(BuildHookInterface):  # type: ignore[type-arg]
    def dependencies(self) -> list[str]:
        return PROJECT["project"]["optional-dependencies"]["compile"] if self._compiles() else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        if version == "editable" or not self._compiles():
            return
        scratch = Path(self._scratch.name)
        try:
            folder = build(scratch)
        except BuildError as error:
            self.app.display_warning(f"relaynet will run interpreted, since {error}")
            return
        build_data["force_include"][str(folder)] = str(folder.relative_to(scratch))
        build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()

    def _compiles(self) -> bool:
        return compiled.is_wanted() and not missing_tool()


def build_in_clone() -> None:
    wanted = compiled.build_folder(ROOT / "relaynet")
    if wanted.is_dir():
        return
    if tool := missing_tool():
        raise BuildError(f"compiling needs {tool}")
    print("Compiling relaynet, which takes a minute or two", file=sys.stderr)
    with tempfile.TemporaryDirectory() as scratch:
        folder = build(Path(scratch))
        shutil.rmtree(wanted.parent, ignore_errors=True)
        # The folder gets its name last, so that half a build is never used.
        shutil.copytree(folder, wanted.parent / "partial").rename(wanted.parent / folder.name)


if __name__ == "__main__":
    try:
        build_in_clone()
    except BuildError as error:
        sys.exit(f"tools/setup: {error}\nrelaynet still works, interpreted")
