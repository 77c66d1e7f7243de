"""Builds the ns-3 programs, and runs a scenario on them."""

import hashlib
import json
import shutil
import subprocess
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Final, NamedTuple

from relaynet.core.line import FLOWS
from relaynet.core.radio.ends import piece_lengths
from relaynet.errors import InputError
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import build_timed_source

HERE: Final = Path(__file__).parent
CACHE: Final = HERE.parents[1] / ".ns3_cache"
_PROGRAMS: Final = {  # the source, and the modules of ns-3 that only it needs
    "802.11a": ("wifi.cc", ["wifi"]),
    "802.15.4": ("wpan.cc", ["spectrum", "lr-wpan"]),
}
_MODULES: Final = ["core", "network", "mobility", "propagation"]
_PACKAGES: Final = "On Debian: apt install g++ libns3-dev libgsl-dev libsqlite3-dev"


class Ns3Error(Exception):
    """A program did not build, or did not run."""


class Counts(NamedTuple):
    """What both sides measure of one run."""

    delivered: int
    before_drain: int  # packets delivered while the traffic lasted
    frames: int  # the relays' DATA frames, with their retries
    total_delay_ms: float


def check(scenario: Scenario) -> None:
    """Refuse a line that the programs would take for another."""
    radio = scenario.radio
    if not (radio and radio.standard):
        raise InputError("ns-3 needs a real radio: add --radio 802.11a or --radio 802.15.4")
    rates = {radio.link_rate(node, node + 1) for node in range(scenario.relays + 1)}
    for is_used, what in (
        (scenario.is_live, "live traffic"),
        (len(rates) > 1, "links of different rates"),
        (scenario.channel, "OFF channels"),
        (scenario.loss, "modelled loss"),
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
            raise InputError(f"the ns-3 programs cannot express {what}")


def run(scenario: Scenario) -> Counts:
    check(scenario)
    radio = scenario.radio
    options = {
        "relays": scenario.relays,
        "mbps": radio.link_rate(0, 1) // 1_000_000,
        "rts": int(radio.rts),
        "senseHops": radio.sense_hops,
        "coding": int(scenario.policy["name"] != "no-coding"),
        "codedHeader": radio.coded_header,
        "holdUs": scenario.policy.get("hold", 0) * scenario.slot_ticks,
        "buffer": scenario.buffer or 0,
        "drainUs": scenario.last_slot * scenario.slot_ticks,
        "seed": scenario.seed % 2**31,
    }
    command = [program(radio.standard), *(f"--{key}={value}" for key, value in options.items())]
    packets = "".join(f"{tick} {flow} {size}\n" for tick, flow, size in sorted_packets(scenario))
    done = subprocess.run(command, input=packets, capture_output=True, text=True)
    if done.returncode:
        raise Ns3Error(f"ns-3 ended with status {done.returncode}: {done.stderr.strip()}")
    return Counts(**json.loads(done.stdout))


def sorted_packets(scenario: Scenario) -> list[tuple[int, int, int]]:
    """The tick, flow and size of each packet that relaynet's own sources make."""
    packets = (packet for flow in FLOWS for packet in _packets(scenario, flow))
    return sorted(packets, key=lambda packet: packet[0])


def _packets(scenario: Scenario, flow: int) -> Iterator[tuple[int, int, int]]:
    source, number = build_timed_source(scenario, flow), 0
    while (tick := source.arrival(number)) < scenario.last_slot * scenario.slot_ticks:
        for length in piece_lengths(source.size(number), scenario.radio.longest_packet):
            yield tick, flow, length
        number += 1


@cache
def program(standard: str) -> Path:
    """The radio's program, which is built if its sources are new."""
    name, modules = _PROGRAMS[standard]
    source = HERE / name
    digest = hashlib.sha256(source.read_bytes() + (HERE / "line.h").read_bytes()).hexdigest()
    built = CACHE / f"{source.stem}-{digest[:12]}"
    if built.exists():
        return built
    if not shutil.which("g++"):
        raise Ns3Error(f"there is no g++ to build {name}. {_PACKAGES}")
    CACHE.mkdir(exist_ok=True)
    partial = built.with_suffix(".partial")
    libraries = [f"-lns3-{module}" for module in _MODULES + modules]
    command = ["g++", "-O1", "-std=c++17", source, "-o", partial, *libraries]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise Ns3Error(f"{done.stderr[:2000]}\n{name} needs ns-3.37 to build. {_PACKAGES}")
    return partial.replace(built)
