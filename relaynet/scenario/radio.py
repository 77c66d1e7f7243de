"""The defaults that `radio.standard` brings, and the keys that it rules out."""

from typing import Final

from relaynet.core.radio.settings import STANDARDS, Radio
from relaynet.errors import InputError
from relaynet.models.faults import Mahimahi
from relaynet.scenario.schema import RADIO_SLOT_MS, Scenario
from relaynet.scenario.tables import Table
from relaynet.scenario.values import as_word

_NEED_A_STANDARD: Final = ("rts", "sense_hops", "receive_mw", "idle_mw")


def with_defaults(keys: Table) -> Table:
    """A scenario's keys, with those that its standard implies. A bare name stands for [radio]."""
    radio = keys.get("radio")
    radio = {"standard": radio} if isinstance(radio, str) else radio
    if not isinstance(radio, dict) or radio.get("standard") is None:
        return keys
    name = as_word(radio["standard"])
    if not isinstance(name, str) or name not in STANDARDS:
        raise InputError(f"radio.standard: expected {' or '.join(STANDARDS)}, got {name!r:.60}")
    keys, radio = _given(keys), _given(radio)
    for key, is_given, reason in (
        ("mac", "mac" in keys, "has a MAC of its own"),
        ("capacity", "capacity" in keys, "sends as many frames as there is time for"),
        ("radio.overhead_us", "overhead_us" in radio, "has preambles and headers of its own"),
    ):
        if is_given:
            raise InputError(f"{key}: {name} {reason}; remove the key")
    return {"slot_ms": RADIO_SLOT_MS} | keys | {"radio": STANDARDS[name].defaults | radio}


def _given(table: Table) -> Table:
    """None, from Python or JSON, stands for a key that is left out."""
    return {key: value for key, value in table.items() if value is not None}


def without_defaults(table: Table) -> Table:
    """The keys of a loaded scenario, less those that `with_defaults` would put back."""
    if (name := table.get("radio", {}).get("standard")) is None:
        return table
    defaults = STANDARDS[name].defaults
    radio = {key: value for key, value in table["radio"].items() if value != defaults.get(key)}
    kept = {
        key: value for key, value in table.items() if (key, value) != ("slot_ms", RADIO_SLOT_MS)
    }
    return kept | {"radio": radio}


def check(scenario: Scenario) -> None:
    radio = scenario.radio
    if radio is None:
        return
    if radio.standard is None:
        given = [key for key in _NEED_A_STANDARD if getattr(radio, key) is not None]
        if given or isinstance(radio.bit_rate, tuple):
            what = f"radio.{given[0]}: this key" if given else "radio.bit_rate: a list"
            raise InputError(f"{what} needs radio.standard, {' or '.join(STANDARDS)}")
        return
    _check_rates(radio, radio.standard, links=scenario.relays + 1)
    standard = STANDARDS[radio.standard]
    if radio.rts and not standard.has_rts:
        raise InputError(f"radio.rts: {radio.standard} has no RTS")
    if radio.longest_packet < 1:
        limit = f"{standard.max_payload:,} bytes that a frame of {radio.standard} can carry"
        raise InputError(f"radio.coded_header: it must be less than the {limit}")
    if scenario.slot_ticks / 1000 != scenario.slot_length_ms:
        raise InputError(f"slot_ms: on {radio.standard}, a slot is a whole number of microseconds")
    for i, channel in enumerate(scenario.channel, 1):
        if isinstance(channel.model, Mahimahi) and channel.model.room:
            raise InputError(f"channel[{i}].room: {radio.standard} has no capacity for it to set")


def _check_rates(radio: Radio, name: str, links: int) -> None:
    rates = radio.bit_rate if isinstance(radio.bit_rate, tuple) else (radio.bit_rate,) * links
    if len(rates) != links:
        wanted = f"one rate, or one for each of the {links} links"
        raise InputError(f"radio.bit_rate: expected {wanted}, got {len(rates)}")
    known = STANDARDS[name].bit_rates
    for rate in rates:
        if rate not in known:
            choices = ", ".join(f"{r / 1e6:g}e6" if r >= 1e6 else f"{r:_}" for r in known)
            raise InputError(
                f"radio.bit_rate: {name} has no rate of {rate:,.0f} bits a second; it has {choices}"
            )
