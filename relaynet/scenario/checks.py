"""The rules that relate one key of a scenario to another, or to its files."""

import ipaddress
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from relaynet.core.line import FLOWS
from relaynet.core.messages import Injection
from relaynet.errors import InputError, describe
from relaynet.limits import MAX_BURST, MAX_FILE_BYTES
from relaynet.models.addresses import parse_endpoint
from relaynet.models.faults import Bits, Mahimahi
from relaynet.models.medium import Aloha, Tdma
from relaynet.models.traffic import (
    Csv,
    File,
    Flow,
    Live,
    Pcap,
    Poisson,
    Silent,
    Synthetic,
    Tun,
    Udp,
)
from relaynet.scenario import radio, sources
from relaynet.scenario.mesh.graph import no_such_node
from relaynet.scenario.mesh.paths import ordered
from relaynet.scenario.schema import Scenario

_WithFile = Csv | Pcap | File | Mahimahi | Bits


def check_form(scenario: Scenario) -> None:
    """Whether the keys fit a line or a mesh. The other checks rely on that."""
    if scenario.mesh:
        if scenario.traffic != Silent() and not scenario.shares_traffic:
            own = "set theirs, as in flow.1.traffic.per_second, or leave them without"
            raise InputError(f"traffic: every [[flow]] has traffic of its own; {own}")
        return
    radio.check_rate_count(scenario)
    if scenario.flow or scenario.calls:
        key = "flow" if scenario.flow else "calls"
        raise InputError(f"{key}: this key needs a [mesh] (--mesh); a line has its two flows")
    if isinstance(scenario.traffic, Flow):
        place = "that kind belongs in [traffic.left] or [traffic.right]"
        raise InputError(f"traffic.kind: on a line, {place}")


def check(scenario: Scenario) -> None:
    _check_node_numbers(scenario)
    for key, table in _tables_with_files(scenario):
        _check_file(key, table.file)
        if isinstance(table, Mahimahi | Bits):
            table.read()  # Now, rather than in a node that is already running.
    _check_mac(scenario)
    radio.check(scenario)
    for i, loss in enumerate(scenario.loss, 1):
        if isinstance(loss.model, Mahimahi) and loss.model.room:
            raise InputError(f"loss[{i}].room: only a [[channel]] gives a node its room")
    _check_sources(scenario)
    _check_live(scenario)
    needed = sources.slots_for_files(scenario)
    if scenario.last_slot < needed:
        key = "seconds" if scenario.seconds else "slots"
        raise InputError(f"{key}: the files need {needed} slots; leave the key out to fit them")


def input_files(scenario: Scenario) -> Iterator[tuple[str, Path]]:
    """Each file that the scenario names, with its key."""
    return ((key, table.file) for key, table in _tables_with_files(scenario))


def _tables_with_files(scenario: Scenario) -> Iterator[tuple[str, _WithFile]]:
    tables: dict[str, object] = {f.model_key: f.model or f.traffic for f in scenario.flows}
    tables |= {f"channel[{i}]": entry.model for i, entry in enumerate(scenario.channel, 1)}
    tables |= {f"loss[{i}]": entry.model for i, entry in enumerate(scenario.loss, 1)}
    for key, table in tables.items():
        if isinstance(table, _WithFile):
            yield f"{key}.file", table


def node_named(scenario: Scenario, name: int | str, key: str) -> int:
    """The number of a node that takes part in the run. `key` is where the user named it."""
    numbers = {own: number for number, own in scenario.topology.names.items()}
    if str(name) not in numbers:
        raise InputError(f"{key}: {_no_such_node(scenario, name)}")
    if numbers[str(name)] not in scenario.node_ids:
        raise InputError(f"{key}: node {name} is on no route, so it takes no part in the run")
    return numbers[str(name)]


def check_injection(scenario: Scenario, injection: Injection, key: str) -> None:
    _check_node(scenario, injection.node, key)
    on_link = injection.kind in ("loss", "corruption")
    if {injection.sender is not None, injection.rate is not None} != {on_link}:
        raise InputError(f"{key}: loss and corruption take `from` and `rate`; other kinds do not")
    if injection.sender is not None:
        _check_link(scenario, injection.sender, injection.node, key)
    if injection.last is not None and injection.last < injection.first:
        raise InputError(f"{key}: `last` is before `first`")


def _check_node_numbers(scenario: Scenario) -> None:
    if not scenario.mesh:  # A mesh's relays change with its flows, so it only gets a warning.
        for key in sorted(scenario.relay.keys() - set(map(str, scenario.relay_ids))):
            raise InputError(f"relay.{key}: the relays are numbered 1 to {scenario.relays}")
    for name, entries in (("channel", scenario.channel), ("outage", scenario.outage)):
        for i, node in enumerate((entry.node for entry in entries), 1):
            _check_node(scenario, node, f"{name}[{i}].node")
    for i, loss in enumerate(scenario.loss, 1):
        _check_link(scenario, loss.sender, loss.receiver, f"loss[{i}]")
    for i, injection in enumerate(scenario.injected, 1):
        check_injection(scenario, injection, f"injected[{i}]")
        if injection.kind == "drain":
            raise InputError(f"injected[{i}]: in a scenario, `slots` says when the drain begins")


def _check_node(scenario: Scenario, node: int, key: str) -> None:
    if node not in scenario.topology.names:
        raise InputError(f"{key}: {_no_such_node(scenario, node)}")


def _no_such_node(scenario: Scenario, name: int | str) -> str:
    if scenario.mesh:
        return no_such_node(name, scenario.topology.names.values())
    return f"there is no node {name}; they are 0 to {scenario.node_ids[-1]}"


def _check_link(scenario: Scenario, sender: int, receiver: int, key: str) -> None:
    _check_node(scenario, sender, key)
    _check_node(scenario, receiver, key)
    if ordered(sender, receiver) not in scenario.topology.links:
        names = scenario.topology.names
        raise InputError(f"{key}: nodes {names[sender]} and {names[receiver]} are not neighbours")


def _check_mac(scenario: Scenario) -> None:
    mac = scenario.mac
    if not isinstance(mac, Tdma | Aloha):
        return
    line = scenario.line
    key = "mac.frame" if isinstance(mac, Tdma) else "mac.rate"
    if isinstance(mac, Tdma):
        for node in chain.from_iterable(mac.frame or ()):
            _check_node(scenario, node, key)
    elif isinstance(mac.rate, tuple) and len(mac.rate) != len(line.node_ids):
        wanted = f"one number, or one for each of the {len(line.node_ids)} nodes"
        raise InputError(f"{key}: expected {wanted}, got {len(mac.rate)}")
    silent = [line.source(f) for f in FLOWS if isinstance(sources.flow_model(scenario, f), Silent)]
    for node in line.node_ids:
        if not (mac.has_turn(node) or node in silent):
            raise InputError(f"{key}: node {node} never has a turn, so its packets could not leave")


def _check_file(key: str, file: Path) -> None:
    try:
        size = file.stat().st_size
    except OSError as error:
        raise InputError(f"{key}: cannot read {describe(error)}") from None
    if not file.is_file():
        raise InputError(f"{key}: {file} is not a regular file")
    if size > MAX_FILE_BYTES:
        raise InputError(f"{key}: {file} is over the limit of {MAX_FILE_BYTES // 2**20} MiB")


def _check_sources(scenario: Scenario) -> None:
    payload = scenario.payload
    if payload is not None and not sources.makes_up_sizes(scenario):
        raise InputError("payload: this traffic brings its own packet sizes; remove the key")
    ranges = {"payload": payload}
    for flow in scenario.flows:
        model = flow.model
        if isinstance(model, Synthetic):
            ranges[f"{flow.model_key}.payload"] = model.payload
        if isinstance(model, Poisson) and model.per_second * scenario.slot_ticks > MAX_BURST * 1e6:
            limit = f"the limit of {MAX_BURST:,} packets in a slot"
            raise InputError(f"{flow.model_key}.per_second: that is over {limit}; lower slot_ms")
    for key, sizes in ranges.items():
        if isinstance(sizes, tuple) and sizes[0] > sizes[1]:
            raise InputError(f"{key}: write the range as [smallest, largest]")


def _check_live(scenario: Scenario) -> None:
    live = [flow for flow in scenario.flows if isinstance(flow.traffic, Live)]
    if not live:
        return
    traffic, key = live[-1].traffic, live[-1].key
    if len(live) > len(FLOWS):
        raise InputError(f"{key}: live traffic runs between two nodes, so give it to one [[flow]]")
    if not scenario.paced:
        raise InputError("paced: live traffic keeps to the wall clock; remove `paced = false`")
    if isinstance(traffic, Udp):
        listen = parse_endpoint(traffic.listen, f"{key}.listen")
        if listen == parse_endpoint(traffic.target, f"{key}.target"):
            raise InputError(f"{key}.target: this is the tunnel's own entrance, `listen`")
    if isinstance(traffic, Tun):
        for side, end in (("left", traffic.left), ("right", traffic.right)):
            try:
                ipaddress.ip_interface(end.address)
            except ValueError:
                raise InputError(f"{key}.{side}.address: expected one like 10.0.0.1/24") from None
