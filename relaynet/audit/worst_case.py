"""Searches periodic traffic for the pattern on which one relay's policy does worst.

The search climbs from random patterns by small changes, on a few rounds and draws. Its best few are
then measured in full. They are ranked by the expected cost where that is known, and otherwise by
the median over many draws, so luck cannot win.
"""

import math
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, cycle, islice, repeat
from statistics import fmean
from typing import Final, NamedTuple

from msgspec.structs import replace

from relaynet.audit.conditions import TWO_SIDED, unmet_conditions
from relaynet.audit.guarantees import guarantee
from relaynet.audit.optimum import optimal_ledger
from relaynet.audit.relays import ratio
from relaynet.audit.replay import replay
from relaynet.core.line import FLOWS
from relaynet.core.scheduler import Policy
from relaynet.errors import InputError
from relaynet.models.traffic import Flows, Pattern
from relaynet.policies.balanced import Balanced, distinct_draws
from relaynet.policies.custom import is_custom
from relaynet.policies.random_timeout import chances
from relaynet.policies.timeout import Timeout
from relaynet.scenario.policies import build_policy
from relaynet.scenario.schema import Scenario

_SLOT_LIMIT: Final = 5_000_000  # of the longest pattern that a search may have to run
_RELAY: Final = 1
_MAX_PACKETS: Final = 32  # in a round
_TRIES_PER_START: Final = 40
_FINALISTS: Final = 4
_QUICK_ROUNDS: Final = 100
_QUICK_DRAWS: Final = 2
_DRAWS: Final = 15


class _Round(NamedTuple):
    period: int
    packets: tuple[tuple[int, int], ...]  # (slot of the round from 0, flow)


@dataclass(frozen=True)
class Finding:
    scenario: Scenario  # An audit of this scenario gives `ratio`, or one draw if `ratio` is a mean.
    patterns: tuple[Pattern, ...]  # one round of each flow
    ratio: float
    spread: tuple[float, float]  # the least and the most over the draws
    factor: float | None  # The theorem's bound, if one applies. `ratio` is then an expectation.


def find_worst_case(
    base: Scenario, rounds: int, tries: int, advance: Callable[[], object] = lambda: None
) -> Finding:
    """`base` gives one relay's policy, prices and capacity, and the seed of the search."""
    if min(base.prices(_RELAY).uncoded, base.prices(_RELAY).coded) <= 0:
        raise InputError("cost: a ratio needs prices above 0")
    longest = _longest_period(base)
    if longest * rounds > _SLOT_LIMIT:
        raise InputError(
            f"{rounds:,} rounds of up to {longest:,} slots are over the limit of {_SLOT_LIMIT:,} "
            "slots; lower the rounds or the cost"
        )
    rng = random.Random(base.seed)
    scores: dict[_Round, float] = {}
    best = _Round(0, ())
    for attempt in range(tries):
        restart = attempt % _TRIES_PER_START == 0
        tried = _random_round(rng, longest) if restart else _change(best, rng, longest)
        if tried not in scores:
            quick = _measure(base, tried, min(rounds, _QUICK_ROUNDS), _QUICK_DRAWS)
            scores[tried] = fmean(quick.spread)
        if restart or scores[tried] >= scores[best]:
            best = tried
        advance()
    finalists = sorted(scores, key=scores.__getitem__, reverse=True)[:_FINALISTS]
    return max((_measure(base, r, rounds, _DRAWS) for r in finalists), key=lambda f: f.ratio)


def averaged_draw(scenario: Scenario) -> str | None:
    """What the policy draws, if a finding's ratio is for its mean total cost over every draw."""
    return None if _is_pinned(scenario) else TWO_SIDED.get(scenario.policy["name"])


def _is_pinned(scenario: Scenario) -> bool:
    """With one draw pinned, `balanced` is searched as the deterministic policy that it then is."""
    return scenario.policy["name"] == "balanced" and "u" in scenario.policy


def _longest_period(base: Scenario) -> int:
    """Several times C, since no packet is worth holding for longer than C slots."""
    return 4 * max(math.ceil(base.prices(_RELAY).saving), 2)


def _random_round(rng: random.Random, longest: int) -> _Round:
    period = rng.randint(1, longest)
    packets = ((rng.randrange(period), rng.choice(FLOWS)) for _ in range(rng.randint(1, 4)))
    return _Round(period, tuple(sorted(packets)))


def _change(old: _Round, rng: random.Random, longest: int) -> _Round:
    """Change the period, or add, remove, shift or move one packet."""
    period, packets = old.period, list(old.packets)
    slot, flow = packets.pop(rng.randrange(len(packets)))
    near = rng.choice(old.packets)[0] + rng.randint(-2, 2)
    match rng.choice(["period", "add", "remove", "shift", "move"]):
        case "period":
            period = rng.randint(1, longest)
            packets.append((slot, flow))
        case "add" if len(old.packets) < _MAX_PACKETS:
            packets += [(slot, flow), (near, rng.choice(FLOWS))]
        case "remove" if packets:
            pass
        case "shift":
            packets.append((slot + rng.choice((-1, 1)), flow))
        case _:
            packets.append((near, rng.choice(FLOWS)))
    return _Round(period, tuple(sorted((slot % period, flow) for slot, flow in packets)))


def _measure(base: Scenario, pattern: _Round, rounds: int, draws: int) -> Finding:
    cost = base.prices(_RELAY).saving
    guaranteed = not (_is_pinned(base) or any(unmet_conditions(base, _RELAY, 1)))
    # The theorem needs every packet gone before the drain, so each round then ends in a pause.
    period = pattern.period + (math.ceil(cost) + 1 if guaranteed else 0)
    patterns = tuple(_counts(pattern, flow, period, base.full_room) for flow in FLOWS)
    scenario = replace(base, traffic=Flows(*patterns), slots=period * rounds)
    left, right = (_arrivals(flow, period * rounds) for flow in patterns)
    if guaranteed:
        found = guarantee(base, _RELAY, left, right)
        mean = ratio(found.expected_cost or 0, found.optimum) or math.inf
        return Finding(scenario, patterns, mean, (mean, mean), found.factor)
    arrivals = list(zip(left, right, strict=True))
    optimum = optimal_ledger(arrivals, repeat(base.full_room), cost).total_cost(base.prices(_RELAY))
    if averaged_draw(base):  # Each draw is replayed, so that capacity and the drain count.
        costs = (chance * _cost(scenario, arrivals, own) for own, chance in _every_draw(scenario))
        mean = math.fsum(costs) / optimum
        return Finding(scenario, patterns, mean, (mean, mean), None)
    outcomes = [
        (_cost(drawn, arrivals, build_policy(drawn, _RELAY)) / optimum, drawn)
        for drawn in _some_draws(scenario, draws)
    ]
    outcomes.sort(key=lambda outcome: outcome[0])
    middle, typical = outcomes[len(outcomes) // 2]
    return Finding(typical, patterns, middle, (outcomes[0][0], outcomes[-1][0]), None)


def _counts(pattern: _Round, flow: int, period: int, room: int) -> Pattern:
    """Cap each slot at what an end node can send, so that the relay sees exactly this pattern."""
    counts = (min(pattern.packets.count((slot, flow)), room) for slot in range(period))
    return Pattern(tuple(counts), repeat=True)


def _arrivals(flow: Pattern, slots: int) -> list[int]:
    return list(chain([0], islice(cycle(flow.counts), slots)))  # The first hop takes a slot.


def _some_draws(scenario: Scenario, count: int) -> list[Scenario]:
    """Copies of the scenario with other random draws: u spread evenly, or else other seeds."""
    policy = scenario.policy
    if policy["name"] == "primal-dual" and "u" not in policy:
        draws = (round((k + 0.5) / count, 4) for k in range(count))
        return [replace(scenario, policy=policy | {"u": u}) for u in draws]
    if policy["name"] == "adaptive" or is_custom(policy["name"]):
        return [replace(scenario, seed=scenario.seed ^ k) for k in range(count)]
    return [scenario]


def _every_draw(scenario: Scenario) -> Iterator[tuple[Policy, float]]:
    """The policy under each of its draws, and the chance of that draw."""
    cost = max(scenario.prices(_RELAY).saving, 1)  # Up to C = 1, no draw waits.
    if scenario.policy["name"] == "balanced":
        return ((Balanced.new(cost, draw), chance) for draw, chance in distinct_draws(cost))
    return ((Timeout(hold), chance) for hold, chance in enumerate(chances(cost)))


def _cost(scenario: Scenario, arrivals: list[tuple[int, int]], policy: Policy) -> float:
    rooms = repeat(scenario.full_room)
    ledger = replay(policy, arrivals, rooms, scenario.last_slot, scenario.drain_limit)
    return ledger.total_cost(scenario.prices(_RELAY)) if ledger else math.inf
