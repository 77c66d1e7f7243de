"""Each kind of sentence, on the case that calls for it."""

import pytest

from relaynet import compare, load_scenario
from relaynet.experiments.compare.phrases import describe_saving
from relaynet.experiments.estimates import Estimate
from tests.core.lines import RADIO
from tests.support import ROOT, bernoulli, pattern, relaynet

CALL = ROOT / "deploy" / "scenarios" / "data" / "synthetic-call.pcap"
HOLD = [{"name": "timeout", "hold": 5}]
# A left packet must wait three slots for a right one.
APART = {
    "left": pattern(1, *[0] * 7, repeat=True),
    "right": pattern(0, 0, 0, 1, *[0] * 4, repeat=True),
}
LIGHT = {"kind": "poisson", "per_second": 200, "payload": 700}


def on_mesh(links, routes, policies=HOLD, **keys):
    flows = [{"route": list(route), "traffic": LIGHT} for route in routes]
    keys = {"mesh": {"links": list(map(list, links)), **keys}, "flow": flows}
    return compare(keys | {"radio": "802.11a", "seconds": 0.1}, policies, seeds=1)


def test_the_answer_comes_first_with_the_saving_and_its_price():
    keys = {"relays": 1, "slots": 40, "slot_ms": 2, "traffic": APART}
    result = compare(keys, HOLD)
    assert (result["answer"], result["recommended"]) == (
        "worth it only with waiting",
        "timeout(hold=5)",
    )
    assert result["verdict"].startswith(
        "Worth it only with waiting: timeout(hold=5), which waits up to 10 ms, saves 50% of the "
        "relays' frames, and raises the mean delay from 4 to 7 ms. "
    )


def test_waiting_is_not_called_needed_just_because_never_wait_was_not_asked_for():
    result = compare({"relays": 1, "slots": 40, "traffic": bernoulli(1, 1), "capacity": 2}, HOLD)
    assert result["answer"] == "worth it"
    assert "never-wait" not in str(result)


@pytest.mark.slow
def test_the_command_prints_the_answer_above_the_table():
    printed = relaynet("compare", "--slots", 50, "--seeds", 2, "--policies", "never-wait").stdout
    assert printed.index("orth it") < printed.index("policy")


def test_no_coding_can_be_the_cheapest_and_every_candidate_of_a_tie_is_named():
    keys = {"relays": 1, "slots": 50, "capacity": 2}
    result = compare(keys | {"coded_cost": 25}, seeds=5)
    assert result["cheapest"] == ["no-coding"]
    assert result["answer"] == "not worth it"
    assert "but at the scenario's prices no-coding costs less." in result["verdict"]
    assert (
        "never-wait, primal-dual, adaptive and forecast tie for the least cost."
        in compare(keys | {"cost": 1}, seeds=5)["verdict"]
    )


def test_an_overloaded_line_is_judged_by_its_throughput():
    keys = {"relays": 1, "slots": 300, "mac": "csma", "traffic": bernoulli(1, 1)}
    result = compare(keys, ["never-wait"], seeds=2)
    assert result["verdict"].startswith("Worth it: never-wait raises the throughput from 0.3")
    assert "overloaded under every policy: at best it carries 0.6" in result["verdict"]
    assert "mean delay" not in result["verdict"]
    assert result["cheapest"] == []


def test_a_radio_is_judged_by_airtime_and_not_by_frames(tmp_path):
    table = tmp_path / "acks.csv"
    table.write_text("time,flow,size\n0.001,left,1500\n0.002,right,40\n")
    keys = {"relays": 1, "radio": RADIO, "traffic": {"kind": "csv", "file": table}}
    result = compare(keys, ["never-wait"])
    assert result["policies"][0]["saving"] == 0.5
    assert 0 < result["policies"][0]["airtime_saving"] < 0.1
    assert "of the airtime" in result["verdict"]
    assert "50%" not in result["verdict"]


@pytest.mark.parametrize(
    ("saved", "text"),
    [
        ((0.042,), "saves 4.2% of the airtime"),
        ((-0.3,), "uses 30% more airtime"),
        ((0, 0, 0), "saves no airtime"),
        ((0.0074, -0.26, 0.28), "saves no airtime beyond the noise"),
    ],
)
def test_a_loss_is_said_as_one_and_noise_is_given_no_figure(saved, text):
    assert describe_saving(Estimate(*saved), "the airtime", "airtime") == text


def test_one_way_traffic_cannot_be_coded():
    verdict = compare({"slots": 40, "traffic": bernoulli(0.2, 0)}, HOLD, seeds=2)["verdict"]
    assert verdict.startswith("Not worth it: nothing can be coded, since the traffic goes only one")


@pytest.mark.parametrize(
    ("links", "routes", "keys", "reason"),
    [
        (["ab"], ["ab", "ba"], {}, "every flow takes a single hop"),
        (["ar", "rb"], ["arb"], {}, "no relay carries more than one flow"),
        (["ar", "br", "rs"], ["ars", "brs"], {"overhear": True}, "for the same neighbour"),
        (["ar", "br", "rc", "rd", "ad", "bc"], ["arc", "brd"], {}, "--overhear, some flows could"),
    ],
)
def test_a_mesh_that_cannot_code_is_told_why(links, routes, keys, reason):
    result = on_mesh(links, routes, policies=None, **keys)
    assert [row["policy"] for row in result["policies"]] == ["no-coding", "never-wait"]
    assert result["verdict"].startswith("Not worth it: nothing can be coded, since ")
    assert reason in result["verdict"]


def test_a_mesh_is_told_where_coding_pays():
    result = on_mesh(["ar", "rb", "bs", "sc"], ["arb", "bra", "bsc"])
    saved = result["policies"][0]["saved_by_relay"]
    assert saved["r"] > 0 == saved["s"]
    assert "All of the coding is at relay r." in result["verdict"]
    both = on_mesh(["ar", "rb", "bs", "sc"], ["arb", "bra", "bsc", "csb"])
    saved = both["policies"][0]["saved_by_relay"]
    assert "It codes at 2 of the 2 relays; the frames saved are " in both["verdict"]
    assert f"{saved['s'] / (saved['r'] + saved['s']):.0%} at s" in both["verdict"]


@pytest.mark.parametrize("overhear", [False, True])
def test_a_mesh_is_told_if_overhearing_would_code_more(overhear):
    keys = {"mesh": {"shape": "cross", "overhear": overhear}, "radio": "802.11a", "seconds": 0.2}
    verdict = compare(keys, HOLD, seeds=1)["verdict"]
    assert ("With --overhear, more flows could be coded." in verdict) != overhear


@pytest.mark.slow
def test_a_verdict_for_coding_says_what_a_relay_that_repairs_nothing_would_lose():
    keys = {"radio": "802.11a", "relays": 1, "seconds": 0.5, "loss": 0.1}
    keys["traffic"] = {"left": LIGHT, "right": LIGHT}
    result = compare(keys, HOLD, seeds=3)
    keys["radio"] = {"standard": "802.11a", "feedback": "none"}
    unrepaired = compare(keys, HOLD, seeds=3)
    (row,) = unrepaired["policies"]
    lost = row["unrepaired"] / row["injected"]
    assert result["lost_without_repair"] == pytest.approx({"timeout(hold=5)": lost, "no-coding": 0})
    assert f"repairs nothing, as in batman-adv, would lose {lost:.1%} of" in result["verdict"]
    assert (unrepaired["answer"], unrepaired["lost_without_repair"]) == ("not worth it", None)
    assert "of the packets, against none without coding" in unrepaired["verdict"]


@pytest.mark.slow
@pytest.mark.parametrize("budget", [None, 8])
def test_gathering_is_named_where_it_beats_coding(budget):
    small = {"kind": "poisson", "per_second": 500, "payload": 100}
    keys = {"radio": "802.11n", "relays": 1, "seconds": 0.1}
    keys["traffic"] = {"left": small, "right": small | {"per_second": 30}}
    result = compare(keys, HOLD, seeds=3, budget_ms=budget)
    assert result["answer"] == "not worth it"
    assert result["recommended"].startswith("no-coding + gather(")
    assert "gathering packets into batches beats coding" in result["verdict"]


def test_savings_are_against_no_gathering_even_if_the_scenario_gathers():
    keys = {"relays": 1, "radio": "802.11n", "seconds": 0.2}
    plain = compare(load_scenario(CALL, keys), ["no-coding"], seeds=1)["policies"][0]
    gathering = load_scenario(CALL, keys | {"radio.gather_sources_ms": 50})
    row = compare(gathering, ["no-coding"], seeds=1)["policies"][0]
    assert row["policy"] == "no-coding + gather(50 ms)"
    assert 0.2 < row["airtime_saving"] == pytest.approx(1 - row["airtime_ms"] / plain["airtime_ms"])


def test_a_capture_with_no_radio_is_told_what_was_assumed():
    assert compare(CALL, ["never-wait"])["verdict"].endswith(
        "This assumes the ideal medium, slots of 10 ms, and links of up to 100 frames a second. "
        "That is the paper's model; for a real radio, add --radio 802.11n or 802.15.4."
    )


def test_a_seed_with_no_packets_is_left_out_and_named():
    keys = {"relays": 1, "slots": 4, "traffic": bernoulli(0.2, 0.2)}
    result = compare(keys, ["never-wait"], seeds=20)
    assert result["policies"][0]["saving"] > 0
    assert result["policies"][0]["mean_delay"] == 2
    assert "leave out 1 seed with no packets" in result["verdict"]


def test_equal_samples_of_a_policy_that_draws_are_not_shown_as_exact():
    keys = {"relays": 1, "seed": 11, "traffic": {"kind": "pcap", "file": CALL}}
    result = compare(keys, ["adaptive", "forecast"], seeds=5)
    adaptive, forecast = (row["intervals"]["total_cost"] for row in result["policies"])
    assert adaptive[0] < forecast[0] == forecast[1] < adaptive[1]
    assert result["cheapest"] == ["adaptive", "forecast"]
    assert "5 seeds are too few to trust the intervals of adaptive;" in result["verdict"]


def test_a_users_policy_that_takes_no_rng_is_exact():
    class Eager:
        def decide(self, q1, q2, a1, a2, room):
            return min(room, max(q1, q2))

    keys = {"relays": 1, "slots": 9, "traffic": {"left": pattern(1, 1), "right": pattern(1)}}
    result = compare(keys, [Eager], seeds=3)
    assert result["policies"][0]["intervals"]["total_cost"] == [20, 20]
    assert "too few" not in result["verdict"]


@pytest.mark.slow
def test_by_default_seeds_are_taken_until_a_rare_draw_shows():
    result = compare({"relays": 1, "seed": 11, "traffic": {"kind": "pcap", "file": CALL}})
    assert result["cheapest"] == ["forecast"]
    assert result["seeds"] > 20
    assert "too few" not in result["verdict"]
