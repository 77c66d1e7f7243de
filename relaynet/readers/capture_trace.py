"""Traffic from one conversation of a packet capture."""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import replace
from operator import attrgetter

from relaynet.errors import InputError
from relaynet.limits import MAX_PAYLOAD
from relaynet.readers import feedback
from relaynet.readers.capture_files import NANOSECONDS
from relaynet.readers.conversations import Capture, Conversation, OnAir, Sent
from relaynet.readers.times import clock_steps
from relaynet.readers.trace import Choice, SlotClock, Trace


def conversation_trace(capture: Capture, slot_ms: float, conversation: Choice = 1) -> Trace:
    path, chosen = capture.path, _choose(capture, conversation)
    clock = SlotClock(slot_ms, NANOSECONDS)
    steps = list(clock_steps([packet.time for packet in chosen.packets], NANOSECONDS, slot_ms))
    try:
        trace, wpan = _trace(chosen, chosen.packets, clock), None
        if any(packet.on_air for packet in chosen.packets):
            wpan = _trace(chosen, _as_on_air(chosen), clock)
    except ValueError as error:
        problem = "; ".join([str(error), *steps])
        raise InputError(f"{path}, with slot_ms = {slot_ms:g}: {problem}") from None
    notes = [*steps, *_oddities(chosen), *_one_sidedness(capture, chosen)]
    others = capture.total - capture.skipped.total() - len(chosen.packets)
    if conversation == "all" and others:
        notes.append(f"packets neither to nor from {chosen.left} are left out ({others:,})")
    warnings = (*capture.warnings, *(f"{path}: {note}" for note in notes))
    return replace(trace, warnings=warnings, wpan=wpan)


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


def _as_on_air(conversation: Conversation) -> list[Sent]:
    """A packet for each 802.15.4 frame. None starts before the conversation's first packet."""
    frames = [
        Sent(max(time, conversation.start), packet.sender, size, None)
        for packet in conversation.packets
        for time, size in packet.on_air or [OnAir(packet.time, packet.size)]
    ]
    return sorted(frames, key=attrgetter("time"))


def _trace(conversation: Conversation, packets: Iterable[Sent], clock: SlotClock) -> Trace:
    sizes: tuple[list[int], list[int]] = ([], [])
    times = array("q"), array("q")
    speaks = feedback.prevailing(conversation.with_feedback, len(conversation.packets))
    trace = Trace(({}, {}), sizes, times=times, feedback=speaks)
    start = conversation.start
    for packet in packets:
        flow, time = conversation.flow(packet), packet.time - start
        # Segmentation offload lets a capture hold a packet that no link could carry.
        for size in _split(packet.size) if packet.size > MAX_PAYLOAD else (packet.size,):
            trace.add(flow, clock.slot(time))
            sizes[flow].append(size)
            times[flow].append(time // 1000)
    return trace


def _split(size: int) -> list[int]:
    return [min(MAX_PAYLOAD, size - start) for start in range(0, size, MAX_PAYLOAD)]


def _oddities(conversation: Conversation) -> Iterator[str]:
    if oversized := sum(packet.size > MAX_PAYLOAD for packet in conversation.packets):
        yield f"offloaded packets of over {MAX_PAYLOAD:,} bytes are split ({oversized:,})"


def _one_sidedness(capture: Capture, chosen: Conversation) -> Iterator[str]:
    """Coding needs packets both ways, so point to a conversation that has them."""
    if chosen.is_two_way:
        return
    if fewer := chosen.in_quieter_direction:
        note = f"all but {fewer:,} of this conversation's packets go one way, so few can be coded"
    else:
        note = f"only {chosen.left} sends in this conversation, so nothing in it can be coded"
    for rank, other in enumerate(capture.conversations, 1):
        if other.is_two_way and other.in_quieter_direction > fewer:
            note += (
                f"; the busiest two-way one is {other.protocol} between {other.left} and"
                f" {other.right}, and --set traffic.conversation={rank} picks it"
            )
            break
    yield note
