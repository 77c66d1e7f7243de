"""Each node's result, from which the run's summary is made."""

import msgspec
from msgspec import Struct, field

from relaynet.core.records import NodeTotals
from relaynet.errors import InputError
from relaynet.rundir.disk import read_json, write_json
from relaynet.rundir.layout import RunLayout


class ProcessStats(Struct):
    """What happened to a node's process. None of it changes a ledger."""

    restarts: int = 0
    reconnects: int = 0
    published: int = 0  # MQTT messages
    dropped: dict[str, int] = field(default_factory=dict)  # MQTT messages, by reason
    late_slots: int = 0
    worst_lateness_ms: float = 0.0
    overflow: int = 0  # packets that a live inlet turned away
    seconds: float = 0.0  # from its first slot to its latest, since the process last started


class Result(Struct):
    totals: NodeTotals = field(name="report")
    stats: ProcessStats | None = field(default=None, name="host")
    log_bytes: int | None = None  # the size of the log when these totals were taken


def write_result(directory: RunLayout, result: Result) -> None:
    write_json(directory.node_file(result.totals.node, "json"), msgspec.to_builtins(result))


def read_result(directory: RunLayout, node: int) -> Result | None:
    path = directory.node_file(node, "json")
    if not path.exists():
        return None
    try:
        return msgspec.convert(read_json(path), Result, str_keys=True)
    except msgspec.ValidationError as error:
        raise InputError(f"{path} is damaged: {error}") from None


def has_ended(directory: RunLayout, node: int) -> bool:
    result = read_result(directory, node)
    return bool(result and result.totals.ending)
