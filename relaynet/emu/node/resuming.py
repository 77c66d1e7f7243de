"""Finds all that would make a node refuse to resume, before any node has changed a file."""

from relaynet.core.line import upstream
from relaynet.emu.node.checkpoints import Checkpoint, read_checkpoint
from relaynet.emu.node.live.journal import Journal
from relaynet.errors import InputError
from relaynet.policies import catalog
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
    is_relay = id in scenario.relay_ids
    if is_relay:
        policy_versions.check_loaded(directory, scenario)
    node, saved = build_node(scenario, id), read_checkpoint(directory, id)
    if saved.node is not None:
        try:
            node.restore(saved.node)
            if is_relay:
                node.scheduler.policy = catalog.restore(node.scheduler.policy, saved.policy)
        except MemoryError:
            raise
        except Exception as error:  # Unpickling a user's policy can raise anything.
            path = directory.node_file(id, "checkpoint")
            raise InputError(f"cannot resume from {path}: {error}") from error
    return node, saved


def check_resumable(directory: RunDirectory, scenario: Scenario) -> None:
    """Raise if any node of a line in one directory could not resume. This changes no file."""
    if all(has_ended(directory, id) for id in scenario.node_ids):
        return
    policy_versions.check_originals(directory, scenario)
    saved, unended = {}, []
    with directory.without_nodes():
        for id in scenario.node_ids:
            node, checkpoint = restore_node(directory, scenario, id)
            Recorder(directory, scenario, id, checkpoint.file_sizes)
            Journal(directory.node_file(id, "journal"))
            saved[id] = checkpoint
            unended += [] if node.state.ending else [id]
    for id in unended:
        for neighbour in set(scenario.line.neighbours(id)) - set(saved[id].lockstep.ended):
            needed = saved[id].lockstep.needs(upstream(id).index(neighbour), saved[id].slot)
            if saved[neighbour].lockstep.resend_buffer.oldest > needed:
                path = directory.node_file(id, "checkpoint")
                fault = "is older than the rest of the run" if path.exists() else "is missing"
                raise InputError(f"cannot resume: {path} {fault}")
