import json
from contextlib import nullcontext
from pathlib import Path
from typing import Any, Final

import click
from rich.table import Table

from relaynet.cli.batch import jobs_option, replace_option, tracked
from relaynet.cli.scenario_options import ScenarioChoice, scenario_options, split_values
from relaynet.cli.terminal import console, table
from relaynet.errors import RunError
from relaynet.experiments import tradeoff
from relaynet.experiments.compare import DEFAULT_POLICIES, MAX_SEEDS, Comparison
from relaynet.experiments.estimates import describe_seeds
from relaynet.experiments.outputs import claimed
from relaynet.rundir.ownership import Manifest

# key: (title, decimals)
_COLUMNS: Final = {
    "frames": ("frames", 0),
    "saving": ("saving\n(%)", 1),
    "throughput": ("throughput\n(a slot)", 3),
    "dropped": ("drops", 0),
    "mean_delay": ("delay\n({unit})", 1),
    "p99_delay": ("p99\n({unit})", 0),
    "total_cost": ("cost", 0),
    "airtime_ms": ("airtime\n(ms)", 1),
    "energy_mj": ("energy\n(mJ)", 2),
}
_WORTH_WORKERS: Final = (
    50_000  # relay-slots; for fewer, workers take longer to start than they save
)


@click.command()
@scenario_options
@click.option(
    "--policies",
    metavar="A,B,...",
    help=f"Names or TOML tables.  [default: {', '.join(DEFAULT_POLICIES)} and the scenario's own]",
)
@click.option(
    "--seeds",
    type=click.IntRange(1, MAX_SEEDS),
    default=5,
    metavar="N",
    help="Seeds for each policy, counting up from the scenario's.  [default: 5]",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of the table.")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help=f"Also write {tradeoff.TABLE}, and {tradeoff.PLOT} of saving against delay.",
)
@replace_option
@jobs_option
def command(
    choice: ScenarioChoice,
    policies: str | None,
    seeds: int,
    as_json: bool,
    out: Path | None,
    force: bool,
    jobs: int,
) -> None:
    """Is coding worth it here, and with which policy? Run a whole line of each, and compare them.

    SCENARIO is a TOML file, a run directory, a packet capture or a CSV file of arrivals.
    """
    chosen = None if policies is None else split_values("--policies", policies)
    comparison = Comparison(choice.load(), chosen, seeds)
    files = [tradeoff.TABLE, tradeoff.PLOT]
    with claimed(out, files, force) if out else nullcontext() as manifest:
        result = _run(comparison, jobs)
        if manifest:
            _write(manifest, comparison, result, jobs)
    for warning in result["warnings"]:
        console(stderr=True).print(warning, soft_wrap=True)
    if as_json:
        click.echo(json.dumps(result, indent=2))
    else:
        console().print(_table(result), "", _basis(comparison), "", result["verdict"], sep="\n")
    if out:
        console(stderr=as_json).print(", ".join(str(out / name) for name in files), soft_wrap=True)
    if any(row["status"] == "stuck" for row in result["policies"]):
        raise RunError("a line whose packets got stuck has no figures; `simulate` says where")


def _run(comparison: Comparison, jobs: int) -> dict[str, Any]:
    work = comparison.runs * comparison.scenario.relays * comparison.scenario.last_slot
    with tracked(comparison.run(jobs if work > _WORTH_WORKERS else 1), comparison.runs) as outcomes:
        return comparison.result(outcomes)


def _write(manifest: Manifest, comparison: Comparison, result: dict[str, Any], jobs: int) -> None:
    holds, rows = tradeoff.curve_holds(comparison.scenario), result["policies"]
    timeouts = Comparison(comparison.scenario, tradeoff.timeouts(holds), comparison.seeds)
    curve = dict(zip(holds, _run(timeouts, jobs)["policies"], strict=True))
    others = [row for row in curve.values() if row["policy"] not in comparison.names]
    title = f"Saving against delay: {describe_seeds(comparison.seeds)}"
    plot = tradeoff.draw(rows, curve, result["slot_ms"], title)
    manifest.write(manifest.folder / tradeoff.TABLE, tradeoff.tabulate(rows + others))
    manifest.write(manifest.folder / tradeoff.PLOT, plot)


def _table(result: dict[str, Any]) -> Table:
    rows, slot_ms = result["policies"], result["slot_ms"]
    keys = [key for key in _COLUMNS if key in rows[0]]
    scales = {"saving": 100, "mean_delay": slot_ms or 1, "p99_delay": slot_ms or 1}
    lines: list[list[object]] = []
    for row in rows:
        means, margins = [], []
        for key in keys:
            scale, decimals = scales.get(key, 1), _COLUMNS[key][1]
            means.append("-" if row[key] is None else f"{row[key] * scale:,.{decimals}f}")
            margin = tradeoff.margin(row, key) * scale
            margins.append(f"\N{PLUS-MINUS SIGN}{margin:,.{decimals}f}" if margin else "")
        lines.append([row["policy"] + (" (stuck)" if row["status"] == "stuck" else ""), *means])
        if any(margins):  # On a line of their own, to keep the table narrow.
            lines.append(["", *margins])
    unit = "ms" if slot_ms else "slots"
    return table(["policy", *(_COLUMNS[key][0].format(unit=unit) for key in keys)], lines)


def _basis(comparison: Comparison) -> str:
    scenario = comparison.scenario
    line = f"{scenario.relays} relay{'s' * (scenario.relays > 1)}, {scenario.last_slot:,} slots"
    draws = "nothing is random" if comparison.is_exact else describe_seeds(comparison.seeds)
    return f"{line}; {draws}."
