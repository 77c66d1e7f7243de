"""The commands of docs/guide/compose.md, as they are written."""

from pathlib import Path

import pytest

from relaynet import read_run
from tests.compose.engine import find_compose
from tests.docs.pages import GUIDE, adapted, commands
from tests.docs.reader import make_clone, shell

pytestmark = [pytest.mark.containers, pytest.mark.timeout(1500)]

SECTIONS = commands(GUIDE / "compose.md")


@pytest.mark.parametrize("section", SECTIONS)
def test_a_section_runs_to_a_complete_run(compose, section, monkeypatch):
    if "tun.toml" in SECTIONS[section] and not Path("/dev/net/tun").exists():
        pytest.skip("there is no /dev/net/tun")
    make_clone()
    script = SECTIONS[section].replace("compose exec", "compose exec -T")  # There is no terminal.
    try:
        shell(adapted(script, {"docker compose": " ".join(find_compose())}), **compose.environment)
    finally:
        # The fixture takes the project down from where its file is.
        for file in Path("runs").glob("*/compose.yaml"):
            monkeypatch.chdir(file.parent)
    compose.wait_until_all_have_ended()
    (run,) = Path("runs").iterdir()
    assert read_run(run).status == "complete"
