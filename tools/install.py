"""`pip install`, by way of uv where it can be, which is several times as fast.

    .venv/bin/python tools/install.py ARGUMENT...

uv reads none of pip's settings, so they are handed to it. If one cannot be, or uv fails, pip does
the work. This runs before anything is installed, so it imports only the standard library.
"""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]

# uv's variables for each of pip's settings.
VARIABLES = {
    "index-url": ["UV_DEFAULT_INDEX"],
    "extra-index-url": ["UV_EXTRA_INDEX_URL"],
    "find-links": ["UV_FIND_LINKS"],
    "trusted-host": ["UV_INSECURE_HOST"],
    "constraint": ["UV_CONSTRAINT"],
    "cert": ["SSL_CERT_FILE"],
    "client-cert": ["SSL_CLIENT_CERT"],
    "proxy": ["HTTP_PROXY", "HTTPS_PROXY"],
    "timeout": ["UV_HTTP_TIMEOUT"],
    "default-timeout": ["UV_HTTP_TIMEOUT"],
}
# These do not change what is installed, or from where.
HARMLESS = {
    *(
        "break-system-packages",
        "cache-dir",
        "config-file",
        "disable-pip-version-check",
        "no-cache-dir",
    ),
    *("no-color", "no-input", "progress-bar", "quiet", "require-virtualenv", "retries"),
    *("root-user-action", "verbose"),
}


def pip_settings() -> dict[str, str]:
    """What `pip install` would take from its files and variables."""
    plainly = os.environ | {"PIP_QUIET": "0", "PIP_VERBOSE": "0"}  # A quiet pip lists nothing.
    listed = subprocess.check_output([*PIP, "config", "list"], text=True, env=plainly)
    pairs = [line.partition("=")[::2] for line in listed.splitlines()]
    return {
        key.removeprefix(section): ast.literal_eval(value)
        for section in ("global.", "install.", ":env:.")  # A later one wins.
        for key, value in pairs
        if key.startswith(section)
    }


def uv_environment() -> dict[str, str] | None:
    """None if pip has a setting that uv would not honour."""
    settings = pip_settings()
    if not settings.keys() <= VARIABLES.keys() | HARMLESS:
        return None
    if bundle := os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get("CURL_CA_BUNDLE"):
        settings.setdefault("cert", bundle)
    # Like pip, trust the system's certificates, and download no other Python.
    environment = {"UV_SYSTEM_CERTS": "1", "UV_PYTHON_DOWNLOADS": "never", **os.environ}
    for key in settings.keys() & VARIABLES.keys():
        value = ("," if key == "find-links" else " ").join(settings[key].split())
        environment |= dict.fromkeys(VARIABLES[key], os.path.expanduser(value))  # noqa: PTH111
    return environment


def find_uv() -> str | None:
    own = str(Path(sys.executable).parent)
    if found := shutil.which("uv", path=own) or shutil.which("uv"):
        return found
    subprocess.run([*PIP, "install", "--only-binary=:all:", "uv"], capture_output=True)
    return shutil.which("uv", path=own)


def install(arguments: list[str]) -> int:
    if (environment := uv_environment()) and (uv := find_uv()):
        command = [uv, "pip", "install", "--python", sys.executable, *arguments]
        if subprocess.run(command, env=environment, capture_output=True).returncode == 0:
            return 0
    print("uv cannot do it here, so pip will, which is slower", file=sys.stderr)
    return subprocess.run([*PIP, "install", "--quiet", *arguments]).returncode


if __name__ == "__main__":
    sys.exit(install(sys.argv[1:]))
