"""The sentences that sum a comparison up, the answer first.

Every figure in them is in the table too. A difference that the seeds cannot tell from noise is
given with its interval, and is never called no change.
"""

from collections.abc import Iterator, Sequence
from typing import Final, NamedTuple

from relaynet.experiments.compare.budget import Answer, seeds_over
from relaynet.experiments.compare.lines import NEVER_WAIT, NO_CODING, is_random
from relaynet.experiments.compare.ranking import extra_costs, lead, ranked
from relaynet.experiments.compare.results import Results
from relaynet.experiments.compare.rows import top_energy_node
from relaynet.experiments.compare.savings import describe_savings
from relaynet.experiments.compare.seeds import short_of_seeds
from relaynet.experiments.wording import amount, bit_unit, counted, distinct, listed, percent

_TELLING_DROPS: Final = 0.01  # A line that drops this share is judged by its throughput first.


class _Quantity(NamedTuple):
    """A figure of the table, and how a sentence gives it."""

    key: str
    noun: str
    scale: float
    unit: str

    def of(self, value: float) -> str:
        return self.with_unit(amount(value * self.scale))

    def with_unit(self, number: str) -> str:
        one = {"slots": "slot", "packets a slot": "packet a slot"}.get(self.unit, self.unit)
        return f"{number} {one if number == '1' else self.unit}"


class Verdict:
    def __init__(self, results: Results, slot_ms: float | None) -> None:
        self._results, self._slot_ms = results, slot_ms
        self._names = list(results.lines)
        self._ranked = ranked(results)
        self._delay = _Quantity(
            "mean_delay", "the mean delay", slot_ms or 1, "ms" if slot_ms else "slots"
        )
        self._throughput = _throughput(results, slot_ms)
        self._coding = [n for n in self._names if n != NO_CODING and results.delivers(n)]

    def on_policies(self) -> list[str]:
        """What coding gains, what waiting adds, and which line is cheapest."""
        coder, waiter = self._first_coder(), self._best_waiter()
        featured = self._best_saver([name for name in (coder, waiter) if name])
        sentences = [
            *self._coding_gain(coder),
            *self._waiting_gain(waiter),
            *self._cheapest(),
            *self._energy(featured),
        ]
        return self._with_caveats(sentences)

    def on_budget(self, answer: Answer) -> list[str]:
        """The best line within the budget, and then what coding gains with no waiting."""
        if answer.name is None:
            return self._with_caveats([])
        coder = self._first_coder()
        sentences = [
            *self._budget(answer, answer.name),
            *self._coding_gain(coder),
            *self._energy(answer.name),
        ]
        return self._with_caveats(sentences)

    # The lines that the sentences feature

    def _first_coder(self) -> str | None:
        """The line to hold against no-coding: never-wait, or without it the best saver."""
        if not self._results.delivers(NO_CODING):
            return None
        return NEVER_WAIT if NEVER_WAIT in self._coding else self._best_saver(self._coding)

    def _best_waiter(self) -> str | None:
        if self._first_coder() != NEVER_WAIT:
            return None
        waiters = [name for name in self._coding if name != NEVER_WAIT]
        if self._is_overloaded(NEVER_WAIT):
            key = self._throughput.key
            return max(waiters, key=lambda name: self._results.mean(name, key), default=None)
        return self._best_saver([name for name in waiters if name in self._ranked])

    def _best_saver(self, names: Sequence[str]) -> str | None:
        def merit(name: str) -> tuple[bool, float]:
            return name in self._ranked, self._results.mean(name, self._results.main_saving)

        return max(names, key=merit, default=None)

    # The claims

    def _budget(self, answer: Answer, name: str) -> Iterator[str]:
        results = self._results
        budget = self._delay.with_unit(f"{answer.budget * self._delay.scale:,.10g}")
        mean = results.mean(name, "flow_p99_delay")
        p99, _ = distinct(mean * self._delay.scale, answer.budget * self._delay.scale)
        if not answer.within_budget:
            keeps_up = "keeps up with the traffic and " if self._is_overloaded(name) else ""
            unmet = f"Nothing that was tried {keeps_up}meets a p99 delay of {budget}"
            yield f"{unmet}; the nearest is {name}."
        elif name == NO_CODING:
            yield f"Coding was not found to save anything within a p99 delay of {budget}."
        else:
            merits = [f"carries {self._carried(name)}"] if results.scenario.radio else []
            if results.delivers(NO_CODING):
                merits.append(self._savings(name))
            which = f", which {listed(merits)}" if merits else ""
            yield f"The best within a p99 delay of {budget} is {name}{which}."
        found = f"Under {name}, the slower flow's p99 is {self._delay.with_unit(p99)}"
        if is_random(results.lines[name]):
            within = results.seeds - seeds_over(results, name, answer.budget)
            seeds = counted(results.seeds, "seed")
            found += f" on average, and within the budget on {within:,} of {seeds}"
            found += " that the search did not use"
            if not answer.within_budget and 0 < within < results.seeds:
                found += ", where 95% are needed"
        yield f"{found}."
        saving = results.main_saving
        for other in answer.within_budget:
            if results.mean(other, saving) > results.mean(name, saving):
                yield f"The extra saving of {other} is within the noise."

    def _coding_gain(self, name: str | None) -> Iterator[str]:
        if name is None:
            return
        subject = "Coding without waiting" if name == NEVER_WAIT else f"Coding with {name}"
        saves, delay = self._savings(name), self._delay_clause(NO_CODING, name)
        if self._is_strained(name):
            offered = amount(_offered(self._results) * self._throughput.scale)
            change = self._change(self._throughput, NO_CODING, name)
            yield f"{subject} {change}, of {offered} offered."
            yield f"It {saves}{delay}."
        elif self._results.scenario.radio:
            yield f"{subject} {saves}."
            yield f"It carries {self._carried(name)}{delay}."
        else:
            yield f"{subject} {saves}{delay}."

    def _waiting_gain(self, name: str | None) -> Iterator[str]:
        if name is None:
            return
        if self._is_overloaded(NEVER_WAIT):
            change = self._change(self._throughput, NEVER_WAIT, name)
            yield f"Waiting, at its best with {name}, {change}."
            return
        rivals = len(self._coding) - 1
        gain = lead(self._results, name, NEVER_WAIT, self._results.main_saving, rivals)
        if gain.mean <= 0:
            ranking = "" if set(self._coding) <= set(self._ranked) else "ranked "
            yield f"No {ranking}line that waits saved more than {NEVER_WAIT}."
            return
        delay = self._delay_clause(NEVER_WAIT, name)
        yield f"With waiting as well, {name} {self._savings(name)}{delay}."
        if not gain.sign:
            yield f"Its lead over {NEVER_WAIT} is within the noise."

    def _cheapest(self) -> Iterator[str]:
        extras = extra_costs(self._results)
        if len(extras) < 2:
            return
        tied = [name for name, extra in extras.items() if not extra.sign]
        rival = tied[-1] if len(tied) > 1 else list(extras)[1]
        gap = extras[rival].mean and extras[rival].mean / self._results.mean(rival, "total_cost")
        if len(tied) == 1:
            claim = f"the cheapest is {tied[0]}, {percent(gap)} below {rival}"
        else:
            by = f"{'up to ' * (len(tied) > 2)}{percent(gap)}"
            noise = f", within the noise; their means differ by {by}" if gap else ""
            claim = f"{listed(tied)} tie for the least cost{noise}"
        yield f"{self._prices()}, {claim}."

    def _energy(self, name: str | None) -> Iterator[str]:
        results = self._results
        if name is None or not results.mean(name, "energy_mj"):
            return
        own, plain = distinct(*(results.mean(n, "energy_per_packet_mj") for n in (name, NO_CODING)))
        has_baseline = name != NO_CODING and results.delivers(NO_CODING)
        theirs = "about as much as" if own == plain else f"against {plain}"
        against = f", {theirs} without coding" if has_baseline else ""
        node, energy = top_energy_node(results, name)
        share = percent(energy / results.mean(name, "energy_mj"))
        yield (
            f"Under {name} a delivered packet takes {own} mJ{against}; "
            f"node {node} uses the most energy, {share} of the line's."
        )
        if (idle := results.mean(name, "idle_mj") / results.mean(name, "energy_mj")) > 0.5:
            yield f"Idle listening takes {percent(idle)} of the energy."

    # What limits the claims

    def _with_caveats(self, claims: list[str]) -> list[str]:
        results = self._results
        sentences = [*claims, *self._loads()]
        if stuck := [name for name in self._names if results.is_stuck(name)]:
            sentences.append(f"Packets got stuck under {listed(stuck)}.")
        elif not any(map(results.delivers, self._names)):
            return ["No packet was delivered."]
        return [*(sentences or ["There is nothing to compare."]), *self._seeds()]

    def _loads(self) -> Iterator[str]:
        results = self._results
        lines = list(filter(results.delivers, self._names))
        if overloaded := list(filter(self._is_overloaded, lines)):
            best = max(overloaded, key=lambda name: results.load(name).carried)
            load = results.load(best).offered_and_carried(self._slot_ms)
            which = "every policy" if overloaded == self._names else listed(overloaded)
            at_best = " at best" * (len(overloaded) > 1)
            yield f"The line is overloaded under {which}: {load}{at_best}."
            yield "Delay and cost then grow with the length of the run, so they are not compared."
        drops = {name: results.load(name).share_dropped for name in lines if name not in overloaded}
        if fewer := [f"{n} (drops {percent(drops[n])})" for n in drops if n not in self._ranked]:
            yield f"Not ranked, for delivering fewer packets: {listed(fewer)}."
        if most := max((drops[name] for name in self._ranked), default=0):
            yield f"Even the ranked lines drop up to {percent(most)} of the packets."

    def _seeds(self) -> Iterator[str]:
        results = self._results
        if results.seeds == 1:
            if results.is_random():
                yield "This is one seed, which cannot show what is noise."
            return
        if empty := sum(not run.figures.injected for run in results.runs[NO_CODING]):
            yield f"Savings and delays leave out {counted(empty, 'seed')} with no packets."
        if short := short_of_seeds(results):
            yield (
                f"{results.seeds:,} seeds are too few to trust the intervals of {listed(short)}; "
                "ask for more with --seeds."
            )

    # Parts of sentences

    def _savings(self, name: str) -> str:
        results = self._results
        keys = ["airtime_saving", "energy_saving"] if results.scenario.radio else ["saving"]
        estimates = {key: results.estimate(name, key) for key in keys}
        text = describe_savings({key: saved for key, saved in estimates.items() if saved})
        if any(results.load(line).dropped for line in (name, NO_CODING)):
            text += " per packet delivered"
        return text

    def _carried(self, name: str) -> str:
        return self._throughput.of(self._results.mean(name, self._throughput.key))

    def _delay_clause(self, before: str, after: str) -> str:
        if self._is_overloaded(before) or self._is_overloaded(after):
            return ""
        return f", and {self._change(self._delay, before, after)}"

    def _change(self, quantity: _Quantity, before: str, after: str) -> str:
        key, noun, scale, _ = quantity
        change = self._results.difference(after, before, key)
        old, new = distinct(*(self._results.mean(name, key) * scale for name in (before, after)))
        span = f"from {old} to {quantity.with_unit(new)}"
        if change.sign:
            return f"{'raises' if change.sign > 0 else 'lowers'} {noun} {span}"
        if not change.margin:
            return f"leaves {noun} at {quantity.with_unit(new)}"
        low, high = (_signed((change.mean + side * change.margin) * scale) for side in (-1, 1))
        return f"takes {noun} {span} (95% interval of the change: {low} to {high})"

    def _prices(self) -> str:
        scenario = self._results.scenario
        prices = {scenario.prices(relay) for relay in scenario.relay_ids}
        if len(prices) > 1 or (price := prices.pop()).coded != price.uncoded:
            return "At the scenario's prices"
        return f"With a frame worth {self._delay.of(price.uncoded)} of delay"

    def _is_overloaded(self, name: str) -> bool:
        return self._results.load(name).is_overloaded

    def _is_strained(self, name: str) -> bool:
        loads = map(self._results.load, (NO_CODING, name))
        return any(load.is_overloaded or load.share_dropped >= _TELLING_DROPS for load in loads)


def _throughput(results: Results, slot_ms: float | None) -> _Quantity:
    if results.scenario.radio:
        return _Quantity("bits_per_second", "the throughput", *bit_unit(_offered(results)))
    scale, unit = (1000 / slot_ms, "packets a second") if slot_ms else (1, "packets a slot")
    return _Quantity("throughput", "the throughput", scale, unit)


def _offered(results: Results) -> float:
    if results.scenario.radio:
        return results.mean(NO_CODING, "offered_bits_per_second")
    return results.load(NO_CODING).offered


def _signed(value: float) -> str:
    return f"{'+' * (value > 0)}{amount(value)}"
