"""The paper's theorem on given arrivals: its own measure of cost, and when it applies.

That measure is C for each uncoded frame of the waiting flow, plus holding. It leaves out the frames
of the other flow, which no schedule can avoid.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, repeat

from relaynet.audit.programs import lasting_spans
from relaynet.core.line import FLOW_NAMES, OPPOSITE
from relaynet.policies.primal_dual import ONE, PrimalDual, theta
from relaynet.scenario.conditions import NodeConditions
from relaynet.scenario.features import LOST_FRAMES, features
from relaynet.scenario.schema import Scenario


@dataclass(frozen=True)
class Expectation:
    cost: float  # the mean over u
    optimum: float  # the least possible when the other flow never waits
    last_held: int  # the last slot at whose end some u leaves a packet waiting


def factor(cost: float) -> float:
    return 1 + 1 / theta(cost)


def expectation(waiting: Sequence[int], other: Sequence[int], cost: float) -> Expectation:
    """The one-sided policy with unlimited room and no drain, averaged exactly over u.

    For any one u, the queue is that of a fluid served at the rate at which x grows, rounded up or
    down. Rounding at a uniform point changes no mean, so the fluid's cost is the expected cost.
    """
    spans = lasting_spans(waiting, other, cost)
    gains = PrimalDual.new(cost, 0).gains
    growth = [0] * (len(waiting) + len(gains))
    for span in spans:
        for slot, gain in zip(span, gains, strict=False):
            growth[slot] += gain
    queue = uncoded = holding = last_held = 0
    slots = zip(range(1, len(growth)), _padded(waiting), _padded(other), strict=False)
    for slot, arrived, partners in slots:
        queue = max(queue + (arrived - partners) * ONE, 0)
        sent = min(queue, growth[slot])
        queue -= sent
        uncoded += sent
        holding += queue
        if queue:
            last_held = slot
    optimum = math.fsum(min(len(span), cost) for span in spans)
    return Expectation(cost * (uncoded / ONE) + holding / ONE, optimum, last_held)


def waiting_side(scenario: Scenario, relay: int) -> str | None:
    """The only flow that waits at this relay, if it runs primal-dual for one side."""
    table = scenario.policy_table(relay)
    one_sided = table["name"] == "primal-dual" and table["wait"] != "both"
    return str(table["wait"]) if one_sided else None


def unmet_conditions(scenario: Scenario, relay: int, slots: int) -> Iterator[str]:
    """Why the theorem is silent on a relay's first `slots`, whatever its arrivals were."""
    if scenario.policy_table(relay)["name"] != "primal-dual":
        yield "the policy is not primal-dual"
        return
    side = waiting_side(scenario, relay)
    if not side:
        yield "both sides wait"
    elif not _is_oblivious(scenario, relay, side):
        yield "a relay further on lets the arrivals depend on u"
    if scenario.prices(relay).saving <= 1:
        yield "C is at most 1"
    if scenario.capacity != "unlimited":
        yield "capacity is limited"
    if 0 in islice(NodeConditions(scenario, relay).rooms(), slots):
        yield "there are OFF slots"
    if features(scenario) & LOST_FRAMES:
        yield "frames can be lost"


def _is_oblivious(scenario: Scenario, relay: int, side: str) -> bool:
    """u moves only the waiting flow. It comes back if a later relay holds the other flow for it."""
    flow = FLOW_NAMES.index(side)
    path = scenario.line.path(flow)
    later = path[path.index(relay) + 1 : -1]
    return all(_passes_on(scenario, k, FLOW_NAMES[OPPOSITE[flow]]) for k in later)


def _passes_on(scenario: Scenario, relay: int, flow: str) -> bool:
    table = scenario.policy_table(relay)
    if table["name"] == "threshold":
        return bool(table[flow] == 0)
    return table["name"] == "never-wait" or waiting_side(scenario, relay) not in (None, flow)


def _padded(counts: Sequence[int]) -> Iterator[int]:
    return chain(counts, repeat(0))
