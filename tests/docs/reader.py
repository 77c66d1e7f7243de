"""Does what a reader of the manual does: saves its files, and types its commands in a clone."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from tests.docs.pages import blocks
from tests.support import ROOT


def make_clone():
    """Fill the working directory as a clone, with this environment in the place of .venv."""
    for name in ("tools", "deploy"):
        shutil.copytree(ROOT / name, name)
    shutil.copy(ROOT / "compose.yaml", ".")
    Path("tools/setup").write_text("#!/bin/sh\n")  # tests/test_install.py tries the installation.
    Path(".venv/bin").mkdir(parents=True)
    for name, module in {"relaynet": "relaynet", "dask": "dask"}.items():
        program = Path(".venv/bin", name)
        program.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m {module} "$@"\n')
        program.chmod(0o755)
    Path(".venv/bin/activate").write_text(f'PATH="{Path.cwd()}/.venv/bin:$PATH"\n')


def save_files(page):
    """Save each block whose first line is a comment with a file's name."""
    for text in blocks(page, "python") + blocks(page, "toml"):
        if named := re.match(r"# (\S+\.(?:py|toml))\n", text):
            Path(named[1]).write_text(text)


def shell(script, **variables):
    """Return what the script prints. Whatever it leaves in the background is ended."""
    command = ["bash", "-e", "-o", "pipefail", "-c", f". .venv/bin/activate\n{script}"]
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        files = {"stdin": subprocess.DEVNULL, "stdout": out, "stderr": errors}
        bash = subprocess.Popen(command, env=os.environ | variables, process_group=0, **files)
        try:
            bash.wait()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(bash.pid, signal.SIGKILL)
        out.seek(0)
        errors.seek(0)
        assert bash.returncode == 0, errors.read()
        return out.read()
