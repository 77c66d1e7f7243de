"""The reference keeps up with the source, and the manual's scenarios load."""

import re
import shutil
import tomllib

import pytest
from msgspec.inspect import StructType, type_info

import relaynet
from relaynet.core.radio.records import RadioRecord
from relaynet.rundir.summary import Summary
from relaynet.scenario.schema import Scenario
from tests.docs.pages import DOCS, PAGES, blocks, name_of
from tests.support import ROOT

REFERENCE = "".join(page.read_text() for page in (DOCS / "reference").glob("*.md"))
WORDS = set(re.findall(r"\w+", REFERENCE))
NOT_KEYS = {"drawn_with"}  # Loading sets it.


def keys_of(info):
    """The keys of a type, and of all the types inside it."""
    if isinstance(info, StructType):
        for field in info.fields:
            yield field.encode_name
            yield from keys_of(field.type)
    for inner in getattr(info, "types", ()):
        yield from keys_of(inner)
    for name in ("item_type", "value_type", "type"):
        if hasattr(info, name):
            yield from keys_of(getattr(info, name))


@pytest.mark.parametrize("kind", [Scenario, Summary, RadioRecord])
def test_the_reference_names_every_key(kind):
    assert set(keys_of(type_info(kind))) - WORDS - NOT_KEYS == set()


def test_the_reference_names_the_whole_api():
    assert set(relaynet.__all__) - WORDS == set()


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")], ids=name_of)
def test_the_scenarios_load(page):
    shutil.copy(ROOT / "deploy/scenarios/data/synthetic-call.pcap", "call.pcapng")
    for text in blocks(page, "toml"):
        relaynet.build_scenario(tomllib.loads(text))
