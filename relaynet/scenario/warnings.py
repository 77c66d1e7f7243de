"""What a user should know before a run: traffic that is cut or split, and keys that do nothing."""

from collections.abc import Iterator
from itertools import chain

from relaynet.core.line import FLOWS
from relaynet.limits import MAX_PAYLOAD
from relaynet.models.traffic import File, Live, Silent, Synthetic, Tun
from relaynet.scenario import legacy, policies
from relaynet.scenario.schema import DEFAULT_PAYLOAD, RelayOverride, Scenario
from relaynet.scenario.sources import finite_patterns, flow_model, sent_files, size_range, trace_of


def warnings_of(scenario: Scenario) -> list[str]:
    trace = trace_of(scenario)
    notes = legacy.warnings(scenario) + list(trace.warnings if trace else ())
    if trace and not trace.last_slot:
        notes.append("the table of traffic has no packets")
    notes += [*_cut_off(scenario), *_splits(scenario)]
    if _is_payload_shadowed(scenario):
        notes.append("payload has no effect: every source has its own")
    notes += policies.policy_warnings(scenario)
    return notes + [f"{key} has no effect: every relay has its own" for key in _shadowed(scenario)]


def _cut_off(scenario: Scenario) -> Iterator[str]:
    trace, last_slot = trace_of(scenario), scenario.last_slot
    cut = trace.packets_after(last_slot) if trace else 0
    cut += sum(sum(pattern.counts[last_slot:]) for pattern in finite_patterns(scenario))
    if cut:
        key = f"seconds = {scenario.seconds:g}" if scenario.seconds else f"slots = {scenario.slots}"
        yield f"{key} cuts off {cut:,} {'packet' if cut == 1 else 'packets'} of the traffic"


def _splits(scenario: Scenario) -> Iterator[str]:
    radio, buffer = scenario.radio, scenario.buffer
    if not (radio and radio.standard):
        return
    longest, trace = radio.longest_packet, trace_of(scenario)
    known = list(chain(*trace.sizes)) if trace and trace.sizes else None
    sizes = _largest_sizes(scenario) if known is None else known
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
    if isinstance(traffic := scenario.traffic, Live):
        return [traffic.mtu if isinstance(traffic, Tun) else MAX_PAYLOAD]
    flows = [f for f in FLOWS if not isinstance(flow_model(scenario, f), File | Silent)]
    chunks = [min(file.chunk, file.file.stat().st_size) for file in sent_files(scenario)]
    return chunks + [size_range(scenario, flow)[1] for flow in flows]


def _is_payload_shadowed(scenario: Scenario) -> bool:
    models = (flow_model(scenario, flow) for flow in FLOWS)
    own = [model.payload for model in models if isinstance(model, Synthetic)]
    return scenario.payload != DEFAULT_PAYLOAD and bool(own) and None not in own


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
