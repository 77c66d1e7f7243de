"""A real radio under `run`: how long a capture takes, and how much live traffic a line can carry.

    .venv/bin/python -m tools.benchmarks.radio_processes [CAPTURE]

Every line has 2 relays. The live one echoes datagrams, all on loopback.
"""

import random
import select
import signal
import socket
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import relaynet
from tools import lab

CALL = Path(__file__).parents[2] / "deploy" / "scenarios" / "data" / "synthetic-call.pcap"
RADIOS = {
    "802.11a": {"standard": "802.11a"},
    "802.11a, `rts`": {"standard": "802.11a", "rts": True},
    "802.11a, `sense_hops = 1`": {"standard": "802.11a", "sense_hops": 1},
    "802.15.4": {"standard": "802.15.4"},
}
LIVE_SECONDS = 8
LIVE_RATES = (10, 50, 100, 200)  # echoes a second, so twice as many packets


def capture_row(capture: Path, name: str, folder: Path) -> str:
    scenario = relaynet.load_scenario(capture, {"relays": 2, "radio": RADIOS[name]})
    start = time.monotonic()
    summary = relaynet.emulate(scenario, folder / "run", force=True).summary
    seconds = time.monotonic() - start
    frames = summary["frames"] + sum(end["frames"] for end in summary["ends"])
    envelopes = sum(host["published"] for host in summary["hosts"])
    return f"| {name} | {frames:,} | {envelopes / frames:.1f} | {seconds:.1f} |"


def udp() -> socket.socket:
    sock = socket.socket(type=socket.SOCK_DGRAM)
    sock.bind(("127.0.0.1", 0))
    return sock


def round_trips(client: socket.socket, server: socket.socket, port: int, rate: int) -> list[float]:
    """Send Poisson echoes, and return the seconds that each took. A lost one is infinite."""
    rng, sent, took = random.Random(rate), [], {}
    due = time.monotonic()
    end = due + LIVE_SECONDS
    while (now := time.monotonic()) < end or (len(took) < len(sent) and now < end + 20):
        if due <= now < end:
            client.sendto(len(sent).to_bytes(100), ("127.0.0.1", port))
            sent.append(now)
            due += rng.expovariate(rate)
        wait = max(due - now, 0) if now < end else 0.1
        for sock in select.select([client, server], [], [], wait)[0]:
            data, sender = sock.recvfrom(200)
            if sock is server:
                server.sendto(data, sender)
            elif (number := int.from_bytes(data)) < len(sent):
                took[number] = time.monotonic() - sent[number]
    return sorted(took.get(number, float("inf")) for number in range(len(sent)))


def live_row(rate: int, folder: Path) -> str:
    with udp() as client, udp() as server:
        with udp() as entrance:
            port = entrance.getsockname()[1]
        traffic = {"kind": "udp", "listen": port, "target": server.getsockname()[1]}
        keys = {"relays": 2, "radio": "802.11a", "policy": "never-wait", "traffic": traffic}
        scenario, out = lab.write_scenario(folder / "live.toml", keys), folder / f"live-{rate}"

        def is_up() -> bool:
            client.sendto(b"up?", ("127.0.0.1", port))
            return bool(select.select([server], [], [], 0.5)[0])

        with lab.Launch("run", scenario, "--out", out) as launch:
            lab.wait_for(is_up)
            trips = round_trips(client, server, port, rate)
            launch.process.send_signal(signal.SIGINT)
            assert launch.finish() == 0, launch.output()
    p99 = trips[int(0.99 * len(trips))]
    return f"| {2 * rate} | {1000 * median(trips):,.0f} | {1000 * p99:,.0f} |"


def main(capture: str | Path = CALL) -> None:
    with tempfile.TemporaryDirectory() as folder:
        print("| Radio | DATA frames | Envelopes for each | Seconds |\n| --- |" + " ---: |" * 3)
        for name in RADIOS:
            print(capture_row(Path(capture), name, Path(folder)), flush=True)
        print("\n| Packets a second | Median round trip (ms) | p99 |\n|" + " ---: |" * 3)
        for rate in LIVE_RATES:
            print(live_row(rate, Path(folder)), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
