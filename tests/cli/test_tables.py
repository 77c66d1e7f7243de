"""The tables that `simulate` and `run` print."""

import re

import pytest

from relaynet import simulate
from relaynet.cli.outcome import conclude

HOLD = {"policy": {"name": "timeout", "hold": 4}}


def poisson(per_second, payload):
    return {"kind": "poisson", "per_second": per_second, "payload": payload}


@pytest.fixture
def printed(capsys):
    """The run, its tables as {first title: {first cell: {title: cell}}}, and its remarks."""

    def run_and_read(keys):
        run = simulate(keys, "run")
        conclude(run)
        *grids, remarks = capsys.readouterr().out.strip().split("\n\n")
        tables = {}
        for grid in grids:
            header, _, *rows = (re.split(r"  +", row.strip()) for row in grid.splitlines())
            tables[header[0]] = {row[0]: dict(zip(header, row, strict=False)) for row in rows}
        return run, tables, remarks

    return run_and_read


@pytest.mark.parametrize(
    ("keys", "scale", "hold", "title"),
    [({}, 1, "4 slots", "slots"), ({"slot_ms": 2.5}, 2.5, "10 ms", "ms")],
)
def test_times_are_in_ms_if_slots_have_a_length(printed, keys, scale, hold, title):
    run, tables, _ = printed({"relays": 1, "slots": 30} | HOLD | keys)
    assert tables["relay"]["1"]["policy"] == f"timeout (hold {hold})"
    row, flow = tables["flow"]["left"], run.flows["left"]
    assert row[f"mean delay ({title})"] == f"{flow['mean_delay'] * scale:.2f}"
    assert float(row["p99 delay"]) == flow["p99_delay"] * scale


def test_a_split_packets_delay_runs_until_it_is_whole(printed):
    keys = {"radio": "802.15.4", "relays": 1, "seconds": 0.5, "traffic": {"left": poisson(8, 300)}}
    run, tables, remarks = printed(keys)
    row, flow = tables["flow"]["left"], run.flows["left"]
    assert flow["mean_whole_delay"] > flow["mean_delay"] + 1
    assert row["mean delay (ms)"] == f"{flow['mean_whole_delay']:.2f}"
    assert row["whole packets"] == f"{flow['injected'] // 3} of {flow['injected'] // 3}"
    assert "delays are of whole packets" in remarks


def test_a_mesh_has_a_row_for_each_node_and_flow_by_name(printed):
    a, hub = "[bold]a", ":smile: hub"
    mesh = {"links": [[a, hub], [hub, "b"], [hub, "idle"]], "loss": 0.3}
    flows = [{"from": a, "to": "b", "name": "there"}, {"from": "b", "to": a, "name": "back"}]
    radio = {"standard": "802.11a", "feedback": "none"}
    keys = {"radio": radio, "mesh": mesh, "flow": flows, "seconds": 0.05}
    run, tables, remarks = printed(keys | {"traffic": poisson(400, 100)} | HOLD)
    assert list(tables["node"]) == [a, hub, "b", "all"]
    assert tables["node"][hub]["coded"] == str(run.summary["coded"]) != "0"
    lost = {name: int(row["unrepaired"]) for name, row in tables["flow"].items()}
    assert lost == {name: run.flows[name]["unrepaired"] for name in ("there", "back")}
    assert "policy: timeout (hold 4 ms)" in remarks
    assert "unrepaired: " in remarks


def test_the_size_of_a_nodes_batches_is_that_in_its_log(printed):
    radio = {"standard": "802.11n", "gather_sources_ms": 5}
    traffic = {"left": poisson(900, 100), "right": poisson(900, 100)}
    keys = {"radio": radio, "relays": 1, "seconds": 0.03, "loss": 0.2, "buffer": 5}
    run, tables, _ = printed(keys | {"traffic": traffic} | HOLD)
    for node in range(3):
        frames = [record["sent"] for record in run.log(node) if "sent" in record]
        packets = sum(seq is not None for frame in frames for pair in frame for seq in pair)
        assert packets > len(frames)
        assert tables["node"][str(node)]["packets/frame"] == f"{packets / len(frames):.1f}"
