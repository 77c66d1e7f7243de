"""A line's prices in exact fractions, so that rounding cannot move a bound."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

from relaynet.core.ledger import Ledger, Prices


class Costs:
    """Splits a cost into a *fixed* part, which every schedule pays, and a *variable* part.

    Where coding saves, the variable part is that saving for each frame, plus holding. Where a coded
    frame costs more than two uncoded ones, it is that excess for each coded frame, plus holding.
    Neither is ever negative, so a lower bound may leave out any slot.
    """

    def __init__(self, prices: Iterable[Prices]) -> None:
        # Through str(), a price of 0.1 is one tenth, as the user meant it.
        self._prices = [(Fraction(str(p.uncoded)), Fraction(str(p.coded))) for p in prices]
        self.relays = len(self._prices)
        self.savings = [2 * uncoded - coded for uncoded, coded in self._prices]
        self.coding_can_lose = min(self.savings) < 0
        # The most that one more packet adds to the variable part, apart from its holding.
        self.passage = sum(map(abs, self.savings), Fraction(0))

    def total(self, ledgers: Sequence[Ledger]) -> Fraction:
        paid = zip(self._prices, ledgers, strict=True)
        return sum(
            (u * x.uncoded + c * x.coded + int(x.holding) for (u, c), x in paid), Fraction(0)
        )

    def fixed(self, packets: int) -> Fraction:
        return packets * sum((min(c - u, u) for u, c in self._prices), Fraction(0))

    def variable(self, ledgers: Sequence[Ledger]) -> Fraction:
        paid = zip(self.savings, ledgers, strict=True)
        parts = ((s * x.frames if s >= 0 else -s * x.coded) + int(x.holding) for s, x in paid)
        return sum(parts, Fraction(0))

    def round_up(self, bound: Fraction) -> Fraction:
        """Raise a lower bound on a variable cost to the next value that such a cost can have."""
        denominator = math.lcm(*(saving.denominator for saving in self.savings))
        return Fraction(math.ceil(bound * denominator), denominator)
