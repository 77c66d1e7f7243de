"""From a scenario's traffic to the arrivals and payloads of each flow."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import count, groupby, islice, repeat
from operator import itemgetter
from typing import Final

from msgspec import structs

from relaynet.core.line import LEFT
from relaynet.core.radio.ends import TimedSource
from relaynet.core.slotted.end import Source
from relaynet.errors import InputError
from relaynet.limits import MAX_SLOTS
from relaynet.models.streams import Stream
from relaynet.models.traffic import (
    Bernoulli,
    Csv,
    FedSource,
    File,
    Flow,
    Live,
    Pattern,
    Pcap,
    PlannedSource,
    PlannedTimedSource,
    Poisson,
    Silent,
    Synthetic,
    Tun,
    Udp,
)
from relaynet.readers.files import read_bytes
from relaynet.readers.trace import SlotClock, Trace
from relaynet.scenario.schema import DEFAULT_PAYLOAD, DEFAULT_SLOTS, Scenario

LIVE_NEEDS_RUN = "live traffic needs `relaynet run`; the directory of that run can be replayed"
# How long made-up traffic lasts on a mesh, unless the scenario says.
_MESH_SECONDS: Final = 10
_SENSOR_SECONDS: Final = 200


def flow_model(scenario: Scenario, flow: int) -> Flow | None:
    """None if the flow's traffic is recorded or live."""
    return scenario.flows[flow].model


def sends_file(scenario: Scenario, flow: int) -> bool:
    return isinstance(flow_model(scenario, flow), File)


def live_flows(scenario: Scenario) -> list[int]:
    """The flow that real programs feed from the left end, and its reply. Or none."""
    return [number for number, flow in enumerate(scenario.flows) if isinstance(flow.traffic, Live)]


def live_ends(scenario: Scenario) -> list[int]:
    """The sources of those two flows."""
    return [scenario.flows[flow].route[0] for flow in live_flows(scenario)]


def live_traffic(scenario: Scenario) -> Udp | Tun | None:
    tables = (flow.traffic for flow in scenario.flows)
    return next((traffic for traffic in tables if isinstance(traffic, Udp | Tun)), None)


def with_live_traffic(scenario: Scenario, traffic: Csv | Udp | Tun) -> Scenario:
    """With other two-way traffic in place of the live traffic, for the same two flows."""
    if isinstance(traffic, Csv) and scenario.mesh:
        traffic = structs.replace(traffic, named=False)
    if isinstance(scenario.traffic, Live):
        return structs.replace(scenario, traffic=traffic)
    entries = (
        structs.replace(entry, traffic=traffic) if isinstance(entry.traffic, Live) else entry
        for entry in scenario.flow
    )
    return structs.replace(scenario, flow=tuple(entries))


def trace_of(scenario: Scenario, flow: int = LEFT) -> Trace | None:
    """The recorded traffic that a flow plays one side of."""
    plan = scenario.flows[flow]
    if isinstance(plan.traffic, Csv):
        trace = plan.traffic.read(scenario.slot_length_ms, plan.sides)
    elif isinstance(plan.traffic, Pcap):
        trace = plan.traffic.read(scenario.slot_length_ms)
    else:
        return None
    if trace.wpan and scenario.standard == "802.15.4":
        return replace(trace.wpan, warnings=trace.warnings, feedback=trace.feedback)
    return trace


def traces(scenario: Scenario) -> dict[int, Trace]:
    """By flow, for the flows that play one."""
    return {flow: trace for flow in scenario.topology.flows if (trace := trace_of(scenario, flow))}


def is_recorded_in_time(scenario: Scenario) -> bool:
    trace = trace_of(scenario)
    return trace is not None and trace.times is not None


def known_slot_ms(scenario: Scenario) -> float | None:
    """None if the scenario's slots stand for no particular time."""
    is_timed = scenario.radio is not None or is_recorded_in_time(scenario)
    return scenario.slot_length_ms if is_timed else scenario.slot_ms


def arrivals(scenario: Scenario, flow: int) -> Iterator[int]:
    """The packets that a flow offers in slots 1, 2, and so on, without regard to `slots`."""
    model, stream = flow_model(scenario, flow), _stream(scenario, flow)
    if isinstance(model, Poisson) or _stagger(scenario, flow):
        clock = SlotClock(scenario.slot_length_ms, 1_000_000)
        return _by_slot(arrival_ticks(scenario, flow), clock)
    if model:
        return model.series(stream)
    if trace := trace_of(scenario, flow):
        counts = trace.counts[scenario.flows[flow].side]
        return (counts.get(slot, 0) for slot in count(1))
    raise InputError(LIVE_NEEDS_RUN)


def arrival_ticks(scenario: Scenario, flow: int) -> Iterator[int]:
    """When a flow's packets arrive on a real radio. It may go on past `slots`."""
    model, stream = flow_model(scenario, flow), _stream(scenario, flow)
    if isinstance(model, Poisson):
        return model.ticks(stream)
    draws = stream.child("ticks").uniforms()
    trace, side = trace_of(scenario, flow), scenario.flows[flow].side
    if not trace:
        counts = islice(arrivals(scenario, flow), min(scenario.last_slot, _length(model)))
        return _within_slots(
            filter(itemgetter(1), enumerate(counts, 1)), scenario.slot_ticks, draws
        )
    if trace.times:
        ticks = iter(trace.times[side])
    else:
        ticks = _within_slots(sorted(trace.counts[side].items()), scenario.slot_ticks, draws)
    start = start_tick(scenario, flow)
    return (start + tick for tick in ticks) if start else ticks


def start_tick(scenario: Scenario, flow: int) -> int:
    """Each further copy of a recording starts at a random time, or all would send at once."""
    draw = Stream(scenario.seed, "traffic/start").uniform(flow - scenario.flows[flow].side)
    return int(draw * _stagger(scenario, flow) * scenario.slot_ticks)


def build_source(scenario: Scenario, flow: int) -> Source:
    if scenario.is_live:
        return FedSource()
    return PlannedSource(arrivals(scenario, flow), _payloads(scenario, flow))


def build_timed_source(scenario: Scenario, flow: int) -> TimedSource:
    if isinstance(scenario.flows[flow].traffic, Live):
        return FedSource()
    ticks = arrival_ticks(scenario, flow)
    return PlannedTimedSource(ticks, _sizes(scenario, flow), _payloads(scenario, flow))


def makes_up_sizes(scenario: Scenario) -> bool:
    """Whether the key `payload` has any packet to apply to."""
    flows = scenario.topology.flows
    if all(isinstance(flow_model(scenario, flow), Silent) for flow in flows):
        return True  # Stored scenarios of this kind have the key.
    return any(draws_sizes(scenario, flow) for flow in flows)


def draws_sizes(scenario: Scenario, flow: int) -> bool:
    # A capture has sizes. Reading it to find out would slow the start of every relay.
    if isinstance(scenario.flows[flow].traffic, Csv) and (trace := trace_of(scenario, flow)):
        return trace.sizes is None
    return isinstance(flow_model(scenario, flow), Synthetic)


def default_slots(scenario: Scenario) -> int | None:
    if scenario.is_live:
        return None
    recorded = [max(t.last_slot, 1) + _stagger(scenario, f) for f, t in traces(scenario).items()]
    patterns = (len(pattern.counts) for pattern in finite_patterns(scenario))
    return max([max([slots_for_files(scenario), *recorded]) or _usual_slots(scenario), *patterns])


def slots_for_files(scenario: Scenario) -> int:
    return max(map(_length, sent_files(scenario)), default=0)


def finite_patterns(scenario: Scenario) -> list[Pattern]:
    models = (flow.model for flow in scenario.flows)
    return [model for model in models if isinstance(model, Pattern) and not model.repeat]


def sent_files(scenario: Scenario) -> list[File]:
    return [flow.model for flow in scenario.flows if isinstance(flow.model, File)]


def size_range(scenario: Scenario, flow: int) -> tuple[int, ...]:
    """The smallest and the largest packet of a flow whose sizes are drawn."""
    model = flow_model(scenario, flow)
    given = (model.payload if isinstance(model, Synthetic) else None, scenario.payload)
    payload = next((sizes for sizes in given if sizes is not None), DEFAULT_PAYLOAD)
    return (payload, payload) if isinstance(payload, int) else payload


def _stream(scenario: Scenario, flow: int) -> Stream:
    return Stream(scenario.seed, f"traffic/{scenario.flows[flow].name}")


def _usual_slots(scenario: Scenario) -> int:
    if not scenario.mesh:
        return DEFAULT_SLOTS
    seconds = _SENSOR_SECONDS if scenario.standard == "802.15.4" else _MESH_SECONDS
    return math.ceil(seconds * 1_000_000 / scenario.slot_ticks)


def _stagger(scenario: Scenario, flow: int) -> int:
    """The most slots by which a flow's start is put off: a tenth of its recording, up to 1 s."""
    if not (scenario.mesh and scenario.flows[flow].copy and (trace := trace_of(scenario, flow))):
        return 0
    stagger_ms = scenario.mesh.stagger_ms
    if stagger_ms is None:
        stagger_ms = min(trace.last_slot * scenario.slot_length_ms / 10, 1000)
    return math.ceil(stagger_ms / scenario.slot_length_ms)


def _by_slot(ticks: Iterator[int], clock: SlotClock) -> Iterator[int]:
    done = 0
    for slot, packets in groupby(map(clock.slot, ticks)):
        yield from repeat(0, min(slot - 1 - done, 2 * MAX_SLOTS))
        yield sum(1 for _ in packets)
        done = slot
    yield from repeat(0)


def _within_slots(
    bursts: Iterable[tuple[int, int]], slot_ticks: int, draws: Iterator[float]
) -> Iterator[int]:
    """Give each packet a random tick in its slot. At the slot's start, the ends would collide."""
    for slot, packets in bursts:
        for draw in sorted(islice(draws, packets)):
            yield (slot - 1) * slot_ticks + int(draw * slot_ticks)


def _length(model: Flow | None) -> int:
    """The slots after which a source is silent for good."""
    match model:
        case Silent() | Bernoulli(mean_rate=0):
            return 0
        case Pattern(repeat=False):
            return len(model.counts)
        case File():
            return math.ceil(model.packets / model.per_slot)
    return MAX_SLOTS


def _payloads(scenario: Scenario, flow: int) -> Callable[[int], bytes]:
    model = flow_model(scenario, flow)
    if isinstance(model, File):
        data, chunk = read_bytes(model.file), model.chunk
        return lambda seq: data[seq * chunk : (seq + 1) * chunk]
    stream, size = _payload_stream(scenario, flow), _sizes(scenario, flow)
    return lambda seq: stream.data(seq, size(seq))


def _payload_stream(scenario: Scenario, flow: int) -> Stream:
    return Stream(scenario.seed, f"payload/{scenario.flows[flow].name}")


def _sizes(scenario: Scenario, flow: int) -> Callable[[int], int]:
    model, trace = flow_model(scenario, flow), trace_of(scenario, flow)
    if isinstance(model, File):
        total, chunk = model.file.stat().st_size, model.chunk
        return lambda seq: min(chunk, total - seq * chunk)
    if trace and trace.sizes:
        return trace.sizes[scenario.flows[flow].side].__getitem__
    stream = _payload_stream(scenario, flow).child("size")
    low, high = size_range(scenario, flow)
    return lambda seq: low + int(stream.uniform(seq) * (high - low + 1)) if high > low else low
