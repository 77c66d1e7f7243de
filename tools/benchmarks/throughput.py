"""The throughput of saturated lines on each medium, with and without coding.

.venv/bin/python -m tools.benchmarks.throughput
"""

import relaynet
from relaynet.sim.memory import run_in_memory

ROWS = [
    ({"kind": "tdma", "frame": [[0], [2], [1]]}, 1),
    ({"kind": "tdma", "frame": [[0], [2], [1], [1]]}, 1),
    ({"kind": "tdma"}, 4),
    ({"kind": "aloha", "rate": [0.5, 0.1, 0.5]}, 1),
    ({"kind": "aloha"}, 1),
    *(({"kind": "csma"}, relays) for relays in (1, 2, 4, 8)),
]


def saturated(mac: dict, relays: int, policy: str, slots: int = 10_000) -> relaynet.Scenario:
    flow = {"kind": "bernoulli", "rate": 1}
    keys = {"relays": relays, "slots": slots, "mac": mac, "buffer": 8, "policy": policy}
    return relaynet.build_scenario(keys | {"traffic": {"left": flow, "right": flow}})


def main() -> None:
    print("| Medium | Relays | `no-coding` | `never-wait` | Gain |\n| --- |" + " ---: |" * 4)
    for mac, relays in ROWS:
        lines = (saturated(mac, relays, policy) for policy in ("no-coding", "never-wait"))
        plain, coded = (run_in_memory(line).throughput for line in lines)
        medium = ", ".join(f"`{value}`" for value in mac.values())
        print(f"| {medium} | {relays} | {plain:.3f} | {coded:.3f} | {coded / plain:.2f} |")


if __name__ == "__main__":
    main()
