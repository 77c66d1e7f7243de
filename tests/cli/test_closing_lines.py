"""The sentences under a run's tables are true of odd runs too."""

from pathlib import Path

import pytest

from relaynet import RunError, read_run, simulate
from relaynet.cli.outcome import conclude


def test_a_trickle_is_not_rounded_to_no_traffic(capsys):
    Path("rare.csv").write_text("time_s,flow,size\n0,left,100\n799.9995,right,100\n")
    conclude(simulate({"radio": "802.11a", "traffic": {"kind": "csv", "file": "rare.csv"}}, "out"))
    assert "throughput: 1.00 of the 2.00 bit/s offered" in capsys.readouterr().out


class Faulty:
    def decide(self, q1, q2, a1, a2, room):
        return -1 if a1 and a2 else 0


def test_a_failed_simulation_does_not_claim_to_have_run_no_slots(capsys):
    with pytest.raises(RunError, match="in slot"):
        simulate({"relays": 1, "policy": f"{__name__}:Faulty"}, "out")
    assert conclude(read_run("out")) == 1
    assert capsys.readouterr().out == "failed with no figures: out\n"
