"""A distributed emulator of XOR network coding on a line of wireless relays.

The names in `__all__` are the public API, and keep working from release to release. They are
imported on first use, so that a node process loads only what it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from relaynet.compiled import use_build

use_build()

if TYPE_CHECKING:
    from relaynet.audit.programs import (
        constraint_sets,
        one_sided_primal_dual,
        two_sided_primal_dual,
    )
    from relaynet.core.radio.policy import CodingSet, PacketPolicy, PacketView
    from relaynet.core.scheduler import Policy
    from relaynet.emu.launch.launcher import emulate
    from relaynet.errors import InputError, RelaynetError, RunError
    from relaynet.experiments.compare import compare
    from relaynet.experiments.sweep import sweep
    from relaynet.rundir.run import Run, read_run
    from relaynet.scenario.loading import build_scenario, load_scenario
    from relaynet.scenario.schema import Scenario
    from relaynet.sim.driver import simulate

__all__ = [
    "CodingSet",
    "InputError",
    "PacketPolicy",
    "PacketView",
    "Policy",
    "RelaynetError",
    "Run",
    "RunError",
    "Scenario",
    "build_scenario",
    "compare",
    "constraint_sets",
    "emulate",
    "load_scenario",
    "one_sided_primal_dual",
    "read_run",
    "simulate",
    "sweep",
    "two_sided_primal_dual",
]

_NAMES_BY_MODULE = {
    "audit.programs": ["constraint_sets", "one_sided_primal_dual", "two_sided_primal_dual"],
    "core.radio.policy": ["CodingSet", "PacketPolicy", "PacketView"],
    "core.scheduler": ["Policy"],
    "emu.launch.launcher": ["emulate"],
    "errors": ["InputError", "RelaynetError", "RunError"],
    "experiments.compare": ["compare"],
    "experiments.sweep": ["sweep"],
    "rundir.run": ["Run", "read_run"],
    "scenario.loading": ["build_scenario", "load_scenario"],
    "scenario.schema": ["Scenario"],
    "sim.driver": ["simulate"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return getattr(import_module(f"relaynet.{module}"), name)
        raise AttributeError(f"module 'relaynet' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
