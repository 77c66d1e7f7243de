import csv
from functools import cache
from pathlib import Path

import pytest
from click.testing import CliRunner

from relaynet import InputError
from relaynet.cli.paper import command
from relaynet.experiments import paper
from relaynet.experiments.estimates import estimate

# At p2 = 0.1, 0.5 and 0.9: means of five other seeds, from another implementation.
REFERENCE = {
    (0, 5, "primal-dual"): (1.33, 1.03, 1.17),
    (0, 10, "primal-dual"): (1.32, 1.05, 1.16),
    (0, 15, "primal-dual"): (1.32, 1.04, 1.18),
    (1, 10, "primal-dual"): (1.09, 1.04, 1.08),
    (2, 10, "primal-dual"): (1.07, 1.05, 1.06),
    (0, 10, "c-threshold"): (2.89, 1.61, 2.07),
    (0, 10, "never-wait"): (1.08, 1.16, 1.04),
}


@cache
def costs(policy, **point):
    return [trial.cost(policy) for trial in paper.trials(paper.FULL) if trial.point == point]


@pytest.mark.slow
@pytest.mark.parametrize(("variance", "cost", "policy"), REFERENCE)
def test_the_full_scale_agrees_with_the_reference(variance, cost, policy):
    for p2, want in zip((0.1, 0.5, 0.9), REFERENCE[variance, cost, policy], strict=True):
        point = {"cost": cost, "variance": variance, "p2": p2}
        seeds = zip(costs(policy, **point), costs("optimized-threshold", **point), strict=True)
        ratio = estimate([own / best for own, best in seeds])
        if (policy, p2) == ("c-threshold", 0.5):
            # Five seeds leave more noise here than 0.03. The surplus is uniform on -10..10, which
            # gives the exact ratio.
            assert ratio.low < (5 + (2.5 + 110) / 21) / 6.5 < ratio.high
        else:
            assert ratio.mean == pytest.approx(want, abs=0.03)


@pytest.mark.slow
def test_the_command_writes_every_figure_and_overwrites_none(monkeypatch):
    monkeypatch.setattr(paper, "QUICK", paper.Scale(300, 2, p2=(0.1,), relays=(1, 3)))
    arguments = ["--quick", "--jobs=1", "--out=figures"]
    assert CliRunner().invoke(command, arguments, catch_exceptions=False).exit_code == 0

    sheets = {}
    for name in ("cost-ratio", "coded", "two-relays", "relays"):
        assert Path("figures", f"{name}.png").read_bytes().startswith(b"\x89PNG")
        sheets[name] = list(csv.DictReader(Path("figures", f"{name}.csv").read_text().splitlines()))
    assert [len(rows) for rows in sheets.values()] == [9 * 4, 3 * 5, 3 * 5, 4 * 4]
    for row in sheets["cost-ratio"] + sheets["two-relays"] + sheets["relays"]:
        assert float(row["low"]) <= float(row["ratio"]) <= float(row["high"])
        assert float(row["ratio"]) > (1.4 if row["policy"] == "c-threshold" else 0.97)
    coded = {row["policy"]: float(row["coded"]) for row in sheets["coded"] if row["cost"] == "10"}
    assert coded["never-wait"] < coded["primal-dual"] < coded["c-threshold"]
    with pytest.raises(InputError, match=r"cost-ratio\.csv exists"):
        CliRunner().invoke(command, arguments, catch_exceptions=False)
