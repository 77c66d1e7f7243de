import json
from contextlib import nullcontext
from pathlib import Path
from typing import Any, Final

import click
import tomli_w
from rich.table import Table

from relaynet.cli.batch import jobs_option, progress_bar, replace_option
from relaynet.cli.scenario_options import ScenarioChoice, scenario_options, split_values
from relaynet.cli.terminal import console, table
from relaynet.errors import RunError
from relaynet.experiments.compare import MAX_SEEDS, Comparison, Findings
from relaynet.experiments.compare.files import PLOT, TABLE, files_of
from relaynet.experiments.compare.lines import DEFAULT_POLICIES
from relaynet.experiments.compare.results import SAVINGS, Results
from relaynet.experiments.compare.rows import Row, margin
from relaynet.experiments.compare.runs import running
from relaynet.experiments.outputs import claimed
from relaynet.experiments.wording import bit_unit, counted
from relaynet.scenario.schema import Scenario

# key: (title, decimals). {time} and {rate} are units.
_COLUMNS: Final = {
    "airtime_saving": ("airtime\nsaved\n(%)", 1),
    "energy_per_packet_mj": ("energy\n(mJ a\npacket)", 3),
    "bits_per_second": ("carried\n({rate})", 2),
    "frames": ("frames", 0),
    "saving": ("frames\nsaved\n(%)", 1),
    "throughput": ("throughput\n(a slot)", 3),
    "dropped": ("drops", 0),
    "mean_delay": ("delay\n({time})", 1),
    "p99_delay": ("p99\n({time})", 1),
    "flow_p99_delay": ("slower\nflow's p99\n({time})", 1),
    "total_cost": ("cost", 0),
}


@click.command()
@scenario_options
@click.option(
    "--policies",
    metavar="A,B,...",
    help=f"Names or TOML tables.  [default: {', '.join(DEFAULT_POLICIES)} and the scenario's own; "
    "on a real radio, two short holds too]",
)
@click.option(
    "--budget",
    type=float,
    metavar="MS",
    help="Search for the line that saves the most while each flow's p99 delay stays within MS.",
)
@click.option(
    "--seeds",
    type=click.IntRange(1, MAX_SEEDS),
    metavar="N",
    help="Seeds for each policy, counting up from the scenario's.  [default: as many as needed]",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of the table.")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help=f"Also write {TABLE}, and {PLOT} of saving against delay.",
)
@replace_option
@jobs_option
def command(
    choice: ScenarioChoice,
    policies: str | None,
    budget: float | None,
    seeds: int | None,
    as_json: bool,
    out: Path | None,
    force: bool,
    jobs: int,
) -> None:
    """Is coding worth it here, and with which policy? Run a whole line of each, and compare them.

    SCENARIO is a TOML file, a run directory, a packet capture or a CSV file of arrivals.
    """
    chosen = None if policies is None else split_values("--policies", policies)
    scenario = choice.load()
    comparison = Comparison(scenario, chosen, seeds, budget)
    _warn(comparison.warnings)  # Before the runs, which a fault in the input can make endless.
    with (
        claimed(out, [TABLE, PLOT], force) if out else nullcontext() as manifest,
        running(jobs, progress_bar) as runner,
    ):
        findings = comparison.run(runner)
        if manifest:
            for name, content in files_of(findings, runner).items():
                manifest.write(manifest.folder / name, content)
    _warn(findings.json["warnings"][len(comparison.warnings) :])
    if as_json:
        click.echo(json.dumps(findings.json, indent=2))
    else:
        _print(findings, scenario)
    if out:
        console(stderr=as_json).print(f"{out / TABLE}, {out / PLOT}", soft_wrap=True)
    if any(row["status"] == "stuck" for row in findings.json["policies"]):
        raise RunError("a line whose packets got stuck has no figures; `simulate` says where")


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        console(stderr=True).print(warning, soft_wrap=True)


def _print(findings: Findings, scenario: Scenario) -> None:
    out, budget = console(), findings.json.get("budget")
    out.print(
        _table(findings.json), "", _basis(findings.results), "", *findings.sentences, sep="\n"
    )
    if budget and budget["met"]:
        overrides = any(
            o.policy or (o.cost, o.coded_cost) != (None, None) for o in scenario.relay.values()
        )
        also = ", and remove the policies and costs under [relay]" * overrides
        out.print(f"\nTo use {budget['name']}, put these in place of the scenario's own{also}:\n")
        click.echo(tomli_w.dumps({key: budget[key] for key in ("cost", "policy")}))


def _table(result: dict[str, Any]) -> Table:
    rows, slot_ms = result["policies"], result["slot_ms"]
    # Within a budget, each line has a C of its own, so their costs are not alike.
    left_out = {"p99_delay", "total_cost"} if "budget" in result else {"flow_p99_delay"}
    if "bits_per_second" in rows[0]:
        left_out |= {"frames", "throughput"}
    if not any(row["dropped"] for row in rows):
        left_out.add("dropped")
    keys = [key for key in _COLUMNS if key in rows[0] and key not in left_out]
    scales = dict.fromkeys(SAVINGS, 100.0) | {k: slot_ms or 1 for k in keys if k.endswith("delay")}
    scales["bits_per_second"], rate = bit_unit(max(r.get("bits_per_second") or 0 for r in rows))
    lines: list[list[object]] = []
    for row in rows:
        means, margins = [], []
        for key in keys:
            scale, decimals = scales.get(key, 1), _COLUMNS[key][1]
            means.append("-" if row[key] is None else f"{row[key] * scale:z,.{decimals}f}")
            half = margin(row, key) * scale
            margins.append(f"\N{PLUS-MINUS SIGN}{half:,.{decimals}f}" if half else "")
        lines.append([_label(row), *means])
        if any(margins):  # On a line of their own, to keep the table narrow.
            lines.append(["", *margins])
    titles = (_COLUMNS[key][0].format(time="ms" if slot_ms else "slots", rate=rate) for key in keys)
    return table(["policy", *titles], lines)


def _label(row: Row) -> str:
    return f"{row['policy']} (stuck)" if row["status"] == "stuck" else str(row["policy"])


def _basis(results: Results) -> str:
    scenario = results.scenario
    line = f"{counted(scenario.relays, 'relay')}, {counted(scenario.last_slot, 'slot')}"
    return f"{line}; {results.describe_seeds()}."
