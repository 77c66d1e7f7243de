"""What a comparison took the medium to be. Its answer can change a great deal with that."""

from relaynet.experiments.wording import amount, counted, link_rates
from relaynet.scenario import sources
from relaynet.scenario.schema import Scenario


def assumptions(scenario: Scenario, slot_ms: float | None) -> list[str]:
    slots = f"slots of {slot_ms:,g} ms" if slot_ms else "slots of no particular length"
    radio = scenario.radio
    at_rate = f" at {link_rates(radio.bit_rate)}" if radio else ""
    if radio and radio.standard:
        sensing = "one-hop" if radio.sense_hops == 1 else "two-hop"
        rts = " and RTS/CTS" if radio.rts else ""
        return [
            f"This assumes {radio.standard}{at_rate}, with {sensing} sensing{rts}, and {slots}."
        ]
    kind = scenario.mac.__struct_config__.tag if scenario.mac else "ideal"
    links = _links(scenario.capacity, slot_ms)
    sentences = [f"This assumes the {kind} medium, {slots}, and {links}{at_rate}."]
    if not radio and sources.is_recorded_in_time(scenario):
        model = "a slotted model" if scenario.mac else "the paper's model"
        sentences.append(f"That is {model}; for a real radio, add --radio 802.11a or 802.15.4.")
    return sentences


def _links(capacity: int | str, slot_ms: float | None) -> str:
    if isinstance(capacity, str):
        return "links with no limit on frames"
    frames, time = (1000 * capacity / slot_ms, "second") if slot_ms else (capacity, "slot")
    return f"links of up to {counted(amount(frames), 'frame')} a {time}"
