import io
from types import SimpleNamespace

import pytest
from msgspec.structs import replace
from rich.console import Console

from relaynet import build_scenario
from relaynet.cli.view import RunView, node_table
from relaynet.rundir.status import status_of
from tests.core.lines import play


@pytest.mark.parametrize(("relays", "width"), [(3, 100), (40, 80), (40, 40)])
def test_the_live_table_fits_the_terminal_and_counts_every_relay(relays, width):
    scenario = build_scenario({"relays": relays, "slots": 30, "mac": "aloha", "buffer": 1})
    nodes = [status_of(node, scenario, None) for node in play(scenario)[0]]
    screen = Console(file=io.StringIO(), width=width)
    screen.print(node_table(nodes, width, 17))
    header, _, *rows = screen.file.getvalue().splitlines()
    assert len(rows) <= 17
    assert rows[-1].startswith(f"{relays + 1} right end")
    edge = header.index("dropped") + len("dropped")
    assert sum(int(row[:edge].split()[-1]) for row in rows) == sum(n.dropped for n in nodes) > 0


def test_a_pipe_is_told_the_time_left(monkeypatch, capsys):
    now = 0
    monkeypatch.setattr("relaynet.cli.view.time", SimpleNamespace(monotonic=lambda: now))
    scenario = build_scenario({"slots": 30})
    status, view = status_of(play(scenario)[0][1], scenario, None), RunView()
    view.update(replace(status, slot=2))
    now = 2
    view.update(replace(status, slot=6))
    assert "about 12 s left" in capsys.readouterr().err
