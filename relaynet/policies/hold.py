"""The built-in policies that see packets. They serve the real radios, and have no state."""

from dataclasses import dataclass

from mypy_extensions import mypyc_attr

from relaynet.core.built_in import BuiltIn
from relaynet.core.radio.policy import CodingSet, PacketView


@mypyc_attr(allow_interpreted_subclasses=True)
@dataclass
class Hold(BuiltIn):
    """`timeout` and `never-wait`, timed to the tick."""

    hold_ms: float

    def wait(self, now_ms: float, packet: PacketView) -> float:
        return self.hold_ms


@mypyc_attr(allow_interpreted_subclasses=True)
@dataclass
class SaveAirtime(Hold):
    """Codes only when that shortens the airtime.

    An XOR is as long as its longest packet and as slow as its slowest link, so it may not.
    """

    def accepts(self, now_ms: float, coding_set: CodingSet) -> bool:
        return coding_set.coded_airtime_ms < coding_set.uncoded_airtime_ms
