"""This checkout's speed against an earlier commit's, with the two taking turns.

    .venv/bin/python -m tools.benchmarks.release [COMMIT [ROUNDS]]

Each side runs in a process of its own, and both must give the same cost.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from tools import lab
from tools.benchmarks.sides import ROOT, check_out

SPARSE = {"kind": "bernoulli", "rate": 0.0005}
LINKS = [(k, k + 1) for k in range(4)] + [(k + 1, k) for k in range(4)]
LOSS = [{"from": a, "to": b, "kind": "bernoulli", "rate": 0.1} for a, b in LINKS]

RUN = """
summary = relaynet.emulate(scenario, "run", broker=sys.argv[2], force=True).summary
seconds = max(host["seconds"] for host in summary["hosts"])
print(summary["slots_run"] / seconds, summary["total_cost"])
"""
# The module that a sweep runs its lines with has moved since f764972.
SWEEP = """
from relaynet.sim import counts
if not hasattr(counts, "run_in_memory"):
    from relaynet.sim import memory as counts
start = time.process_time()
cost = counts.run_in_memory(scenario).total_cost
print(scenario.slots / (time.process_time() - start), cost(scenario) if callable(cost) else cost)
"""
WORK = [
    ("`run`, 3 relays", RUN, {"slots": 2000}),
    ("`run`, 8 relays", RUN, {"relays": 8, "slots": 800}),
    (
        "`run`, 3 relays, both rates 0.0005",
        RUN,
        {"slots": 6000, "traffic": {"left": SPARSE, "right": SPARSE}},
    ),
    ("A sweep's line, 3 relays, 10% loss", SWEEP, {"slots": 4000, "loss": LOSS}),
    ("A sweep's line, 3 relays, no loss", SWEEP, {"slots": 30_000}),
]


def measure(checkout: Path, script: str, keys: dict, url: str) -> tuple[float, str]:
    """Slots a second, and the line's cost."""
    head = "import json, sys, time, relaynet\n"
    head += "scenario = relaynet.build_scenario(json.loads(sys.argv[1]))"
    command = [sys.executable, "-P", "-c", head + script, json.dumps(keys), url]
    with tempfile.TemporaryDirectory() as scratch:
        environment = os.environ | {"PYTHONPATH": str(checkout)}
        rate, cost = subprocess.check_output(command, cwd=scratch, env=environment).split()
    return float(rate), cost.decode()


def main(commit: str = "d77fcb0", rounds: str = "3") -> None:
    with tempfile.TemporaryDirectory() as scratch, lab.broker("mosquitto") as broker:
        earlier = check_out(commit, Path(scratch, commit))
        subprocess.run([sys.executable, "-m", "compileall", "-q", earlier], check=True)
        print(f"| Work | Slots/s | At {commit} | Ratio |\n| --- | ---: | ---: | ---: |")
        for name, script, keys in WORK:
            pairs = [
                [measure(side, script, keys, str(broker.address)) for side in (ROOT, earlier)]
                for _ in range(int(rounds))
            ]
            assert len({cost for pair in pairs for _, cost in pair}) == 1, "the costs differ"
            now, before = (median(rate for rate, _ in side) for side in zip(*pairs, strict=True))
            print(f"| {name} | {now:,.0f} | {before:,.0f} | {now / before:.1f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
