"""What frames take in time and energy. None of it changes a ledger."""

from typing import Annotated

from msgspec import Meta, Struct


class Radio(Struct, frozen=True, forbid_unknown_fields=True):
    """The keys of [radio]."""

    bit_rate: Annotated[float, Meta(ge=1, le=1e12)]  # bits a second
    power_mw: Annotated[float, Meta(ge=0, le=1e9)]  # while it transmits
    overhead_us: Annotated[float, Meta(ge=0, le=1e9)] = 0.0  # for each frame
    coded_header: Annotated[int, Meta(ge=0, le=65_535)] = 0  # bytes

    def airtime_ms(self, frames: int, coded: int, size: int) -> float:
        """`coded` of the `frames` are coded, and their payloads add up to `size` bytes."""
        bits = 8 * (size + coded * self.coded_header)
        return frames * self.overhead_us / 1000 + 1000 * bits / self.bit_rate

    def energy_mj(self, airtime_ms: float) -> float:
        return airtime_ms * self.power_mw / 1000
