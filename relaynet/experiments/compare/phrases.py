"""A comparison's figures, as parts of sentences.

A change that the seeds cannot tell from noise is said to be so, and is never called no change.
"""

from typing import Final

from relaynet.experiments.compare.candidates import NO_CODING, hold_of
from relaynet.experiments.compare.results import Results
from relaynet.experiments.estimates import Estimate
from relaynet.experiments.wording import amount, bit_unit, counted, distinct, percent

_NEXT_TO_NONE: Final = 0.01  # of the energy


class Phrases:
    def __init__(self, results: Results, slot_ms: float | None) -> None:
        self._results, self._slot_ms = results, slot_ms
        if results.carried == "bits_per_second":
            self._offered = results.mean(NO_CODING, "offered_bits_per_second")
            self._rate_scale, self._rate_unit = bit_unit(self._offered)
        else:
            self._offered = results.offered()
            self._rate_scale = 1000 / slot_ms if slot_ms else 1
            self._rate_unit = f"packets a {'second' if slot_ms else 'slot'}"

    def introduced(self, name: str) -> str:
        """As the subject of a sentence. A hold is named in slots, so this adds its time."""
        hold = hold_of(self._results.candidates[name])
        if not (hold and self._slot_ms):
            return name
        return f"{name}, which waits up to {hold * self._slot_ms:,.10g} ms,"

    def time(self, slots: float, beside: float | None = None) -> str:
        """With the digits that tell it from `beside`."""
        scale = self._slot_ms or 1
        number, _ = distinct(slots * scale, (slots if beside is None else beside) * scale)
        return f"{number} ms" if self._slot_ms else counted(number, "slot")

    def saves(self, name: str, against: str = NO_CODING) -> str:
        """Such as "saves 12% of the airtime and almost no energy"."""
        results = self._results
        saved = results.estimate(name, results.main_saving, against) or Estimate(0)
        if not results.scenario.radio:
            text = describe_saving(saved, "the relays' frames", "frames")
        else:
            energy = results.estimate(name, "energy_saving", against)
            text = describe_saving(saved, "the airtime", "airtime") + _energy(saved, energy)
        loses = any(results.mean(each, "share_lost") for each in (name, against))
        return text + " for each packet delivered" * loses

    def saves_between(self, saved: Estimate) -> str:
        whole = "the airtime" if self._results.scenario.radio else "the relays' frames"
        low, high = saved.mean - saved.margin, saved.mean + saved.margin
        return f"saves between {low:z.0%} and {high:z.0%} of {whole}"

    def delay_change(self, name: str, before: str) -> str | None:
        """None if either is overloaded, since its delay then grows with the length of the run."""
        if self._results.is_overloaded(name) or self._results.is_overloaded(before):
            return None
        unit = "ms" if self._slot_ms else "slots"
        return self._change(
            "mean_whole_delay", "mean delay", name, before, self._slot_ms or 1, unit
        )

    def throughput_change(self, name: str, before: str) -> str:
        key, scale = self._results.carried, self._rate_scale
        change = self._change(key, "throughput", name, before, scale, self._rate_unit)
        return f"{change}, of {amount(self._offered * scale)} offered"

    def carries(self, name: str) -> str:
        scale = self._rate_scale
        mean = self._results.mean(name, self._results.carried)
        carried, offered = distinct(mean * scale, self._offered * scale)
        return f"carries {carried} of the {offered} {self._rate_unit} offered"

    def _change(self, key: str, noun: str, name: str, before: str, scale: float, unit: str) -> str:
        change = self._results.difference(name, before, key)
        old, new = distinct(*(self._results.mean(each, key) * scale for each in (before, name)))
        if old == new:
            return f"leaves the {noun} at {new} {unit}"
        span = f"the {noun} from {old} to {new} {unit}"
        if change.sign:
            return f"{'raises' if change.sign > 0 else 'lowers'} {span}"
        return f"takes {span} (within the noise)"


def describe_saving(saved: Estimate, whole: str, noun: str) -> str:
    """A negative saving is said as the loss that it is."""
    if saved.sign > 0:
        return f"saves {percent(saved.mean)} of {whole}"
    if saved.sign < 0:
        return f"uses {percent(saved.mean)} more {noun}"
    return f"saves no {noun}" + " beyond the noise" * bool(saved.margin)


def share(lost: float) -> str:
    return percent(lost) if lost else "none"


def _energy(airtime: Estimate, energy: Estimate | None) -> str:
    """What to add to the words on airtime. Energy within the noise is left to the table."""
    if energy is None:
        return ""
    if abs(energy.mean) + energy.margin < _NEXT_TO_NONE:
        return " and almost no energy" if airtime.sign > 0 else ""
    if not energy.sign:
        return ""
    size = percent(energy.mean)
    if energy.sign == airtime.sign:
        return f" and {size} of the energy" if energy.sign > 0 else f" and {size} more energy"
    return f" but {describe_saving(energy, 'the energy', 'energy')}"
