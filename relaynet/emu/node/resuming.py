"""Finds all that would make a node refuse to resume, before any node has changed a file."""

from typing import Any

from relaynet.core.radio.station import Station
from relaynet.core.slotted.relay import Relay
from relaynet.emu.node import format3
from relaynet.emu.node.checkpoints import Checkpoint, read_checkpoint
from relaynet.emu.node.live.journal import Journal
from relaynet.errors import InputError
from relaynet.policies import catalog, classes
from relaynet.rundir import policy_versions
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.recorder import Recorder
from relaynet.rundir.results import has_ended
from relaynet.scenario.nodes import AnyNode, build_node
from relaynet.scenario.schema import Scenario


def restore_node(
    directory: RunDirectory, scenario: Scenario, id: int
) -> tuple[AnyNode, Checkpoint]:
    """The node as it last saved itself, or a new one."""
    if id in scenario.relay_ids:
        policy_versions.check_loaded(directory, scenario)
    node, saved = build_node(scenario, id), read_checkpoint(directory, id)
    if saved.node is not None:
        try:
            if format3.must_start_over(scenario, saved):
                return node, _start_over(node, saved)
            node.restore(saved.node)
            _restore_policies(node, saved.policy)
        except MemoryError:
            raise
        except Exception as error:  # Unpickling a user's policy can raise anything.
            path = directory.node_file(id, "checkpoint")
            raise InputError(f"cannot resume from {path}: {error}") from error
    return node, saved


def _start_over(node: AnyNode, saved: Checkpoint) -> Checkpoint:
    for injection in format3.injections(saved):
        node.accept_injection(injection)
    return Checkpoint(node.snapshot(), stats=saved.stats, lease=saved.lease, starts_over=True)


def snapshot_policies(node: AnyNode) -> Any:
    """A station may have any number of policies. A slotted relay has one."""
    if isinstance(node, Station):
        return list(map(_snapshot, node.policies))
    return _snapshot(node.scheduler.policy) if isinstance(node, Relay) else None


def _snapshot(policy: object) -> object:
    return classes.pack_instance(policy) or catalog.snapshot(policy)


def _restore_policies(node: AnyNode, saved: Any) -> None:
    if isinstance(node, Station):
        node.policies = [catalog.restore(*pair) for pair in zip(node.policies, saved, strict=True)]
    elif isinstance(node, Relay):
        node.scheduler.policy = catalog.restore(node.scheduler.policy, saved)


def check_resumable(directory: RunDirectory, scenario: Scenario) -> None:
    """Raise if any node of a run in one directory could not resume. This changes no file."""
    if all(has_ended(directory, id) for id in scenario.node_ids):
        return
    policy_versions.check_originals(directory, scenario)
    saved, unended = {}, []
    with directory.without_nodes():
        for id in scenario.node_ids:
            _, checkpoint = restore_node(directory, scenario, id)
            Recorder(directory, scenario, id, checkpoint.file_sizes)
            Journal(directory.node_file(id, "journal"))
            saved[id] = checkpoint
            unended += [] if checkpoint.has_ended else [id]
    starts_over = any(checkpoint.starts_over for checkpoint in saved.values())
    for id in unended:
        lockstep = saved[id].lockstep
        is_lost = starts_over and saved[id].node is None and directory.log(id).exists()
        for sender in set(scenario.topology.listeners[id]) - set(lockstep.ended):
            needed = lockstep.needs.get(sender, 1) if scenario.standard else max(saved[id].slot, 1)
            if is_lost or saved[sender].lockstep.resend_buffer.oldest > needed:
                path = directory.node_file(id, "checkpoint")
                fault = "is older than the rest of the run" if path.exists() else "is missing"
                raise InputError(f"cannot resume: {path} {fault}")
