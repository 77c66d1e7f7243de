"""The numbers that the scripts draw of a radio run."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, Final

from relaynet.core.radio.wpan import TURNAROUND
from relaynet.core.records import NodeTotals
from relaynet.report.overview import Delays, RunOverview, delays_of
from relaynet.report.radio.history import AirHistory
from relaynet.report.radio.picture import picture
from relaynet.report.radio.tally import USES
from relaynet.report.radio.window import page_ids
from relaynet.rundir.energy import air_figures
from relaynet.scenario.schema import Scenario

# A curve has a point once the share of packets that are still to come has fallen by either of
# these. The second keeps the tail, which a log scale shows.
_STEP: Final = 0.002
_TAIL_STEP: Final = 0.05  # of that share
_MOST_POINTS: Final = 20_000  # With many flows, the first step grows to keep to about these.


def numbers(overview: RunOverview, history: AirHistory) -> dict[str, Any]:
    scenario, plain = overview.run.scenario, overview.no_coding
    own = _time_and_energy(scenario, overview.totals)
    for node, tally in zip(own, history.tallies.values(), strict=False):
        if tally.airtime.total() == node["sending"]:  # After a kill, the logs may go further.
            node["uses"] = {use: tally.airtime[use] for use in USES}
    each, together = _curves(overview.delays)
    without = _curves(delays_of(scenario, plain.totals)) if plain else (None, None)
    return _network(scenario) | {
        "mesh": picture(overview),
        "standard": scenario.standard,
        "turnaround": TURNAROUND if scenario.standard == "802.15.4" else 0,
        "slotTicks": scenario.slot_ticks,
        "framesBefore": history.frames_before,
        "spent": own,
        "spentWithoutCoding": plain and _time_and_energy(scenario, plain.totals),
        "delays": each,
        "allDelays": together,
        "delaysWithoutCoding": without[0],
        "allDelaysWithoutCoding": without[1],
    }


def _network(scenario: Scenario) -> dict[str, Any]:
    topology, ids = scenario.topology, page_ids(scenario.topology)

    def on_page(nodes: Iterable[int]) -> list[int]:
        return [ids[node] for node in nodes]

    return {
        "names": [topology.names[node] for node in ids],
        "relayIds": on_page(topology.relay_ids),
        "neighbours": [on_page(topology.neighbours[node]) for node in ids],
        "listeners": [on_page(topology.listeners[node]) for node in ids],
        "flows": [{"name": name, "route": on_page(nodes)} for name, nodes in topology.routes],
    }


def _curves(delays: Delays) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """Of each flow, and of all together."""
    together = Counter[int]()
    for histogram in delays:
        together.update(histogram)
    step = max(_STEP, len(delays) / _MOST_POINTS)
    return [delay_curve(histogram or {}, step) for histogram in delays], delay_curve(together)


def _time_and_energy(scenario: Scenario, totals: Sequence[NodeTotals]) -> list[dict[str, Any]]:
    """For each node, its ticks and its millijoules in each state."""
    assert scenario.radio
    elapsed = max((node.airtime.elapsed for node in totals if node.airtime), default=0)
    return [
        {
            "elapsed": elapsed,
            "sending": node.airtime.sending if node.airtime else 0,
            "receiving": node.airtime.receiving if node.airtime else 0,
        }
        | air_figures(scenario.radio, totals, [node])
        for node in totals
    ]


def delay_curve(histogram: dict[int, int], step: float = _STEP) -> dict[str, Any]:
    """Some delays in ticks, and exactly how many packets took longer than each."""
    total = later = shown = sum(histogram.values())
    ticks, longer = list[int](), list[int]()
    for delay in sorted(histogram):
        later -= histogram[delay]
        if not ticks or shown - later >= min(step * total, _TAIL_STEP * shown):
            ticks.append(delay)
            longer.append(shown := later)
    return {"packets": total, "ticks": ticks, "longer": longer}
