"""Measures the emulator, and prints the tables of docs/evidence/emulator.md.

    .venv/bin/python -m tools.benchmarks.emulator [speed|start|wide|long|paced]...

Each ratio is of medians, with the two sides taking turns. All of it takes about 10 minutes.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

import relaynet
from tools import lab

ROUNDS = 3
BROKERS = ("mosquitto", "embedded")
Rows = Iterator[list[object]]


def emulator_rate(url: str, relays: int, slots: int, out: Path) -> float:
    """Slots a second, from the first slot to the last, with logging and checkpoints on."""
    scenario = relaynet.build_scenario({"relays": relays, "slots": slots})
    summary = relaynet.emulate(scenario, out, broker=url, force=True).summary
    return summary["slots_run"] / max(host["seconds"] for host in summary["hosts"])


def lockstep_rate(client: str, port: int, nodes: int, slots: int) -> float:
    command = [sys.executable, "-m", "tools.benchmarks.lockstep", client, port, os.urandom(4).hex()]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    line = [subprocess.Popen(map(str, [*command, k, nodes, slots]), **pipes) for k in range(nodes)]
    try:
        for process in line:
            process.stdout.readline()
        for process in line:
            print(file=process.stdin, flush=True)
        return slots / max(float(process.communicate(timeout=120)[0]) for process in line)
    finally:
        for process in line:
            process.kill()


def speed(scratch: Path) -> Rows:
    yield ["Broker", "Relays", "Emulator slots/s", "Bare aiomqtt", "Ratio", "Raw sockets", "Ratio"]
    for kind in BROKERS:
        for relays, slots in ((1, 10_000), (3, 2000), (8, 800)):
            ours, bare, raw = [], [], []
            with lab.broker(kind) as broker:
                port = broker.address.port
                for _ in range(ROUNDS):
                    ours.append(emulator_rate(str(broker.address), relays, slots, scratch / "run"))
                    bare.append(lockstep_rate("aiomqtt", port, relays + 2, 2500 // (relays + 2)))
                    if kind == "mosquitto":
                        raw.append(lockstep_rate("raw", port, relays + 2, 15_000 // (relays + 2)))
            row = [kind, relays, round(median(ours))]
            for rates in (bare, raw):
                row += [round(median(rates)), median(ours) / median(rates)] if rates else ["", ""]
            yield row


def timed(*arguments: object, **options: object) -> tuple[float, dict]:
    """The seconds that a command takes, and the peak memory of its processes."""
    start = time.perf_counter()
    with lab.Launch(*arguments, **options) as launch:
        peaks = launch.peak_memory()
        if launch.finish():
            raise SystemExit(launch.output())
    return time.perf_counter() - start, peaks


def start(scratch: Path) -> Rows:
    def seconds(arguments: list[str]) -> float:
        begun = time.perf_counter()
        subprocess.run([*lab.RELAYNET, *arguments], cwd=scratch, check=True, capture_output=True)
        return time.perf_counter() - begun

    yield ["Command", "Seconds"]
    for arguments in (["--help"], ["run"], ["run", "--broker", "embedded"]):
        yield [
            f"`relaynet {' '.join(arguments)}`",
            median(seconds(arguments) for _ in range(ROUNDS)),
        ]


def wide(scratch: Path) -> Rows:
    def few_files() -> None:
        resource.setrlimit(resource.RLIMIT_NOFILE, (32, 100))

    yield ["62 relays, 300 slots", "Seconds", "Equal to `simulate`", "Largest node, MB"]
    want = relaynet.simulate(
        relaynet.build_scenario({"relays": 62, "slots": 300}), scratch / "sim", force=True
    )
    for kind in BROKERS:
        out = scratch / kind
        arguments = ["run", "--relays", 62, "--slots", 300, "--broker", kind, "--out", out]
        seconds, peaks = timed(*arguments, preexec_fn=few_files)
        run = relaynet.read_run(out)
        is_equal = (run.relays, run.flows) == (want.relays, want.flows)
        yield [kind, seconds, "yes" if is_equal else "NO", max(peaks[k] for k in range(64))]


def long(scratch: Path) -> Rows:
    yield ["3 relays, 10% loss", "Slots", "Seconds", "Times", "Largest node or simulator, MB"]
    loss = 'loss=[{from=1,to=2,kind="bernoulli",rate=0.1},{from=3,to=2,kind="bernoulli",rate=0.1}]'
    for command in ("run", "simulate"):
        results = {}
        for slots in (2000, 20_000):
            arguments = ["--slots", slots, "--set", loss, "--out", scratch / "run", "--force"]
            results[slots], peaks = timed(command, *arguments)
            nodes = [peak for name, peak in peaks.items() if isinstance(name, int)]
            peak = max(nodes, default=peaks["launcher"])
            yield [f"`{command}`", slots, results[slots], results[slots] / results[2000], peak]


def paced(scratch: Path) -> Rows:
    def lateness(kind: str, slot_ms: float, seconds: int) -> tuple[float, float]:
        keys = {"paced": True, "slot_ms": slot_ms, "slots": round(seconds * 1000 / slot_ms)}
        scenario = relaynet.build_scenario(keys)
        summary = relaynet.emulate(scenario, scratch / "run", broker=kind, force=True).summary
        late = max(host["late_slots"] for host in summary["hosts"])
        worst = max(host["worst_lateness_ms"] for host in summary["hosts"])
        return 100 * late / summary["slots_run"], worst

    yield ["3 relays, paced", "Slot, ms", "Seconds", "Late slots, %", "Worst lateness, ms"]
    for kind in BROKERS:
        for slot_ms in (40, 20, 10, 8, 6, 4, 2, 1):
            seconds = 15
            late, worst = lateness(kind, slot_ms, seconds)
            yield [kind, slot_ms, seconds, late, worst]
            if late >= 1:
                break


def cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.2f}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def main() -> None:
    parts: dict[str, Callable[[Path], Rows]] = {
        part.__name__: part for part in (speed, start, wide, long, paced)
    }
    if unknown := set(sys.argv[1:]) - parts.keys():
        raise SystemExit(f"no part is called {unknown.pop()}; they are {', '.join(parts)}")
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            for number, row in enumerate(parts[name](Path(scratch))):
                print(f"| {' | '.join(map(cell, row))} |", flush=True)
                if not number:
                    print("| --- " * len(row) + "|")
        print()


if __name__ == "__main__":
    main()
