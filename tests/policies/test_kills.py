from relaynet import build_scenario
from relaynet.scenario.policies import build_policy
from tests.emu.harness import assert_as_simulated, finish, slow, start, wait_for_slot
from tests.support import bernoulli


def test_forecast_random_timeout_and_balanced_go_through_a_kill_as_they_are_simulated():
    keys = slow(4, relays=3, seed=2, policy="forecast", traffic=bernoulli(0.4, 0.3))
    keys["relay"] = {
        "2": {"policy": "random-timeout"},
        "3": {"policy": {"name": "balanced", "u": 1}},
    }
    assert build_policy(build_scenario(keys), 2).hold > 1  # so that it has something to forget
    with start(keys) as launch:
        wait_for_slot(400, launch)
        for relay in (1, 2, 3):
            launch.children()[relay].kill()
        output = finish(launch)
    assert all(f"node {relay} was killed" in output for relay in (1, 2, 3))
    assert all(relay["holding"] for relay in assert_as_simulated().relays)
