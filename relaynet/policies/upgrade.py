"""Brings a built-in policy's state, as an earlier release saved it, to today's shape."""

from collections import deque
from typing import Any

from relaynet.core.plain import to_plain
from relaynet.core.scheduler import Policy
from relaynet.policies.adaptive import Adaptive
from relaynet.policies.primal_dual import PrimalDual
from relaynet.policies.variables import Variables


def upgrade(fresh: Policy, saved: Any) -> Any:
    """`fresh` is the same policy before its first slot."""
    if isinstance(fresh, Adaptive):
        return saved | {"primal_dual": upgrade(fresh.primal_dual, saved["primal_dual"])}
    if isinstance(fresh, PrimalDual) and "stack" in saved:  # Format 1 kept no sum of the variables.
        variables = Variables(fresh.variables.cost, deque(saved["stack"]), saved["updates"])
        variables.correct()
        return saved | {"variables": to_plain(variables)}
    return saved
