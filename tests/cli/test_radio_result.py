"""What a newcomer to the real radios reads: a run's result, and the errors of likely slips."""

import re

import pytest

from relaynet import InputError, build_scenario, simulate
from relaynet.cli.outcome import conclude


def test_the_result_splits_the_energy_and_claims_no_saving_in_100_columns(capsys):
    keys = {"radio": "802.15.4", "slots": 40, "buffer": 2, "payload": 60, "loss": 0.1}
    run = simulate(keys | {"policy": "optimized-threshold"}, "run")
    assert conclude(run) == 0
    printed = capsys.readouterr().out
    assert run.summary["coded"] and run.summary["repeats"] and run.summary["dropped"]
    assert "frames saved" not in printed
    assert max(map(len, printed.splitlines()[:-1])) <= 100  # The last has the run's path.
    assert re.search(r"sending \(mJ\) +receiving \(mJ\) +listening \(mJ\) +energy", printed)
    parts = ("transmit_mj", "receive_mj", "idle_mj", "energy_mj")
    assert re.search(" +".join(f"{run.summary[key]:,.2f}" for key in parts), printed)


@pytest.mark.parametrize(
    ("radio", "message"),
    [
        ({"standard": "802.11a", "bit_rate": 24}, "24 bits a second; did you mean 24e6?"),
        ({"standard": "802.15.4", "bit_rate": 250}, "did you mean 250_000?"),
        ({"standard": "802.11a", "bit_rate": 5.5}, "no rate of 5.5 bits"),
        ({"rts": True}, "radio.rts: this key needs radio.standard"),
        ({"bit_rate": 6e6}, "power_mw is missing; for a real radio, set radio.standard"),
        ({"standrad": "802.11a"}, "did you mean 'standard'?"),
    ],
)
def test_a_slip_gets_its_remedy(radio, message):
    with pytest.raises(InputError, match=re.escape(message)):
        build_scenario({"radio": radio})
