"""The keys of [radio], and what each standard allows of them."""

from typing import Annotated, Final, Literal, NamedTuple

from msgspec import Meta, Struct

StandardName = Literal["802.11a", "802.15.4"]
BitRate = Annotated[float, Meta(ge=1, le=1e12)]  # bits a second
Power = Annotated[float, Meta(ge=0, le=1e9)]  # milliwatts
Milliseconds = Annotated[float, Meta(ge=0, le=1e9)]


class Radio(Struct, frozen=True, forbid_unknown_fields=True):
    """Without a `standard`, a radio only puts a time and an energy on a slotted medium's frames."""

    bit_rate: BitRate | tuple[BitRate, ...]  # With a standard, it may be one for each link.
    power_mw: Power  # while it transmits
    overhead_us: Annotated[float, Meta(ge=0, le=1e9)] = 0.0  # for each frame, without a standard
    coded_header: Annotated[int, Meta(ge=0, le=65_535)] = 0  # bytes
    standard: StandardName | None = None
    # The rest need a standard.
    rts: bool | None = None
    sense_hops: Annotated[int, Meta(ge=1, le=2)] | None = None
    receive_mw: Power | None = None
    idle_mw: Power | None = None
    feedback: Literal["free", "none"] | None = None  # whether a sender is told who decoded a frame
    legacy: Literal[3] | None = None  # the storage format whose rules of the DCF are kept
    # Only on 802.11n.
    mcs: Annotated[int, Meta(ge=0, le=15)] | None = None
    aggregate: Annotated[int, Meta(ge=1, le=64)] | None = None
    aggregate_coded: bool | None = None
    gather_sources_ms: Milliseconds | None = None
    gather_relays_ms: Milliseconds | None = None

    @property
    def longest_packet(self) -> int:
        """The most bytes that a packet may have, so that it still fits when it is coded."""
        assert self.standard
        return STANDARDS[self.standard].max_payload - self.coded_header

    def link_rate(self, a: int, b: int) -> int:
        """The bit rate between two neighbours."""
        return int(self.bit_rate[min(a, b)] if isinstance(self.bit_rate, tuple) else self.bit_rate)

    def airtime_ms(self, frames: int, coded: int, size: int) -> float:
        """On a slotted medium. `coded` of the `frames` are coded, and they carry `size` bytes."""
        assert not isinstance(self.bit_rate, tuple)
        bits = 8 * (size + coded * self.coded_header)
        return frames * self.overhead_us / 1000 + 1000 * bits / self.bit_rate


class Standard(NamedTuple):
    bit_rates: tuple[int, ...]
    max_payload: int  # bytes in a DATA frame
    has_rts: bool
    defaults: dict[str, float]


STANDARDS: Final[dict[str, Standard]] = {
    "802.11a": Standard(
        bit_rates=tuple(mbps * 1_000_000 for mbps in (6, 9, 12, 18, 24, 36, 48, 54)),
        max_payload=2296,  # the largest MSDU, less LLC and SNAP
        has_rts=True,
        # batman-adv's coded header is 36 bytes longer than its unicast one. The powers are those of
        # ns-3's WifiRadioEnergyModel, after Halperin et al., HotPower 2010.
        defaults={"bit_rate": 24e6, "rts": False, "sense_hops": 2, "coded_header": 36}
        | {"power_mw": 1140, "receive_mw": 940, "idle_mw": 820},
    ),
    "802.15.4": Standard(
        bit_rates=(250_000,),
        max_payload=116,  # of 127, with short addresses
        has_rts=False,
        # The CC2420's data sheet gives 17.4 mA to send and 18.8 mA with the receiver on; at 3 V.
        defaults={"bit_rate": 250e3, "rts": False, "sense_hops": 2, "coded_header": 4}
        | {"power_mw": 52.2, "receive_mw": 56.4, "idle_mw": 56.4},
    ),
}
