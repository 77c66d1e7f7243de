import json
import multiprocessing
import time

import numpy as np
import pytest
from click.testing import CliRunner

from relaynet import InputError, RunError, build_scenario, simulate
from relaynet.audit.line.costs import Costs
from relaynet.audit.line.runs import audit_line
from relaynet.audit.line.solver import solver_process
from relaynet.audit.line.traffic import Traffic
from relaynet.audit.relays import audit
from relaynet.cli.audit import command
from relaynet.core.ledger import Prices
from tests.support import bernoulli, pattern, relaynet

NEAR_MISS = {"relays": 3, "slots": 5, "cost": 3, "policy": "never-wait"}
NEAR_MISS["traffic"] = {"left": pattern(1), "right": pattern(0, 1)}
OFF = [{"node": k, "kind": "bernoulli", "rate": 0.3} for k in (0, 1)]


def run(keys):
    return simulate(build_scenario(keys), "run")


def printed(*flags):
    return CliRunner().invoke(command, ["run", *flags], catch_exceptions=False).stdout


@pytest.mark.slow
def test_the_json_gains_line_and_equal_bounds_are_called_the_optimum():
    run(NEAR_MISS)
    result = json.loads(relaynet("audit", "run", "--line", "--time-limit=200", "--json").stdout)
    assert result.pop("line") == {"total_cost": 18, "lower": 16, "upper": 16}
    assert result == json.loads(printed("--json"))
    assert "paid 18: 1.125 times its optimum, which is 16." in printed("--line", "--time-limit=200")


def test_with_no_time_for_the_solver_true_bounds_are_still_printed():
    run(NEAR_MISS)
    text = printed("--line", "--time-limit=1e-9")
    assert "between 1.000 and 1.637 times its optimum" in text
    assert "No schedule costs less than 11, and one costs 18." in text


def test_a_line_that_does_not_code_is_not_told_that_nothing_costs_less():
    both = {"left": pattern(1), "right": pattern(1)}
    keys = {"relays": 1, "capacity": 2, "coded_cost": 35, "traffic": both}
    run(NEAR_MISS | keys | {"policy": "no-coding", "cost": 10})
    assert "times the optimum of a line that codes" in printed("--line", "--time-limit=1e-9")


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [{"channel": OFF}, {"capacity": 2, "cost": 4.3, "coded_cost": 5}, {"cost": 2, "coded_cost": 7}],
    ids=str,
)
def test_on_one_relay_it_is_the_audits_optimum(keys):
    done, shares = run({"relays": 1, "slots": 150, "traffic": bernoulli(0.3, 0.2)} | keys), []
    (relay,), line = audit(done, alternatives=())["relays"], audit_line(done, 200, shares.append)
    assert list(line.values()) == [relay["total_cost"], relay["optimum"], relay["optimum"]]
    assert 0 < sum(shares) < 1


def test_the_run_itself_counts_as_a_schedule():
    keys = {"relays": 2, "slots": 200, "policy": "forecast", "traffic": bernoulli(0.3, 0.3)}
    line = audit_line(run(keys), 1e-9)
    assert line["lower"] < line["upper"] == line["total_cost"]


@pytest.mark.slow
def test_a_solver_that_overruns_the_deadline_is_not_waited_for():
    arrivals = (np.random.default_rng(1).random((3000, 2)) < 0.25).astype(np.int64)
    piece, costs = Traffic(arrivals, np.ones((3000, 8), np.int64)), Costs([Prices(10, 10)] * 8)
    with solver_process(time.monotonic() + 1, lambda: None) as solve:
        assert solve(piece, costs, True, 10_000) is None


@pytest.mark.slow
def test_if_the_solver_dies_it_says_so_and_gives_the_bounds_so_far():
    def kill_the_solver(share):
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()

    done, others = run(NEAR_MISS), set(multiprocessing.active_children())
    with pytest.warns(UserWarning, match="solver's process died"):
        line = audit_line(done, 200, kill_the_solver)
    assert line == {"total_cost": 18, "lower": 11, "upper": 18}


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"loss": [{"from": 1, "to": 2, "kind": "bernoulli", "rate": 0.1}]}, "by loss$"),
        ({"outage": [{"node": 1, "off": [[2, 3]]}]}, "by loss in an outage$"),
        ({"relay": {"2": {"buffer": 5}}}, "by buffers$"),
        ({"mac": "tdma", "buffer": 5}, "by a shared medium and buffers$"),
        ({"mac": "tdma", "buffer": 5, "loss": 0.1}, "by a shared medium, buffers and loss$"),
    ],
)
def test_it_says_what_rules_it_out(keys, reason):
    run(NEAR_MISS | keys)
    with pytest.raises(InputError, match=reason):
        printed("--line")


def test_it_needs_a_complete_run():
    forever = [{"node": 1, "kind": "schedule", "off": [[1, 10**8]]}]
    with pytest.raises(RunError):
        run(NEAR_MISS | {"drain_limit": 10, "channel": forever})
    with pytest.raises(InputError, match="status, which is stuck"):
        printed("--line")


@pytest.mark.parametrize("flags", ["", "--line --time-limit=0", "--line --time-limit=nan"])
def test_a_time_limit_that_cannot_apply_is_refused(flags):
    with pytest.raises(InputError, match="--time-limit"):
        printed("--time-limit=5", *flags.split())


@pytest.mark.parametrize("flags", [[], ["--line"]], ids=str)
@pytest.mark.parametrize("standard", ["802.11a", "802.15.4"])
def test_on_a_real_radio_the_optimum_is_not_defined(standard, flags):
    run(NEAR_MISS | {"radio": {"standard": standard}})
    with pytest.raises(InputError, match=f"not defined on a real radio .{standard}"):
        printed(*flags)


@pytest.mark.parametrize("flags", [[], ["--line"]], ids=str)
def test_on_a_mesh_the_optimum_is_not_defined(flags):
    run({"mesh": {"shape": "x"}, "radio": "802.11a", "slots": 20})
    with pytest.raises(InputError, match="not defined on a mesh"):
        printed(*flags)
