"""Loss, OFF channels, outages and the drain. Slot 2 is ticks 1000 to 1999."""

import pytest

from relaynet import RunError, read_run, simulate
from relaynet.core.messages import Injection
from tests.radio.bench import ALL, END, LAST, RELAY, WIFI, WPAN, Bench, timed_table

DIFS = 34
on_both = pytest.mark.parametrize("standard", [WIFI, WPAN])


def lossy(sender, receiver, **keys):
    return [{"from": sender, "to": receiver, "kind": "schedule", "off": [[2, 2]], **keys}]


def silenced(how, node, first=2, last=2):
    return {
        "channel": {"channel": [{"node": node, "kind": "schedule", "off": [[first, last]]}]},
        "outage": {"outage": [{"node": node, "off": [[first, last]]}]},
        "injected": {"injected": [{"kind": "off", "node": node, "first": first, "last": last}]},
    }[how]


in_each_way = pytest.mark.parametrize("how", ["channel", "outage", "injected"])


@on_both
@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"loss": lossy(1, 2)}, "loss"),
        ({"loss": lossy(1, 2, effect="corrupt")}, "corruption"),
        (silenced("outage", 2), "outage"),
    ],
)
def test_a_fault_spoils_data_by_the_slot_in_which_it_begins(standard, keys, cause):
    spared, struck = Bench(RELAY, standard, **keys), Bench(RELAY, standard, **keys)
    spared.data(1, began=999, end=1500)
    struck.data(1, began=1999, end=2500)
    assert spared.run().noted("received") == [("left", 0)]
    assert struck.run().noted("lost") == [("left", 0, cause)]
    assert (struck.frames("ack"), struck.station.totals().lost) == ([], {cause: 1})


@pytest.mark.parametrize("link", [(3, 2), (1, 0), (2, 1)])
def test_a_loss_is_only_at_its_own_receiver_and_from_its_own_sender(link):
    bench = Bench(RELAY, loss=lossy(*link))
    bench.data(1, end=1500)
    assert bench.run().noted("received") == [("left", 0)]


def test_only_data_is_lost():
    bench = Bench(END, arrivals=[1000], loss=1, radio={"rts": True}).run()
    assert len(bench.starts("rts")) == len(bench.starts("data")) == 1


def test_the_frames_of_one_slot_are_lost_independently():
    bench = Bench(END, loss=0.5, slot_ms=100)
    for end in range(200, 20_200, 200):
        bench.data(1, end)
    assert 30 < len(bench.run().noted("lost")) < 70


@in_each_way
@pytest.mark.parametrize(("kind", "rts"), [("data", False), ("rts", True)])
@pytest.mark.parametrize(("due", "start"), [(999, 999), (1000, 3000 + DIFS)])
def test_the_dcf_begins_nothing_until_its_node_is_on_again(how, kind, rts, due, start):
    bench = Bench(END, arrivals=[due - DIFS], radio={"rts": rts}, **silenced(how, 0, last=3))
    assert bench.run().starts(kind)[0] == start
    assert len(bench.starts("data")) == 1


def test_it_then_backs_off_as_after_a_busy_medium():
    bench = Bench(END, arrivals=[1000], draws=[LAST], **silenced("channel", 0))
    assert bench.run().starts() == [2000 + DIFS + 9 * 15]


def test_a_node_that_is_off_does_not_begin_the_data_that_a_cts_calls_for():
    bench = Bench(END, arrivals=[900], radio={"rts": True}, **silenced("channel", 0)).run()
    assert (bench.starts("rts"), bench.starts()) == ([934, 2034], [2034 + 52 + 16 + 44 + 16])


@in_each_way
@pytest.mark.parametrize(("due", "start"), [(999, 999), (1000, 3000 + 320)])
def test_802_15_4_makes_a_new_attempt_when_its_node_is_on_again(how, due, start):
    bench = Bench(END, WPAN, arrivals=[due - 320], **silenced(how, 0, last=3))
    assert bench.run().starts() == [start]


@on_both
def test_a_node_whose_channel_is_off_still_receives_and_acknowledges(standard):
    bench = Bench(END, standard, arrivals=[1000], **silenced("channel", 0, last=9))
    bench.data(1, began=1400, end=1500)
    assert bench.run(5000).noted("received") == [("right", 0)]
    assert (len(bench.starts("ack")), bench.starts()) == (1, [])


def test_an_injected_fault_applies():
    bench = Bench(RELAY)
    bench.station.accept_injection(Injection("off", RELAY, first=2, last=3))
    bench.data(1, end=1500)
    assert bench.run().starts() == [3000 + DIFS]


def test_an_injected_drain_ends_the_traffic_and_the_waiting():
    end, relay = (
        Bench(END, arrivals=[1000, 3000]),
        Bench(RELAY, policy={"name": "timeout", "hold": 9}),
    )
    relay.data(1, end=1500)
    for bench in (end, relay):
        bench.run(2000).station.accept_injection(Injection("drain", 1, first=4))
    assert (end.run().starts(), relay.run().starts()) == ([1000 + DIFS], [3000 + DIFS])


# The drain


@on_both
def test_a_node_gives_up_after_drain_limit_slots_in_which_nothing_got_across(standard):
    keys = {"arrivals": [1000], "unheard": ALL, "slots": 20, "drain_limit": 30}
    bench = Bench(END, standard, **keys).run(1_000_000)
    assert bench.steps[-1].record.tick == 50_000
    bench.station.finish()
    assert bench.station.totals().airtime.elapsed >= 50_000  # Its radio was on until then.
    assert 40_000 < bench.starts()[-1] < 50_000


@pytest.mark.parametrize("way", ["in", "out"])
def test_a_packet_that_gets_across_either_way_restarts_that_count(way):
    keys = {"slots": 2, "drain_limit": 10, **silenced("channel", 0, first=1, last=7)}
    bench = Bench(END, arrivals=[1000] * 2, unheard=ALL if way == "in" else ALL[1:], **keys)
    if way == "in":
        bench.data(1, end=7500)
    assert bench.run().steps[-1].record.tick == (8 + 10) * 1000


def test_a_duplicate_does_not():
    bench = Bench(END, arrivals=[1000], unheard=ALL, slots=2, drain_limit=10)
    bench.data(1, end=500)
    bench.data(1, end=7500)
    assert bench.run().noted("duplicates") == [("right", 0)]
    assert bench.steps[-1].record.tick == (2 + 10) * 1000


def test_holding_ends_when_a_node_gives_up():
    bench = Bench(RELAY, slots=2, drain_limit=10, **silenced("channel", 2, first=1, last=99))
    bench.data(1, end=500)
    bench.data(1, end=1000, seq=1)
    bench.other_frame(1, 50_000, 50_100)
    assert bench.run().station.totals().ledger.holding == 11


def test_a_node_with_nothing_to_send_does_not_give_up():
    bench = Bench(RELAY, slots=2, drain_limit=10)
    bench.data(1, end=50_000)
    assert bench.run().noted("sent") == [(0, None)]


@on_both
def test_a_node_that_has_given_up_still_acknowledges(standard):
    bench = Bench(END, standard, arrivals=[1000], unheard=ALL, slots=2, drain_limit=10)
    bench.data(1, end=50_000)
    assert len(bench.run().starts("ack")) == 1
    assert bench.starts()[-1] < 12_000


@on_both
def test_a_stuck_run_says_where_its_packets_are(standard):
    keys = {"relays": 2, "radio": standard, "traffic": timed_table([0, 100]), "drain_limit": 100}
    with pytest.raises(RunError, match="2 of the left flow at node 1"):
        simulate(keys | {"loss": [{"from": 1, "to": 2, "kind": "bernoulli", "rate": 1}]}, "run")
    assert read_run("run").status == "stuck"


@pytest.mark.parametrize(("legacy", "is_held_up"), [(None, False), (3, True)])
def test_with_rts_a_link_that_is_down_does_not_hold_up_the_other_flow(legacy, is_held_up):
    flow = {"kind": "poisson", "per_second": 20, "payload": 1000}
    keys = {
        "relays": 1,
        "seconds": 1,
        "policy": "no-coding",
        "radio": {"standard": "802.11a", "rts": True, "legacy": legacy},
        "traffic": {"left": flow, "right": flow},
        "loss": [{"from": 1, "to": 2, "kind": "schedule", "off": [[100, 900]]}],
    }
    assert (simulate(keys, "run").flows["right"]["mean_delay_ms"] > 20) == is_held_up
