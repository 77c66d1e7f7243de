"""What a station does without free words, and how a sink knows that it has the source's bytes."""

import pytest

from relaynet import RunError, build_scenario
from relaynet.core.line import LEFT, RIGHT
from relaynet.core.radio.copies import MOST_COPIES, Copies
from relaynet.rundir.results import Result
from relaynet.rundir.summarise import flow_figures, summarise
from tests.core.lines import play
from tests.radio.bench import ALL, END, WIFI, WPAN, Bench, packet, subframe, timed_table

NONE = {"feedback": "none"}


def totals_of(**keys):
    scenario = build_scenario(keys)
    return scenario, [station.totals() for station in play(scenario)[0]]


@pytest.mark.parametrize(("standard", "tries"), [(WIFI, 7), (WPAN, 4)])
def test_without_feedback_to_let_go_of_a_packet_is_to_forget_it(standard, tries):
    bench = Bench(END, standard, arrivals=[1000] * 2, unheard=ALL, radio=NONE).run(10**6)
    assert bench.noted("sent") == [(0, None)] * tries + [(1, None)] * tries


def test_a_node_that_lacks_a_copy_decodes_nothing_says_nothing_and_still_answers():
    bench = Bench(END, radio=NONE)
    bench.frame(1, "data", 400, 500, data=subframe(packet(LEFT, 0, b"?"), packet(RIGHT, 0, b"new")))
    assert bench.run().noted("lost") == [("right", 0, "no copy")]
    assert (bench.words(), bench.starts("ack")) == ([], [516])


def test_the_cap_on_copies_frees_the_lowest():
    copies = Copies(LEFT, is_capped=True)
    for seq in [5, *range(6, 5 + MOST_COPIES), 2, 9999]:
        copies.store(seq, b"")
    assert (min(copies.payloads), len(copies.payloads)) == (6, MOST_COPIES)


@pytest.mark.parametrize("policy", ["no-coding", {"name": "timeout", "hold": 20}])
@pytest.mark.parametrize("feedback", ["free", "none"])
def test_moderate_loss_costs_packets_only_where_coding_goes_unrepaired(feedback, policy):
    traffic = timed_table(range(0, 200_000, 2000), range(1000, 200_000, 2000))
    radio = {"standard": WIFI, "feedback": feedback}
    keys = {"relays": 1, "radio": radio, "loss": 0.2, "policy": policy, "traffic": traffic}
    lost = sum(flow.unrepaired for flow in flow_figures(*totals_of(**keys)).values())
    # The hop that is not the addressee has 1.25 tries on average: it loses 1 in 6 of 100 packets.
    assert 8 <= lost <= 28 if feedback == "none" and policy != "no-coding" else lost == 0


@pytest.mark.parametrize("damage", ["bytes", "copy"])
def test_a_frame_that_no_modelled_fault_has_spoilt_must_decode(damage):
    bench, (header, _) = Bench(END), packet(RIGHT, 0, b"new")
    parts = [(header, b"nEw")] if damage == "bytes" else [packet(LEFT, 0, b""), (header, b"new")]
    bench.frame(1, "data", 400, 500, data=subframe(*parts))
    with pytest.raises(RunError, match="node 1 sent a frame that is damaged"):
        bench.run()


def test_a_run_fails_if_a_sinks_digest_is_not_the_sources_less_the_drops():
    scenario, nodes = totals_of(radio=WIFI, buffer=2, traffic=timed_table([0] * 5))
    results = [Result(node) for node in nodes]
    assert (summarise(scenario, results).status, nodes[0].flow(LEFT).dropped) == ("complete", 3)
    nodes[0].flow(LEFT).dropped_digest = b""
    assert "the left flow arrived changed" in summarise(scenario, results).error


def test_a_split_packet_is_whole_only_with_its_last_piece():
    traffic = timed_table([0, 500_000], size=3 * 112)
    scenario = build_scenario({"radio": WPAN, "relays": 1, "traffic": traffic})
    stations, history = play(scenario)
    delays = [step.record.delay / 1000 for step in history[-1] if step.record.delay]
    left = flow_figures(scenario, [station.totals() for station in stations])["left"]
    assert (left.delivered, left.whole_delivered) == (6, 2)
    assert left.mean_delay == pytest.approx(sum(delays) / 6, abs=1e-4)
    assert left.mean_whole_delay == pytest.approx((delays[2] + delays[5]) / 2, abs=1e-4)
    assert left.p99_whole_delay == max(delays)
