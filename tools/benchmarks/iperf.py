"""Two-way TCP over the TUN ends of a line, with and without coding. It needs root and iperf3.

    .venv/bin/python -m tools.benchmarks.iperf [SECONDS [tdma|802.15.4|lossy|no-repair]]

All traffic is between two network namespaces that it makes and deletes.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import relaynet
from tools import lab

RIGHT = "10.77.0.2"
LINES = {
    "tdma": {"slot_ms": 10, "buffer": 16, "mac": {"kind": "tdma", "frame": [[0], [2], [1]]}},
    # One IP packet is 14 frames, and losing any of them loses it. So the buffers are left out.
    "802.15.4": {"radio": {"standard": "802.15.4"}},
    "lossy": {"radio": {"standard": "802.15.4"}, "loss": 0.05},
    "no-repair": {"radio": {"standard": "802.15.4", "feedback": "none"}, "loss": 0.05},
}


@contextmanager
def namespace(side: str) -> Iterator[str]:
    name = f"relaynet-iperf-{os.getpid()}-{side}"
    subprocess.run(["ip", "netns", "add", name], check=True)
    try:
        yield name
    finally:
        subprocess.run(["ip", "netns", "delete", name], check=True)


def iperf3(netns: str, *flags: object) -> list[str]:
    return ["ip", "netns", "exec", netns, "iperf3", *map(str, flags)]


def measure(medium: str, policy: str, seconds: int) -> str:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        left, right = (stack.enter_context(namespace(side)) for side in ("left", "right"))
        traffic = {
            "kind": "tun",
            "left": {"netns": left, "address": "10.77.0.1/24"},
            "right": {"netns": right, "address": f"{RIGHT}/24"},
        }
        keys = LINES[medium] | {"relays": 1, "policy": policy, "traffic": traffic}
        scenario, out = lab.write_scenario(folder / "line.toml", keys), folder / "run"
        launch = stack.enter_context(lab.Launch("run", scenario, "--out", out))
        ping = ["ip", "netns", "exec", left, "ping", "-c", "1", "-W", "1", RIGHT]
        lab.wait_for(lambda: not subprocess.run(ping, capture_output=True).returncode)

        serve = iperf3(right, "--server", "--one-off", "--forceflush", "--bind", RIGHT)
        server = stack.enter_context(subprocess.Popen(serve, stdout=subprocess.PIPE, text=True))
        stack.callback(server.kill)
        next(text for text in server.stdout if "listening" in text)
        send = iperf3(left, "--client", RIGHT, "--bidir", "--time", seconds, "--json")
        end = json.loads(subprocess.check_output(send, timeout=seconds + 120))["end"]

        launch.process.send_signal(signal.SIGINT)
        assert launch.finish() == 0, launch.output()
        summary = relaynet.read_run(out).summary
    there, back = (
        end[key]["bits_per_second"] / 1000 for key in ("sum_received", "sum_received_bidir_reverse")
    )
    coded = summary["coded"] / summary["frames"]
    rates = f"{there:.0f} | {back:.0f} | {there + back:.0f}"
    lost = sum(flow["dropped"] + flow["unrepaired"] for flow in summary["flows"].values())
    late = max(host["worst_lateness_ms"] for host in summary["hosts"])
    return f"| `{policy}` | {rates} | {coded:.0%} | {lost} | {late:,.0f} |"


def main() -> None:
    seconds = int(sys.argv[1]) if sys.argv[1:] else 30
    medium = sys.argv[2] if sys.argv[2:] else "tdma"
    rates = "Left to right (kbit/s) | Right to left | Both"
    print(f"| Policy | {rates} | Coded frames | Lost | Worst lateness (ms) |")
    print("| --- |" + " ---: |" * 6)
    for policy in ("no-coding", "never-wait"):
        print(measure(medium, policy, seconds), flush=True)


if __name__ == "__main__":
    main()
