"""What a user should know before a run: traffic that is cut or split, and keys that do nothing."""

from collections.abc import Iterator

from relaynet.limits import MAX_PAYLOAD
from relaynet.models.traffic import Synthetic, Tun
from relaynet.scenario import legacy, policies, sources
from relaynet.scenario.mesh.warnings import mesh_warnings
from relaynet.scenario.schema import DEFAULT_PAYLOAD, RelayOverride, Scenario
from relaynet.scenario.tables import dotted


def warnings_of(scenario: Scenario) -> list[str]:
    traces = sources.traces(scenario).values()
    notes = [*legacy.warnings(scenario), *mesh_warnings(scenario)]
    notes += dict.fromkeys(_of_traces(scenario))
    if not all(trace.last_slot for trace in traces):
        notes.append("the table of traffic has no packets")
    notes += [*_cut_off(scenario), *_splits(scenario)]
    if _is_payload_shadowed(scenario):
        notes.append("payload has no effect: every source has its own")
    notes += policies.policy_warnings(scenario)
    return notes + [f"{key} has no effect: every relay has its own" for key in _shadowed(scenario)]


def _of_traces(scenario: Scenario) -> Iterator[str]:
    """A reader's advice names the key `traffic`, and a flow may have a table of its own."""
    for flow, trace in sources.traces(scenario).items():
        own = f"--set {dotted(scenario.flows[flow].key)}."
        yield from (note.replace("--set traffic.", own) for note in trace.warnings)


def _cut_off(scenario: Scenario) -> Iterator[str]:
    last_slot = scenario.last_slot
    cut = sum(sum(pattern.counts[last_slot:]) for pattern in sources.finite_patterns(scenario))
    for flow, trace in sources.traces(scenario).items():
        if sources.start_tick(scenario, flow):
            end = last_slot * scenario.slot_ticks
            cut += sum(tick >= end for tick in sources.arrival_ticks(scenario, flow))
        else:
            counts = trace.counts[scenario.flows[flow].side]
            cut += sum(packets for slot, packets in counts.items() if slot > last_slot)
    if cut:
        key = f"seconds = {scenario.seconds:g}" if scenario.seconds else f"slots = {scenario.slots}"
        yield f"{key} cuts off {cut:,} {'packet' if cut == 1 else 'packets'} of the traffic"


def _splits(scenario: Scenario) -> Iterator[str]:
    radio, buffer = scenario.radio, scenario.buffer
    if not (radio and radio.standard):
        return
    longest, largest = radio.longest_packet, _largest_sizes(scenario)
    sizes = list(largest)
    for flow, trace in sources.traces(scenario).items():
        sizes += trace.sizes[scenario.flows[flow].side] if trace.sizes else ()
    known = max(largest, default=0) <= longest  # Only recorded packets can be counted.
    too_long = sum(size > longest for size in sizes)
    over, frame = f"of over {longest:,} bytes", f"a coded {radio.standard} frame"
    pieces = "and each piece counts as a packet"
    if known and too_long == 1:
        yield f"1 packet {over} does not fit {frame}; it is split, {pieces}"
    elif too_long:
        packets = f"{too_long:,} packets" if known else "packets"
        yield f"{packets} {over} do not fit {frame}; they are split, {pieces}"
    if buffer and max(sizes, default=0) > buffer * longest:
        yield (
            f"no packet of over {buffer * longest:,} bytes can arrive whole: "
            f"it has more pieces than buffer = {buffer:,} lets its source queue"
        )


def _largest_sizes(scenario: Scenario) -> list[int]:
    """The largest packet that each source may offer, where no trace gives their sizes."""
    flows = [flow for flow in scenario.topology.flows if sources.draws_sizes(scenario, flow)]
    sizes = [sources.size_range(scenario, flow)[1] for flow in flows]
    sizes += (min(file.chunk, file.file.stat().st_size) for file in sources.sent_files(scenario))
    if live := sources.live_traffic(scenario):
        sizes.append(live.mtu if isinstance(live, Tun) else MAX_PAYLOAD)
    return sizes


def _is_payload_shadowed(scenario: Scenario) -> bool:
    own = [flow.model.payload for flow in scenario.flows if isinstance(flow.model, Synthetic)]
    return scenario.payload != DEFAULT_PAYLOAD and bool(own) and None not in own


def _shadowed(scenario: Scenario) -> list[str]:
    """The top-level keys that are set, but that every relay overrides.

    A stored scenario spells out its defaults, so a key counts as set only if it has another value.
    """
    if not scenario.relay or not scenario.relay.keys() >= set(map(str, scenario.relay_ids)):
        return []
    defaults = Scenario(policy=policies.resolve({}, "policy"))
    return [
        key
        for key in RelayOverride.__struct_fields__
        if getattr(scenario, key) != getattr(defaults, key)
        and all(getattr(own, key) is not None for own in scenario.relay.values())
    ]
