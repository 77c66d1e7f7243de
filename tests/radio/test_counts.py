"""Frames, holding, delay, airtime and energy."""

import pytest

from relaynet import build_scenario, simulate
from relaynet.sim.memory import run_in_memory
from tests.radio.bench import END, RELAY, WIFI, Bench, timed_table

POWERS = {"power_mw": 1000, "receive_mw": 100, "idle_mw": 10}


def one_packet(radio=None, **keys):
    """100 bytes cross one relay: DATA at 34 to 102, ACK at 118 to 146, DATA at 180 to 248, ACK."""
    radio = {"standard": WIFI} | POWERS | (radio or {})
    return {"relays": 1, "policy": "never-wait", "traffic": timed_table([0]), "radio": radio} | keys


def test_the_ledger_charges_for_every_try_and_for_no_other_frame():
    policy = {"name": "timeout", "hold": 2}
    bench = Bench(RELAY, policy=policy, cost=10, coded_cost=12, unheard={0}, not_overheard={1})
    bench.data(1, end=500)
    bench.data(3, end=1000)
    totals = bench.run().station.totals()
    assert bench.noted("sent") == [(0, 0), (0, 0), (0, None)]
    assert (totals.ledger.coded, totals.ledger.uncoded, totals.repeats) == (2, 1, 3)
    let_go = bench.frames("data")[1].end + 16 + 28
    holding = (1000 - 500 + 2500 - let_go) / 1000
    assert totals.ledger.holding == pytest.approx(holding)
    (*_, last) = (step.record for step in bench.steps if step.record.sent)
    assert last.total_cost == pytest.approx(2 * 12 + 10 + holding)


def test_holding_is_each_packets_time_in_a_queue_and_not_in_the_mac():
    bench = Bench(RELAY, slot_ms=0.5)
    bench.two_hops_away(3, 0, 5000)
    for sender, end, seq in ((1, 200, 0), (1, 400, 1), (3, 600, 0)):
        bench.data(sender, end, seq)
    let_go = 5000 + 34 + 68 + 16 + 28
    assert bench.run().station.totals().ledger.holding == (let_go - 400 + let_go - 600) / 500


def test_a_radio_receives_only_while_it_follows_a_frame():
    bench = Bench(RELAY, policy={"name": "timeout", "hold": 500})
    bench.other_frame(1, 100, 200)
    bench.other_frame(3, 150, 300)  # It never starts to receive this one.
    bench.data(1, end=500)
    bench.other_frame(3, 505, 700)  # The ACK ends this one at 516.
    bench.two_hops_away(1, 800, 900)
    airtime = bench.run().station.totals().airtime
    assert (airtime.sending, airtime.receiving) == (28, 100 + 68 + 11)


def test_a_record_says_how_long_each_try_contended():
    bench = Bench(END, arrivals=[1000], unheard={0})
    bench.other_frame(1, 900, 1200)
    assert [s.record.contended for s in bench.run().steps if s.record.sent] == [234, 34]


def test_the_summary_of_one_packet():
    run = simulate(one_packet(), "run")
    wanted = {"frames": 1, "holding": 0, "total_cost": 10, "mean_delay": 0.248, "max_delay": 0.248}
    # Three radios are on for a slot. Each end hears both of the relay's frames.
    sending, receiving = 2 * (68 + 28), 3 * (68 + 28)
    parts = {
        "transmit_mj": sending * 1000 / 1e6,
        "receive_mj": receiving * 100 / 1e6,
        "idle_mj": (3 * 1000 - sending - receiving) * 10 / 1e6,
    }
    wanted |= parts | {"airtime_ms": sending / 1000, "energy_mj": sum(parts.values())}
    assert {key: run.summary[key] for key in wanted} == pytest.approx(wanted)
    assert run.relays[0]["airtime_ms"] == 0.096
    assert run.relays[0]["idle_mj"] == pytest.approx((1000 - 2 * 96) * 10 / 1e6)
    assert run.flows["left"]["mean_delay_ms"] == 0.248


def test_airtime_includes_rts_and_cts_and_frames_does_not():
    figures = run_in_memory(build_scenario(one_packet({"rts": True})))
    assert (figures.frames, figures.airtime_ms) == (1, 2 * (52 + 44 + 68 + 28) / 1000)


def test_every_radio_listens_until_the_lines_last_frame_is_over():
    summary = simulate(one_packet(slot_ms=0.1), "run").summary
    # The left end does not hear that frame, which is the right end's ACK.
    assert summary["ends"][0]["idle_mj"] == pytest.approx((292 - 68 - 96) * 10 / 1e6)
    assert summary["idle_mj"] == pytest.approx((3 * 292 - 5 * 96) * 10 / 1e6)
    assert (summary["mean_delay"], summary["throughput"]) == (2.48, 0)


def test_the_longest_delay_need_not_be_the_last():
    keys = one_packet(policy={"name": "timeout", "hold": 9}, traffic=timed_table([0, 20_000]))
    assert run_in_memory(build_scenario(keys)).max_delay == 9.204  # The second meets the drain.


def test_a_long_delay_is_exact_in_the_mean_and_the_maximum():
    keys = one_packet(slots=200, policy={"name": "timeout", "hold": 123})
    figures = run_in_memory(build_scenario(keys))
    assert figures.mean_delay == figures.p99_delay == figures.max_delay == 123.204
    assert figures.holding == 123


def test_the_histogram_rounds_delays_up_to_four_digits():
    bench = Bench(END)
    for seq, end in enumerate((9999, 12_341, 54_321)):
        bench.data(1, end, seq)
    assert bench.run().station.totals().deliveries[0].delays == {9999: 1, 12_350: 1, 54_330: 1}
