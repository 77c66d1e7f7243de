import pytest
from click.testing import CliRunner
from msgspec.structs import replace

from relaynet import build_scenario, load_scenario, simulate
from relaynet.audit.relays import audit
from relaynet.audit.worst_case import find_worst_case
from relaynet.cli import audit as audit_cli
from relaynet.cli import worst_case as worst_case_cli
from relaynet.sim.memory import run_in_memory
from tests.support import pattern

ONE_RELAY = {"relays": 1, "capacity": "unlimited", "policy": "balanced"}
COVERED = ONE_RELAY | {"slots": 30, "traffic": {"left": pattern(2), "right": pattern(0, 0, 0, 1)}}


def printed(cli, *arguments):
    return CliRunner().invoke(cli.command, arguments, catch_exceptions=False).stdout


def audited(scenario):
    return audit(simulate(scenario, "run"), alternatives=())["relays"]


def mean_over_draws(scenario):
    pinned = (replace(scenario, policy={"name": "balanced", "u": u}) for u in range(29))
    return sum(run_in_memory(drawn).total_cost for drawn in pinned) / 29


def test_an_audit_shows_the_theorem_in_total_cost():
    scenario = build_scenario(COVERED)
    (relay,) = audited(scenario)
    figures = relay["theorem"]
    assert (figures["cost"], figures["optimum"]) == (relay["total_cost"], 23)
    assert figures["expected_cost"] == pytest.approx(mean_over_draws(scenario)) == figures["bound"]
    assert figures["factor"] == 38 / 29
    assert "The theorem of balanced for each relay" in printed(audit_cli, "run")


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"capacity": 5}, "capacity"),
        ({"coded_cost": 9}, "costs less"),
        ({"cost": 1}, "at most 1"),
        ({"slots": 9}, "drain"),
        ({"relays": 2}, "depend on the draw"),
    ],
)
def test_the_theorem_is_not_claimed_where_a_condition_fails(keys, reason):
    for relay in audited(build_scenario(COVERED | keys)):
        assert relay["theorem"] is None
        assert reason in " ".join(relay["unmet"])
    assert "The theorem of balanced does not cover relay" in printed(audit_cli, "run")


@pytest.mark.parametrize(("cost", "bound"), [(2, 6 / 5), (10, 38 / 29), (2.5, 8.1 / 6.5)])
def test_the_search_reaches_the_bound_and_does_not_pass_it(cost, bound):
    found = find_worst_case(build_scenario(ONE_RELAY | {"cost": cost}), rounds=3, tries=40)
    assert found.ratio == pytest.approx(bound) == found.factor
    assert audited(found.scenario)[0]["theorem"]["ratio"] == pytest.approx(bound)


def test_at_capacity_1_the_search_gives_the_mean_over_every_draw():
    found = find_worst_case(build_scenario(ONE_RELAY | {"capacity": 1}), rounds=3, tries=10)
    optimum = audited(found.scenario)[0]["optimum"]
    assert found.factor is None
    assert found.ratio == pytest.approx(mean_over_draws(found.scenario) / optimum)


def test_a_pinned_draw_is_searched_by_itself_and_has_no_theorem():
    text = printed(
        worst_case_cli, "--policy=balanced", "--set=policy.u=0", "--rounds=3", "--tries=20"
    )
    ratio = audited(load_scenario("worst-case.toml"))[0]["ratio"]
    assert f"ratio {ratio:.3f} to the offline optimum\n" in text
    assert ratio > 38 / 29
    assert "theorem" not in text
