"""Chooses a comparison's answer. `verdict` puts it into words.

A candidate that codes *pays* if it does clearly better than its *rival*, the best candidate that
does not code. That means 5% less airtime, or without a radio 5% fewer frames. Where the rival is
*strained*, by overload or loss, it may also mean 5% more throughput, or an end to the strain.
"""

from collections.abc import Collection, Container, Sequence
from enum import Enum, StrEnum, auto
from typing import Final, NamedTuple

from relaynet.experiments.compare.candidates import NO_CODING, codes, gathers, waits
from relaynet.experiments.compare.chances import Chances
from relaynet.experiments.compare.ranking import cheapest
from relaynet.experiments.compare.results import Results
from relaynet.experiments.estimates import Estimate

WORTHWHILE: Final = 0.05
LOSS_ALLOWED: Final = 0.01
_SLIGHT: Final = 0.01  # a difference in saving or throughput that decides nothing


class Answer(StrEnum):
    WORTH_IT = "worth it"
    WITH_WAITING = "worth it only with waiting"
    NOT_WORTH_IT = "not worth it"
    CANNOT_TELL = "cannot tell"


class Ground(Enum):
    PAYS = auto()
    # Not worth it:
    NO_CHANCE = auto()  # No relay can code.
    NOTHING_FITS = auto()  # the budget, with coding or without
    MISSES_BUDGET = auto()
    HARMS = auto()  # It is overloaded, loses packets or carries less, where its rival does not.
    GAINS_LITTLE = auto()
    PRICES = auto()  # At the scenario's prices, what it saves is not worth its delay.
    # Cannot tell:
    NOISE = auto()
    NO_FIGURES = auto()
    NO_CODER = auto()  # None was tried.


class Decision(NamedTuple):
    answer: Answer
    ground: Ground
    subject: str = NO_CODING  # the candidate that the answer speaks of
    rival: str = NO_CODING
    further: str | None = None  # It waits, and gains more than a subject that does not.
    coding_alone: str | None = None  # for a "no", the best that codes and does not gather

    @property
    def is_yes(self) -> bool:
        return self.ground is Ground.PAYS

    @property
    def recommended(self) -> str | None:
        if self.answer is Answer.CANNOT_TELL or self.ground is Ground.NOTHING_FITS:
            return None
        return (self.further or self.subject) if self.is_yes else self.rival


def decide(
    results: Results,
    within_budget: Collection[str] | None = None,
    only: Container[str] | None = None,
) -> Decision:
    """With `only`, the answer speaks of no other candidate that codes."""
    return _Judge(results, within_budget, only).decide()


def is_strained(results: Results, name: str) -> bool:
    return results.is_overloaded(name) or results.worst_loss(name)[0] > LOSS_ALLOWED


class _Judge:
    def __init__(
        self, results: Results, within_budget: Collection[str] | None, only: Container[str] | None
    ) -> None:
        self._results, self._within_budget = results, within_budget
        candidates = results.candidates
        coders = [name for name in candidates if codes(candidates[name])]
        self._coders = [name for name in coders if only is None or name in only]
        self._eager = [name for name in coders if not waits(candidates[name])]
        others = [name for name in candidates if name not in coders and name != NO_CODING]
        self._gatherers = [name for name in others if self._is_usable(name, NO_CODING)]

    def decide(self) -> Decision:
        results = self._results
        if not results.values(NO_CODING, results.main_saving):
            return Decision(Answer.CANNOT_TELL, Ground.NO_FIGURES)
        if self._within_budget is not None and not self._within_budget:
            return Decision(Answer.NOT_WORTH_IT, Ground.NOTHING_FITS, nearest(results) or NO_CODING)
        gatherers = [name for name in self._gatherers if self._pays(name, NO_CODING)]
        if not self._fits(NO_CODING):
            gatherers = self._gatherers
        rival = self._best(gatherers, NO_CODING) or NO_CODING
        if Chances(results).obstacle:
            return Decision(Answer.NOT_WORTH_IT, Ground.NO_CHANCE, rival=rival)
        coders = list(filter(results.delivers, self._coders))
        if not coders:
            ground = Ground.NO_FIGURES if self._coders else Ground.NO_CODER
            return Decision(Answer.CANNOT_TELL, ground, rival=rival)
        usable = [name for name in coders if self._is_usable(name, rival)]
        if paying := [name for name in usable if self._pays(name, self._to_beat(name, rival))]:
            return self._yes(paying, rival)
        return self._no(coders, usable, rival)

    def _yes(self, paying: Sequence[str], rival: str) -> Decision:
        results = self._results
        # A candidate that ends the strain comes before any that only eases it.
        steady = [name for name in paying if not is_strained(results, name)]
        finalists = paying = steady or paying
        if not (results.scenario.radio or self._within_budget or is_strained(results, rival)):
            # In the paper's model, the scenario's prices say what a wait is worth.
            extras = {name: results.difference(name, rival, "total_cost") for name in paying}
            if all(extra.sign > 0 for extra in extras.values()):
                least = min(paying, key=lambda name: extras[name].mean)
                return Decision(Answer.NOT_WORTH_IT, Ground.PRICES, least)
            paying = [name for name in paying if extras[name].sign <= 0]
            finalists = [name for name in cheapest(results) if name in paying] or paying
        eager = self._best([name for name in paying if name in self._eager], rival)
        best = self._best(finalists, rival)
        assert best
        if eager:
            lead = self._gain(best, eager)
            further = best if lead.sign > 0 and lead.mean >= _SLIGHT else None
            return Decision(Answer.WORTH_IT, Ground.PAYS, eager, rival, further)
        may_do = any(
            self._is_usable(name, rival)
            and not (steady and is_strained(results, name))
            and _may_be_worthwhile(self._gain(name, rival))
            for name in self._eager
        )
        return Decision(
            Answer.WORTH_IT if may_do else Answer.WITH_WAITING, Ground.PAYS, best, rival
        )

    def _no(self, coders: Sequence[str], usable: Sequence[str], rival: str) -> Decision:
        gains = {name: self._gain(name, self._to_beat(name, rival)) for name in usable or coders}
        doubtful = [n for n in usable if _may_be_worthwhile(gains[n]) or not self._fits(rival)]
        subject = max(doubtful or gains, key=lambda name: gains[name].mean)
        if doubtful:
            return Decision(
                Answer.CANNOT_TELL, Ground.NOISE, subject, self._to_beat(subject, rival)
            )
        if usable:
            ground = Ground.GAINS_LITTLE
        else:
            ground = Ground.HARMS if self._harms(subject, rival) else Ground.MISSES_BUDGET
        alone = [name for name in gains if not gathers(self._results.candidates[name])]
        best_alone = max(alone, key=lambda name: gains[name].mean, default=None)
        return Decision(Answer.NOT_WORTH_IT, ground, subject, rival, coding_alone=best_alone)

    def _to_beat(self, coder: str, rival: str) -> str:
        """What gathering gains is never put down to coding, even if it is too little to pay."""
        if rival != NO_CODING or not gathers(self._results.candidates[coder]):
            return rival
        return max([rival, *self._gatherers], key=lambda name: self._gain(name, rival).mean)

    def _fits(self, name: str) -> bool:
        return self._within_budget is None or name in self._within_budget

    def _is_usable(self, name: str, rival: str) -> bool:
        return self._fits(name) and self._results.delivers(name) and not self._harms(name, rival)

    def _harms(self, name: str, rival: str) -> bool:
        results = self._results
        if results.is_overloaded(name) and not is_strained(results, rival):
            return True
        if results.difference(name, rival, "share_lost").mean > LOSS_ALLOWED:
            return True
        if not (is_strained(results, name) and is_strained(results, rival)):
            return False
        gain = self._throughput_gain(name, rival)
        return gain.sign < 0 and gain.mean < -_SLIGHT

    def _pays(self, name: str, rival: str) -> bool:
        gain = self._gain(name, rival)
        return (gain.sign > 0 and gain.mean >= WORTHWHILE) or self._rescues(name, rival)

    def _rescues(self, name: str, rival: str) -> bool:
        """Whether it keeps up, or meets the budget, where the rival clearly does not."""
        results = self._results
        if self._within_budget is None:
            is_rescue = is_strained(results, rival) and not is_strained(results, name)
        else:
            is_rescue = not self._fits(rival)
        keys = ("share_lost", "flow_p99_whole_delay")
        return is_rescue and any(results.difference(name, rival, key).sign < 0 for key in keys)

    def _best(self, names: Sequence[str], rival: str) -> str | None:
        """Of those that gain about the most, the one with the least delay."""
        gains = {name: self._gain(name, rival).mean for name in names}
        slack = _SLIGHT if self._within_budget is None else 0
        top = [name for name in names if gains[name] >= max(gains.values()) - slack]
        return min(top, key=lambda name: self._results.mean(name, "mean_whole_delay"), default=None)

    def _gain(self, name: str, rival: str) -> Estimate:
        results = self._results
        gains = [results.estimate(name, results.main_saving, rival) or Estimate(0)]
        if is_strained(results, rival):
            gains.append(self._throughput_gain(name, rival))
        return max(gains, key=lambda gain: gain.mean)

    def _throughput_gain(self, name: str, rival: str) -> Estimate:
        results = self._results
        carried = results.mean(rival, results.carried)
        more = results.difference(name, rival, results.carried)
        return more.times(1 / carried) if carried else Estimate(0)


def nearest(results: Results) -> str | None:
    """The candidate that comes nearest to a budget: by its loss if that is too much, or its p99."""

    def distance(name: str) -> tuple[bool, float, float]:
        loss = round(max(results.worst_loss(name)[0], LOSS_ALLOWED), 2)
        return results.is_overloaded(name), loss, results.mean(name, "flow_p99_whole_delay")

    return min(filter(results.delivers, results.candidates), key=distance, default=None)


def _may_be_worthwhile(gain: Estimate) -> bool:
    """A gain that is surely under twice the threshold is too small to be worth more seeds."""
    return gain.mean >= WORTHWHILE or gain.mean + gain.margin >= 2 * WORTHWHILE
