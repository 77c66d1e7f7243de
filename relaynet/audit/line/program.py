"""The integer program of one piece of traffic, and the lower bound that HiGHS finds for it.

In each slot, each relay sends d frames with x left and y right packets, and keeps p left and q
right packets. Nothing forces the line to be empty at the end, so no horizon is too short for the
bound to be true.
"""

from fractions import Fraction
from typing import Any, Final, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from relaynet.audit.line.costs import Costs
from relaynet.audit.line.traffic import Traffic

Floats = NDArray[np.float64]

_SCALE: Final = 2**40  # Dual values are rounded to whole multiples of 1/_SCALE.
# Branch and bound leaves no proof to check. So its bound is lowered by these, which are well above
# HiGHS's own tolerances.
_ABSOLUTE_MARGIN: Final = Fraction(1, 10**4)
_RELATIVE_MARGIN: Final = Fraction(1, 10**7)


class Answer(NamedTuple):
    lower: Fraction  # No schedule has a variable cost below this in the piece's slots.
    sent: Floats  # by slot, relay and flow: the packets sent so far, which may be fractions
    is_final: bool  # More time would not change the answer.


class Program:
    """Minimise prices·v, with balance·v = arrivals, rules·v <= limits and 0 <= v <= most."""

    def __init__(self, traffic: Traffic, costs: Costs) -> None:
        slots, relays = self._shape = traffic.rooms.shape
        self._cells = cells = slots * relays
        lefts, rights = (int(packets) for packets in traffic.packets)
        rooms = np.minimum(traffic.rooms, max(lefts, rights)).ravel()
        one = sparse.identity(cells, dtype=np.int64)
        slot_before, relay_before = sparse.eye(slots, k=-1), sparse.eye(relays, k=-1)
        growth = one - sparse.kron(slot_before, sparse.identity(relays))
        net_left = one - sparse.kron(slot_before, relay_before)
        net_right = one - sparse.kron(slot_before, relay_before.T)
        arrivals = np.zeros((2, slots, relays), np.int64)
        arrivals[0, :, 0], arrivals[1, :, -1] = traffic.arrivals.T

        # Each name stands for a block of variables, one for each slot and relay.
        most: dict[str, Any] = {"d": rooms, "x": rooms, "y": rooms, "p": lefts, "q": rights}
        balance = [{"p": growth, "x": net_left}, {"q": growth, "y": net_right}]
        rules = [({"x": one, "d": -one}, 0), ({"y": one, "d": -one}, 0)]
        if costs.coding_can_lose:
            # The program would gain by leaving a packet out of a frame, which no relay can. So
            # either every frame has a left packet or that queue ends empty (e), and likewise right.
            most |= {"e1": 1, "e2": 1}
            room = sparse.diags(rooms, dtype=np.int64)
            for sent, kept, empty, packets in ("x", "p", "e1", lefts), ("y", "q", "e2", rights):
                rules.append(({"d": one, sent: -one, empty: -room}, 0))
                rules.append(({kept: one, empty: packets * one}, packets))
            rules += [({"e1": one, "e2": one}, 1), ({"d": one, "x": -one, "y": -one}, 0)]
        # Where coding loses, each of a relay's x + y - d coded frames costs the excess.
        excess = [max(-saving, Fraction(0)) for saving in costs.savings]
        holding, free = [Fraction(1)] * relays, [Fraction(0)] * relays
        by_relay = {"d": costs.savings, "x": excess, "y": excess, "p": holding, "q": holding}
        by_relay |= {"e1": free, "e2": free}

        self._names = list(most)
        self.prices = [price for name in most for price in by_relay[name] * slots]
        self.most = np.concatenate([np.broadcast_to(limit, cells) for limit in most.values()])
        self.balance, self.arrivals = self._matrix(balance), arrivals.ravel()
        self.rules = self._matrix([row for row, _ in rules])
        self.limits = np.repeat([limit for _, limit in rules], cells)

    def solve_relaxed(self, seconds: float) -> Answer | None:
        """Allow fractions of a frame."""
        found = linprog(
            np.array(self.prices, float),
            *(self.rules, self.limits, self.balance, self.arrivals),
            bounds=np.column_stack([np.zeros_like(self.most), self.most]),
            options={"time_limit": seconds},
        )
        if not found.success:
            return None
        lower = self.dual_bound(found.eqlin.marginals, found.ineqlin.marginals)
        return Answer(lower, self._sent(found.x), is_final=False)

    def solve_whole(self, seconds: float) -> Answer | None:
        found = milp(
            np.array(self.prices, float),
            integrality=np.repeat([name in ("d", "e1", "e2") for name in self._names], self._cells),
            bounds=Bounds(0, self.most),
            constraints=[
                LinearConstraint(self.balance, self.arrivals, self.arrivals),
                LinearConstraint(self.rules, ub=self.limits),
            ],
            options={"time_limit": seconds, "mip_rel_gap": 0},
        )
        if found.x is None:
            return None
        # Not `found.fun`: that is the best schedule so far, and may be above the optimum.
        bound = Fraction(max(found.mip_dual_bound, 0))
        lower = bound * (1 - _RELATIVE_MARGIN) - _ABSOLUTE_MARGIN
        return Answer(lower, self._sent(found.x), is_final=found.success)

    def dual_bound(self, of_balance: Floats, of_rules: Floats) -> Fraction:
        """Weak duality, in whole numbers. The bound is true for any dual values, however wrong."""
        duals = [round(y * _SCALE) for y in [*of_balance.tolist(), *of_rules.clip(max=0).tolist()]]
        sides = [*self.arrivals.tolist(), *self.limits.tolist()]
        reduced = [p.numerator * _SCALE // p.denominator for p in self.prices]
        matrix = sparse.vstack([self.balance, self.rules]).tocoo()
        entries = matrix.row.tolist(), matrix.col.tolist(), matrix.data.tolist()
        for row, column, entry in zip(*entries, strict=True):
            reduced[column] -= entry * duals[row]
        bound = sum(dual * side for dual, side in zip(duals, sides, strict=True))
        bound += sum(r * most for r, most in zip(reduced, self.most.tolist(), strict=True) if r < 0)
        return Fraction(bound, _SCALE)

    def _matrix(self, rows: list[dict[str, Any]]) -> Any:
        zero = sparse.csr_matrix((self._cells, self._cells))
        blocks = [[row.get(name, zero) for name in self._names] for row in rows]
        return sparse.bmat(blocks, format="csr", dtype=np.int64)

    def _sent(self, solution: Floats) -> Floats:
        blocks = dict(zip(self._names, solution.reshape(-1, *self._shape), strict=True))
        return np.stack([blocks["x"], blocks["y"]], axis=-1).cumsum(axis=0)
