"""What a mesh draws from its seed: a random shape, and the ends of the calls.

Replacing a scenario's `seed` keeps those, so that a comparison judges one mesh over many seeds.
"""

from msgspec.structs import replace

from relaynet.scenario.mesh.naming import link_losses, written_losses
from relaynet.scenario.schema import Scenario


def is_drawn(scenario: Scenario) -> bool:
    return bool(scenario.mesh and (scenario.calls or scenario.mesh.shape == "random"))


def with_seed(scenario: Scenario, seed: int) -> Scenario:
    """As if it had been loaded with this seed."""
    mesh = scenario.mesh
    if not (mesh and mesh.seed is None and is_drawn(scenario)):
        return replace(scenario, seed=seed)
    mesh = replace(mesh, drawn_with=seed)
    return fitted(replace(scenario, seed=seed, mesh=mesh, loss=written_losses(scenario)))


def fitted(scenario: Scenario) -> Scenario:
    """With the fields that follow from a mesh's routes."""
    losses = scenario.loss + link_losses(scenario)
    return replace(scenario, relays=len(scenario.relay_ids), loss=losses)
