"""The airtime and energy of some of a network's nodes."""

from collections.abc import Sequence

from relaynet.core.radio.settings import Radio
from relaynet.core.records import NodeTotals


def air_figures(
    radio: Radio, nodes: Sequence[NodeTotals], chosen: Sequence[NodeTotals]
) -> dict[str, float]:
    if radio.standard:
        # Every radio stays on until the network's last frame is over.
        elapsed = max((node.airtime.elapsed for node in nodes if node.airtime), default=0)
        figures = _of_real_radio(radio, chosen, elapsed)
    else:
        figures = _of_slots(radio, chosen)
    return {key: round(value, 9) for key, value in figures.items()}


def _of_slots(radio: Radio, nodes: Sequence[NodeTotals]) -> dict[str, float]:
    frames, coded = sum(n.ledger.frames for n in nodes), sum(n.ledger.coded for n in nodes)
    airtime_ms = radio.airtime_ms(frames, coded, sum(node.sent_bytes for node in nodes))
    return {"airtime_ms": airtime_ms, "energy_mj": airtime_ms * radio.power_mw / 1000}


def _of_real_radio(radio: Radio, nodes: Sequence[NodeTotals], elapsed: int) -> dict[str, float]:
    sending = sum(node.airtime.sending for node in nodes if node.airtime)
    receiving = sum(node.airtime.receiving for node in nodes if node.airtime)
    idle = max(elapsed * len(nodes) - sending - receiving, 0)
    parts = {
        "transmit_mj": sending * radio.power_mw / 1e6,
        "receive_mj": receiving * (radio.receive_mw or 0) / 1e6,
        "idle_mj": idle * (radio.idle_mw or 0) / 1e6,
    }
    return {"airtime_ms": sending / 1000, "energy_mj": sum(parts.values()), **parts}
