"""Real brokers and launchers, for the tests, the soak and the benchmarks."""

import json
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import tomli_w

from relaynet.emu.children import Children
from relaynet.emu.mqtt.brokers import PrivateBroker, find_mosquitto, free_port

RELAYNET = [sys.executable, "-m", "relaynet"]


@contextmanager
def broker(kind: str) -> Iterator[PrivateBroker]:
    with Children() as children, tempfile.TemporaryDirectory() as folder:
        running = PrivateBroker(kind, children, Path(folder))
        running.wait_until_listening()
        yield running


@contextmanager
def mosquitto(*settings: str, folder: Path | None = None) -> Iterator[int]:
    """Mosquitto on loopback, with these lines in its configuration. Yields its port."""
    port = free_port()
    # Started as root, it would otherwise change to a user who cannot read the files in `folder`.
    lines = [f"listener {port} 127.0.0.1", "user root", *settings]
    with tempfile.NamedTemporaryFile("w") as file:
        print(*lines, sep="\n", file=file, flush=True)
        command = [find_mosquitto(), "-c", file.name]
        with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
            try:
                wait_for(lambda: _is_listening(port) or process.poll() is not None)
                assert process.poll() is None, f"Mosquitto refused {lines}"
                yield port
            finally:
                process.kill()


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return not probe.connect_ex(("127.0.0.1", port))


def wait_for(condition: Callable[[], object], seconds: float = 120) -> object:
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {condition}")
        time.sleep(0.02)
    return result


def write_scenario(path: Path, keys: dict) -> Path:
    path.write_text(tomli_w.dumps(keys))
    return path


def logged_slot(out: Path, node: int) -> int:
    """The slot of the last whole line of a node's log."""
    with suppress(FileNotFoundError), (out / f"node-{node}.jsonl").open("rb") as log:
        log.seek(max(log.seek(0, 2) - 2**14, 0))
        with suppress(IndexError, ValueError):
            return json.loads(log.read().split(b"\n")[-2])["slot"]
    return 0


class Launch:
    """A `relaynet` command in the background, and the processes that it has started."""

    def __init__(self, *arguments: object, prefix: tuple[str, ...] = (), **options: object) -> None:
        self._output = tempfile.TemporaryFile()  # noqa: SIM115
        command = [*prefix, *RELAYNET, *map(str, arguments)]
        self.process = psutil.Popen(
            command, stdout=self._output, stderr=subprocess.STDOUT, **options
        )

    def __enter__(self) -> "Launch":
        return self

    def __exit__(self, *_: object) -> None:
        if self.is_running():
            self.process.kill()
        self.process.wait()
        self._output.close()

    def is_running(self) -> bool:
        return self.process.poll() is None

    def output(self) -> str:
        return Path(f"/dev/fd/{self._output.fileno()}").read_text()

    def finish(self, seconds: float = 200) -> int:
        wait_for(lambda: not self.is_running(), seconds)
        return self.process.returncode

    def children(self) -> dict[int | str, psutil.Process]:
        """The living ones, by node name or number, or as "broker"."""
        found: dict[int | str, psutil.Process] = {}
        with suppress(psutil.NoSuchProcess):
            for child in self.process.children():
                with suppress(psutil.NoSuchProcess):
                    words = child.cmdline()
                    if "--id" in words:
                        name = words[words.index("--id") + 1]
                        found[int(name) if name.isdecimal() else name] = child
                    elif "relaynet.emu.mqtt.embedded" in words or child.name() == "mosquitto":
                        found["broker"] = child
        return found

    def peak_memory(self) -> dict[int | str, float]:
        """Wait for the end. Return each process's peak resident MB, read from Linux's /proc."""
        peaks: dict[int | str, float] = {}
        while self.is_running():
            for name, process in (self.children() | {"launcher": self.process}).items():
                with suppress(OSError, IndexError):
                    status = Path(f"/proc/{process.pid}/status").read_text()
                    peaks[name] = int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
            time.sleep(0.05 + 0.005 * len(peaks))
        return peaks
