import json
from pathlib import Path

import pytest

from tests.support import ROOT, relaynet, shared_data

pytestmark = pytest.mark.slow
EXAMPLES = ROOT / "deploy" / "scenarios"


def test_a_real_city_has_the_links_and_islands_that_its_source_lists():
    done = relaynet("mesh", shared_data("meshes/leipzig-meshviewer.json"), "--json")
    found = json.loads(done.stdout)
    assert (len(found["links"]), len(found["islands"]), len(found["islands"][0])) == (295, 15, 87)
    assert "left out 38 cable or VPN links, 14 repeated links" in done.stderr


def test_a_scenario_gives_its_routes_and_the_relays_that_can_code():
    text = relaynet("mesh", EXAMPLES / "x.toml").stdout
    assert "alice > hub > carol" in text
    assert "1 of 1 relay can code" in text
    found = json.loads(relaynet("mesh", EXAMPLES / "x.toml", "--no-overhear", "--json").stdout)
    assert [(relay["name"], relay["can_code"]) for relay in found["relays"]] == [("hub", False)]


def test_the_flags_name_a_map_from_the_working_directory():
    Path("elsewhere").mkdir()
    Path("elsewhere/radio.toml").write_text('radio = "802.15.4"')
    Path("map.txt").write_text("a[red] b\nb c\n")
    text = relaynet("mesh", "elsewhere/radio.toml", "--mesh", "map.txt", "--calls", 1).stdout
    assert "a[red] > b > c" in text


def test_a_map_in_place_of_a_scenario_is_sent_to_its_flag():
    done = relaynet("simulate", EXAMPLES / "data" / "town.json", status=2)
    assert "is a map; give it after --mesh" in done.stderr


def test_an_audit_refuses_a_mesh():
    relaynet("simulate", "--mesh", "cross", "--radio", "802.11a", "--slots", 20, "--out", "run")
    assert "not defined on a mesh" in relaynet("audit", "run", status=2).stderr
