"""What a comparison took the medium to be. Its answer can change a great deal with that."""

from relaynet.core.radio.settings import Radio
from relaynet.experiments.compare.candidates import rates_in_use
from relaynet.experiments.wording import amount, counted, link_rates, listed
from relaynet.models.traffic import Poisson, Silent
from relaynet.scenario import sources
from relaynet.scenario.schema import Scenario


def assumptions(scenario: Scenario, slot_ms: float | None) -> list[str]:
    if scenario.radio and scenario.standard:
        return [_real_radio(scenario, scenario.radio), *_made_up_sizes(scenario)]
    slots = f"slots of {slot_ms:,g} ms" if slot_ms else "slots of no particular length"
    radio = scenario.radio
    at_rate = f" at {link_rates(radio.bit_rate)}" if radio else ""
    kind = scenario.mac.__struct_config__.tag if scenario.mac else "ideal"
    links = _links(scenario.capacity, slot_ms)
    sentences = [f"This assumes the {kind} medium, {slots}, and {links}{at_rate}."]
    if not radio and sources.is_recorded_in_time(scenario):
        model = "a slotted model" if scenario.mac else "the paper's model"
        sentences.append(f"That is {model}; for a real radio, add --radio 802.11n or 802.15.4.")
    return sentences


def _real_radio(scenario: Scenario, radio: Radio) -> str:
    topology = scenario.topology
    traits = [f"{'one' if radio.sense_hops == 1 else 'two'}-hop sensing"]
    traits += ["RTS/CTS"] * bool(radio.rts) + ["overhearing"] * topology.overhear
    traits.append("no repair" if radio.feedback == "none" else "free repair of missed packets")
    if _has_traffic_in_slots(scenario):
        traits.insert(0, f"slots of {scenario.slot_length_ms:,g} ms")
    rates = link_rates(rates_in_use(scenario))
    return f"This assumes {radio.standard} at {rates}, with {listed(traits)}."


def _has_traffic_in_slots(scenario: Scenario) -> bool:
    """The length of a slot then sets the load."""
    models = (flow.model for flow in scenario.flows)
    return any(trace.times is None for trace in sources.traces(scenario).values()) or any(
        model and not isinstance(model, Poisson | Silent) for model in models
    )


def _made_up_sizes(scenario: Scenario) -> list[str]:
    flows = [flow for flow, trace in sources.traces(scenario).items() if trace.sizes is None]
    if not flows:
        return []
    sizes = " to ".join(f"{n:,}" for n in dict.fromkeys(sources.size_range(scenario, flows[0])))
    return [f"The traffic has no sizes, so packets are taken to have {sizes} bytes."]


def _links(capacity: int | str, slot_ms: float | None) -> str:
    if isinstance(capacity, str):
        return "links with no limit on frames"
    frames, time = (1000 * capacity / slot_ms, "second") if slot_ms else (capacity, "slot")
    return f"links of up to {counted(amount(frames), 'frame')} a {time}"
