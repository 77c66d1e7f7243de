"""A distributed emulator of XOR network coding on a line of wireless relays.

The names in `__all__` are the public API, and keep working from release to release. They are
imported on first use, so that a node process loads only what it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from relaynet.analysis.programs import (
        constraint_sets,
        one_sided_primal_dual,
        two_sided_primal_dual,
    )
    from relaynet.core.scheduler import Policy
    from relaynet.emu.launcher import emulate
    from relaynet.errors import InputError, RelaynetError, RunError
    from relaynet.journal.run import Run, read_run
    from relaynet.scenario.loading import build_scenario, load_scenario
    from relaynet.scenario.schema import Scenario
    from relaynet.sim.driver import simulate

__all__ = [
    "InputError",
    "Policy",
    "RelaynetError",
    "Run",
    "RunError",
    "Scenario",
    "build_scenario",
    "constraint_sets",
    "emulate",
    "load_scenario",
    "one_sided_primal_dual",
    "read_run",
    "simulate",
    "two_sided_primal_dual",
]

_HOMES = {
    "InputError": "errors",
    "Policy": "core.scheduler",
    "RelaynetError": "errors",
    "Run": "journal.run",
    "RunError": "errors",
    "Scenario": "scenario.schema",
    "build_scenario": "scenario.loading",
    "constraint_sets": "analysis.programs",
    "emulate": "emu.launcher",
    "load_scenario": "scenario.loading",
    "one_sided_primal_dual": "analysis.programs",
    "read_run": "journal.run",
    "simulate": "sim.driver",
    "two_sided_primal_dual": "analysis.programs",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'relaynet' has no attribute {name!r}")
        return getattr(import_module(f"relaynet.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
