"""A comparison's decision in words: the answer, what it saves and costs, and then the caveats."""

from collections.abc import Iterator, Mapping
from typing import Final

from relaynet.experiments.compare.budget import Found, seeds_over
from relaynet.experiments.compare.candidates import NO_CODING, is_random
from relaynet.experiments.compare.caveats import Caveats
from relaynet.experiments.compare.chances import Chances, Obstacle
from relaynet.experiments.compare.decision import (
    LOSS_ALLOWED,
    Decision,
    Ground,
    is_strained,
)
from relaynet.experiments.compare.phrases import Phrases, share
from relaynet.experiments.compare.ranking import cheapest, ranked
from relaynet.experiments.compare.results import Results
from relaynet.experiments.wording import counted, listed, percent

_RELAYS_NAMED: Final = 3
_OBSTACLES: Final = {
    Obstacle.NO_RELAY: "every flow takes a single hop, so no node relays anything",
    Obstacle.ONE_FLOW: "no relay carries more than one flow",
    Obstacle.NO_OVERHEARING: "no two flows pass a relay in opposite directions, and nodes do not "
    "overhear",
    Obstacle.NO_MATES: "wherever two flows meet, they leave for the same neighbour, or a next hop "
    "could not decode their XOR",
}


class Verdict:
    def __init__(
        self,
        results: Results,
        decision: Decision,
        slot_ms: float | None,
        found: Found | None = None,
        without_repair: Mapping[str, float] | None = None,
        is_on_one: bool = False,
    ) -> None:
        """`found` is from the search for a budget. With `is_on_one`, one coder alone was judged."""
        self._results, self._decision, self._found = results, decision, found
        self._has_choice = not is_on_one and (len(results.candidates) > 2 or found is not None)
        self._say = Phrases(results, slot_ms)
        self._caveats = Caveats(results, decision, self._say, without_repair or {})
        self._budget = f"{found.budget * (slot_ms or 1):,.10g} ms" if found else ""

    def sentences(self) -> list[str]:
        first, *others = *self._grounds(), *self._places(), *self._prices()
        within = f", within a p99 delay of {self._budget}" if self._found else ""
        answer = f"{self._decision.answer.capitalize()}{within}: {first}"
        return [answer, *others, *self._caveats.sentences(has_searched=bool(self._found))]

    def _grounds(self) -> Iterator[str]:
        """The first follows the answer and its colon."""
        _, ground, subject, rival, further, _ = self._decision
        if ground is Ground.NO_FIGURES:
            yield self._no_figures()
        elif ground is Ground.NO_CODER:
            yield "no policy that codes was tried."
        elif ground is Ground.NO_CHANCE:
            yield from self._no_chance(rival)
        elif ground is Ground.NOTHING_FITS:
            yield "nothing that was tried meets that budget, with coding or without."
            yield f"The nearest is {subject}."
            yield from self._against_budget(subject)
        elif ground is Ground.PAYS:
            yield from self._pays(subject, rival, further)
        elif ground is Ground.PRICES:
            yield f"{self._effects(subject)}, but at the scenario's prices no-coding costs less."
        elif ground is Ground.NOISE:
            yield from self._noise(subject, rival)
        elif rival != NO_CODING:
            yield from self._gathering_wins(subject, rival)
        else:
            yield from self._does_not_pay(subject, ground)

    # Each ground

    def _no_figures(self) -> str:
        results = self._results
        if stuck := list(filter(results.is_stuck, results.candidates)):
            return f"packets got stuck under {listed(stuck)}."
        if not any(map(results.delivers, results.candidates)):
            return "no packet was delivered."
        if not all(map(results.delivers, results.candidates)):
            empty = [name for name in results.candidates if not results.delivers(name)]
            return f"no packet was delivered under {listed(empty)}."
        return "packets with no payload take no airtime; set payload or radio.overhead_us."

    def _no_chance(self, rival: str) -> Iterator[str]:
        obstacle = Chances(self._results).obstacle
        assert obstacle
        is_line = self._results.scenario.topology.is_line
        reason = "the traffic goes only one way" if is_line else _OBSTACLES[obstacle]
        yield f"nothing can be coded, since {reason}."
        if rival != NO_CODING:
            yield f"Gathering packets into batches does pay: {self._effects(rival)}."
            yield from self._against_budget(rival)

    def _pays(self, subject: str, rival: str, further: str | None) -> Iterator[str]:
        if self._found and rival not in self._found.within_budget:
            yield f"coding meets that budget, and {rival} does not."
            yield f"With coding, {self._effects(subject)}."
        else:
            yield f"{self._effects(subject)}."
        yield from self._loses(subject)
        if further:
            yield f"With waiting, {self._effects(further)}."
            yield from self._loses(further)
        yield from self._against_budget(further or subject)
        if rival != NO_CODING:
            yield f"By gathering alone, {rival} {self._say.saves(rival)}."
        if self._found and rival not in self._found.within_budget:
            yield from self._against_budget(rival)

    def _noise(self, subject: str, rival: str) -> Iterator[str]:
        results = self._results
        saved = results.estimate(subject, results.main_saving, rival)
        if is_strained(results, rival) or not saved:
            effect = self._say.throughput_change(subject, rival)
        else:
            effect = self._say.saves_between(saved)
        against = "" if rival == NO_CODING else f", against {rival}"
        yield "the seeds differ too much."
        yield f"At best, {self._say.introduced(subject)} {effect}{against}."
        yield from self._loses(subject)
        if rival != NO_CODING:
            yield f"Without coding, {self._effects(rival)}."
        yield "Try longer traffic, or more seeds with --seeds."

    def _gathering_wins(self, subject: str, rival: str) -> Iterator[str]:
        alone = self._decision.coding_alone or subject
        lead = self._results.estimate(rival, "airtime_saving", alone)
        is_close = self._decision.ground is Ground.GAINS_LITTLE and not (lead and lead.sign > 0)
        verb = "does about as well as" if is_close else "beats"
        yield f"gathering packets into batches {verb} coding."
        yield f"Without coding, {self._effects(rival)}."
        yield from self._against_budget(rival)
        yield f"With coding instead, {'at best ' * self._has_choice}{self._effects(alone)}."
        yield from self._loses(alone)
        if self._decision.ground is Ground.MISSES_BUDGET:
            yield from self._against_budget(alone)
        elif subject != alone:
            yield f"Adding coding to gathering gains little: {subject} {self._say.saves(subject)}."

    def _does_not_pay(self, subject: str, ground: Ground) -> Iterator[str]:
        if ground is Ground.MISSES_BUDGET:
            yield "no policy that codes meets that budget."
            yield from self._against_budget(subject)
        else:
            yield f"{'at best, ' * self._has_choice}{self._effects(subject)}."
            yield from self._loses(subject)
        yield from self._against_budget(NO_CODING)

    def _places(self) -> Iterator[str]:
        """Where on a mesh coding pays, or could."""
        results, decision = self._results, self._decision
        topology, chances = results.scenario.topology, Chances(results)
        if topology.is_line:
            return
        relays = counted(len(topology.relay_ids), "relay")
        if decision.is_yes:
            yield from self._paying_relays(decision.further or decision.subject, relays)
        elif 0 < len(chances.coders) < len(topology.relay_ids):
            yield f"Flows that can be coded together meet at {len(chances.coders)} of the {relays}."
        if chances.would_gain_by_overhearing:
            yield f"With --overhear, {'more' if chances.coders else 'some'} flows could be coded."

    def _paying_relays(self, name: str, relays: str) -> Iterator[str]:
        names = self._results.scenario.topology.names
        saved = self._results.by_node(name, lambda run: run.saved)
        coders = sorted(filter(saved.get, saved), key=lambda relay: -saved[relay])
        if len(coders) == 1:
            yield f"All of the coding is at relay {names[coders[0]]}."
        elif coders:
            total = sum(saved.values())
            top = [f"{percent(saved[k] / total)} at {names[k]}" for k in coders[:_RELAYS_NAMED]]
            yield f"It codes at {len(coders)} of the {relays}; the frames saved are {listed(top)}."

    def _prices(self) -> Iterator[str]:
        """The paper's own measure. On a radio it would ignore how long a frame is."""
        results, scenario = self._results, self._results.scenario
        if scenario.radio or self._found or not self._decision.is_yes:
            return
        if not (names := cheapest(results)) or len(names) == len(ranked(results)):
            return
        prices = {scenario.prices(relay) for relay in scenario.relay_ids}
        if len(prices) > 1 or (price := prices.pop()).coded != price.uncoded:
            terms = "At the scenario's prices"
        else:
            terms = f"With a frame worth {self._say.time(price.uncoded)} of delay"
        verb = "costs the least" if len(names) == 1 else "tie for the least cost"
        yield f"{terms}, {listed(names)} {verb}."

    # Parts of several grounds

    def _effects(self, name: str) -> str:
        """What the candidate saves and costs, against no-coding."""
        say = self._say
        effects = [say.saves(name), say.delay_change(name, NO_CODING)]
        if is_strained(self._results, NO_CODING) or self._results.is_overloaded(name):
            effects.insert(0, say.throughput_change(name, NO_CODING))
        *others, last = filter(None, effects)
        return f"{say.introduced(name)} {', '.join([*others, f'and {last}'] if others else [last])}"

    def _loses(self, name: str) -> Iterator[str]:
        own, plain = (self._results.mean(each, "share_lost") for each in (name, NO_CODING))
        if own or plain:
            yield f"It loses {share(own)} of the packets, against {share(plain)} without coding."

    def _against_budget(self, name: str) -> Iterator[str]:
        if not self._found:
            return
        lost, flow = self._results.worst_loss(name)
        if lost > LOSS_ALLOWED:
            loss = f"{percent(lost)} of its packets, where a budget allows {LOSS_ALLOWED:.0%}"
            yield f"Under {name}, flow {flow} loses {loss}."
        elif not self._results.is_overloaded(name):  # A caveat tells of that.
            yield f"Under {name}, the slowest flow's p99 is {self._p99(name)}."

    def _p99(self, name: str) -> str:
        results, found = self._results, self._found
        assert found
        p99 = self._say.time(results.mean(name, "flow_p99_whole_delay"), beside=found.budget)
        within = results.seeds - seeds_over(results, name, found.budget)
        if not is_random(results.candidates[name]) or within in (0, results.seeds):
            return p99
        needed = "" if name in found.within_budget else ", where 95% are needed"
        return (
            f"{p99} on average, and within the budget on {within} of {results.seeds} seeds{needed}"
        )
