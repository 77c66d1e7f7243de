"""When a node gives up: after `drain_limit` slots of the drain in which it got nothing across."""


def gives_up_in(moved_in: int, last_slot: int, drain_limit: int) -> int:
    """The slot at whose end a node gives up, if it last made progress in slot `moved_in`."""
    return max(moved_in, last_slot) + drain_limit
