"""Rebuilds a built-in policy from its plain state, as this release or an earlier one saved it."""

from collections import deque
from copy import copy
from dataclasses import fields, is_dataclass
from typing import Any

from relaynet.core.plain import from_plain, to_plain
from relaynet.policies.hold import Hold
from relaynet.policies.primal_dual import PrimalDual
from relaynet.policies.variables import Variables


def rebuild(fresh: Any, saved: Any) -> Any:
    """`fresh` is the same policy, or part of one, before its first slot.

    The types come from its values, because a compiled class keeps too little of its annotations.
    """
    if is_dataclass(type(fresh)):
        saved, rebuilt = _upgraded(fresh, saved), copy(fresh)
        for field in fields(fresh):
            setattr(rebuilt, field.name, rebuild(getattr(fresh, field.name), saved[field.name]))
        return rebuilt
    if isinstance(fresh, deque):  # It starts empty, and holds numbers or pairs.
        return deque(tuple(item) if isinstance(item, list) else item for item in saved)
    if isinstance(fresh, list | tuple):
        return type(fresh)(rebuild(*pair) for pair in zip(fresh, saved, strict=True))
    return from_plain(saved, type(fresh))


def _upgraded(fresh: Any, saved: Any) -> Any:
    if isinstance(fresh, Hold):  # Format 3 saved a policy of slots, which a radio never used.
        return to_plain(fresh)
    if isinstance(saved, list | tuple):  # Up to format 3, forecast's rows and plans were lists.
        return {field.name: value for field, value in zip(fields(fresh), saved, strict=True)}
    if isinstance(fresh, PrimalDual) and "stack" in saved:  # Format 1 kept no sum of the variables.
        variables = Variables(fresh.variables.cost, deque(saved["stack"]), saved["updates"])
        variables.correct()
        return saved | {"variables": to_plain(variables)}
    return saved
