"""From a run directory to the `line` of its audit."""

import time
from collections.abc import Iterator
from fractions import Fraction

from relaynet.audit.history import read_arrivals
from relaynet.audit.line.bounds import Bounds
from relaynet.audit.line.costs import Costs
from relaynet.audit.line.solver import solver_process
from relaynet.audit.progress import Advance
from relaynet.audit.relays import Json, check_is_slotted
from relaynet.core.ledger import Ledger, tidy
from relaynet.core.line import LEFT, RIGHT
from relaynet.errors import InputError
from relaynet.rundir.run import Run, summary_of
from relaynet.scenario.conditions import NodeConditions
from relaynet.scenario.features import BASIC, LOST_FRAMES, OFF_SLOTS, features


def check_line_is_covered(run: Run) -> None:
    check_is_slotted(run.scenario)
    if reasons := list(_not_covered(run)):
        causes = ", ".join([*reasons[:-2], " and ".join(reasons[-2:])])
        raise InputError(f"--line: the optimum of a whole line is ruled out by {causes}")


def audit_line(run: Run, seconds: float, advance: Advance = lambda share: None) -> Json:
    """docs/reference/audit.md lists the fields. Progress is the share of `seconds` used."""
    check_line_is_covered(run)
    start = shown = time.monotonic()

    def tick() -> None:
        nonlocal shown
        before, shown = shown, time.monotonic()
        advance((shown - before) / seconds)

    scenario, summary = run.scenario, summary_of(run)
    ids = scenario.relay_ids
    costs = Costs(map(scenario.prices, ids))
    left, right = read_arrivals(run, ids[0], LEFT), read_arrivals(run, ids[-1], RIGHT)
    bounds = Bounds(left, right, [NodeConditions(scenario, k).room for k in ids], costs)
    # Adding up the bounds takes about as long as setting them up did, so keep that much time back.
    deadline = start + seconds - (time.monotonic() - start)
    if time.monotonic() < deadline:
        with solver_process(deadline, tick) as solve:
            bounds.tighten(solve, deadline)
    upper = bounds.upper()
    if all(relay.policy != "no-coding" for relay in summary.relays):  # The run is a schedule too.
        own = [Ledger(relay.coded, relay.uncoded, relay.holding) for relay in summary.relays]
        upper = min(upper, costs.total(own))
    return {
        "total_cost": summary.total_cost,
        "lower": _plain(bounds.lower()),
        "upper": _plain(upper),
    }


def _not_covered(run: Run) -> Iterator[str]:
    names = dict.fromkeys(LOST_FRAMES, "loss") | {"outage": "loss in an outage"}
    names |= {"buffer": "buffers", "mac": "a shared medium"}
    used = features(run.scenario) - BASIC - OFF_SLOTS - {"radio", "injected.drain"}
    yield from sorted({names.get(key, f"the key {key}") for key in used})
    if run.status != "complete":
        yield f"the run's status, which is {run.status}"


def _plain(cost: Fraction) -> float:
    return tidy(float(cost))
