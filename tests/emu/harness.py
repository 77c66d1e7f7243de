"""Starting lines, and checking what they leave."""

import signal
import zlib
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import msgpack
import psutil

from relaynet import read_run, simulate
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.results import read_result
from tools import lab

OUT = Path("out")
LOSSY = [
    {"from": 1, "to": 2, "kind": "bernoulli", "rate": 0.2},
    {"from": 1, "to": 0, "kind": "bernoulli", "rate": 0.1, "effect": "corrupt"},
]


def slow(seconds, **keys):
    """A line that keeps to the clock, so that a fault can land in the middle on any machine."""
    return {"relays": 1, "paced": True, "slot_ms": 5, "slots": int(200 * seconds)} | keys


def start(keys, *arguments, **options):
    scenario = lab.write_scenario(Path("line.toml"), keys)
    return lab.Launch("run", scenario, "--out", OUT, *arguments, **options)


def start_node(node, url, *arguments, out=OUT, scenario="line.toml"):
    options = ["--id", node, "--broker", url, "--run-id", "test", "--out", out]
    return lab.Launch("node", scenario, *options, *arguments)


@contextmanager
def nodes_by_hand(keys, url, ids, *arguments):
    lab.write_scenario(Path("line.toml"), keys)
    with ExitStack() as stack:
        yield {k: stack.enter_context(start_node(k, url, *arguments)) for k in ids}


def wait_for_slot(slot, *launches, node=1):
    def has_come():
        assert all(launch.is_running() for launch in launches), [x.output() for x in launches]
        return lab.logged_slot(OUT, node) >= slot

    lab.wait_for(has_come)


def saved_slot(node):
    result = read_result(RunDirectory(OUT), node)
    return result.totals.slot if result else 0


def wait_until_running(launch):
    """For a live line, whose logs stay empty until it has traffic."""
    lab.wait_for(lambda: saved_slot(0) > 100 or not launch.is_running())
    assert launch.is_running(), launch.output()


def drain(launch):
    launch.process.send_signal(signal.SIGINT)
    return finish(launch)


def finish(launch, status=0):
    assert launch.finish() == status, launch.output()
    assert "Traceback" not in launch.output(), launch.output()
    return launch.output()


def resealed(fields):
    """A message with a true checksum, so that the checks behind it are reached."""
    data = msgpack.packb({k: v for k, v in fields.items() if k != "crc"} | {"crc": bytes(4)})[:-4]
    return data + zlib.crc32(data).to_bytes(4)


def assert_as_simulated(out=OUT):
    """The ledgers, and every line of every log. Return the run."""
    run = read_run(out)
    assert run.status == "complete"
    simulated = simulate(run.scenario, f"{out}-simulated", force=True)
    assert (run.relays, run.flows) == (simulated.relays, simulated.flows)
    assert run.summary.get("nodes") == simulated.summary.get("nodes")
    for node in run.scenario.node_ids:
        assert list(run.log(node)) == list(simulated.log(node))
    return run


def wait_until_gone(processes):
    def is_gone(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() == psutil.STATUS_ZOMBIE
        return True

    lab.wait_for(lambda: all(map(is_gone, processes)), seconds=30)
