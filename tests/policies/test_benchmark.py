from pathlib import Path

from click.testing import CliRunner

from tools.benchmarks.policies import main


def benchmark(*arguments):
    return CliRunner().invoke(main, [".", "--relays=1", *arguments], catch_exceptions=False)


def test_a_cell_is_the_geometric_mean_and_the_worst_over_the_folder():
    # The optimum pays 11 and 20, a hold of 1 pays 11 and 22, and never-wait 20 and 20.
    Path("near.csv").write_text("slot,left,right\n1,1,0\n2,0,1\n")
    Path("far.csv").write_text("slot,left,right\n1,1,0\n30,0,1\n")
    Path("notes.txt").write_text("From the roof.\n")
    done = benchmark("--policy=timeout, hold 1", "--set=slots=31")
    assert "| timeout, hold 1 | 1.049 / 1.100 | 0.778 / 1.100 |" in done.stdout
    assert "left out notes.txt" in done.stderr


def test_a_folder_with_no_traffic_is_refused():
    done = benchmark()
    assert (done.exit_code, done.stdout) == (1, "")
    assert "no captures or CSV files" in done.stderr


def test_the_seeds_cover_a_policys_draws_evenly():
    # With one seed for each of its 29 draws, the mean of balanced is its exact expectation.
    Path("lone.csv").write_text("slot,left,right\n1,1,0\n")
    done = benchmark("--policy=balanced", "--set=slots=20", "--seeds=29")
    assert "| balanced | 1.310 / 1.310 |" in done.stdout
