"""On seeded scenarios, reads every sentence of the verdict, and holds it against the figures.

A sentence that no pattern here knows fails the test.
"""

import random
import re
from statistics import fmean

import pytest

from relaynet import build_scenario, compare
from relaynet.rundir.results import Result
from relaynet.rundir.summarise import summarise
from relaynet.sim.memory import totals_in_memory
from tests.core.lines import RADIO
from tests.support import bernoulli, pattern

POLICIES = ["never-wait", "primal-dual", "adaptive", "balanced", "c-threshold"]
NUMBER = r"[-+]?\d[\d,]*(?:\.\d+)?"
SHARE = rf"(?:under 0\.1|over 99|{NUMBER})%"
SAVED = {"frames": "saving", "airtime": "airtime_saving", "energy": "energy_saving"}
READERS = {}


def reads(sentence):
    return lambda check: READERS.setdefault(sentence, check)


def case(seed):
    rng = random.Random(seed)
    rates = [0.01, 0.1, 0.1, 0.3, 0.3, 0.9]
    fixed = {side: pattern(*rng.choices([0, 0, 1], k=9), repeat=True) for side in ("left", "right")}
    keys = {
        "seed": seed,
        "relays": rng.randint(1, 2),
        "slots": rng.choice([10, 60, 120]),
        "cost": rng.choice([1, 4, 10, 100]),
        "capacity": rng.choice([1, 1, 2]),
        "traffic": fixed if rng.random() < 0.3 else bernoulli(*rng.choices(rates, k=2)),
    }
    extras = {"mac": rng.choice(["csma", "tdma"]), "buffer": rng.choice([2, 6]), "loss": 0.1}
    extras |= {"radio": RADIO, "slot_ms": 2.5, "coded_cost": 25}
    keys |= {key: value for key, value in extras.items() if rng.random() < 0.3}
    if rng.random() < 0.2:
        keys = {key: keys[key] for key in keys.keys() - {"mac", "capacity"}}
        keys["radio"] = {"standard": rng.choice(["802.11a", "802.15.4"])}
    policies = ["no-coding", *(name for name in POLICIES if rng.random() < 0.7)]
    options = {"seeds": rng.choice([1, 3, 6])}
    if rng.random() < 0.25:
        policies, options["budget_ms"] = ["timeout"], rng.choice([10, 40, 100])
    return keys, policies, options


class Figures:
    def __init__(self, keys, policies, options):
        self.keys, self.scenario = keys, build_scenario(keys)
        self.result = compare(keys, policies, **options)
        self.rows = {row["policy"]: row for row in self.result["policies"]}
        self.ranked = {name: row for name, row in self.rows.items() if row["ranked"]}
        self.slot_ms = self.result["slot_ms"]
        self.main = "airtime_saving" if self.scenario.radio else "saving"
        self.subject = None  # the line that the last sentence was about

    def summaries(self, **changes):
        for offset in range(self.result["seeds"]):
            line = build_scenario(self.keys | changes | {"seed": self.scenario.seed + offset})
            yield summarise(line, [Result(totals) for totals in totals_in_memory(line)])

    def unit(self, unit):
        """The key of a figure that is given in this unit, and what to multiply it by."""
        assert ("slot" in unit) == (self.slot_ms is None) or "bit" in unit
        if "bit" in unit:
            return "bits_per_second", {"k": 1e-3, "M": 1e-6, "b": 1}[unit[0]]
        if "packet" in unit:
            return "throughput", 1000 / self.slot_ms if self.slot_ms else 1
        return "mean_delay", self.slot_ms or 1

    def dropped(self, name):
        return self.rows[name]["dropped"] / self.rows[name]["injected"]


def number(text):
    return float(text.replace(",", ""))


def assert_rounds_to(text, value):
    decimals = len(text.partition(".")[2])
    assert abs(number(text) - value) <= 0.5 * 10**-decimals + 1e-9
    assert number(text) or not round(value, 9)


def assert_share(text, share):
    if text in ("under 0.1%", "over 99%"):
        assert 0 < share < 0.001 if "under" in text else 0.99 < share < 1
    else:
        assert_rounds_to(text[:-1], 100 * share)


def names(text):
    return re.split(", | and ", text)


def check_carried(f, name, rate, unit):
    assert_rounds_to(rate, f.rows[name]["bits_per_second"] * f.unit(unit)[1])


def check_savings(f, name, text):
    claim = rf"(?:no|({SHARE})(?: ± ({SHARE}))? (of|more)) (.+?)(?= and [\dnou]| but | per |$)"
    keys = []
    for share, margin, link, nouns in re.findall(claim, text):
        for key in map(SAVED.get, re.findall("|".join(SAVED), nouns)):
            keys.append(key)
            mean = f.rows[name][key]
            low, high = f.rows[name]["intervals"][key] or (mean, mean)
            assert (link == "more") == (mean < 0)
            if share == "under 0.1%" and not margin:
                assert -0.001 < low <= mean < 0.001 or low * high > 0 < abs(mean) < 0.001
                continue
            assert_share(share or "0%", abs(mean))
            assert bool(margin) == (low < high and low <= 0 <= high)
            if margin:
                assert_share(margin, high - mean)
    assert keys[0] == f.main


def check_change(f, before, after, text):
    verb, old, new, unit, low, high = re.fullmatch(
        rf"(\w+) the (?:mean delay|throughput) (?:from ({NUMBER}) to|at) ({NUMBER}) ([\w /]+)"
        rf"(?: \(95% interval of the change: ({NUMBER}) to ({NUMBER})\))?",
        text,
    ).groups()
    key, scale = f.unit(unit)
    assert ("delay" in text) == (key == "mean_delay")
    first, second = (f.rows[name][key] * scale for name in (before, after))
    assert_rounds_to(old or new, first)
    assert_rounds_to(new, second)
    if verb == "takes":
        assert number(low) <= min(0, second - first) <= max(0, second - first) <= number(high)
    else:
        sign = (second > first + 1e-9) - (second < first - 1e-9)
        assert verb == {1: "raises", -1: "lowers", 0: "leaves"}[sign]
    return scale


def check_delay(f, before, after, text):
    assert (text is None) == (f.rows[before]["overloaded"] or f.rows[after]["overloaded"])
    if text:
        check_change(f, before, after, text)


@reads(rf"Coding with(?:out waiting| (\S+)) (\w+ the throughput .+), of ({NUMBER}) offered")
def _throughput(f, name, change, offered):
    f.subject = name or "never-wait"
    scale = check_change(f, "no-coding", f.subject, change)
    key = "offered_bits_per_second" if "bit/s" in change else "offered"
    assert_rounds_to(offered, f.rows["no-coding"][key] * scale)


@reads(r"(It|Coding without waiting|Coding with \S+) (?:saves|uses) (.+?)(?:, and (.+))?")
def _coding(f, subject, savings, delay):
    name = f.subject if subject == "It" else subject.split()[-1].replace("waiting", "never-wait")
    f.subject = name
    check_savings(f, name, savings)
    if subject == "It" or not f.scenario.radio:
        check_delay(f, "no-coding", name, delay)


@reads(rf"It carries ({NUMBER}) (\S+), and (.+)")
def _carried(f, rate, unit, delay):
    check_carried(f, f.subject, rate, unit)
    check_delay(f, "no-coding", f.subject, delay)


@reads(r"With waiting as well, (\S+) (?:saves|uses) (.+?)(?:, and (.+))?")
def _waiting(f, name, savings, delay):
    f.subject = name
    others = [row[f.main] for n, row in f.ranked.items() if n != "no-coding"]
    assert f.ranked[name][f.main] == max(others) > f.rows["never-wait"][f.main]
    check_savings(f, name, savings)
    check_delay(f, "never-wait", name, delay)


@reads("Its lead over never-wait is within the noise")
def _doubtful_lead(f):
    assert f.result["seeds"] > 1
    assert f.rows[f.subject][f.main] > f.rows["never-wait"][f.main]


@reads(r"Waiting, at its best with (\S+), (.+)")
def _waiting_overloaded(f, name, change):
    check_change(f, "never-wait", name, change)
    key = "bits_per_second" if "bit/s" in change else "throughput"
    waiters = f.rows.keys() - {"no-coding", "never-wait"}
    assert f.rows[name][key] == max(f.rows[other][key] for other in waiters)


@reads(r"No (ranked )?line that waits saved more than never-wait")
def _no_gain(f, only_ranked):
    for name in (f.ranked if only_ranked else f.rows).keys() - {"no-coding"}:
        assert f.rows[name][f.main] <= f.rows["never-wait"][f.main] + 1e-12


@reads(rf"(?:At the scenario's prices|With a frame worth ({NUMBER}) (\w+) of delay), (.+)")
def _cheapest(f, worth, unit, claim):
    if worth:
        assert_rounds_to(worth, f.scenario.cost * f.unit(unit)[1])
    costs = {name: row["total_cost"] for name, row in f.ranked.items()}
    least, second, *_ = sorted(costs.values())
    if alone := re.fullmatch(rf"the cheapest is (\S+), ({SHARE}) below (\S+)", claim):
        assert (costs[alone[1]], costs[alone[3]]) == (least, second)
        assert_share(alone[2], 1 - least / second)
        assert f.result["cheapest"] == [alone[1]]
        return
    noise = rf", within the noise; their means differ by (?:up to )?({SHARE})"
    tied, gap = re.fullmatch(rf"(.+) tie for the least cost(?:{noise})?", claim).groups()
    assert f.result["cheapest"] == names(tied)
    assert {name for name in costs if costs[name] == least} <= set(names(tied))
    assert_share(gap or "0%", 1 - least / max(costs[name] for name in names(tied)))


@reads(
    rf"Under (.+) a delivered packet takes ({NUMBER}) mJ"
    rf"(?:, (?:against ({NUMBER})|about as much as) without coding)?; "
    rf"node (\d+) uses the most energy, ({SHARE}) of the line's"
)
def _energy(f, name, own, plain, node, share):
    f.subject, row = name, f.rows[name]
    assert_rounds_to(own, row["energy_per_packet_mj"])
    assert_rounds_to(plain or own, f.rows["no-coding"]["energy_per_packet_mj"])
    assert int(node) == row["top_energy_node"]
    assert_share(share, row["top_node_energy_mj"] / row["energy_mj"])


@reads(rf"Idle listening takes ({SHARE}) of the energy")
def _idle(f, share):
    assert_share(share, f.rows[f.subject]["idle_mj"] / f.rows[f.subject]["energy_mj"])


@reads(
    rf"The line is overloaded under (.+): it is offered ({NUMBER}) (packets? a \w+) "
    rf"and carries ({NUMBER})(?: at best)?"
)
def _overload(f, which, offered, unit, carried):
    lines = list(f.rows) if which == "every policy" else names(which)
    assert lines == [name for name, row in f.rows.items() if row["overloaded"]]
    _, scale = f.unit(unit)
    assert_rounds_to(offered, f.rows[lines[0]]["injected"] / f.scenario.slots * scale)
    assert_rounds_to(carried, max(f.rows[name]["throughput"] for name in lines) * scale)
    assert number(carried) < number(offered)


@reads("Delay and cost then grow with the length of the run, so they are not compared")
def _not_compared(f):
    assert not any(row["overloaded"] for row in f.ranked.values())


@reads("Not ranked, for delivering fewer packets: (.+)")
def _not_ranked(f, text):
    lines = dict(re.findall(rf"(\S+) \(drops ({SHARE})\)", text))
    assert lines.keys() == {n for n, r in f.rows.items() if not (r["ranked"] or r["overloaded"])}
    for name, share in lines.items():
        assert_share(share, f.dropped(name))
        assert f.rows[name]["delivered"] < max(row["delivered"] for row in f.ranked.values())


@reads(rf"Even the ranked lines drop up to ({SHARE}) of the packets")
def _ranked_drops(f, share):
    assert_share(share, max(map(f.dropped, f.ranked)))


@reads(
    rf"The best within a p99 delay of ({NUMBER}) ms is (\S+), "
    rf"which (?:carries ({NUMBER}) (\S+) and )?(?:saves|uses) (.+)"
)
def _best(f, budget, name, rate, unit, savings):
    if f.scenario.radio:
        check_carried(f, name, rate, unit)
    found = f.result["budget"]
    assert (found["met"], found["name"], found["budget_ms"]) == (True, name, number(budget))
    assert found["flow_p99_delay"] * f.slot_ms <= number(budget)
    check_savings(f, name, savings)


@reads(rf"Coding was not found to save anything within a p99 delay of ({NUMBER}) ms")
def _no_saving(f, budget):
    assert f.result["budget"]["name"] == "no-coding"
    assert f.rows["no-coding"]["flow_p99_delay"] * f.slot_ms <= number(budget)


@reads(
    r"Nothing that was tried (?:keeps up with the traffic and )?"
    rf"meets a p99 delay of ({NUMBER}) ms; the nearest is (\S+)"
)
def _unmet(f, budget, name):
    found = f.result["budget"]
    assert (found["met"], found["nearest"]["name"]) == (False, name)
    assert found["nearest"]["seeds_over"] or found["nearest"]["overloaded"]
    assert f.rows[name]["flow_p99_delay"] <= f.rows["never-wait"]["flow_p99_delay"]


@reads(
    rf"Under (\S+), the slower flow's p99 is ({NUMBER}) ms"
    r"(?: on average, and within the budget on (\d+) of (\d+) seeds? that the search did not use)?"
    r"(?:, where 95% are needed)?"
)
def _confirmed(f, name, p99, within, seeds):
    found = f.result["budget"].get("nearest") or f.result["budget"]
    runs = f.summaries(policy=found["policy"], cost=found["cost"])
    p99s = [max(flow.p99_delay or 0 for flow in run.flows.values()) * f.slot_ms for run in runs]
    assert name == found["name"]
    assert_rounds_to(p99, fmean(filter(None, p99s)))
    if seeds:
        assert int(seeds) == len(p99s)
        assert int(within) == sum(p99 <= f.result["budget"]["budget_ms"] for p99 in p99s)
    else:
        assert len(set(p99s)) == 1


@reads(r"The extra saving of (\S+) is within the noise")
def _no_better(f, name):
    assert f.rows[name][f.main] > f.result["budget"][f.main]


@reads(r"Savings and delays leave out (\d+) seeds? with no packets")
def _empty_seeds(f, count):
    assert int(count) == sum(not run.injected for run in f.summaries())


@reads(r"(\d+) seeds are too few to trust the intervals of (.+); ask for more with --seeds")
def _too_few(f, seeds, lines):
    assert int(seeds) == f.result["seeds"]
    assert set(names(lines)) <= f.rows.keys()


@reads("This is one seed, which cannot show what is noise")
def _one_seed(f):
    assert f.result["seeds"] == 1


@reads("(No packet was delivered|There is nothing to compare)")
def _nothing(f, text):
    assert len(f.rows) == 1 if "nothing" in text else not f.rows["no-coding"]["delivered"]


@reads(
    rf"This assumes the (\w+) medium, slots of (?:({NUMBER}) ms|no particular length), and links "
    rf"of up to ({NUMBER}) (frames? a \w+)(?: at ({NUMBER}) (\S+))?"
)
def _assumed(f, medium, slot_ms, frames, unit, rate, rate_unit):
    assert (medium, slot_ms and number(slot_ms)) == (f.keys.get("mac", "ideal"), f.slot_ms)
    assert_rounds_to(frames, f.keys["capacity"] * f.unit(unit.replace("frame", "packet"))[1])
    assert bool(rate) == ("radio" in f.keys)
    if rate:
        assert_rounds_to(rate, RADIO["bit_rate"] * f.unit(rate_unit)[1])


@reads(
    rf"This assumes (802\S+) at ({NUMBER}) (\S+), with two-hop sensing, and slots of ({NUMBER}) ms"
)
def _assumed_radio(f, standard, rate, unit, slot_ms):
    assert (standard, number(slot_ms)) == (f.scenario.standard, f.keys.get("slot_ms", 1))
    assert_rounds_to(rate, f.scenario.radio.bit_rate * f.unit(unit)[1])


def check_verdict(seed):
    figures = Figures(*case(seed))
    *claims, last = sentences = figures.result["verdict"].removesuffix(".").split(". ")
    assert claims
    assert last.startswith("This assumes")
    for sentence in sentences:
        found = [(m, check) for p, check in READERS.items() if (m := re.fullmatch(p, sentence))]
        assert len(found) == 1, sentence
        ((match, check),) = found
        check(figures, *match.groups())


@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 120))]
)
def test_every_sentence_agrees_with_the_figures(seed):
    check_verdict(seed)
