"""The numbers that the scripts draw of a radio run."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, Final

from relaynet.core.line import FLOWS
from relaynet.core.radio.wpan import TURNAROUND
from relaynet.core.records import NodeTotals
from relaynet.report.overview import RunOverview, delays_of
from relaynet.report.radio.history import AirHistory
from relaynet.report.radio.tally import USES
from relaynet.rundir.energy import air_figures
from relaynet.scenario.schema import Scenario

# A curve has a point once the share of packets that are still to come has fallen by either of
# these. The second keeps the tail, which a log scale shows.
_STEP: Final = 0.002
_TAIL_STEP: Final = 0.05  # of that share


def numbers(overview: RunOverview, history: AirHistory) -> dict[str, Any]:
    scenario, plain = overview.run.scenario, overview.no_coding
    own = time_and_energy(scenario, overview.totals)
    for node, tally in zip(own, history.tallies, strict=False):
        if tally.airtime.total() == node["sending"]:  # After a kill, the logs may go further.
            node["uses"] = {use: tally.airtime[use] for use in USES}
    return {
        "standard": scenario.standard,
        "senseHops": scenario.radio and scenario.radio.sense_hops,
        "turnaround": TURNAROUND if scenario.standard == "802.15.4" else 0,
        "slotTicks": scenario.slot_ticks,
        "framesBefore": history.frames_before,
        "spent": own,
        "spentWithoutCoding": plain and time_and_energy(scenario, plain.totals),
        "delays": [delay_curve(delays or {}) for delays in overview.delays],
        "delaysWithoutCoding": plain
        and [delay_curve(delays or {}) for delays in delays_of(scenario, plain.totals)],
        "allDelays": delay_curve(sum((Counter(overview.delays[f]) for f in FLOWS), Counter())),
    }


def time_and_energy(scenario: Scenario, totals: Sequence[NodeTotals]) -> list[dict[str, Any]]:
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


def delay_curve(histogram: dict[int, int]) -> dict[str, Any]:
    """Some delays in ticks, and exactly how many packets took longer than each."""
    total = later = shown = sum(histogram.values())
    ticks, longer = list[int](), list[int]()
    for delay in sorted(histogram):
        later -= histogram[delay]
        if not ticks or shown - later >= min(_STEP * total, _TAIL_STEP * shown):
            ticks.append(delay)
            longer.append(shown := later)
    return {"packets": total, "ticks": ticks, "longer": longer}
