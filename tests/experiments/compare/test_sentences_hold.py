"""On seeded scenarios, holds the answer and every figure of the verdict against the table.

A figure that no pattern here knows fails the test.
"""

import random
import re

import pytest
from msgspec.structs import replace

from relaynet import build_scenario, compare
from relaynet.experiments.compare.candidates import with_hold
from relaynet.sim.memory import run_in_memory
from tests.core.lines import RADIO
from tests.support import bernoulli, pattern

POLICIES = ["never-wait", "primal-dual", "adaptive", "c-threshold", {"name": "timeout", "hold": 4}]
NUMBER = r"-?\d[\d,]*(?:\.\d+)?"
SHARE = rf"(?:none|(?:under 0\.1|over 99|{NUMBER})%)"
RATE = r"(?:[kM]?bit/s|packets a \w+)"
SAVED = {"frames": "saving", "airtime": "airtime_saving", "energy": "energy_saving"}
CLAIMS = {}


def claim(words):
    return lambda check: CLAIMS.setdefault(words, check)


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
    if rng.random() < 0.35:
        keys = {key: keys[key] for key in keys.keys() - {"mac", "capacity"}}
        standard = rng.choice(["802.11a", "802.11n", "802.15.4"])
        keys["radio"] = {"standard": standard, "feedback": rng.choice(["free", "free", "none"])}
        keys["slots"] = min(keys["slots"], 60)
        if rng.random() < 0.4:
            del keys["relays"]
            keys["mesh"] = {"shape": rng.choice(["x", "cross"]), "overhear": rng.random() < 0.7}
            keys["traffic"] = {"kind": "bernoulli", "rate": 0.15}
    policies = ["no-coding", *(name for name in POLICIES if rng.random() < 0.6)]
    options = {"seeds": rng.choice([1, 3, 5])}
    if rng.random() < 0.25:
        policies = ["timeout"] if "mesh" not in keys else policies
        options["budget_ms"] = rng.choice([4, 10, 40])
    return keys, policies, options


class Figures:
    def __init__(self, keys, policies, options):
        self.scenario = build_scenario(keys)
        self.result = compare(keys, policies, **options)
        self.rows = {row["policy"]: row for row in self.result["policies"]}
        self.plain = self.rows["no-coding"]
        self.slot_ms = self.result["slot_ms"]
        self.main = "airtime_saving" if self.scenario.radio else "saving"
        self.subject = None  # the candidate that was last named first in a sentence

    @property
    def row(self):
        return self.rows[self.subject]

    def unit(self, unit):
        """The key of a figure that is given in this unit, and what to multiply it by."""
        assert ("slot" in unit) == (self.slot_ms is None) or "bit" in unit
        if "bit" in unit:
            return "bits_per_second", {"k": 1e-3, "M": 1e-6, "b": 1}[unit[0]]
        if "packet" in unit:
            return "throughput", 1000 / self.slot_ms if self.slot_ms else 1
        return "mean_whole_delay", self.slot_ms or 1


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
        assert_rounds_to("0" if text == "none" else text[:-1], 100 * share)


def interval(row, key):
    return row["intervals"][key] or (row[key], row[key])


@claim(rf"within a p99 delay of ({NUMBER}) ms")
def _budget(f, budget):
    assert number(budget) == f.result["budget"]["budget_ms"]


@claim(rf"which waits up to ({NUMBER}) ms")
def _hold(f, ms):
    assert number(ms) == int(re.search(r"hold=(\d+)", f.subject)[1]) * f.slot_ms


@claim(rf"saves between ({NUMBER})% and ({NUMBER})% of the [\w' ]+(, against @)?")
def _range(f, low, high, against):
    assert f.result["answer"] == "cannot tell"
    if not against:
        ends = [100 * end for end in interval(f.row, f.main)]
        assert [number(low), number(high)] == pytest.approx(ends, abs=0.5)


@claim(rf"({SHARE}) (of the|more) (?:relays' )?(frames|airtime|energy)\b(?! are)")
def _saving(f, share, link, noun):
    saved, (low, high) = f.row[SAVED[noun]], interval(f.row, SAVED[noun])
    assert_share(share, abs(saved))
    assert high < 0 if link == "more" else low > 0


@claim("saves no (frames|airtime)( beyond the noise)?")
def _no_saving(f, noun, noise):
    low, high = interval(f.row, SAVED[noun])
    assert low <= 0 <= high
    assert bool(noise) == (low < high)


@claim("almost no energy")
def _no_energy(f):
    assert abs(f.row["energy_saving"]) < 0.01


@claim(
    rf"(\w+) the (mean delay|throughput) (?:from ({NUMBER}) to|at) ({NUMBER}) (ms|slots?|{RATE})"
    rf"(?: \(within the noise\))?(?:, of ({NUMBER}) offered)?"
)
def _change(f, verb, noun, old, new, unit, offered):
    key, scale = f.unit(unit)
    assert (noun == "mean delay") == (key == "mean_whole_delay")
    if f.result["answer"] == "cannot tell" and ", against no-coding +" in f.result["verdict"]:
        return
    assert noun == "throughput" or not (f.row["overloaded"] or f.plain["overloaded"])
    assert_rounds_to(old or new, f.plain[key] * scale)
    assert_rounds_to(new, f.row[key] * scale)
    if verb in ("raises", "lowers"):
        assert (verb == "raises") == (f.row[key] > f.plain[key])
    if offered:
        assert_rounds_to(offered, f.plain[offered_key(unit)] * scale)


def offered_key(unit):
    return "offered_bits_per_second" if "bit" in unit else "offered"


@claim(rf"under every policy: at best it carries ({NUMBER}) of the ({NUMBER}) ({RATE}) offered")
def _overloaded(f, carried, offered, unit):
    key, scale = f.unit(unit)
    assert all(row["overloaded"] for row in f.rows.values())
    assert_rounds_to(carried, max(row[key] for row in f.rows.values()) * scale)
    assert_rounds_to(offered, f.plain[offered_key(unit)] * scale)


@claim("overloaded under @")
def _one_overloaded(f):
    assert f.row["overloaded"]


@claim(rf"It loses ({SHARE}) of the packets, against ({SHARE}) without coding")
def _loses(f, own, plain):
    assert_share(own, f.row["share_lost"])
    assert_share(plain, f.plain["share_lost"])


@claim(rf"flow \S+ loses ({SHARE}) of its packets, where a budget allows 1%")
def _loses_too_much(f, share):
    assert share == "over 99%" or number(share[:-1]) >= max(1, 0.9 * 100 * f.row["share_lost"])


@claim(rf"would lose ({SHARE}.*)")
def _without_repair(f, text):
    shares = zip(re.findall(SHARE, text), f.result["lost_without_repair"].values(), strict=True)
    for said, lost in shares:
        assert_share(said, lost)


@claim(
    rf"p99 is ({NUMBER}) ms(?: on average, and within the budget on (\d+) of (\d+) seeds)?"
    "(, where 95% are needed)?"
)
def _p99(f, p99, within, seeds, needed):
    assert_rounds_to(p99, f.row["flow_p99_whole_delay"] * f.slot_ms)
    if seeds:
        assert int(seeds) == f.result["seeds"]
        assert bool(needed) == (int(within) < 0.95 * int(seeds))


@claim(rf"(?:With a frame worth ({NUMBER}) (\w+) of delay|At the scenario's prices), (.+) least")
def _cheapest(f, worth, unit, names):
    assert not f.scenario.radio
    assert (f.subject, names.count("@")) == (f.result["cheapest"][0], len(f.result["cheapest"]))
    if worth:
        assert_rounds_to(worth, f.scenario.cost * f.unit(unit)[1])


@claim(rf"frames fill ({SHARE}) of the time")
def _idle_air(f, share):
    assert_share(share, f.plain["airtime_ms"] / (f.scenario.slots * f.slot_ms))


@claim(rf"({SHARE}) of the frames are coded")
def _little_coding(f, share):
    assert share in ("none", "under 0.1%") or number(share[:-1]) <= 5


@claim(r"All of the coding is at relay (\w+)")
def _only_relay(f, relay):
    saved = f.rows[f.result["recommended"]]["saved_by_relay"]
    assert [name for name in saved if saved[name]] == [relay]


@claim(r"With --overhear, \w+ flows could be coded")
def _overhearing(f):
    assert not f.scenario.topology.overhear


@claim(r"leave out (\d+) seeds? with no packets")
def _empty_seeds(f, count):
    seeds = range(f.scenario.seed, f.scenario.seed + f.result["seeds"])
    runs = [run_in_memory(replace(with_hold(f.scenario, 0), seed=seed)) for seed in seeds]
    assert int(count) == sum(not run.injected for run in runs)


@claim(r"(\d+) seeds are too few")
def _too_few(f, seeds):
    assert int(seeds) == f.result["seeds"]


@claim(
    rf"This assumes the (\w+) medium, slots of (?:({NUMBER}) ms|no particular length), and links "
    rf"of up to ({NUMBER}) (frames? a \w+)(?: at ({NUMBER}) (\S+)\b)?"
)
def _assumed(f, medium, slot_ms, frames, unit, rate, rate_unit):
    assert medium == (type(f.scenario.mac).__name__.lower() if f.scenario.mac else "ideal")
    assert (slot_ms and number(slot_ms)) == f.slot_ms
    assert_rounds_to(frames, f.scenario.capacity * f.unit(unit.replace("frame", "packet"))[1])
    assert bool(rate) == bool(f.scenario.radio)
    if rate:
        assert_rounds_to(rate, RADIO["bit_rate"] * f.unit(rate_unit)[1])


@claim(rf"This assumes (802\S+) at ({NUMBER}) (\S+), with slots of ({NUMBER}) ms")
def _assumed_radio(f, standard, rate, unit, slot_ms):
    assert number(slot_ms) == f.slot_ms
    assert standard == f.scenario.standard
    assert_rounds_to(rate, f.scenario.radio.bit_rate * f.unit(unit)[1])


def check_sentence(f, sentence):
    """Each candidate's name becomes @, and each claim that has been checked is struck out."""
    names = "|".join(map(re.escape, sorted(f.rows, key=len, reverse=True)))
    if first := re.search(names, sentence):
        f.subject = first[0]
    rest = re.sub(names, "@", sentence)
    for words, check in CLAIMS.items():
        for found in re.finditer(words, rest):
            check(f, *found.groups())
        rest = re.sub(words, "", rest)
    assert not re.search(r"\d", rest), sentence


def check_answer(f):
    answer, name = f.result["answer"], f.result["recommended"]
    assert re.match(rf"{answer}[:,]", f.result["verdict"], re.IGNORECASE)
    is_strained = f.plain["overloaded"] or f.plain["share_lost"]
    if not answer.startswith("worth it"):
        assert name is None or name.startswith("no-coding")
        return
    row = f.rows[name]
    assert not name.startswith("no-coding")
    assert row["share_lost"] <= f.plain["share_lost"] + 0.02
    assert is_strained or not row["overloaded"]
    if "budget" in f.result:
        assert row["flow_p99_whole_delay"] * f.slot_ms <= f.result["budget"]["budget_ms"]
        assert row["share_lost"] <= 0.01
    elif not is_strained:
        assert row[f.main] >= 0.05
        eager = f.rows.get("never-wait")
        if eager and "waiting" in answer and "gather" not in f.result["verdict"]:
            assert eager[f.main] < 0.05 or eager["overloaded"] or eager["share_lost"]


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 120))]
)
def test_every_sentence_agrees_with_the_figures(seed):
    figures = Figures(*case(seed))
    check_answer(figures)
    *claims, last = re.split(r"(?<=\.) ", figures.result["verdict"])
    assert last.startswith("This assumes")
    for sentence in (*claims, last):
        check_sentence(figures, sentence)
