import datetime
import math
import random
import re
from pathlib import Path

import pytest

from relaynet import InputError, build_scenario, load_scenario
from relaynet.scenario.storing import fingerprint
from tests.scenario.samples import SAMPLES, sample, stored_and_read
from tests.support import relaynet

ODD_VALUES = [
    *(None, True, 0, -1, 2**63, 10**5000, 1.5, math.nan, math.inf, datetime.date(2020, 1, 1)),
    *("", "x", "\0", "\ud800", "~no-such-user/x", "a" * 5000, "` - at `$.x[3]", b"x"),
    *([], [[]], [1, 2, 3], [[2, 1]], [{}], {}, {"kind": []}, {"model": 1}, {1: 2}),
]


def load(text, **options):
    Path("s.toml").write_text(text, **options)
    return load_scenario("s.toml")


def places(value):
    """Each table or list inside `value`, with each of its keys."""
    keys = (
        value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    )
    for key in list(keys):
        yield value, key
        yield from places(value[key])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("relais = 2", "unknown key relais; did you mean 'relays'?"),
        ("folder = '.'", "unknown key folder"),
        ("model = 1", "unknown key model;"),
        ("[policy]\nslots = 5", "unknown key policy.slots; that key belongs at the top"),
        ("relays = 255", "relays: expected a whole number <= 254, got 255"),
        ("relays = true", "relays: expected a whole number, got true"),
        ("cost = nan", "cost: expected a number >= 0, got nan"),
        ("cost = inf", "cost: expected a number <= 100000, got inf"),
        ("capacity = 'unlimted'", "did you mean 'unlimited'?"),
        ("payload = 65536", "payload: expected a whole number <= 65535"),
        ("payload = [9, 1]", "payload: write the range as [smallest, largest]"),
        ("format = 2", "reads format 1, not 2"),
        ("relay.4.cost = 1", "relay.4: the relays are numbered 1 to 3"),
        ("relay.2.policy = 'threshold'", "the key relay.2.policy.left is missing"),
        ("traffic.kind = 'bernoulli'", "belongs in [traffic.left] or [traffic.right]"),
        ("traffic.left.kind = 'csv'", "drives both flows, and belongs in [traffic]"),
        ("traffic.file = 'counts.csv'", "the key traffic.kind is missing"),
        ("traffic = { kind = 'csv', file = 'no.csv' }", "traffic.file: cannot read"),
        ("traffic = { kind = 'csv', file = '.' }", "is not a regular file"),
        ("traffic.left = { kind = 'pattern', counts = [1, -1] }", "traffic.left.counts[2]:"),
        ("[channel]\nnode = 1", "write [[channel]]"),
        ("[outage]\nnode = 1", "write [[outage]]"),
        ("outage = [{ node = 5, off = [] }]", "outage[1].node: there is no node 5"),
        ("outage = [{ node = 1, off = [[2, 1]] }]", "outage[1]: the window [2, 1]"),
        ("loss = [{ from = 1, to = 3, kind = 'bernoulli', rate = 0 }]", "are not neighbours"),
        ("loss = [{ form = 1, to = 2, kind = 'bernoulli', rate = 0 }]", "did you mean 'from'?"),
        ("injected = [{ kind = 'of', node = 1, first = 1 }]", "did you mean 'off'?"),
        (f"payload = 9\n{SAMPLES['pcap']}", "payload: this traffic brings its own"),
        ("payload = 9\ntraffic.left = { kind = 'file', file = 'bits' }", "brings its own"),
        (f"slots = 2\n{SAMPLES['file']}", "slots: the files need 3 slots"),
        (f"paced = false\n{SAMPLES['udp']}", "paced: live traffic keeps to the wall clock"),
        ("cost = 2,5", "(at line 1, column 9); write numbers with a decimal point"),
        ("policy = \u201cnever-wait\u201d", "curly quotes"),
        ("policy = never-wait", "text needs quotes"),
        ("paced = True", "in lower case"),
        ('traffic.file = "C:\\Users\\a.csv"', "in single quotes"),
        ('{"seed": 1, "seed": 2}', "'seed' is given twice"),
        ("a = " + "[" * 5000, "is not TOML"),
        ("\n", "is empty"),
    ],
    ids=lambda text: text[:30],
)
def test_a_refusal_names_the_file_and_the_cause(text, message):
    with pytest.raises(InputError, match=f"(?s)^s.toml.*{re.escape(message)}"):
        load(text, encoding="utf-8")


@pytest.mark.parametrize("name", ["missing.toml", "a" * 5000, "a\0b", "."], ids=lambda n: n[:9])
def test_a_scenario_that_cannot_be_opened(name):
    with pytest.raises(InputError):
        load_scenario(name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_scenario_saved_on_windows(encoding):
    saved = load(SAMPLES["line"], encoding=encoding, newline="\r\n")
    assert saved == build_scenario(sample("line"))


def test_files_are_found_beside_the_scenario(tmp_path, monkeypatch):
    Path("s.toml").write_text(SAMPLES["csv"])
    monkeypatch.chdir(tmp_path.parent)
    assert load_scenario(tmp_path / "s.toml").traffic.file == tmp_path / "counts.csv"


@pytest.mark.parametrize("name", sorted(SAMPLES.keys() - {"own policy"}))
def test_an_unknown_key_is_refused_in_every_table(name):
    table = sample(name)
    for inner in (inner for inner, _ in places(table) if isinstance(inner, dict)):
        inner["stray"] = {}
        with pytest.raises(InputError, match="stray"):
            build_scenario(table)
        del inner["stray"]


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
def test_an_odd_value_anywhere_is_refused_or_survives_storing(name):
    table, rng, refused = sample(name), random.Random(1), 0
    for inner, key in list(places(table)):
        kept = inner[key]
        for inner[key] in rng.sample(ODD_VALUES, 10):
            try:
                scenario = build_scenario(table)
            except InputError:
                refused += 1
            else:
                assert fingerprint(stored_and_read(scenario)) == fingerprint(scenario)
        inner[key] = kept
    assert refused


def test_a_table_that_contains_itself_or_is_no_table():
    table = {}
    table["policy"] = table
    with pytest.raises(InputError, match="nested more than"):
        build_scenario(table)
    with pytest.raises(InputError, match="expected a table of scenario keys, got str"):
        build_scenario("s.toml")


def test_bad_input_exits_2_and_writes_nothing():
    done = relaynet("simulate", "--left-rate", "2", status=2)
    assert done.stderr == "relaynet: traffic.left.rate: expected a number <= 1, got 2\n"
    assert not Path("runs").exists()
