"""The sentences and tables of a radio run. Times are in milliseconds, not slots."""

import shlex
from collections.abc import Iterator, Sequence
from typing import Any

from relaynet.core.line import FLOW_NAMES, FLOWS
from relaynet.experiments.wording import amount, counted, link_rates
from relaynet.report.baselines import OtherLine
from relaynet.report.markup import Html, join, table_of, tag
from relaynet.report.overview import RunOverview, delays_of
from relaynet.report.radio.charts import time_and_energy
from relaynet.report.radio.history import AirHistory
from relaynet.report.sentences import policies
from relaynet.rundir.caveats import turned_away
from relaynet.rundir.delays import percentile
from relaynet.rundir.summary import LineFigures
from relaynet.scenario.schema import Scenario


def setting(overview: RunOverview) -> str:
    scenario, radio = overview.run.scenario, overview.run.scenario.radio
    assert radio
    parts = [
        f"{radio.standard} at {link_rates(radio.bit_rate)}",
        *(["RTS/CTS"] if radio.rts else []),
        "hidden terminals (senses 1 hop)" if radio.sense_hops == 1 else "senses 2 hops",
        counted(scenario.relays, "relay"),
        policies(overview),
        *([f"buffer {scenario.buffer:,}"] if scenario.buffer else []),
        f"seed {scenario.seed}",
        f"{overview.run.status} after {_time(overview.slots * scenario.slot_ticks)}",
    ]
    return " · ".join(parts)


def answer(overview: RunOverview) -> Html:
    summary = overview.summary
    if not summary.injected:
        return join("No packet is on record.")
    delivered = tag("strong", f"{summary.delivered:,} of {counted(summary.injected, 'packet')}")
    parts = ["The line delivered ", delivered]
    if summary.mean_delay is not None:
        delay = amount(summary.mean_delay * overview.run.scenario.slot_length_ms, 3)
        parts += [", with a mean delay of ", tag("strong", f"{delay} ms")]
    who = "relay" if len(summary.relays) == 1 else "relays"
    coded = tag("strong", f"{summary.coded:,} of {counted(summary.frames, 'DATA frame')}")
    times = tag("strong", counted(summary.collisions, "time"))
    collided = join("Packets collided ", times, ".")
    ending = collided if summary.collisions else "No packet collided."
    return join(*parts, f". The {who} coded ", coded, ". ", ending)


def lines(overview: RunOverview) -> Html:
    """This run beside the other lines that were run on its traffic."""
    scenario, others = overview.run.scenario, _others(overview)
    rows = [
        {"Line": name} | _line_columns(scenario, figures)
        for name, figures in [("this run", overview.summary), *others]
    ]
    if overview.baselines:
        hint = "The other lines had this run's traffic, faults and seed."
    else:
        hint = (
            "There is no line without coding to compare with. That needs a complete run, with "
            "every node's result, whose traffic can be played again."
        )
    return join(table_of(rows, optional=("Dropped",)), tag("p", hint, css="hint"))


def runs(overviews: Sequence[RunOverview], names: Sequence[str]) -> Html:
    """For a comparison: those of its runs that are on a real radio."""
    rows = [
        {"Run": name} | _line_columns(one.run.scenario, one.summary)
        for name, one in zip(names, overviews, strict=True)
        if one.run.scenario.standard
    ]
    return join(tag("h2", "On the air"), table_of(rows, ("Dropped",))) if rows else join()


def _others(overview: RunOverview) -> Iterator[tuple[str, LineFigures]]:
    for name, line in overview.baselines.lines.items() if overview.baselines else ():
        yield name + " (stuck)" * (line.summary.status == "stuck"), line.summary


def _line_columns(scenario: Scenario, figures: LineFigures) -> dict[str, object]:
    return {
        "Delivered": figures.delivered,
        "Dropped": figures.dropped,
        "Relays' DATA frames": figures.frames,
        "Packets collided": figures.collisions,
        "Airtime (ms)": _fixed(figures.airtime_ms),
        "Energy (mJ)": _fixed(figures.energy_mj),
        "Mean delay (ms)": _ms(scenario, figures.mean_delay),
        "p99 (ms)": _ms(scenario, figures.p99_delay),
    }


def nodes(overview: RunOverview, history: AirHistory) -> Html:
    scenario, rows = overview.run.scenario, []
    for node, spent in enumerate(time_and_energy(scenario, overview.totals)):
        noun = "relay" if node in scenario.relay_ids else "node"
        row: dict[str, Any] = {"Node": f"{noun} {node}"}
        if history.tallies:
            tally = history.tallies[node]
            row |= {
                "DATA frames": tally.frames.total() - tally.frames["control"],
                "Retries": tally.frames["retries"],
                "Control frames": tally.frames["control"],
                "Frames collided here": tally.collisions,
                "Mean backoff (µs)": round(tally.contended / tally.tries) if tally.tries else None,
            }
        listening = max(spent["elapsed"] - spent["sending"] - spent["receiving"], 0)
        row |= {
            "Dropped": sum(overview.totals[node].dropped),
            "Sending (ms)": _fixed(spent["sending"] / 1000),
            "Receiving (ms)": _fixed(spent["receiving"] / 1000),
            "Listening (ms)": _fixed(listening / 1000),
            "Energy (mJ)": _fixed(spent["energy_mj"]),
        }
        rows.append(row)
    return table_of(rows, optional=("Dropped",))


def flows(overview: RunOverview) -> Html:
    shown = {"this run": OtherLine(overview.summary, overview.totals)}
    if overview.no_coding:
        shown["no-coding"] = overview.no_coding
    rows = [
        {"Flow": FLOW_NAMES[flow], "Line": name} | _flow(overview.run.scenario, line, flow)
        for flow in FLOWS
        for name, line in shown.items()
    ]
    return table_of(rows, optional=("Turned away", "Dropped"), text_columns=2)


def _flow(scenario: Scenario, line: OtherLine, flow: int) -> dict[str, object]:
    figures = line.summary.flows[FLOW_NAMES[flow]]
    median = percentile(delays_of(scenario, line.totals)[flow] or {}, 0.5)
    # The histogram rounds delays up, so its median could pass the longest.
    in_slots = median and min(median / scenario.slot_ticks, figures.max_delay or 0)
    return {
        "Turned away": turned_away(line.summary.hosts)[FLOW_NAMES[flow]],
        "Injected": figures.injected,
        "Delivered": figures.delivered,
        "Dropped": figures.dropped,
        "Intact": figures.intact,
        "Mean (ms)": _ms(scenario, figures.mean_delay),
        "Median (ms)": _ms(scenario, in_slots),
        "p99 (ms)": _ms(scenario, figures.p99_delay),
        "Longest (ms)": _ms(scenario, figures.max_delay),
    }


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


def _ms(scenario: Scenario, slots: float | None) -> str | None:
    return None if slots is None else _fixed(slots * scenario.slot_length_ms)


def _fixed(value: object) -> str | None:
    """Always with two decimals, so that a column lines up."""
    return f"{value:,.2f}" if isinstance(value, int | float) else None
