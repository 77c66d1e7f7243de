"""What a frame's headers do not say: the packets in it, and what became of them."""

from typing import Final

from relaynet.core.topology import Topology
from relaynet.rundir.air import AirFrame, Carried, Fate, Rival

_FATES: Final[dict[Fate | None, str]] = {
    "received": "decoded by {}",
    "duplicate": "decoded by {}, which already had it",
    "dropped": "decoded by {}, which dropped it at a full buffer",
    "collision": "collision at {}",
    "loss": "lost at {}",
    "corruption": "corrupted at {}",
    "outage": "lost in an outage at {}",
    "no copy": "not decoded by {}, which lacked a copy of another packet in it",
    None: "no record at {}, whose log stops first",
}


def comments(frame: AirFrame, topology: Topology) -> list[str]:
    """One for each subframe. A control frame's is empty unless it did not reach its addressee."""
    if frame.subframes:
        return [_on_subframe(frame, packets, topology) for packets in frame.subframes]
    to = frame.header.to
    cause = frame.heard[to].spoilt_by if to in frame.heard else None
    return [_fate(frame, to, cause, topology) if cause else ""]


def _on_subframe(frame: AirFrame, packets: list[Carried], topology: Topology) -> str:
    kind = "coded" if len(packets) > 1 else "uncoded"
    if not topology.is_line:  # There an address shows the node's name.
        kind += f", from {_node(frame.sender, topology)}"
    named = " XOR ".join(f"{topology.routes[p.flow].name} packet {p.seq}" for p in packets)
    parts = [f"{kind}{', retry' * frame.header.retry}: {named}"]
    parts += (_fate(frame, p.to, p.fate, topology) for p in sorted(packets, key=lambda p: p.to))
    parts += (f"overheard by {_node(node, topology)}" for node in packets[0].overheard_by)
    return "; ".join(parts)


def _fate(frame: AirFrame, node: int, fate: Fate | None, topology: Topology) -> str:
    words = _FATES[fate].format(_node(node, topology))
    rivals = frame.heard[node].rivals if fate == "collision" else ()
    if not rivals:
        return words
    return f"{words} with {' and '.join(_rival(rival, topology) for rival in rivals)}"


def _rival(rival: Rival, topology: Topology) -> str:
    kind = rival.header.kind.upper()
    return f"{_node(rival.sender, topology)}'s {kind} of {rival.start / 1e6:.6f} s"


def _node(node: int, topology: Topology) -> str:
    return f"node {topology.names[node]}"
