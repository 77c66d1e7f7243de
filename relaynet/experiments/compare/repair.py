"""What a verdict for coding would lose, were the relays not told who has decoded their frames."""

from typing import Final

from msgspec.structs import replace

from relaynet.experiments.compare.candidates import NO_CODING
from relaynet.experiments.compare.decision import Decision
from relaynet.experiments.compare.results import Results
from relaynet.experiments.compare.runs import Runner
from relaynet.scenario.schema import Scenario

_MOST_SEEDS: Final = 10


def loss_without_repair(runner: Runner, results: Results, decision: Decision) -> dict[str, float]:
    """The share lost by each candidate that the verdict favours, and by no-coding. Or nothing."""
    radio = results.scenario.radio
    if not (decision.is_yes and radio and radio.standard and radio.feedback != "none"):
        return {}
    names = [*filter(None, [decision.subject, decision.further]), NO_CODING]
    candidates = {f"{name} without repair": _unrepaired(results.candidates[name]) for name in names}
    runs = runner.run(candidates, range(min(results.seeds, _MOST_SEEDS)), "running without repair")
    flows = ([flow for run in own for flow in run.flows] for own in runs.values())
    shares = (sum(f.lost for f in own) / max(sum(f.offered for f in own), 1) for own in flows)
    return dict(zip(names, shares, strict=True))


def _unrepaired(candidate: Scenario) -> Scenario:
    assert candidate.radio
    return replace(candidate, radio=replace(candidate.radio, feedback="none"))
