"""The fields of summary.json. docs/reference/results.md explains them; `summarise` fills them in.

Fields that format 1 did not have need a default. UNSET leaves a field out of the file.
"""

from collections.abc import Sequence
from typing import Literal

from msgspec import UNSET, Struct, UnsetType, field

from relaynet.core.messages import Injection
from relaynet.rundir.results import ProcessStats

RunStatus = Literal["complete", "stuck", "failed", "interrupted", "incomplete"]


class RelaySummary(Struct, kw_only=True):
    id: int
    name: str | UnsetType = UNSET  # on a mesh
    policy: str
    coded: int
    uncoded: int
    holding: int | float
    transmission_cost: int | float
    total_cost: int | float
    saved: int
    repeats: int
    lost: int
    dropped: int = 0
    collisions: int = 0
    packets_per_frame: float | UnsetType | None = UNSET  # on 802.11n
    airtime_ms: float | UnsetType = UNSET
    energy_mj: float | UnsetType = UNSET
    transmit_mj: float | UnsetType = UNSET
    receive_mj: float | UnsetType = UNSET
    idle_mj: float | UnsetType = UNSET


class EndSummary(Struct, kw_only=True):
    """A node that relays nothing."""

    id: int
    name: str | UnsetType = UNSET
    frames: int
    repeats: int
    lost: int
    dropped: int
    collisions: int
    packets_per_frame: float | UnsetType | None = UNSET
    airtime_ms: float | UnsetType = UNSET
    energy_mj: float | UnsetType = UNSET
    transmit_mj: float | UnsetType = UNSET
    receive_mj: float | UnsetType = UNSET
    idle_mj: float | UnsetType = UNSET


class NodeSummary(EndSummary, kw_only=True):
    """Any node of a mesh. Its `frames` carry other nodes' packets."""

    coded: int
    own_frames: int


class FlowSummary(Struct, kw_only=True):
    injected: int
    delivered: int
    queued: int
    intact: bool | None  # None until the whole flow has arrived and can be checked
    bytes: int
    mean_delay: float | None
    p99_delay: int | float | None
    max_delay: int | float | None
    mean_delay_ms: float | UnsetType | None = UNSET
    dropped: int = 0
    throughput: float | None = None
    unrepaired: int = 0
    # A packet that a radio splits is whole when its last piece arrives. Format 3 did not count it.
    whole_offered: int | None = None
    whole_delivered: int | None = None
    mean_whole_delay: float | None = None
    p99_whole_delay: int | float | None = None


class StuckPackets(Struct):
    node: int
    flow: str
    packets: int


class HostSummary(ProcessStats, kw_only=True):
    id: int


class LineFigures(Struct, kw_only=True):
    """The network as a whole: what a sweep or a comparison keeps of a run."""

    status: RunStatus
    # Summed over the relays.
    total_cost: int | float
    frames: int = 0
    coded: int = 0
    uncoded: int = 0
    holding: int | float = 0
    repeats: int = 0
    # Over all flows and all nodes, the ends included.
    injected: int = 0
    delivered: int = 0
    mean_delay: float | None = None
    p99_delay: int | float | None = None
    max_delay: int | float | None = None
    mean_whole_delay: float | None = None
    p99_whole_delay: int | float | None = None
    throughput: float | None = None
    dropped: int = 0
    unrepaired: int = 0
    collisions: int = 0
    airtime_ms: float | UnsetType = UNSET
    energy_mj: float | UnsetType = UNSET
    transmit_mj: float | UnsetType = UNSET
    receive_mj: float | UnsetType = UNSET
    idle_mj: float | UnsetType = UNSET
    bits_per_second: float | UnsetType = UNSET
    offered_bits_per_second: float | UnsetType = UNSET


class Summary(LineFigures, kw_only=True):
    error: str | None
    slots_run: int
    relays: list[RelaySummary]
    ends: Sequence[EndSummary] = ()
    nodes: Sequence[NodeSummary] | UnsetType = UNSET  # on a mesh
    flows: dict[str, FlowSummary]
    stuck: list[StuckPackets]
    injections: list[Injection]
    hosts: list[HostSummary]
    turned_away: dict[str, int] = field(default_factory=dict)
    caveats: Sequence[str] = ()
    warnings: Sequence[str] = ()
    run_id: str = ""
    driver: str = ""
    seconds: float | None = None
