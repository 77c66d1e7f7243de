"""Which answer is chosen, on figures that are made up."""

import pytest
from msgspec.structs import replace

from relaynet import build_scenario
from relaynet.experiments.compare.candidates import baseline, with_gathering, with_policy
from relaynet.experiments.compare.decision import Ground, decide
from relaynet.experiments.compare.ranking import cheapest
from relaynet.experiments.compare.results import Results
from relaynet.experiments.compare.runs import FlowRun, Run
from relaynet.experiments.compare.savings import Usage
from relaynet.rundir.summary import LineFigures

WIFI, SLOTS = build_scenario({"radio": "802.11n"}), build_scenario({})


def runs(*used, lost=0, carried=1.0, delay=1.0, overloaded=False, costs=None):
    """For each seed, the airtime and frames used for each of 1,000 packets that is delivered."""
    delivered, found = 1000 - lost, []
    for each, cost in zip(used, costs or used, strict=True):
        figures = LineFigures(status="complete", total_cost=cost, injected=1000)
        figures = replace(figures, delivered=delivered, throughput=carried, mean_whole_delay=delay)
        derived = {"share_lost": lost / 1000, "flow_p99_whole_delay": delay}
        usage = Usage(delivered, each * delivered, each * delivered, 0, 0, 0)
        flows = [FlowRun(500, 500, lost / 2, delay)] * 2
        found.append(Run(figures, derived, usage, flows, overloaded, {}, {}, []))
    return found


def results(scenario=WIFI, plain=None, **by_kind):
    candidates = {
        "no-coding": baseline(scenario),
        "eager": with_policy(scenario, "never-wait"),
        "waiter": with_policy(scenario, "c-threshold"),
        "gatherer": with_gathering(baseline(scenario), 5),
        "both": with_gathering(with_policy(scenario, "never-wait"), 5),
    }
    by_name = {"no-coding": plain or runs(100, 100, 100)} | by_kind
    return Results({name: candidates[name] for name in by_name}, by_name)


def steady(used, **keys):
    return runs(used, used, used, **keys)


BEHIND = steady(100, carried=0.6, delay=90, overloaded=True)


@pytest.mark.parametrize(
    ("by_kind", "answer", "recommended"),
    [
        ({"eager": steady(94), "waiter": steady(93.5)}, "worth it", "eager"),
        ({"eager": steady(90), "waiter": steady(80)}, "worth it", "waiter"),
        ({"eager": steady(96), "waiter": steady(80)}, "worth it only with waiting", "waiter"),
        # Waiting pays, but it has not been shown to be needed.
        ({"eager": runs(99, 90, 80), "waiter": steady(70)}, "worth it", "waiter"),
        ({"eager": steady(99), "waiter": steady(96)}, "not worth it", "no-coding"),
        ({"eager": runs(101, 100, 99)}, "not worth it", "no-coding"),
        ({"eager": runs(110, 90, 70)}, "cannot tell", None),
        ({"eager": runs(110, 100, 90)}, "cannot tell", None),
        # A saving that is bought with loss or overload
        ({"eager": steady(70, lost=5)}, "worth it", "eager"),
        ({"eager": steady(70, lost=20)}, "not worth it", "no-coding"),
        ({"eager": steady(70, overloaded=True)}, "not worth it", "no-coding"),
        # Where no-coding does not keep up
        ({"plain": BEHIND, "eager": steady(100, carried=0.62)}, "worth it", "eager"),
        ({"plain": BEHIND, "eager": BEHIND}, "not worth it", "no-coding"),
        ({"plain": BEHIND, "eager": steady(99, carried=0.7, overloaded=True)}, "worth it", "eager"),
        (
            {"plain": BEHIND, "eager": steady(80, carried=0.5, overloaded=True)},
            "not worth it",
            "no-coding",
        ),
        # Gathering is what coding has to beat.
        ({"eager": steady(70), "gatherer": steady(50)}, "not worth it", "gatherer"),
        ({"both": steady(49), "gatherer": steady(50)}, "not worth it", "gatherer"),
        ({"both": steady(94), "gatherer": steady(96)}, "not worth it", "no-coding"),
        ({"both": steady(40), "gatherer": steady(50)}, "worth it only with waiting", "both"),
    ],
)
def test_the_answer(by_kind, answer, recommended):
    decision = decide(results(**by_kind))
    assert (decision.answer, decision.recommended) == (answer, recommended)


def test_of_two_that_save_alike_the_quicker_is_chosen():
    found = results(waiter=steady(80, delay=9), both=steady(80.5, delay=2), eager=steady(100))
    assert decide(found).subject == "both"


def test_only_what_is_within_the_budget_counts():
    found = results(eager=steady(99, delay=0.5), waiter=steady(60))
    assert decide(found, ["no-coding", "eager"]).ground is Ground.GAINS_LITTLE
    assert decide(found, ["no-coding"]).ground is Ground.MISSES_BUDGET
    assert decide(found, ["eager"]).recommended == "eager"
    assert decide(found, []).ground is Ground.NOTHING_FITS


def test_no_coding_is_never_recommended_where_it_misses_the_budget():
    assert decide(results(eager=steady(100)), ["eager"]).recommended is None
    found = results(eager=steady(100), gatherer=steady(99))
    assert decide(found, ["eager", "gatherer"]).recommended == "gatherer"


def test_one_policy_can_be_judged_by_itself():
    found = results(eager=steady(80), waiter=steady(99))
    assert decide(found, only=["waiter"]).answer == "not worth it"


def test_without_a_radio_a_saving_must_be_worth_its_delay():
    found = results(SLOTS, eager=steady(99), waiter=steady(60, costs=[120] * 3))
    assert decide(found).ground is Ground.PRICES
    found = results(SLOTS, eager=steady(90), waiter=steady(60, costs=[95] * 3))
    assert decide(found).recommended == "eager"


def test_a_lead_that_would_do_for_one_rival_does_not_for_the_best_of_several():
    mine = steady(77, costs=[78.8, 79, 79.2])  # t = 8.7; 95% needs 4.3
    assert cheapest(results(SLOTS, eager=steady(80), waiter=mine))[:2] == ["waiter", "eager"]


def test_a_candidate_is_never_called_cheaper_because_it_dropped_more():
    assert cheapest(results(SLOTS, eager=steady(80), waiter=steady(40, lost=400))) == ["eager"]
