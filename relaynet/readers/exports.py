"""The packet lists that Wireshark and tshark export, sorted into conversations."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from operator import attrgetter
from typing import Final

from relaynet.errors import InputError
from relaynet.readers import feedback
from relaynet.readers.capture_files import NANOSECONDS
from relaynet.readers.conversations import Capture, Conversation, Endpoint, Sent, by_kind
from relaynet.readers.csv_table import CsvTable, whole
from relaynet.readers.export_fragments import Exported, join_fragments
from relaynet.readers.layouts import LENGTHS, LINK_ADDRESSES, NETWORK_ADDRESSES, PORTS
from relaynet.readers.times import SECOND, TimeColumn

_Row = dict[str, str]
_TIME: Final = attrgetter("time")
_LONGEST: Final = 2**20  # twice what segmentation offload can merge
# For each protocol, how Wireshark's Info column begins where a frame has addresses and no data.
_WITHOUT_DATA: Final = {
    "802.11": re.compile(
        r"Beacon|Probe Re|(QoS )?Null function|Action|(Dea|A)uthentication|(Rea|A)ssociation"
        r"|Disassociate|Request-to-send|802\.11 Block Ack|Power-Save|CF-End|VHT|Trigger"
    ),
    "IEEE 802.15.4": re.compile(
        r"Ack|(Enhanced )?Beacon|Data Request|(Disa|A)ssociation|Orphan|Coordinator|.*Bad FCS"
    ),
    "LE LL": re.compile(r"Empty PDU|Control Opcode|(ADV|AUX|CONNECT|SCAN)_"),
}


def read_export(table: CsvTable, legacy: int = 0) -> Capture:
    """With `legacy`, read it as runs of that storage format did."""
    columns = _Columns(table.names, is_format_2=legacy == 2)
    clock = TimeColumn(table.time_unit, table.decimal)
    packets: list[Exported] = []
    skipped: Counter[str] = Counter()
    in_doubt: Counter[str] = Counter()
    numbered: list[tuple[int, int]] = []
    for line, cells in table.rows(table.names):
        row = dict(zip(table.names, cells, strict=True))
        try:
            if kind := columns.reason_to_skip(row):
                skipped[kind] += 1
                continue
            if protocol := columns.protocol_in_doubt(row):
                in_doubt[protocol] += 1
            time = clock.ticks(line, row[table.columns[0]]) // (SECOND // NANOSECONDS)
            route = columns.route(row)
            packets.append(Exported(time, columns.size(row), *route, feedback.of_row(row)))
        except ValueError as error:
            raise table.error(line, error) from None
        if (number := row.get("no.", "")).isdecimal():
            numbered.append((int(number[:20]), time))
    if not packets:
        held = f"; it holds {by_kind(skipped)}" if skipped else ""
        raise InputError(f"{table.path} has no packets to replay{held}")
    _refuse_gaps_as_times(table, numbered)
    notes = [
        f"{protocol} rows without Info all count, though some may hold no data ({rows:,})"
        for protocol, rows in in_doubt.items()
    ]
    if not legacy:
        notes += join_fragments(sorted(packets, key=_TIME))
    start = min(map(_TIME, packets))
    return Capture(table.path, list(_conversations(packets)), start, skipped, notes)


def _conversations(packets: list[Exported]) -> Iterator[Conversation]:
    between: dict[tuple[str, Endpoint, Endpoint], list[Exported]] = defaultdict(list)
    for packet in packets:
        both = packet.sender, packet.receiver
        between[packet.protocol, min(both), max(both)].append(packet)
    for (protocol, *ends), own in between.items():
        sent = sorted((Sent(one.time, one.sender, one.size, None) for one in own), key=_TIME)
        with_feedback = Counter(one.feedback for one in own if one.feedback)
        yield Conversation.between(protocol or "any", ends, sent, with_feedback)


def _refuse_gaps_as_times(table: CsvTable, numbered: list[tuple[int, int]]) -> None:
    """Wireshark exports Time as it is displayed, which may be the time since the last packet."""
    falls = sum(later < time for (_, time), (_, later) in pairwise(sorted(numbered)))
    if falls > max(len(numbered) / 4, 2):
        raise InputError(
            f"{table.path}: Time keeps falling, as if it were the gap between packets;"
            " in Wireshark, choose another View > Time Display Format and export again"
        )


class _Columns:
    """The columns of an export.

    Where several could give a value, each row uses the best one that it fills in.
    """

    def __init__(self, names: list[str], is_format_2: bool) -> None:
        # Runs of storage format 2 knew only Wireshark's titles for these columns, and only 802.11.
        self._protocol, self._info = (
            title if title in names or is_format_2 else f"_ws.col.{title}"
            for title in ("protocol", "info")
        )
        self._without_data = {"802.11": _WITHOUT_DATA["802.11"]} if is_format_2 else _WITHOUT_DATA
        network, link = (
            [pair for pair in pairs if set(pair) <= set(names)]
            for pairs in (NETWORK_ADDRESSES, LINK_ADDRESSES)
        )
        self._addresses = network or link
        self._ports = [pair for pair in PORTS if set(pair) <= set(names)]
        self._lengths = [name for name in LENGTHS if name in names]

    def reason_to_skip(self, row: _Row) -> str | None:
        if not any(row[source] and row[target] for source, target in self._addresses):
            return "rows without addresses"
        protocol = row.get(self._protocol, "")
        if protocol == "ARP":
            return "ARP frames"
        if (info := self._without_data.get(protocol)) and info.match(row.get(self._info, "")):
            return f"{protocol} frames without data"
        return None

    def protocol_in_doubt(self, row: _Row) -> str | None:
        """The row's protocol, if only its missing Info could tell whether it holds data."""
        protocol = row.get(self._protocol)
        return protocol if protocol in self._without_data and not row.get(self._info) else None

    def route(self, row: _Row) -> tuple[str, Endpoint, Endpoint]:
        """tshark lists a field once for each header that has it, with the innermost last."""
        sources, targets = next(
            (row[source].split(","), row[target].split(","))
            for source, target in self._addresses
            if row[source] and row[target]
        )
        if len(sources) > 1 and sources[-1] == targets[-2:][0]:  # An ICMP error quotes its cause.
            return "", Endpoint(sources[-2], None), Endpoint(sources[-1], None)
        for pair in self._ports:
            if row[pair[0]] and row[pair[1]]:
                source, target = (whole(name, row[name].rpartition(",")[2]) for name in pair)
                return PORTS[pair], Endpoint(sources[-1], source), Endpoint(targets[-1], target)
        return "", Endpoint(sources[-1], None), Endpoint(targets[-1], None)

    def size(self, row: _Row) -> int:
        # Segmentation offload leaves the IP length 0.
        given = [name for name in self._lengths if row[name]]
        if not given:
            raise ValueError(f"{self._lengths[0]} is empty")
        name = next((name for name in given if row[name] != "0"), given[0])
        is_nested = any("," in row[source] for source, _ in self._addresses)
        size = whole(name, row[name].rpartition(",")[2] if is_nested else row[name])
        if size > _LONGEST:
            raise ValueError(f"{name} {size:,} is more than a packet can have")
        return size + LENGTHS[name]
