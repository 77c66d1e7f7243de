"""From a scenario's traffic to the arrivals and payloads of each flow."""

import math
from collections.abc import Callable, Iterator
from itertools import count

from relaynet.core.line import FLOW_NAMES, FLOWS, LEFT
from relaynet.core.slotted.end import Source
from relaynet.errors import InputError
from relaynet.models.streams import Stream
from relaynet.models.traffic import (
    Csv,
    FedSource,
    File,
    Flow,
    Flows,
    Pattern,
    Pcap,
    PlannedSource,
    Silent,
)
from relaynet.readers.files import read_bytes
from relaynet.readers.trace import Trace
from relaynet.scenario import legacy, policies
from relaynet.scenario.schema import DEFAULT_PAYLOAD, DEFAULT_SLOTS, RelayOverride, Scenario

LIVE_NEEDS_RUN = "live traffic needs `relaynet run`; the directory of that run can be replayed"


def flow_model(scenario: Scenario, flow: int) -> Flow | None:
    """None if one table drives both flows."""
    if not isinstance(scenario.traffic, Flows):
        return None
    return scenario.traffic.left if flow == LEFT else scenario.traffic.right


def sends_file(scenario: Scenario, flow: int) -> bool:
    return isinstance(flow_model(scenario, flow), File)


def trace_of(scenario: Scenario) -> Trace | None:
    traffic = scenario.traffic
    return traffic.read(scenario.slot_length_ms) if isinstance(traffic, Csv | Pcap) else None


def arrivals(scenario: Scenario, flow: int) -> Iterator[int]:
    """The packets that a flow offers in slots 1, 2, and so on, without regard to `slots`."""
    if model := flow_model(scenario, flow):
        return model.series(Stream(scenario.seed, f"traffic/{FLOW_NAMES[flow]}"))
    if trace := trace_of(scenario):
        return (trace.counts[flow].get(slot, 0) for slot in count(1))
    raise InputError(LIVE_NEEDS_RUN)


def build_source(scenario: Scenario, flow: int) -> Source:
    if scenario.is_live:
        return FedSource()
    return PlannedSource(arrivals(scenario, flow), _payloads(scenario, flow))


def makes_up_sizes(scenario: Scenario) -> bool:
    """Whether the key `payload` has any packet to apply to."""
    if isinstance(scenario.traffic, Pcap):
        # Answer without reading the file. Otherwise every relay would read it as it starts.
        return False
    if trace := trace_of(scenario):
        return trace.sizes is None
    if _files(scenario):
        return not all(isinstance(flow_model(scenario, flow), File | Silent) for flow in FLOWS)
    return not scenario.is_live


def default_slots(scenario: Scenario) -> int | None:
    if scenario.is_live:
        return None
    if trace := trace_of(scenario):
        return max(trace.last_slot, 1)
    patterns = (len(pattern.counts) for pattern in _finite_patterns(scenario))
    return max([slots_for_files(scenario) or DEFAULT_SLOTS, *patterns])


def slots_for_files(scenario: Scenario) -> int:
    return max((math.ceil(f.packets / f.per_slot) for f in _files(scenario)), default=0)


def warnings(scenario: Scenario) -> list[str]:
    """What the user should know of traffic that will not be played, and keys that do nothing."""
    trace = trace_of(scenario)
    notes = legacy.warnings(scenario) + list(trace.warnings if trace else ())
    cut = trace.packets_after(scenario.last_slot) if trace else 0
    cut += sum(sum(pattern.counts[scenario.last_slot :]) for pattern in _finite_patterns(scenario))
    if trace and not trace.last_slot:
        notes.append("the table of traffic has no packets")
    if cut:
        notes.append(f"slots = {scenario.slots} cuts off {cut:,} packets of the traffic")
    notes += policies.policy_warnings(scenario)
    return notes + [f"{key} has no effect: every relay has its own" for key in _shadowed(scenario)]


def _shadowed(scenario: Scenario) -> list[str]:
    """The top-level keys that are set, but that every relay overrides.

    A stored scenario spells out its defaults, so a key counts as set only if it has another value.
    """
    if len(scenario.relay) < scenario.relays:
        return []
    defaults = Scenario(policy=policies.resolve({}, "policy"))
    return [
        key
        for key in RelayOverride.__struct_fields__
        if getattr(scenario, key) != getattr(defaults, key)
        and all(getattr(own, key) is not None for own in scenario.relay.values())
    ]


def _finite_patterns(scenario: Scenario) -> list[Pattern]:
    models = (flow_model(scenario, flow) for flow in FLOWS)
    return [model for model in models if isinstance(model, Pattern) and not model.repeat]


def _files(scenario: Scenario) -> list[File]:
    return [model for flow in FLOWS if isinstance(model := flow_model(scenario, flow), File)]


def _payloads(scenario: Scenario, flow: int) -> Callable[[int], bytes]:
    model = flow_model(scenario, flow)
    if isinstance(model, File):
        data, chunk = read_bytes(model.file), model.chunk
        return lambda seq: data[seq * chunk : (seq + 1) * chunk]
    stream = Stream(scenario.seed, f"payload/{FLOW_NAMES[flow]}")
    size = _sizes(scenario, flow, stream.child("size"))
    return lambda seq: stream.data(seq, size(seq))


def _sizes(scenario: Scenario, flow: int, stream: Stream) -> Callable[[int], int]:
    trace = trace_of(scenario)
    if trace and trace.sizes:
        return trace.sizes[flow].__getitem__
    payload = DEFAULT_PAYLOAD if scenario.payload is None else scenario.payload
    low, high = (payload, payload) if isinstance(payload, int) else payload
    return lambda seq: low + int(stream.uniform(seq) * (high - low + 1))
