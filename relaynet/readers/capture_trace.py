"""Traffic from one conversation of a packet capture."""

from array import array
from collections.abc import Iterator
from dataclasses import replace

from relaynet.core.line import RIGHT
from relaynet.errors import InputError
from relaynet.limits import MAX_PAYLOAD
from relaynet.readers.capture_files import NANOSECONDS
from relaynet.readers.conversations import Capture, Conversation
from relaynet.readers.trace import Choice, SlotClock, Trace


def conversation_trace(capture: Capture, slot_ms: float, conversation: Choice = 1) -> Trace:
    path, chosen = capture.path, _choose(capture, conversation)
    try:
        trace = _trace(chosen, SlotClock(slot_ms, NANOSECONDS))
    except ValueError as error:
        raise InputError(f"{path}, with slot_ms = {slot_ms:g}: {error}") from None
    notes = list(_oddities(chosen))
    others = capture.total - capture.skipped.total() - len(chosen.packets)
    if conversation == "all" and others:
        notes.append(f"packets neither to nor from {chosen.left} are left out ({others:,})")
    return replace(trace, warnings=(*capture.warnings, *(f"{path}: {note}" for note in notes)))


def _choose(capture: Capture, conversation: Choice) -> Conversation:
    if conversation == "all":
        return capture.of_busiest_host()
    if not 1 <= conversation <= len(capture.conversations):
        raise InputError(
            f"traffic.conversation: {capture.path} has conversations 1 to"
            f" {len(capture.conversations)}, not {conversation};"
            " `relaynet conversations` lists them"
        )
    return capture.conversations[conversation - 1]


def _trace(conversation: Conversation, clock: SlotClock) -> Trace:
    sizes: tuple[list[int], list[int]] = ([], [])
    times = array("q"), array("q")
    trace = Trace(({}, {}), sizes, times=times)
    start = conversation.start
    for packet in conversation.packets:
        flow, pieces = conversation.flow(packet), _split(packet.size)
        trace.add(flow, clock.slot(packet.time - start), len(pieces))
        sizes[flow].extend(pieces)
        times[flow].extend([(packet.time - start) // 1000] * len(pieces))
    return trace


def _split(size: int) -> list[int]:
    """Segmentation offload lets a capture hold a packet that no link could carry."""
    if size <= MAX_PAYLOAD:
        return [size]
    return [min(MAX_PAYLOAD, size - start) for start in range(0, size, MAX_PAYLOAD)]


def _oddities(conversation: Conversation) -> Iterator[str]:
    if oversized := sum(packet.size > MAX_PAYLOAD for packet in conversation.packets):
        yield f"offloaded packets of over {MAX_PAYLOAD:,} bytes are split ({oversized:,})"
    if not conversation.sizes(RIGHT):
        yield f"only {conversation.left} sends in this conversation, so nothing can be coded"
