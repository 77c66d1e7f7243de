"""Wait only when a partner is likely.

`rhythm` learns what tends to follow each silence, `planner` turns that into a number of packets to
hold, and `guard` follows the planner while that is cheaper than never waiting.
"""

from dataclasses import dataclass
from typing import Final

from relaynet.core.ledger import Prices
from relaynet.core.scheduler import Policy
from relaynet.policies.guard import Guarded
from relaynet.policies.planner import Planner
from relaynet.policies.threshold import Threshold

_NEVER_WAIT: Final = Threshold(0, 0)


@dataclass(slots=True, kw_only=True)
class Forecast(Guarded):
    """Make one with `Forecast.new`."""

    planner: Planner

    @classmethod
    def new(cls, prices: Prices) -> "Forecast":
        return cls(prices=prices, planner=Planner.new(prices.saving))

    def candidates(self) -> list[Policy]:
        return [_NEVER_WAIT, self.planner]
