"""Wait only when a partner is likely.

`rhythm` learns what tends to follow each silence, `planner` turns that into a number of packets to
hold, and `guard` follows the planner while that is cheaper than never waiting.
"""

from dataclasses import dataclass
from typing import Final

from mypy_extensions import mypyc_attr

from relaynet.core.built_in import SlotPolicy
from relaynet.core.ledger import Prices
from relaynet.policies.guard import Guarded
from relaynet.policies.planner import Planner
from relaynet.policies.threshold import Threshold

_NEVER_WAIT: Final = Threshold(0, 0)


@mypyc_attr(allow_interpreted_subclasses=True)
@dataclass(kw_only=True)
class Forecast(Guarded):
    """Make one with `Forecast.new`."""

    planner: Planner

    @classmethod
    def new(cls, prices: Prices) -> "Forecast":
        return cls(prices=prices, planner=Planner.new(prices.saving))

    def candidates(self) -> list[SlotPolicy]:
        return [_NEVER_WAIT, self.planner]
