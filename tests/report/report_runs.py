"""The runs that the report's tests share."""

from relaynet import build_scenario
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.progress import Progress
from relaynet.sim.driver import run_simulation
from tests.support import bernoulli

FAULTED = {
    "slots": 200,
    "traffic": bernoulli(0.4, 0.3),
    "channel": [{"node": 2, "kind": "schedule", "off": [[20, 27]]}],
    "loss": [{"from": 1, "to": 2, "kind": "bernoulli", "rate": 0.1}],
    "outage": [{"node": 3, "off": [[130, 139]]}],
}
STUCK = {
    "slots": 60,
    "drain_limit": 10,
    "channel": [{"node": 2, "kind": "schedule", "off": [[40, 1000]]}],
}


def run_of(keys, out):
    """The run, whether or not it completes."""
    return run_simulation(build_scenario(keys), out, False, Progress())


def without_logs(run, nodes):
    """As `relaynet collect --broker` leaves a directory."""
    for node in nodes:
        RunDirectory(run.path).log(node).unlink()
    return run


def hidden_terminals(standard, **radio):
    """Two relays, busy enough for coding, collisions, modelled losses and drops."""
    is_wifi = standard == "802.11a"
    source = {"kind": "poisson", "per_second": 400 if is_wifi else 40, "payload": [0, 100]}
    if is_wifi:
        source["payload"], radio = [0, 1500], {"bit_rate": [6e6, 54e6, 18e6]} | radio
    return {
        "relays": 2,
        "seconds": 0.15 if is_wifi else 1.5,
        "buffer": 4,
        "policy": {"name": "timeout", "hold": 3},
        "radio": {"standard": standard, "sense_hops": 1} | radio,
        "traffic": {"left": source, "right": source},
        "loss": [{"from": 1, "to": 2, "kind": "bernoulli", "rate": 0.1}],
    }
