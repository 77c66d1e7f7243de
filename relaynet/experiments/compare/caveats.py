"""What could change the decision of a reader of the verdict, the gravest first."""

from collections.abc import Iterator, Mapping
from typing import Final

from relaynet.experiments.compare.candidates import NO_CODING
from relaynet.experiments.compare.decision import WORTHWHILE, Decision, Ground, is_strained
from relaynet.experiments.compare.phrases import Phrases, share
from relaynet.experiments.compare.ranking import cheapest
from relaynet.experiments.compare.results import Results
from relaynet.experiments.compare.seeds import short_of_seeds
from relaynet.experiments.wording import counted, listed, percent
from relaynet.scenario import sources

_NEARLY_IDLE: Final = 0.05  # of the time


class Caveats:
    def __init__(
        self,
        results: Results,
        decision: Decision,
        phrases: Phrases,
        without_repair: Mapping[str, float],
    ) -> None:
        self._results, self._decision, self._say = results, decision, phrases
        self._without_repair = without_repair
        self._network = "line" if results.scenario.topology.is_line else "mesh"
        named = (NO_CODING, decision.rival, decision.subject, decision.further)
        self._named = [name for name in dict.fromkeys(named) if name]

    def sentences(self, has_searched: bool) -> Iterator[str]:
        ground = self._decision.ground
        if ground is Ground.NO_FIGURES:
            return
        yield from self._overload()
        yield from self._stuck()
        if ground in (Ground.NO_CHANCE, Ground.NO_CODER) and self._decision.rival == NO_CODING:
            return
        yield from self._feedback()
        yield from self._repair()
        if self._decision.is_yes:
            yield from self._little_coding()
            yield from self._idle_air()
        if ground is Ground.GAINS_LITTLE and not has_searched:
            yield from self._longer_waits()
        yield from self._seeds()

    def _overload(self) -> Iterator[str]:
        results = self._results
        if not (overloaded := list(filter(results.is_overloaded, self._named))):
            return
        grows = "so its delay grows for as long as the traffic lasts"
        if all(map(results.is_overloaded, results.candidates)):
            best = max(results.candidates, key=lambda name: results.mean(name, results.carried))
            under = f"every policy: at best it {self._say.carries(best)}"
        else:
            under = listed(overloaded)
        yield f"The {self._network} is overloaded under {under}, {grows}."

    def _stuck(self) -> Iterator[str]:
        if stuck := list(filter(self._results.is_stuck, self._results.candidates)):
            yield f"Packets got stuck under {listed(stuck)}."

    def _feedback(self) -> Iterator[str]:
        traces = sources.traces(self._results.scenario).values()
        if protocols := sorted({trace.feedback for trace in traces if trace.feedback}):
            yield (
                f"The traffic includes {listed(protocols)}, and a replay has no feedback: a real "
                "sender would slow down if its ACKs were held or its packets lost."
            )

    def _repair(self) -> Iterator[str]:
        losses = dict(self._without_repair)
        if not losses:
            return
        plain = losses.pop(NO_CODING)
        # Real links lose frames, and that is where most of this loss comes from.
        here = "" if self._results.scenario.loss else " on these lossless links"
        if plain or any(losses.values()):
            (name, lost), *further = losses.items()
            loss = f"{share(lost)} of the packets{here}" + f" under {name}" * len(further)
            loss += "".join(f" and {share(lost)} under {name}" for name, lost in further)
            loss += f", against {share(plain)} without coding"
        else:
            loss = f"no packets{here}"
        yield f"A relay that repairs nothing, as in batman-adv, would lose {loss}."

    def _little_coding(self) -> Iterator[str]:
        """Waiting alone can save airtime too: it keeps hidden senders apart, or fills batches."""
        results, name = self._results, self._decision.subject
        frames = results.mean(name, "frames")
        coded = results.mean(name, "coded") / frames if frames else 0
        if coded < WORTHWHILE and self._decision.rival == NO_CODING:
            yield f"Little of that gain is from coding: {share(coded)} of the frames are coded."

    def _idle_air(self) -> Iterator[str]:
        results, scenario = self._results, self._results.scenario
        traffic_ms = scenario.last_slot * scenario.slot_length_ms
        in_use = results.mean(NO_CODING, "airtime_ms") / traffic_ms
        if scenario.standard and in_use < _NEARLY_IDLE:
            time = f"{percent(in_use)} of the time"
            yield f"There is little airtime to free: without coding, frames fill {time}."

    def _longer_waits(self) -> Iterator[str]:
        results, decision = self._results, self._decision
        saved = results.estimate(decision.subject, results.main_saving)
        does_harm = saved is not None and saved.sign < 0
        if not (does_harm or is_strained(results, NO_CODING) or decision.rival != NO_CODING):
            yield "A longer wait may save more: `compare --budget MS` searches for one."

    def _seeds(self) -> Iterator[str]:
        results = self._results
        if results.seeds == 1:
            if results.is_random():
                yield "This is one seed, which cannot show what is noise."
            return
        if empty := sum(not run.figures.injected for run in results.runs[NO_CODING]):
            yield f"Savings and delays leave out {counted(empty, 'seed')} with no packets."
        spoken_of = self._named + ([] if results.scenario.radio else cheapest(results))
        if short := [name for name in short_of_seeds(results) if name in spoken_of]:
            yield (
                f"{results.seeds:,} seeds are too few to trust the intervals of {listed(short)}; "
                "ask for more with --seeds."
            )
