"""A line's savings in words. A negative saving is said as the loss that it is."""

from collections.abc import Mapping, Sequence
from typing import Final

from relaynet.experiments.estimates import Estimate
from relaynet.experiments.wording import amount, listed, percent

_NOUNS: Final = {"saving": "frames", "airtime_saving": "airtime", "energy_saving": "energy"}
_NEGLIGIBLE: Final = 0.001  # A saving this near to 0 is only said to be under it.


def describe_savings(savings: Mapping[str, Estimate]) -> str:
    """Such as "saves 12% of the airtime but uses 0.3% more energy". The keys are a row's."""
    nouns: dict[bool, dict[str, list[str]]] = {}  # by whether it is a loss, and then by size
    for key, saved in savings.items():
        nouns.setdefault(saved.mean < 0, {}).setdefault(_size(saved), []).append(_NOUNS[key])
    clauses = []
    for is_loss, by_size in nouns.items():
        verb, phrase = ("uses", _loss) if is_loss else ("saves", _gain)
        clauses.append(f"{verb} {listed([phrase(size, alike) for size, alike in by_size.items()])}")
    return " but ".join(clauses)


def _size(saved: Estimate) -> str:
    """Without its sign, and with its margin if it may be noise."""
    if 0 < (most := abs(saved.mean) + saved.margin) < _NEGLIGIBLE:
        return percent(most)
    if saved.sign or not saved.margin:
        return percent(saved.mean)
    return f"{amount(100 * abs(saved.mean))}% \N{PLUS-MINUS SIGN} {amount(100 * saved.margin)}%"


def _gain(size: str, nouns: Sequence[str]) -> str:
    if size == "0%":
        return f"no {' or '.join(nouns)}"
    if nouns == ["frames"]:
        return f"{size} of the relays' frames"
    return f"{size} of {'both ' if len(nouns) > 1 else ''}the {' and the '.join(nouns)}"


def _loss(size: str, nouns: Sequence[str]) -> str:
    return f"{size} more {listed(nouns)}"
