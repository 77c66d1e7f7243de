"""The defaults that `radio.standard` brings, and the keys that it rules out."""

from collections.abc import Mapping
from typing import Final

from relaynet.core.radio.settings import BATCH_DEFAULTS, STANDARDS, Radio, mcs_rate
from relaynet.errors import InputError
from relaynet.models.faults import Mahimahi
from relaynet.scenario.mesh.keys import Link
from relaynet.scenario.schema import DEFAULT_SLOT_MS, RADIO_SLOT_MS, Scenario
from relaynet.scenario.tables import Table
from relaynet.scenario.values import as_number, as_word

_NEED_A_STANDARD: Final = ("rts", "sense_hops", "receive_mw", "idle_mw", "feedback", "legacy")
_SLOTTED_NEEDS: Final = ("bit_rate", "power_mw")
STANDARD_NAMES: Final = " or ".join(", ".join(STANDARDS).rsplit(", ", 1))


def with_defaults(keys: Table) -> Table:
    """A scenario's keys, with those that its standard implies. A bare name stands for [radio]."""
    radio = keys.get("radio")
    radio = {"standard": radio} if isinstance(radio, str) else radio
    if not isinstance(radio, dict):
        return keys
    _check_batch_keys(radio)
    if radio.get("standard") is None:
        _check_without_standard(radio)
        return keys
    name = as_word(radio["standard"])
    if not isinstance(name, str) or name not in STANDARDS:
        raise InputError(f"radio.standard: expected {STANDARD_NAMES}, got {name!r:.60}")
    keys, radio = _given(keys), _given(radio)
    for key, is_given, reason in (
        ("mac", "mac" in keys, "has a MAC of its own"),
        ("capacity", "capacity" in keys, "sends as many frames as there is time for"),
        ("radio.bit_rate", "bit_rate" in radio and name == "802.11n", "takes its rate from `mcs`"),
        ("radio.overhead_us", "overhead_us" in radio, "has preambles and headers of its own"),
    ):
        if is_given:
            raise InputError(f"{key}: {name} {reason}; leave out this key, or radio.standard")
    radio = STANDARDS[name].defaults | radio
    if "mcs" in radio:
        mcs = as_number(radio["mcs"])  # The schema refuses a bad one.
        radio["bit_rate"] = mcs_rate(int(mcs) if mcs in range(16) else 0)
    return {"slot_ms": RADIO_SLOT_MS} | keys | {"radio": radio}


def _check_batch_keys(radio: Table) -> None:
    if as_word(radio.get("standard")) != "802.11n":
        for key in BATCH_DEFAULTS:
            if radio.get(key) is not None:
                raise InputError(f"radio.{key}: only 802.11n has this key; set radio.standard")


def _given(table: Table) -> Table:
    """None, from Python or JSON, stands for a key that is left out."""
    return {key: value for key, value in table.items() if value is not None}


def _check_without_standard(radio: Table) -> None:
    """This comes before the schema's own checks, which would only ask for a missing key."""
    for key in _NEED_A_STANDARD:
        if radio.get(key) is not None:
            raise InputError(f"radio.{key}: this key needs radio.standard, {STANDARD_NAMES}")
    if isinstance(radio.get("bit_rate"), list | tuple):
        raise InputError(f"radio.bit_rate: a list needs radio.standard, {STANDARD_NAMES}")
    missing = [key for key in _SLOTTED_NEEDS if key not in radio]
    if missing and radio.keys() <= set(Radio.__struct_fields__):  # A misspelt key is named first.
        hint = f"for a real radio, set radio.standard to {STANDARD_NAMES}"
        raise InputError(f"the key radio.{missing[0]} is missing; {hint}")


def without_defaults(table: Table) -> Table:
    """A stored scenario's keys, less the defaults that another radio would refuse or replace."""
    standard = STANDARDS.get(table.get("radio", {}).get("standard"))
    if standard is None:
        return _without(table, {"capacity": Scenario().capacity})
    radio = _without(table["radio"], standard.defaults)
    return _without(table, {"slot_ms": RADIO_SLOT_MS}) | {"radio": radio}


def for_replay(table: Table) -> Table:
    """A run's keys, ready for another radio. The slot keeps its length."""
    return without_defaults(table) | {"slot_ms": table.get("slot_ms", DEFAULT_SLOT_MS)}


def _without(table: Table, defaults: Mapping[str, object]) -> Table:
    return {key: value for key, value in table.items() if value != defaults.get(key)}


def check(scenario: Scenario) -> None:
    radio = scenario.radio
    if radio is None or radio.standard is None:
        return
    _check_rates(scenario, radio, radio.standard)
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


def _check_rates(scenario: Scenario, radio: Radio, name: str) -> None:
    for rate in radio.bit_rate if isinstance(radio.bit_rate, tuple) else (radio.bit_rate,):
        _check_rate(rate, name, "radio.bit_rate")
    for i, link in enumerate((scenario.mesh and scenario.mesh.links) or (), 1):
        if isinstance(link, Link) and link.bit_rate:
            key = f"mesh.links[{i}].bit_rate"
            if name == "802.11n":
                raise InputError(f"{key}: on 802.11n, radio.mcs sets the rate of every link")
            _check_rate(link.bit_rate, name, key)


def check_rate_count(scenario: Scenario) -> None:
    """This comes before anything asks for the topology."""
    rates, links = scenario.radio and scenario.radio.bit_rate, scenario.relays + 1
    if isinstance(rates, tuple) and len(rates) != links:
        wanted = f"one rate, or one for each of the {links} links"
        raise InputError(f"radio.bit_rate: expected {wanted}, got {len(rates)}")


def _check_rate(rate: float, name: str, key: str) -> None:
    known = STANDARDS[name].bit_rates
    if rate not in known:
        meant = [r for r in known if r in (rate * 1e3, rate * 1e6)]  # in kbit/s or Mbit/s
        choices = ", ".join(map(_as_typed, meant or known))
        hint = f"did you mean {choices}?" if meant else f"it has {choices}"
        raise InputError(f"{key}: {name} has no rate of {rate:,.12g} bits a second; {hint}")


def _as_typed(rate: int) -> str:
    return f"{rate / 1e6:g}e6" if rate >= 1e6 else f"{rate:_}"
