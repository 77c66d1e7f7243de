"""Builds the ns-3 program, and runs a scenario on it."""

import hashlib
import json
import os
import shutil
import subprocess
from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Final, NamedTuple

from relaynet.core.radio.ends import piece_lengths
from relaynet.errors import InputError
from relaynet.models.faults import Independent
from relaynet.scenario.radio import STANDARD_NAMES
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import build_timed_source

HERE: Final = Path(__file__).parent
CACHE: Final = HERE.parents[1] / ".ns3_cache"
_SOURCE: Final = HERE / "program"
_MODULES: Final = ["core", "network", "mobility", "propagation", "spectrum", "wifi", "lr-wpan"]
_PACKAGES: Final = "On Debian: apt install g++ libns3-dev libgsl-dev libsqlite3-dev"


class Ns3Error(Exception):
    """The program did not build, or did not run."""


class Counts(NamedTuple):
    """What both sides measure of one run."""

    offered: int
    delivered: int
    before_drain: int  # packets delivered while the traffic lasted
    unrepaired: int
    frames: int  # DATA frames that carry other nodes' packets, with their retries
    total_delay_ms: float
    airtime_ms: float  # of all frames of all nodes


def check(scenario: Scenario) -> None:
    """Refuse a network that the program would take for another."""
    radio = scenario.radio
    if not (radio and radio.standard):
        raise InputError(f"ns-3 needs a real radio: set --radio to {STANDARD_NAMES}")
    for is_used, what in (
        (scenario.is_live, "live traffic"),
        (len(_rates(scenario)) > 1, "links of different rates"),
        (radio.legacy, "radio.legacy"),
        (scenario.channel, "OFF channels"),
        (_even_loss(scenario) is None, "loss, unless it is one rate on every link"),
        (scenario.outage, "outages"),
        (scenario.injected, "injections"),
        (any(own.policy for own in scenario.relay.values()), "a policy for one relay"),
        (any(own.buffer for own in scenario.relay.values()), "a buffer for one relay"),
        (
            scenario.policy["name"] not in ("no-coding", "never-wait", "timeout"),
            f"the policy {scenario.policy['name']}, only no-coding, never-wait and timeout",
        ),
    ):
        if is_used:
            raise InputError(f"the ns-3 program cannot express {what}")


def run(scenario: Scenario) -> Counts:
    check(scenario)
    command = [program(), *(f"--{key}={value}" for key, value in _flags(scenario).items())]
    done = subprocess.run(command, input="".join(_input(scenario)), capture_output=True, text=True)
    if done.returncode:
        raise Ns3Error(f"ns-3 ended with status {done.returncode}: {done.stderr.strip()}")
    return Counts(**json.loads(done.stdout))


def packets(scenario: Scenario) -> list[tuple[int, int, int]]:
    """The tick, flow and size of each packet that relaynet's own sources make, in order."""
    found, end = [], scenario.last_slot * scenario.slot_ticks
    for flow in scenario.topology.flows:
        source, number = build_timed_source(scenario, flow), 0
        while (tick := source.arrival(number)) < end:
            pieces = piece_lengths(source.size(number), scenario.radio.longest_packet)
            found += [(tick, flow, length) for length in pieces]
            number += 1
    return sorted(found, key=lambda packet: packet[0])


def _flags(scenario: Scenario) -> dict[str, object]:
    radio = scenario.radio
    flags = {
        "standard": radio.standard,
        "mbps": min(_rates(scenario)) // 1_000_000,
        "rts": int(radio.rts),
        "loss": _even_loss(scenario),
        "feedback": radio.feedback or "free",
        "coding": int(scenario.policy["name"] != "no-coding"),
        "overhear": int(scenario.topology.overhear),
        "codedHeader": radio.coded_header,
        "holdUs": scenario.policy.get("hold", 0) * scenario.slot_ticks,
        "buffer": scenario.buffer or 0,
        "drainUs": scenario.last_slot * scenario.slot_ticks,
        "seed": scenario.seed % 2**31,
    }
    if radio.standard != "802.11n":
        return flags
    return flags | {
        "mcs": radio.mcs,
        "aggregate": radio.aggregate,
        "aggregateCoded": int(radio.aggregate_coded),
        "gatherSourcesUs": round(1000 * radio.gather_sources_ms),
        "gatherRelaysUs": round(1000 * radio.gather_relays_ms),
    }


def _input(scenario: Scenario) -> Iterator[str]:
    topology = scenario.topology
    numbers = {node: number for number, node in enumerate(topology.node_ids)}  # without gaps
    for a, listeners in topology.listeners.items():
        for b in (b for b in listeners if a < b):
            kind = "link" if b in topology.neighbours[a] else "sense"
            yield f"{kind} {numbers[a]} {numbers[b]}\n"
    for route in topology.routes:
        yield f"flow {' '.join(str(numbers[node]) for node in route.nodes)}\n"
    for tick, flow, size in packets(scenario):
        yield f"packet {tick} {flow} {size}\n"


def _directed_links(scenario: Scenario) -> set[tuple[int, int]]:
    return {(a, b) for a, neighbours in scenario.topology.neighbours.items() for b in neighbours}


def _rates(scenario: Scenario) -> set[int]:
    return {scenario.topology.rate(a, b) for a, b in _directed_links(scenario)}


def _even_loss(scenario: Scenario) -> float | None:
    """The share of frames that every link loses, or None if no one figure says it."""
    links = _directed_links(scenario)
    losses = [loss for loss in scenario.loss if (loss.sender, loss.receiver) in links]
    if not losses:
        return 0
    model = losses[0].model
    is_even = Counter((x.sender, x.receiver, x.model) for x in losses) == Counter(
        (*link, model) for link in links
    )
    return model.rate if is_even and isinstance(model, Independent) else None


@cache
def program() -> Path:
    """The program, which is built if its source is new."""
    source = b"".join(file.read_bytes() for file in sorted(_SOURCE.iterdir()))
    built = CACHE / f"program-{hashlib.sha256(source).hexdigest()[:12]}"
    if built.exists():
        return built
    if not shutil.which("g++"):
        raise Ns3Error(f"there is no g++ to build the ns-3 program. {_PACKAGES}")
    CACHE.mkdir(exist_ok=True)
    partial = built.with_suffix(f".{os.getpid()}")  # Tests may build it side by side.
    libraries = [f"-lns3-{module}" for module in _MODULES]
    command = ["g++", "-O1", "-std=c++17", _SOURCE / "main.cc", "-o", partial, *libraries]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise Ns3Error(f"{done.stderr[:2000]}\nThe program needs ns-3.37 to build. {_PACKAGES}")
    return partial.replace(built)
