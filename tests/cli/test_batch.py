"""Progress where standard error is a pipe."""

import pytest

from relaynet.cli.batch import progress_bar


@pytest.mark.parametrize(("seconds", "left"), [(12, "36 s"), (100, "5 min"), (3600, "3.0 h")])
def test_it_estimates_the_time_left_from_the_pace_so_far(monkeypatch, capsys, seconds, left):
    now = 0
    monkeypatch.setattr("relaynet.cli.batch.monotonic", lambda: now)
    with progress_bar("working", 8) as advance:
        advance(1)
        now = seconds
        advance(1)
    assert capsys.readouterr().err == f"working: 25%, about {left} left\n"
