"""The private brokers that the launcher can start, on loopback and on a free port."""

import os
import resource
import shutil
import socket
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Final

from relaynet.emu.children import Children
from relaynet.emu.mqtt.address import Address
from relaynet.errors import InputError, RunError
from relaynet.rundir.disk import replace_file

PRIVATE: Final = ("auto", "embedded", "mosquitto")

_DAEMON_FOLDERS: Final = ("/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin")
_START_SECONDS: Final = 60
_SPARE_FILES: Final = 24

_MOSQUITTO_SETTINGS: Final = """\
listener {port} 127.0.0.1
allow_anonymous true
set_tcp_nodelay true
max_queued_messages 100000
log_dest stderr
log_type error
"""


def find_mosquitto() -> str | None:
    path = os.pathsep.join([os.environ.get("PATH", ""), *_DAEMON_FOLDERS])
    return shutil.which("mosquitto", path=path)


def candidates(choice: str) -> list[str]:
    """The kinds of broker to try, in order."""
    if choice == "mosquitto" and not find_mosquitto():
        raise InputError("Mosquitto is not installed; install it, or use --broker embedded")
    if choice == "auto":
        return ["mosquitto", "embedded"] if find_mosquitto() else ["embedded"]
    return [choice]


def allow_open_files(nodes: int) -> None:
    """A broker holds a socket for each node, and inherits this process's limit."""
    needed = nodes + _SPARE_FILES
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard != resource.RLIM_INFINITY and hard < needed:
        raise InputError(f"{nodes} nodes need {needed} open files, but `ulimit -Hn` is {hard}")
    if soft != resource.RLIM_INFINITY and soft < needed:
        resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))


class PrivateBroker:
    def __init__(self, kind: str, children: Children, folder: Path) -> None:
        """`folder` is where it may keep its settings."""
        self.kind = kind
        self.address = Address("127.0.0.1", free_port())
        self._children = children
        self._settings = folder / "mosquitto.conf"
        self.start()

    def start(self) -> None:
        """Start it, or start it again on the same port."""
        port = self.address.port
        command = [sys.executable, "-P", "-m", "relaynet.emu.mqtt.embedded", str(port)]
        if self.kind == "mosquitto":
            replace_file(self._settings, _MOSQUITTO_SETTINGS.format(port=port).encode())
            command = [str(find_mosquitto()), "-c", str(self._settings)]
        self.process = self._children.start(command, python_environment())

    def wait_until_listening(self, should_stop: Callable[[], bool] = lambda: False) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while self.process.poll() is None and time.monotonic() < deadline:
            with socket.socket() as probe:
                if should_stop() or not probe.connect_ex((self.address.host, self.address.port)):
                    return
            time.sleep(0.02)
        self._children.stop([self.process])
        reason = " ".join(self._children.read_lines()[-1:]) or "it gave no reason"
        raise RunError(f"the {self.kind} broker did not start: {reason}")


def free_port() -> int:
    with socket.socket() as sock:
        sock.bind(("127.0.0.1", 0))
        return int(sock.getsockname()[1])


def python_environment() -> dict[str, str]:
    """Lets a child import what this process can, a user's policy included."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(os.path.abspath(p) for p in sys.path)}  # noqa: PTH100
