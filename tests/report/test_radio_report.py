"""The report of a run on a real radio, as a file."""

from relaynet.report import write_report
from tests.report.report_runs import run_of


def test_a_radio_run_has_a_report(tmp_path):
    run = run_of({"relays": 1, "slots": 50, "radio": "802.11a"}, tmp_path / "run")
    assert "The relay paid" in write_report([run]).read_text()
