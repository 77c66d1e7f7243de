"""`relaynet pcap`: the frames of a run on a real radio, as a capture for Wireshark."""

from collections import Counter
from collections.abc import Callable
from typing import BinaryIO, Final

from relaynet.core.radio.messages import FrameKind
from relaynet.errors import InputError
from relaynet.pcap import pcapng
from relaynet.pcap.comments import comments
from relaynet.pcap.link import Link
from relaynet.pcap.wifi import HighThroughput, Wifi
from relaynet.pcap.wpan import Wpan
from relaynet.rundir.air import AirFrame, LogRecord, frames_in, read_records
from relaynet.rundir.layout import RunLayout
from relaynet.rundir.log import last_record, missing
from relaynet.rundir.run import Run, summary_of
from relaynet.scenario.checks import node_named
from relaynet.scenario.schema import Scenario

_FRAMES_PER_UPDATE: Final = 1000


class Capture:
    def __init__(self, run: Run, name: int | str | None = None) -> None:
        """With `name`, only what that node sent, and what it received unspoilt.

        Raises InputError if the run has no frames to give.
        """
        scenario = run.scenario
        if not scenario.standard:
            raise InputError(
                f"{run.path} ran on a slotted medium, whose frames have no times or headers; "
                "run with --radio 802.11n, 802.11a or 802.15.4"
            )
        self._topology = topology = scenario.topology
        node = None if name is None else node_named(scenario, name, "--node")
        self._run, self._layout, self._node = run, RunLayout(run.path), node
        self._standard = scenario.standard
        near = set(topology.node_ids) if node is None else {node}
        # The comment on a neighbour's frame needs the node beyond, and any rival from beyond that.
        for _ in range(3):
            near = near.union(*(topology.neighbours[one] for one in near))
        self._nodes = sorted(near)
        for log in map(self._layout.log, self._nodes):
            if not log.exists():
                hint = "; `relaynet collect DIR OTHER_DIR` adds the logs of another host"
                raise InputError(missing(log) + hint * (self._layout.logs() != "none"))

    def write(self, file: BinaryIO, advance: Callable[[float], None]) -> Counter[FrameKind]:
        """Return how many frames it wrote. `advance` is told each further share of the run."""
        link, counts = _link_of(self._run.scenario), Counter[FrameKind]()
        where = "the air" if self._node is None else f"node {self._topology.names[self._node]}"
        file.write(pcapng.opening(link.type, where, self._about()))
        ticks, shown = self._ticks(), 0
        frames = frames_in(read_records(self._layout, self._nodes), self._topology, self._nodes)
        for number, frame in enumerate(frames, 1):
            parts = link.capture(frame)  # of every frame, since it numbers the subframes
            if self._node is None or _is_at(frame, self._node):
                for part, comment in zip(parts, comments(frame, self._topology), strict=True):
                    file.write(pcapng.packet(frame.start, *part, comment))
                counts[frame.header.kind] += 1
            if number % _FRAMES_PER_UPDATE == 0:
                advance((frame.start - shown) / ticks)
                shown = frame.start
        return counts

    def _ticks(self) -> int:
        """About how long the run is. A killed run's summary may be behind its logs."""
        if self._run.status == "complete":
            return summary_of(self._run).slots_run * self._run.scenario.slot_ticks
        records = (last_record(self._layout.log(node), LogRecord) for node in self._nodes)
        return 1 + max((record.tick for record in records if record), default=0)

    def _about(self) -> str:
        run = self._run
        return (
            f"Modelled {self._standard} frames of relaynet's run {run.summary.get('run_id')} "
            f"({run.status}). A frame's time is its first microsecond. Payloads are not kept."
        )


def _link_of(scenario: Scenario) -> Link:
    if scenario.standard == "802.15.4":
        return Wpan()
    mcs = scenario.radio.mcs if scenario.radio else None
    return Wifi() if mcs is None else HighThroughput(mcs)


def _is_at(frame: AirFrame, node: int) -> bool:
    hearing = frame.heard.get(node)
    return frame.sender == node or (hearing is not None and not hearing.spoilt_by)
