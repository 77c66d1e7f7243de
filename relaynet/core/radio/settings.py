"""The keys of [radio], and what each standard allows of them."""

from typing import Annotated, Final, Literal, NamedTuple

from msgspec import Meta, Struct

StandardName = Literal["802.11a", "802.11n", "802.15.4"]
BitRate = Annotated[float, Meta(ge=1, le=1e12)]  # bits a second
Power = Annotated[float, Meta(ge=0, le=1e9)]  # milliwatts
Milliseconds = Annotated[float, Meta(ge=0, le=1e9)]


class Radio(Struct, frozen=True, forbid_unknown_fields=True):
    """Without a `standard`, a radio only puts a time and an energy on a slotted medium's frames."""

    bit_rate: BitRate | tuple[BitRate, ...]  # A line with a standard may have one for each link.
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
    defaults: dict[str, object]


def mcs_rate(mcs: int) -> int:
    """Bits a second on 802.11n at 20 MHz, whose symbols last 4 microseconds."""
    streams, modulation = mcs // 8 + 1, mcs % 8
    return streams * (26, 52, 78, 104, 156, 208, 234, 260)[modulation] * 250_000


_ANY_STANDARD: Final[dict[str, object]] = {"rts": False, "sense_hops": 2, "feedback": "free"}
# batman-adv's coded header is 36 bytes longer than its unicast one. The powers are those of ns-3's
# WifiRadioEnergyModel, after Halperin et al., HotPower 2010.
_WIFI: Final = {"coded_header": 36, "power_mw": 1140, "receive_mw": 940, "idle_mw": 820}
_LARGEST_MSDU: Final = 2296  # less LLC and SNAP
# The keys that only 802.11n has.
BATCH_DEFAULTS: Final[dict[str, object]] = {
    "mcs": 7,
    "aggregate": 64,
    "aggregate_coded": True,
    "gather_sources_ms": 0,
    "gather_relays_ms": 0,
}

STANDARDS: Final[dict[str, Standard]] = {
    "802.11a": Standard(
        bit_rates=tuple(mbps * 1_000_000 for mbps in (6, 9, 12, 18, 24, 36, 48, 54)),
        max_payload=_LARGEST_MSDU,
        has_rts=True,
        defaults={**_ANY_STANDARD, **_WIFI, "bit_rate": 24e6},
    ),
    "802.11n": Standard(
        bit_rates=tuple([mcs_rate(mcs) for mcs in range(16)]),
        max_payload=_LARGEST_MSDU,
        has_rts=True,
        defaults={**_ANY_STANDARD, **_WIFI, **BATCH_DEFAULTS},
    ),
    "802.15.4": Standard(
        bit_rates=(250_000,),
        max_payload=116,  # of 127, with short addresses
        has_rts=False,
        # The CC2420's data sheet gives 17.4 mA to send and 18.8 mA with the receiver on; at 3 V.
        defaults={**_ANY_STANDARD, "bit_rate": 250e3, "coded_header": 4}
        | {"power_mw": 52.2, "receive_mw": 56.4, "idle_mw": 56.4},
    ),
}
