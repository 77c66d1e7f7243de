"""The headers that a table of traffic may have."""

from collections.abc import Sequence
from typing import Final, NamedTuple

from relaynet.readers.times import is_time

COUNTS: Final = ("slot", "left", "right")
_OWN: Final = (COUNTS, ("slot", "flow", "size"), ("time", "flow", "size"))
EXPECTED: Final = " or ".join(",".join(columns) for columns in _OWN)

# The names of an export's columns, as tshark's fields and Wireshark's titles, the best first.
TIMES: Final = (
    *("frame.time_epoch", "frame.time_relative", "_ws.col.time", "_ws.col.cls_time"),
    *("frame.time_utc", "frame.time"),
)
NETWORK_ADDRESSES: Final = (
    ("ipv6.src", "ipv6.dst"),
    ("ip.src", "ip.dst"),
    ("ip.src_host", "ip.dst_host"),
    ("source", "destination"),
    ("_ws.col.source", "_ws.col.destination"),
    ("_ws.col.def_src", "_ws.col.def_dst"),
)
LINK_ADDRESSES: Final = (
    ("wlan.sa", "wlan.da"),
    ("eth.src", "eth.dst"),
    ("wpan.src64", "wpan.dst64"),
    ("wpan.src16", "wpan.dst16"),
)
PORTS: Final = {
    ("tcp.srcport", "tcp.dstport"): "tcp",
    ("sctp.srcport", "sctp.dstport"): "sctp",
    ("udp.srcport", "udp.dstport"): "udp",
    ("source port", "destination port"): "",
    ("source port", "dest port"): "",
    ("src port", "dst port"): "",
    ("src port", "dest port"): "",
    ("srcport", "dstport"): "",
    ("sport", "dport"): "",
}
# name: the bytes to add for a packet's size
LENGTHS: Final = {
    "ipv6.plen": 40,
    "ip.len": 0,
    "frame.len": 0,
    "length": 0,
    "_ws.col.length": 0,
    "_ws.col.packet_length": 0,
    "frame.cap_len": 0,
    "udp.length": 0,
    "tcp.len": 0,
    "data.len": 0,
}


class Layout(NamedTuple):
    columns: tuple[str, ...]  # that must be there
    is_export: bool = False  # from Wireshark or tshark


def own_layouts(names: Sequence[str]) -> list[Layout]:
    return [Layout(columns) for columns in _OWN if set(columns) <= set(names)]


def layouts(names: Sequence[str]) -> list[Layout]:
    """The layouts that fit a header. If several do, the header is ambiguous."""
    if own := own_layouts(names):
        return own
    if {"flow", "size"} <= set(names):
        return [Layout((name, "flow", "size")) for name in dict.fromkeys(names) if is_time(name)]
    parts = _export_parts(names)
    if all(parts.values()):
        return [Layout(tuple(column for part in parts.values() for column in part), True)]
    return []


def lacking_from_export(names: Sequence[str]) -> list[str]:
    """The columns that a header lacks, if it is nearly that of an export."""
    lacking = [what for what, columns in _export_parts(names).items() if not columns]
    is_tsharks = any(name.startswith(("frame.", "ip.", "ipv6.", "wlan.")) for name in names)
    return lacking if len(lacking) == 1 or (is_tsharks and len(names) > 1) else []


def _export_parts(names: Sequence[str]) -> dict[str, tuple[str, ...]]:
    times = [name for name in (*TIMES, *filter(is_time, names)) if name in names]
    pairs = [pair for pair in NETWORK_ADDRESSES + LINK_ADDRESSES if set(pair) <= set(names)]
    return {
        "a time (frame.time_epoch, or Time)": tuple(times[:1]),
        "two addresses (ip.src and ip.dst, or Source and Destination)": pairs[0] if pairs else (),
        "a length (frame.len, or Length)": tuple(name for name in LENGTHS if name in names)[:1],
    }
