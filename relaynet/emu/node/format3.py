"""Resuming a radio run of storage format 3, whose checkpoints hold another kind of station.

A run is deterministic. So every node starts over from tick 0, with the outside input that it had:
its injections and, at a live end, its packets. The log has the time and size of each packet, but
only those that were still under way have left their bytes, in some node's checkpoint. The others
are made of zeros, which no real packet is, and the far end does not send them out.

A node replaces its checkpoint and log only once it has met all the others. By then both live ends
have put all that they need into their journals, so a kill at any point loses nothing.
"""

from collections.abc import Iterator
from contextlib import closing
from itertools import count, pairwise, product
from typing import Any
from zlib import crc32

import msgpack

from relaynet.core.frames import Frame, Packet, xor
from relaynet.core.line import FLOWS, OPPOSITE, flow_from, flow_to
from relaynet.core.messages import Injection
from relaynet.core.plain import from_plain
from relaynet.core.radio.ends import piece_lengths
from relaynet.emu.node.checkpoints import Checkpoint, read_checkpoint
from relaynet.emu.node.live.journal import Journal
from relaynet.rundir.arrivals import logged_packets
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.results import Result, has_ended, read_result
from relaynet.scenario.schema import Scenario


def must_start_over(scenario: Scenario, saved: Checkpoint) -> bool:
    return bool(scenario.standard and isinstance(saved.node, dict) and "outlets" in saved.node)


def final_result(directory: RunDirectory, scenario: Scenario, node: int) -> Result | None:
    """A node's result if the whole run ended in format 3, and so has no need to start over."""
    if not all(has_ended(directory, other) for other in scenario.node_ids):
        return None
    is_of_format_3 = must_start_over(scenario, read_checkpoint(directory, node))
    return read_result(directory, node) if is_of_format_3 else None


def injections(saved: Checkpoint) -> list[Injection]:
    return from_plain(saved.node["injections"], list[Injection])


def refill_journal(directory: RunDirectory, scenario: Scenario, end: int) -> None:
    """Put every packet since tick 0 into a live end's journal, unless that has been done."""
    with closing(Journal(directory.node_file(end, "journal"))) as journal:
        if journal.format > 3:
            return
        saved_at = read_checkpoint(directory, end).node["tick"]
        salvage, flow, seq = _Salvage(directory, scenario), flow_from(end), 0
        admitted: dict[int, list[bytes]] = {}
        for tick, sizes in logged_packets(directory, scenario, flow):
            if tick <= saved_at:
                admitted.setdefault(tick, []).extend(salvage.packets(flow, seq, sizes))
                seq += len(sizes)
        journal.replace(admitted | {t: p for t, p in journal.admitted.items() if t > saved_at})


class _Salvage:
    """The bytes that the checkpoints and journals in a directory hold, by flow and number."""

    def __init__(self, directory: RunDirectory, scenario: Scenario) -> None:
        self._pieces: dict[tuple[int, int], bytes] = {}
        self._starts: set[tuple[int, int]] = set()  # pieces that are known to begin a packet
        frames: list[Frame] = []
        for node in scenario.node_ids:
            if not must_start_over(scenario, saved := read_checkpoint(directory, node)):
                continue  # It is on another host.
            self._read_queues(node, saved.node)
            unsaved = map(msgpack.unpackb, saved.lockstep.resend_buffer.packed)
            frames += _frames_in([saved.node, *unsaved])
            if node not in scenario.relay_ids:
                self._read_journal(directory, scenario, node, saved.node)
        known = -1
        while known < len(self._pieces):  # Each packet may be the key to another.
            known = len(self._pieces)
            for frame, flow in product(frames, FLOWS):
                self._decode(frame, flow)

    def packets(self, flow: int, first: int, sizes: list[int]) -> Iterator[bytes]:
        """The log cannot show that a packet ends with a full piece, so these may be several."""
        cuts = [i for i in range(1, len(sizes)) if (flow, first + i) in self._starts]
        for start, stop in pairwise([0, *cuts, len(sizes)]):
            pieces = [self._pieces.get((flow, first + i), b"") for i in range(start, stop)]
            is_whole = list(map(len, pieces)) == sizes[start:stop]
            yield b"".join(pieces) if is_whole else bytes(sum(sizes[start:stop]))

    def _read_queues(self, node: int, state: Any) -> None:
        for flow, outlet in enumerate(state["outlets"]):
            self._pieces |= {(flow, seq): copy for seq, copy in outlet["copies"].items() if copy}
            for packet in from_plain(outlet["queue"], list[Packet]):
                self._note(flow, packet)
        for packet in from_plain(state["pieces"], list[Packet]):
            self._note(flow_to(node), packet)

    def _read_journal(
        self, directory: RunDirectory, scenario: Scenario, end: int, state: Any
    ) -> None:
        assert scenario.radio
        flow, longest = flow_from(end), scenario.radio.longest_packet
        numbers = count(state["inlets"][flow]["accepted"])
        for tick, packets in Journal(directory.node_file(end, "journal")).admitted.items():
            for payload in packets if tick > state["tick"] else ():
                for piece in range(len(piece_lengths(len(payload), longest))):
                    self._pieces[flow, next(numbers)] = payload[piece * longest :][:longest]

    def _decode(self, frame: Frame, flow: int) -> None:
        header, partner = frame.header(flow), frame.header(OPPOSITE[flow])
        if header:
            key = self._pieces.get((OPPOSITE[flow], partner.seq), b"") if partner else b""
            payload = xor(frame.payload, key)[: header.length]
            self._note(flow, Packet(header.seq, 0, header.checksum, payload, piece=header.piece))

    def _note(self, flow: int, packet: Packet) -> None:
        """Its checksum fails if its partner is not known yet, or a node that ended erased it."""
        index, pieces = packet.piece or (0, 1)
        self._starts |= {(flow, packet.seq - index), (flow, packet.seq - index + pieces)}
        if crc32(packet.payload) == packet.checksum:
            self._pieces[flow, packet.seq] = packet.payload


def _frames_in(state: Any) -> Iterator[Frame]:
    """Wherever they are: held, on the air, unread, or in a message to send again."""
    if isinstance(state, dict) and "payload" in state:
        yield from_plain(state, Frame)
    elif isinstance(state, dict | list):
        for part in state.values() if isinstance(state, dict) else state:
            yield from _frames_in(part)
