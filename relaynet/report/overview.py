"""What the report says of a run as a whole: its costs, its delays, and what its directory lacks."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final, NamedTuple

from relaynet.audit.relays import audit
from relaynet.core.ledger import Ledger, tidy
from relaynet.core.records import NodeTotals
from relaynet.errors import RelaynetError
from relaynet.experiments.compare.candidates import NO_CODING
from relaynet.report.baselines import Baselines, Figures, run_baselines
from relaynet.report.totals import Counts
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.journeys import journeys
from relaynet.rundir.log import last_record, read_log
from relaynet.rundir.results import read_result
from relaynet.rundir.run import Run, summary_of
from relaynet.rundir.summary import RelaySummary, Summary
from relaynet.scenario.schema import Scenario

_MOST_BARS: Final = 200

# For each flow, the whole packets that had each delay: in slots, or on a real radio in ticks.
# None if its sink left no result.
Delays = tuple[dict[int, int] | None, ...]


class Cost(NamedTuple):
    transmission: float
    holding: float
    # `audited` is the part of the total cost that `optimum` and `never_wait` are compared with. If
    # the run stopped early, all three go only up to the last slot that left the queues empty.
    audited: float | None = None
    optimum: float | None = None
    never_wait: float | None = None

    @property
    def total(self) -> float:
        return tidy(self.transmission + self.holding)

    @property
    def ratio(self) -> float | None:
        return self.audited / self.optimum if self.audited and self.optimum else None

    @property
    def is_partly_audited(self) -> bool:
        return self.audited is not None and not math.isclose(self.audited, self.total)


@dataclass(frozen=True)
class RunOverview:
    run: Run
    summary: Summary
    totals: Sequence[NodeTotals]  # in the order of the scenario's `node_ids`
    slots: int
    logged: dict[int, int]  # the last slot of each node that left a log
    ledgers: dict[int, Ledger]  # by relay, as are the costs
    costs: dict[int, Cost]
    no_optimum: str  # why, if there is none
    baselines: Baselines | None

    @property
    def delays(self) -> Delays:
        return delays_of(self.run.scenario, self.totals)

    @property
    def no_coding(self) -> Figures | None:
        """The same run without coding, unless this run is that one."""
        return self.baselines.others.get(NO_CODING) if self.baselines else None

    @property
    def whole_cost(self) -> Cost:
        """The cost of all the relays together.

        It has no optimum, and its never-wait comes from a run of its own. The relays' own figures
        for those two do not add up to the network's.
        """
        costs = list(self.costs.values())
        paid = tidy(sum(cost.transmission for cost in costs)), sum(cost.holding for cost in costs)
        other = self.baselines and self.baselines.never_wait
        return Cost(*paid, never_wait=other.total_cost if other else None)

    @property
    def is_partly_audited(self) -> bool:
        return any(cost.is_partly_audited for cost in self.costs.values())

    @property
    def summary_is_behind(self) -> bool:
        return self.slots > self.summary.slots_run


def gather(run: Run, advance: Callable[[float], None]) -> RunOverview:
    directory, scenario, summary = RunDirectory(run.path), run.scenario, summary_of(run)
    by_node = {node: _totals(directory, node) for node in scenario.node_ids}
    totals = list(by_node.values())
    latest = {k: record for k in scenario.node_ids if (record := _last_record(directory.log(k)))}
    logged = {node: max(record.slot, by_node[node].slot) for node, record in latest.items()}
    slots = max([summary.slots_run, *logged.values()])
    if scenario.standard and slots > summary.slots_run:
        # A station logs its ledger only with a DATA frame, which need not be its last record.
        for relay in latest.keys() & scenario.relay_ids:
            log = read_log(directory.log(relay), Counts)
            latest[relay] = max(log, key=lambda c: c.coded + c.uncoded, default=latest[relay])
    ledgers = {relay.id: _ledger(relay, latest.get(relay.id)) for relay in summary.relays}
    audited, no_optimum = _audit(run, logged)
    costs = {
        k: Cost(ledger.transmission_cost(scenario.prices(k)), ledger.holding, *audited.get(k, ()))
        for k, ledger in ledgers.items()
    }
    baselines = run_baselines(scenario, Figures(summary, totals), advance)
    return RunOverview(
        run, summary, totals, slots, logged if slots else {}, ledgers, costs, no_optimum, baselines
    )


def delay_bars(delays: Iterable[dict[int, int] | None]) -> dict[str, Any]:
    """The flows' histograms in bars of one width. Bar i begins at `first` + i * `width`."""
    flows = [histogram or {} for histogram in delays]
    seen = [delay for histogram in flows for delay in histogram]
    first, last = min(seen, default=0), max(seen, default=0)
    width = math.ceil((last - first + 1) / _MOST_BARS)
    counts = []
    for histogram in flows:
        bars: Counter[int] = Counter()
        for delay, packets in histogram.items():
            bars[(delay - first) // width] += packets
        counts.append([bars[i] for i in range((last - first) // width + 1)])
    return {"first": first, "width": width, "counts": counts}


def delays_of(scenario: Scenario, totals: Sequence[NodeTotals]) -> Delays:
    return tuple(
        (flow.whole_delivery or flow.delivery).delays
        if flow.sink.flow(flow.flow).delivery
        else None
        for flow in journeys(scenario, totals)
    )


def _totals(directory: RunDirectory, node: int) -> NodeTotals:
    result = read_result(directory, node)
    return result.totals if result else NodeTotals(node=node)


def _last_record(path: Path) -> Counts | None:
    """None if there is no log."""
    return (last_record(path, Counts) or Counts(slot=0)) if path.is_file() else None


def _ledger(summed: RelaySummary, latest: Counts | None) -> Ledger:
    """A run that was killed leaves logs that go further than its summary."""
    names = Ledger.__struct_fields__
    return Ledger(*(max(getattr(summed, name), getattr(latest, name, 0)) for name in names))


def _audit(run: Run, logged: dict[int, int]) -> tuple[dict[int, list[float | None]], str]:
    """Each relay's audited cost, optimum and never-wait cost. If there are none, also why."""
    if run.scenario.standard:
        return {}, ""  # Nothing is missing: a real radio has no optimum.
    if not logged.keys() >= set(run.scenario.relay_ids):
        return {}, "they are worked out from the relays' logs"
    try:
        rows = audit(run, alternatives=("never-wait",))["relays"]
    except RelaynetError as error:
        return {}, str(error)
    return {
        row["id"]: [row["total_cost"], row["optimum"], row["alternatives"]["never-wait"]]
        for row in rows
    }, ""
