"""What a frame's headers do not say: the packets in it, and what became of it."""

from typing import Final

from relaynet.core.line import FLOW_NAMES, upstream
from relaynet.rundir.air import AirFrame, Hearing, Rival

_FAULTS: Final = {"loss": "lost", "corruption": "corrupted", "outage": "lost in an outage"}


def comment(frame: AirFrame) -> str:
    """A control frame has one only if it did not reach its addressee."""
    header = frame.header
    if header.kind != "data":
        hearing = frame.heard.get(header.to)
        return _fate(frame, header.to, hearing) if hearing and hearing.spoilt_by else ""
    packets = " XOR ".join(f"{FLOW_NAMES[flow]} packet {seq}" for flow, seq in frame.carried())
    kind = ("coded" if frame.is_coded else "uncoded") + ", retry" * header.retry
    hearers = upstream(frame.sender) if frame.is_coded else (header.to,)
    fates = (_fate(frame, node, frame.heard.get(node)) for node in hearers)
    return "; ".join([f"{kind}: {packets}", *fates])


def _fate(frame: AirFrame, node: int, hearing: Hearing | None) -> str:
    if hearing is None:
        return f"no record at node {node}, whose log stops first"
    if hearing.spoilt_by == "collision":
        rivals = " and ".join(map(_name, hearing.rivals))
        return f"collision at node {node}" + (f" with {rivals}" if rivals else "")
    if hearing.spoilt_by:
        return f"{_FAULTS[hearing.spoilt_by]} at node {node}"
    if hearing.is_duplicate:
        return f"decoded by node {node}, which already had it"
    return f"decoded by node {node}" + ", which dropped it at a full buffer" * hearing.is_dropped


def _name(rival: Rival) -> str:
    return f"node {rival.sender}'s {rival.header.kind.upper()} of {rival.start / 1e6:.6f} s"
