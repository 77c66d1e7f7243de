"""What an audit's figures leave out, in sentences."""

from collections.abc import Iterator

from relaynet.models.medium import Csma
from relaynet.rundir.caveats import caveats
from relaynet.rundir.run import Run, summary_of
from relaynet.scenario.features import features


def audit_caveats(run: Run) -> Iterator[str]:
    """The run's own caveats come first, and then the audit's."""
    yield from caveats(summary_of(run))
    scenario = run.scenario
    if isinstance(scenario.mac, Csma):
        yield (
            "under csma a relay's turns depend on its policy; its optimum and the other policies "
            "are for the turns in its log, so one that waits longer may look worse than it is"
        )
    elif scenario.mac:
        yield (
            "a relay's optimum and the other policies are for the turns that it had; "
            "another schedule could have met other collisions"
        )
    if "buffer" in features(scenario):
        yield (
            "a relay's optimum and the other policies ignore buffers: they get the packets "
            "that it did not drop, and may queue any number"
        )
    if any(scenario.policy_table(relay)["name"] == "no-coding" for relay in scenario.relay_ids):
        yield "the optimum of a no-coding relay is that of a relay that codes"
