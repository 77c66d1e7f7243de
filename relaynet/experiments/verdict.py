"""The sentence that sums a comparison up. It claims nothing that the seeds cannot tell from noise.

Lines are compared seed by seed. Frames are counted for each packet delivered, and a line that
drops more than another is never called the cheapest. So dropping cannot pass for saving.
"""

from collections.abc import Mapping, Sequence
from operator import attrgetter
from statistics import fmean
from typing import Final, NamedTuple

from relaynet.experiments.estimates import estimate
from relaynet.rundir.summary import LineFigures

NO_CODING: Final = "no-coding"
NEVER_WAIT: Final = "never-wait"

Runs = Sequence[LineFigures]  # one line's, by seed


class _Difference(NamedTuple):
    mean: float
    is_noise: bool

    @classmethod
    def of(cls, samples: Sequence[float]) -> "_Difference":
        mean, low, high = estimate(samples)
        return cls(mean, low is not None and high is not None and low < high and low <= 0 <= high)

    @classmethod
    def between(cls, runs: Runs, others: Runs, key: str) -> "_Difference":
        get = attrgetter(key)
        return cls.of([get(run) - get(other) for run, other in zip(runs, others, strict=True)])

    @property
    def sign(self) -> int:
        return 0 if self.is_noise else (self.mean > 0) - (self.mean < 0)


def savings(runs: Runs, baseline: Runs) -> list[float]:
    """For each seed, the share saved of the baseline's frames per delivered packet."""
    if not (_can_be_judged(runs) and _can_be_judged(baseline)):
        return []
    pairs = zip(runs, baseline, strict=True)
    return [
        1 - (run.frames * base.delivered) / (base.frames * run.delivered) for run, base in pairs
    ]


def verdict(lines: Mapping[str, Runs], slot_ms: float | None, is_one_draw: bool = False) -> str:
    """`lines` must include no-coding. With `is_one_draw`, other seeds might give other figures."""
    judged = {name: runs for name, runs in lines.items() if _can_be_judged(runs)}
    stuck = [name for name, runs in lines.items() if any(run.status == "stuck" for run in runs)]
    coding = [name for name in judged if name != NO_CODING]
    clauses = []
    if NO_CODING in judged and coding:
        plain = NEVER_WAIT if NEVER_WAIT in judged else _best_saver(coding, judged, NO_CODING)
        subject = "coding" if plain == NEVER_WAIT else f"coding with {plain}"
        clauses.append(_saving(subject, judged[plain], judged[NO_CODING], slot_ms))
    if NEVER_WAIT in judged and len(coding) > 1:
        clauses.append(_waiting([name for name in coding if name != NEVER_WAIT], judged, slot_ms))
    if len(coding) > 1:
        clauses.append(_cheapest(coding, judged))
    if stuck:
        clauses.append(f"packets got stuck under {', '.join(stuck)}")
    if not clauses:
        is_empty = not any(run.delivered for runs in lines.values() for run in runs)
        clauses.append("no packet was delivered" if is_empty else "there is nothing to compare")
    sentence = "; ".join(clauses)
    if is_one_draw:
        return f"On this one seed, which cannot show what is noise, {sentence}."
    return f"{sentence[0].upper()}{sentence[1:]}."


def percent(share: float) -> str:
    size = abs(share)
    return "under 0.1%" if size < 0.001 else f"{size:.1%}" if size < 0.095 else f"{size:.0%}"


def _can_be_judged(runs: Runs) -> bool:
    return all(run.status == "complete" and run.delivered for run in runs)


def _best_saver(names: Sequence[str], lines: Mapping[str, Runs], baseline: str) -> str:
    return max(names, key=lambda name: fmean(savings(lines[name], lines[baseline])))


def _saving(subject: str, runs: Runs, baseline: Runs, slot_ms: float | None) -> str:
    saved = _Difference.of(savings(runs, baseline))
    if saved.is_noise:
        return f"what {subject} saves is within the noise{_drops(runs, baseline)}"
    if saved.sign <= 0:
        return f"{subject} saves no frames{_drops(runs, baseline)}"
    frames = f"{percent(saved.mean)} of the relays' frames{_per_packet(runs, baseline)}"
    return f"{subject} saves {frames}{_delay(runs, baseline, slot_ms)}{_drops(runs, baseline)}"


def _waiting(names: Sequence[str], lines: Mapping[str, Runs], slot_ms: float | None) -> str:
    baseline = lines[NEVER_WAIT]
    gains = {name: _Difference.of(savings(lines[name], baseline)) for name in names}
    if not (savers := [name for name in names if gains[name].sign > 0]):
        is_noise = any(gain.is_noise and gain.mean > 0 for gain in gains.values())
        return f"waiting saves no more than {NEVER_WAIT} does{', within the noise' * is_noise}"
    name = _best_saver(savers, lines, NEVER_WAIT)
    frames = (
        f"{percent(gains[name].mean)} of the remaining frames{_per_packet(lines[name], baseline)}"
    )
    price = f"{_delay(lines[name], baseline, slot_ms)}{_drops(lines[name], baseline)}"
    return f"waiting with {name} saves {frames}{price}"


def _cheapest(names: Sequence[str], lines: Mapping[str, Runs]) -> str:
    first, second = sorted(names, key=lambda n: fmean(run.total_cost for run in lines[n]))[:2]
    drops = (_Difference.between(lines[first], lines[name], "dropped").mean for name in names)
    if any(more > 0 for more in drops):
        return "costs cannot be compared, because the lines drop different numbers of packets"
    lead = _Difference.between(lines[second], lines[first], "total_cost")
    if not lead.sign:
        return f"{first} and {second} tie for the least cost{', within the noise' * lead.is_noise}"
    share = lead.mean / fmean(run.total_cost for run in lines[second])
    return f"the cheapest is {first}, {percent(share)} below {second}"


def _per_packet(runs: Runs, baseline: Runs) -> str:
    return " per packet delivered" if any(run.dropped for run in (*runs, *baseline)) else ""


def _delay(runs: Runs, baseline: Runs, slot_ms: float | None) -> str:
    more = _Difference.between(runs, baseline, "mean_delay")
    if not more.sign:
        return " with no change in delay" + " beyond the noise" * more.is_noise
    size = abs(more.mean) * (slot_ms or 1)
    amount = f"{size:,.0f}" if size >= 9.95 else f"{size:.2g}"
    unit = "ms" if slot_ms else "slot" if amount == "1" else "slots"
    return (
        f" for {amount} {unit} more delay" if more.sign > 0 else f" with {amount} {unit} less delay"
    )


def _drops(runs: Runs, baseline: Runs) -> str:
    more = _Difference.between(runs, baseline, "delivered")
    if not more.sign:
        return ""
    share = percent(more.mean / fmean(run.delivered for run in baseline))
    return (
        f", and delivers {share} more packets"
        if more.sign > 0
        else f", but delivers {share} fewer packets"
    )
