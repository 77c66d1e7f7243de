"""From a scenario's traffic to the arrivals and payloads of each flow."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import count, groupby, islice, repeat
from operator import itemgetter

from relaynet.core.line import FLOW_NAMES, FLOWS, LEFT
from relaynet.core.radio.end import TimedSource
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
    Flows,
    Pattern,
    Pcap,
    PlannedSource,
    PlannedTimedSource,
    Poisson,
    Silent,
    Synthetic,
)
from relaynet.readers.files import read_bytes
from relaynet.readers.trace import SlotClock, Trace
from relaynet.scenario.schema import DEFAULT_PAYLOAD, DEFAULT_SLOTS, Scenario

LIVE_NEEDS_RUN = "live traffic needs `relaynet run`; the directory of that run can be replayed"


def flow_model(scenario: Scenario, flow: int) -> Flow | None:
    """None if one table drives both flows."""
    if not isinstance(scenario.traffic, Flows):
        return None
    return scenario.traffic.left if flow == LEFT else scenario.traffic.right


def sends_file(scenario: Scenario, flow: int) -> bool:
    return isinstance(flow_model(scenario, flow), File)


def trace_of(scenario: Scenario) -> Trace | None:
    if not isinstance(scenario.traffic, Csv | Pcap):
        return None
    trace = scenario.traffic.read(scenario.slot_length_ms)
    if trace.wpan and scenario.standard == "802.15.4":
        return replace(trace.wpan, warnings=trace.warnings)
    return trace


def arrivals(scenario: Scenario, flow: int) -> Iterator[int]:
    """The packets that a flow offers in slots 1, 2, and so on, without regard to `slots`."""
    model, stream = flow_model(scenario, flow), _stream(scenario, flow)
    if isinstance(model, Poisson):
        return _by_slot(model.ticks(stream), SlotClock(scenario.slot_length_ms, 1_000_000))
    if model:
        return model.series(stream)
    if trace := trace_of(scenario):
        return (trace.counts[flow].get(slot, 0) for slot in count(1))
    raise InputError(LIVE_NEEDS_RUN)


def arrival_ticks(scenario: Scenario, flow: int) -> Iterator[int]:
    """When a flow's packets arrive on a real radio. It may go on past `slots`."""
    model, stream, trace = flow_model(scenario, flow), _stream(scenario, flow), trace_of(scenario)
    if isinstance(model, Poisson):
        return model.ticks(stream)
    if trace and trace.times:
        return iter(trace.times[flow])
    if trace:
        bursts: Iterable[tuple[int, int]] = sorted(trace.counts[flow].items())
    else:
        counts = islice(arrivals(scenario, flow), min(scenario.last_slot, _length(model)))
        bursts = filter(itemgetter(1), enumerate(counts, 1))
    return _within_slots(bursts, scenario.slot_ticks, stream.child("ticks").uniforms())


def build_source(scenario: Scenario, flow: int) -> Source:
    if scenario.is_live:
        return FedSource()
    return PlannedSource(arrivals(scenario, flow), _payloads(scenario, flow))


def build_timed_source(scenario: Scenario, flow: int) -> TimedSource:
    if scenario.is_live:
        return FedSource()
    return PlannedTimedSource(arrival_ticks(scenario, flow), _payloads(scenario, flow))


def makes_up_sizes(scenario: Scenario) -> bool:
    """Whether the key `payload` has any packet to apply to."""
    if isinstance(scenario.traffic, Pcap):
        # Answer without reading the file. Otherwise every relay would read it as it starts.
        return False
    if trace := trace_of(scenario):
        return trace.sizes is None
    if sent_files(scenario):
        return not all(isinstance(flow_model(scenario, flow), File | Silent) for flow in FLOWS)
    return not scenario.is_live


def default_slots(scenario: Scenario) -> int | None:
    if scenario.is_live:
        return None
    if trace := trace_of(scenario):
        return max(trace.last_slot, 1)
    patterns = (len(pattern.counts) for pattern in finite_patterns(scenario))
    return max([slots_for_files(scenario) or DEFAULT_SLOTS, *patterns])


def slots_for_files(scenario: Scenario) -> int:
    return max(map(_length, sent_files(scenario)), default=0)


def finite_patterns(scenario: Scenario) -> list[Pattern]:
    models = (flow_model(scenario, flow) for flow in FLOWS)
    return [model for model in models if isinstance(model, Pattern) and not model.repeat]


def sent_files(scenario: Scenario) -> list[File]:
    return [model for flow in FLOWS if isinstance(model := flow_model(scenario, flow), File)]


def size_range(scenario: Scenario, flow: int) -> tuple[int, ...]:
    """The smallest and the largest packet of a flow whose sizes are drawn."""
    model = flow_model(scenario, flow)
    given = (model.payload if isinstance(model, Synthetic) else None, scenario.payload)
    payload = next((sizes for sizes in given if sizes is not None), DEFAULT_PAYLOAD)
    return (payload, payload) if isinstance(payload, int) else payload


def _stream(scenario: Scenario, flow: int) -> Stream:
    return Stream(scenario.seed, f"traffic/{FLOW_NAMES[flow]}")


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
    stream = Stream(scenario.seed, f"payload/{FLOW_NAMES[flow]}")
    size = _sizes(scenario, flow, stream.child("size"))
    return lambda seq: stream.data(seq, size(seq))


def _sizes(scenario: Scenario, flow: int, stream: Stream) -> Callable[[int], int]:
    trace = trace_of(scenario)
    if trace and trace.sizes:
        return trace.sizes[flow].__getitem__
    low, high = size_range(scenario, flow)
    return lambda seq: low + int(stream.uniform(seq) * (high - low + 1)) if high > low else low
