"""The report's sentences: the answer, and all that it must warn of."""

import shlex
from collections.abc import Iterator, Sequence
from itertools import groupby

from relaynet.audit.caveats import audit_caveats
from relaynet.experiments.wording import amount, counted, listed
from relaynet.models.faults import Independent, Mahimahi
from relaynet.report.history import History
from relaynet.report.markup import Html, join, sentence_case, show, tag
from relaynet.report.overview import RunOverview
from relaynet.rundir.caveats import caveats
from relaynet.rundir.layout import RunLayout
from relaynet.rundir.log import NO_LOGS
from relaynet.rundir.tables import policy_labels
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import known_slot_ms


def policies(overview: RunOverview) -> str:
    return ", ".join(dict.fromkeys(policy_labels(overview.run.scenario, overview.summary).values()))


def setting(overview: RunOverview) -> str:
    scenario = overview.run.scenario
    prices = {scenario.prices(relay).saving for relay in scenario.relay_ids}
    has_rate = any(isinstance(c.model, Mahimahi) and c.model.room for c in scenario.channel)
    parts = [
        counted(scenario.relays, "relay"),
        policies(overview),
        f"C = {' to '.join(dict.fromkeys(map(show, (min(prices), max(prices)))))}",
        f"capacity {scenario.capacity}",
        *(["room from a link trace"] if has_rate else []),
        *([str(scenario.mac.__struct_config__.tag)] if scenario.mac else []),
        *([f"slots of {amount(slot_ms, 6)} ms"] if (slot_ms := known_slot_ms(scenario)) else []),
        *conditions(scenario),
        f"{overview.run.status} after {counted(overview.slots, 'slot')}",
    ]
    return " · ".join(parts)


def conditions(scenario: Scenario) -> Iterator[str]:
    """The parts of a setting that every medium has."""
    if scenario.buffer:
        yield f"buffer {scenario.buffer:,}"
    yield _loss(scenario)
    if scenario.channel:
        yield "OFF slots"
    if scenario.outage:
        yield "outages"
    if any(injection.kind != "drain" for injection in scenario.injected):
        yield "injected faults"
    yield f"seed {scenario.seed}"


def _loss(scenario: Scenario) -> str:
    if not scenario.loss:
        return "no link loss"
    lossy = [(loss.sender, loss.receiver) for loss in scenario.loss]
    links = sum(map(len, scenario.topology.neighbours.values()))
    where = "" if len(set(lossy)) == links else f" on {len(set(lossy))} of {links} one-way links"
    rates = sorted(x.model.rate for x in scenario.loss if isinstance(x.model, Independent))
    if len(rates) < len(lossy) or len(set(lossy)) < len(lossy):
        return f"varying loss{where}"
    spread = dict.fromkeys(f"{amount(100 * rate, 3)}%" for rate in (rates[0], rates[-1]))
    return f"{' to '.join(spread)} loss{where}"


def answer(overview: RunOverview) -> Html:
    cost, relays = overview.whole_cost, len(overview.costs)
    who = "The relay" if relays == 1 else f"The {relays} relays"
    split = f": {show(cost.transmission)} for transmission and {show(cost.holding)} for holding."
    paid = join(f"{who} paid ", tag("strong", show(cost.total)), split)
    return join(paid, *_against_never_wait(overview), *_against_optima(overview))


def _against_never_wait(overview: RunOverview) -> Iterator[str]:
    cost = overview.whole_cost
    if not (overview.baselines and overview.baselines.never_wait and cost.never_wait):
        return
    extra = overview.summary.dropped - overview.baselines.never_wait.dropped
    if extra and extra * (cost.total - cost.never_wait) <= 0:  # The cheaper run dropped more.
        drops = f"{abs(extra):,} {'fewer' if extra > 0 else 'more'}"
        yield (
            f" A line of never-wait pays {show(cost.never_wait)}, but it drops {drops} packets,"
            " so the two costs cannot be compared."
        )
    else:
        difference = tag("strong", f"{_difference(cost.total / cost.never_wait - 1)} never-wait")
        yield join(" That is ", difference, ", run as a whole line on the same traffic and faults.")


def _against_optima(overview: RunOverview) -> Iterator[str]:
    ratios = sorted(cost.ratio for cost in overview.costs.values() if cost.ratio)
    if ratios:
        spread = " to ".join(dict.fromkeys(f"{ratio:.2f}" for ratio in (ratios[0], ratios[-1])))
        who = "it" if len(overview.costs) == 1 else "each relay by itself"
        scope = " as far as it can be audited" if overview.is_partly_audited else ""
        optimum = tag("strong", f"{spread} times the offline optimum")
        yield join(f" On the arrivals that it saw, {who} paid ", optimum, f"{scope}.")


def verdict(overview: RunOverview) -> Html:
    """As `relaynet compare` words it, with the answer in bold."""
    if not overview.baselines:
        return join()
    answer, _, grounds = " ".join(overview.baselines.verdict).partition(":")
    return join(tag("strong", f"{answer}:"), grounds)


def warnings(overview: RunOverview) -> Iterator[str]:
    summary = overview.summary
    if overview.run.status != "complete":
        reason = f": {summary.error}" if summary.error else ""
        yield f"This run did not complete ({overview.run.status}){reason}. Costs are those so far."
    if overview.is_partly_audited:
        yield (
            "The offline optimum and never-wait reach only the last slot that left a relay's "
            "queues empty. Set them against the audited cost, which is what it had paid by then."
        )
    if overview.summary_is_behind:
        yield (
            f"The logs reach slot {overview.slots:,}, but the summary only {summary.slots_run:,}. "
            "Costs come from the logs; losses, repeats, deliveries and delays are out of date."
        )
    unlogged = [node for node in overview.run.scenario.node_ids if node not in overview.logged]
    if RunLayout(overview.run.path).logs() == "none":
        yield f"There is no space-time diagram, nor costs and queues over time: this {NO_LOGS}."
    elif overview.slots and unlogged:
        nodes = _nodes(overview.run.scenario, unlogged)
        log, where = ("log", "") if overview.run.scenario.standard else ("per-slot log", " there")
        yield (
            f"This directory has no {log} of {nodes}, so the space-time diagram "
            f"is missing, as are costs and queues over time{where}. To add them, copy the other "
            "hosts' directories and run: relaynet collect DIR OTHER_DIR"
        )
    if overview.slots and overview.no_optimum:
        yield f"The offline optimum and never-wait are missing: {overview.no_optimum}."
    for name, delays in zip(summary.flows, overview.delays, strict=True):
        if delays is None and overview.summary.flows[name].delivered:
            yield f"The {name} flow's delay distribution is missing: its sink's result is not here."
    stated = caveats(summary) if overview.run.scenario.standard else audit_caveats(overview.run)
    yield from (f"{sentence_case(caveat)}." for caveat in stated)
    yield from summary.warnings


def left_out(overview: RunOverview, history: History) -> Html:
    window = history.window
    if not overview.logged or len(window) == overview.slots:
        return join()
    kept = f"only for slots {window[0]:,} to {window[-1]:,}" if window else "for none"
    command = f"relaynet report {shlex.quote(str(overview.run.path))} --detail-from SLOT"
    text = (
        f"Left out, to keep this file small: single packets and slots are kept {kept} "
        f"of {overview.slots:,}. Elsewhere the charts go in steps of "
        f"{counted(history.step, 'slot')}. "
        "Totals and delays count every slot. For another window, run "
    )
    return tag("p", text, tag("code", command), css="note left-out")


def _difference(share: float) -> str:
    if not share:
        return "the same as"
    size = f"{abs(share):.1%}" if abs(share) >= 0.001 else "under 0.1%"
    return f"{size} {'more' if share > 0 else 'less'} than"


def _nodes(scenario: Scenario, nodes: Sequence[int]) -> str:
    """As in "nodes 0 to 3, 7", or on a mesh "nodes a, b and c"."""
    noun = "node" if len(nodes) == 1 else "nodes"
    if not scenario.topology.is_line:
        return f"{noun} {listed([scenario.topology.names[node] for node in nodes])}"
    stretches = groupby(enumerate(nodes), key=lambda pair: pair[1] - pair[0])
    spans = [[node for _, node in stretch] for _, stretch in stretches]
    names = [f"{span[0]} to {span[-1]}" if span[1:] else str(span[0]) for span in spans]
    return f"{noun} {', '.join(names)}"
