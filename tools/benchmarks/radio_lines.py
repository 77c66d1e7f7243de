"""What a radio line costs under `run` as it grows: envelopes, seconds and CPU time.

    .venv/bin/python -m tools.benchmarks.radio_lines [RELAYS...]

It uses only the public API, so it also measures an earlier release. Starting the processes is left
out: the seconds are from the first step to the last, and a run with no traffic gives the CPU time
and envelopes to subtract.
"""

import resource
import sys
import tempfile
from pathlib import Path

import relaynet

SOURCE = {"kind": "poisson", "per_second": 50, "payload": 700}


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(relays: int, source: dict) -> tuple[dict, int, float]:
    """The summary, the envelopes, and the CPU time of the nodes and the broker."""
    keys = {"relays": relays, "radio": "802.11a", "seconds": 2 if relays <= 8 else 0.25}
    keys |= {
        "policy": {"name": "timeout", "hold": 10},
        "traffic": {"left": source, "right": source},
    }
    before = cpu_seconds()
    with tempfile.TemporaryDirectory() as folder:
        summary = relaynet.emulate(keys, Path(folder, "run"), patience=600).summary
    return summary, sum(host["published"] for host in summary["hosts"]), cpu_seconds() - before


def row(relays: int) -> str:
    _, idle_envelopes, idle_cpu = measure(relays, {"kind": "none"})
    summary, envelopes, cpu = measure(relays, SOURCE)
    frames = summary["frames"] + sum(end["frames"] for end in summary["ends"])
    seconds = max(host["seconds"] for host in summary["hosts"])
    figures = f"{envelopes - idle_envelopes:,} | {seconds:.1f} | {cpu - idle_cpu:.1f}"
    return f"| {relays} | {frames:,} | {figures} | {idle_cpu:.1f} |"


if __name__ == "__main__":
    print("| Relays | DATA frames | Envelopes | Seconds | CPU (s) | To start |\n|" + " ---: |" * 6)
    for relays in map(int, sys.argv[1:] or (2, 8, 30)):
        print(row(relays), flush=True)
