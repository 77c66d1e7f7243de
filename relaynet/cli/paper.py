from collections import defaultdict
from pathlib import Path

import click
from rich.table import Table

from relaynet.cli.batch import jobs_option, replace_option, tracked
from relaynet.cli.scenario_options import out_option
from relaynet.cli.terminal import console, table
from relaynet.experiments import paper
from relaynet.experiments.outputs import choose_folder, claimed
from relaynet.experiments.parallel import in_parallel


@click.command()
@click.option("--quick", is_flag=True, help="Fewer points, slots and seeds: a rough picture.")
@jobs_option
@out_option
@replace_option
def command(quick: bool, jobs: int, out: Path | None, force: bool) -> None:
    """Reproduce the numerical studies of Hsu's paper (arXiv 1911.08078), as plots and CSV."""
    scale = paper.QUICK if quick else paper.FULL
    experiments, trials = paper.experiments(scale), paper.trials(scale)
    names = [name for experiment in experiments for name in experiment.files]
    directory = choose_folder(out, "paper")
    with claimed(directory, names, force) as manifest:
        with tracked(in_parallel(paper.run_trial, trials, jobs), len(trials)) as values:
            results = paper.gather(zip(trials, values, strict=True))
        for experiment in experiments:
            sheet, image = (directory / name for name in experiment.files)
            manifest.write(sheet, paper.tabulate(experiment, results))
            manifest.write(image, paper.draw(experiment, results, scale))
    console().print(_ranges(experiments, results), "", sep="\n")
    console().print(f"{len(experiments)} figures, as CSV and PNG: {directory}", soft_wrap=True)


def _ranges(experiments: list[paper.Experiment], results: paper.Results) -> Table:
    ratios = defaultdict(list)
    for experiment in experiments:
        if experiment.baseline:
            for (_, policy), ratio in results[experiment.name].items():
                ratios[experiment.name, policy].append(ratio.mean)
    rows = [[*names, f"{min(means):.3f}", f"{max(means):.3f}"] for names, means in ratios.items()]
    return table(["figure", "policy", "least cost ratio", "greatest"], rows, text_columns=2)
