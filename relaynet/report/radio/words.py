"""The sentences and tables of a radio run. Times are in milliseconds, not slots."""

import shlex
from collections.abc import Iterator, Sequence

from relaynet.experiments.compare.candidates import rates_in_use
from relaynet.experiments.wording import amount, counted, link_rates, percent
from relaynet.report.markup import Html, join, table_of, tag
from relaynet.report.overview import RunOverview
from relaynet.report.radio.history import AirHistory
from relaynet.report.sentences import conditions, policies
from relaynet.rundir.summary import Summary
from relaynet.rundir.tables import Row, delay_cells, fixed, has_pieces, node_rows, whole_delays
from relaynet.scenario.schema import Scenario


def setting(overview: RunOverview) -> str:
    scenario = overview.run.scenario
    parts = [
        *_network(scenario),
        *_radio(scenario),
        policies(overview) or "no relays",
        *conditions(scenario),
        f"{overview.run.status} after {_time(overview.slots * scenario.slot_ticks)}",
    ]
    return " · ".join(parts)


def _network(scenario: Scenario) -> Iterator[str]:
    topology = scenario.topology
    if topology.is_line:
        yield counted(scenario.relays, "relay")
        return
    used, mapped = len(topology.node_ids), len(topology.names)
    nodes = f"{used:,} nodes" if used == mapped else f"{used:,} of {mapped:,} nodes"
    yield f"{counted(len(topology.routes), 'flow')} over {nodes}"
    if topology.overhear:
        yield "overhearing"


def _radio(scenario: Scenario) -> Iterator[str]:
    radio = scenario.radio
    assert radio
    yield f"{radio.standard} at {link_rates(rates_in_use(scenario))}"
    if radio.rts:
        yield "RTS/CTS"
    if not (scenario.mesh and scenario.mesh.senses is not None):
        yield "hidden terminals (senses 1 hop)" if radio.sense_hops == 1 else "senses 2 hops"
    if radio.aggregate:
        yield f"batches of up to {radio.aggregate}" if radio.aggregate > 1 else "no batches"
    if radio.aggregate_coded is False:
        yield "coded packets travel alone"
    for who, ms in (("sources", radio.gather_sources_ms), ("relays", radio.gather_relays_ms)):
        if ms:
            yield f"{who} gather for {amount(ms, 6)} ms"
    if radio.feedback == "none":
        yield "no repair"


def answer(overview: RunOverview) -> Html:
    scenario, summary = overview.run.scenario, overview.summary
    if not summary.injected:
        return join("No packet is on record.")
    delivered, offered = summary.delivered, summary.injected
    if has_pieces(summary):
        delivered = sum(flow.whole_delivered or 0 for flow in summary.flows.values())
        offered = sum(flow.whole_offered or 0 for flow in summary.flows.values())
    network = "line" if scenario.topology.is_line else "mesh"
    share = tag("strong", f"{delivered:,} of {counted(offered, 'packet')}")
    parts = [f"The {network} delivered ", share]
    if (mean := whole_delays(summary)[0]) is not None:
        delay = amount(mean * scenario.slot_length_ms, 3)
        parts += [", with a mean delay of ", tag("strong", f"{delay} ms")]
    return join(*parts, ".", *_on_the_air(summary))


def _on_the_air(summary: Summary) -> Iterator[str]:
    if summary.relays:
        coded = tag("strong", f"{summary.coded:,} of {counted(summary.frames, 'DATA frame')}")
        yield join(f" The relay{'s' * (len(summary.relays) > 1)} coded ", coded, ".")
    noun = "piece" if has_pieces(summary) else "packet"
    times = tag("strong", counted(summary.collisions, "time"))
    collided = join(f" {noun.title()}s collided ", times, ".")
    yield collided if summary.collisions else " No packet collided."
    if summary.unrepaired:
        share = percent(summary.unrepaired / summary.injected)
        lost = tag("strong", f"{counted(summary.unrepaired, noun)} ({share})")
        yield join(" ", lost, " went unrepaired: lost on a hop, and not sent again.")


def coded_share(overview: RunOverview) -> str:
    return f": {overview.summary.coded:,} of {counted(overview.summary.frames, 'frame')} coded"


def beside_others(overview: RunOverview) -> Html:
    """This run beside the other policies that were run on its traffic."""
    shown = {"this run": overview.summary}
    for name, other in overview.baselines.others.items() if overview.baselines else ():
        shown[name + " (stuck)" * (other.summary.status == "stuck")] = other.summary
    scenario = overview.run.scenario
    rows = [{"policy": name} | _figures(scenario, summary) for name, summary in shown.items()]
    if overview.baselines:
        hint = "The other policies had this run's traffic, faults and seed."
    else:
        hint = (
            "There is no run without coding to compare with. That needs a complete run, with "
            "every node's result, whose traffic can be played again."
        )
    if has_pieces(overview.summary):
        hint += (
            " The radio split long packets: tables count pieces, but delays are of whole packets."
        )
    return join(table_of(rows), tag("p", hint, css="hint"))


def runs(overviews: Sequence[RunOverview], names: Sequence[str]) -> Html:
    """For a comparison: those of its runs that are on a real radio."""
    rows = [
        {"run": name} | _figures(one.run.scenario, one.summary)
        for name, one in zip(names, overviews, strict=True)
        if one.run.scenario.standard
    ]
    return join(tag("h2", "On the air"), table_of(rows)) if rows else join()


def _figures(scenario: Scenario, summary: Summary) -> Row:
    return {
        "delivered": summary.delivered,
        "dropped": summary.dropped,
        "unrepaired": summary.unrepaired,
        "relays' DATA frames": summary.frames,
        "collisions": summary.collisions,
        "airtime (ms)": fixed(summary.airtime_ms or 0),
        "energy (mJ)": fixed(summary.energy_mj or 0),
    } | delay_cells(summary, scenario.slot_length_ms)


def nodes(overview: RunOverview, history: AirHistory) -> Html:
    *rows, _ = node_rows(overview.run.scenario, overview.summary)
    for row, tally in zip(rows, history.tallies.values(), strict=False):
        if "relayed" not in row:
            row["DATA frames"] = tally.frames.total() - tally.frames["control"]
        row["retries"], row["control frames"] = tally.frames["retries"], tally.frames["control"]
        row["mean backoff (µs)"] = round(tally.contended / tally.tries) if tally.tries else None
    return table_of(rows)


def left_out(overview: RunOverview, history: AirHistory) -> Html:
    if history.is_whole:
        return join()
    window, ticks = history.window, overview.run.scenario.slot_ticks
    kept = f"only from {_time(window.start)} to {_time(window.stop)}" if window else "for no part"
    command = f"relaynet report {shlex.quote(str(overview.run.path))} --detail-from SLOT"
    text = (
        f"Left out, to keep this file small: single frames are kept {kept} of the run's "
        f"{_time(overview.slots * ticks)}. Totals and delays count every frame. "
        f"A slot is {_time(ticks)}. For another window, run "
    )
    return tag("p", text, tag("code", command), css="note left-out")


def _time(ticks: int) -> str:
    return f"{amount(ticks / 1e6, 5)} s" if ticks >= 1e6 else f"{amount(ticks / 1e3, 5)} ms"
