"""What a relay has done, and what that costs."""

from msgspec import Struct


class Prices(Struct, frozen=True):
    uncoded: float
    coded: float

    @property
    def saving(self) -> float:
        """What one coded frame saves over two uncoded ones: the C that a policy works with."""
        return 2 * self.uncoded - self.coded


class Ledger(Struct):
    coded: int = 0
    uncoded: int = 0
    holding: int | float = 0  # packets times slots; on a real radio, a packet can wait part of one

    @property
    def frames(self) -> int:
        return self.coded + self.uncoded

    def transmission_cost(self, prices: Prices) -> float:
        return tidy(self.coded * prices.coded + self.uncoded * prices.uncoded)

    def total_cost(self, prices: Prices) -> float:
        return tidy(self.transmission_cost(prices) + self.holding)


def tidy(cost: float) -> float:
    """Write a whole cost as 21, not 21.0, and 3 * 0.1 as 0.3."""
    return int(cost) if cost == int(cost) else round(cost, 9)
