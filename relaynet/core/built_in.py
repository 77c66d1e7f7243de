"""What relaynet's own policies have in common, and a user's need not have."""

from typing import Any, Final

from mypy_extensions import mypyc_attr

FOREVER: Final = 2**40  # slots


@mypyc_attr(allow_interpreted_subclasses=True)
class BuiltIn:
    """A dataclass that is a built-in policy, or a part of one.

    A user's policy may extend or hold one, and is saved as a pickle. mypyc's own pickles would drop
    the user's attributes, so both builds write and read them this way.
    """

    def __getstate__(self) -> dict[str, Any]:
        kind: Any = type(self)
        slots = [name for base in kind.__mro__ for name in vars(base).get("__slots__", ())]
        names = [*getattr(self, "__dataclass_fields__", ()), *getattr(self, "__dict__", ()), *slots]
        return {name: getattr(self, name) for name in names if hasattr(self, name)}

    def __setstate__(self, state: Any) -> None:
        # Up to format 3, the state was a pair: the subclass's attributes, and the fields.
        for part in state if isinstance(state, tuple) else [state]:
            for name, value in (part or {}).items():
                setattr(self, name, value)


@mypyc_attr(allow_interpreted_subclasses=True)
class SlotPolicy(BuiltIn):
    """A `Policy` that can pass over quiet slots: those with no arrival, and unlimited room.

    On a radio nearly all slots are quiet. Skipping them changes no decision.
    """

    def decide(self, q1: int, q2: int, a1: int, a2: int, room: int) -> int:
        raise NotImplementedError

    def patience(self, q1: int, q2: int) -> int:
        """How many quiet slots may be skipped, after a slot with unlimited room left these queues.

        The policy would send nothing in them. Too low an answer costs only time.
        """
        return 0

    def skip(self, q1: int, q2: int, slots: int) -> None:
        """Pass over one or more quiet slots, up to `patience`."""


def is_built_in(policy: object) -> bool:
    """False for a user's subclass, which may have changed anything."""
    return class_name(policy).startswith("relaynet.")


def class_name(policy: object) -> str:
    kind: Any = type(policy)
    return f"{kind.__module__}:{kind.__qualname__}"
