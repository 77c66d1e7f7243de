import json
from contextlib import nullcontext
from pathlib import Path
from typing import Final

import click
import tomli_w
from rich.table import Table

from relaynet.cli.batch import jobs_option, progress_bar, replace_option
from relaynet.cli.scenario_options import ScenarioChoice, scenario_options, split_values
from relaynet.cli.terminal import console, table
from relaynet.errors import RunError
from relaynet.experiments.compare import MAX_SEEDS, Comparison, Findings, keys_of
from relaynet.experiments.compare.candidates import (
    DEFAULT_POLICIES,
    NO_CODING,
    gathering_ms,
    hold_of,
)
from relaynet.experiments.compare.files import PLOT, TABLE, files_of
from relaynet.experiments.compare.results import Results
from relaynet.experiments.compare.rows import Row, margin
from relaynet.experiments.compare.runs import running
from relaynet.experiments.compare.savings import SAVINGS
from relaynet.experiments.outputs import claimed
from relaynet.experiments.wording import amount, bit_unit, counted, listed
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import known_slot_ms

# key: (title, decimals). {time} and {rate} are units.
_COLUMNS: Final = {
    "hold": ("hold\n({time})", 1),
    "airtime_saving": ("airtime\nsaved\n(%)", 1),
    "share_lost": ("lost\n(%)", 1),
    "energy_saving": ("energy\nsaved\n(%)", 1),
    "bits_per_second": ("carried\n({rate})", 2),
    "frames": ("frames", 0),
    "saving": ("frames\nsaved\n(%)", 1),
    "throughput": ("throughput\n(a slot)", 3),
    "mean_whole_delay": ("delay\n({time})", 1),
    "p99_whole_delay": ("p99\n({time})", 1),
    "flow_p99_whole_delay": ("slowest\nflow's p99\n({time})", 1),
    "total_cost": ("cost", 0),
}


@click.command()
@scenario_options
@click.option(
    "--policies",
    metavar="A,B,...",
    help=f"Names or TOML tables.  [default: {', '.join(DEFAULT_POLICIES)} and the scenario's own; "
    "on a real radio, timeout with a few short holds; where links' rates differ, save-airtime. "
    "A mesh and 802.11n leave out adaptive and forecast, which are slow. 802.11n always tries "
    "gathering too]",
)
@click.option(
    "--budget",
    type=float,
    metavar="MS",
    help="Search for the policy that saves the most while 99% of each flow arrives within MS.",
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
    """Is coding worth it here, and with which policy? Run each on the same traffic, and compare.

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
        raise RunError("a policy whose packets got stuck has no figures; `simulate` says where")


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        console(stderr=True).print(warning, soft_wrap=True)


def _print(findings: Findings, scenario: Scenario) -> None:
    """The answer comes first, and the table is its grounds."""
    out, results, name = console(), findings.results, findings.json["recommended"]
    out.print(*findings.sentences, "", _table(findings), "", _basis(results), sep="\n")
    if results.seeds > 1 and (short := findings.json["short_of_seeds"]):
        out.print(f"The intervals of {listed(short)} need more seeds.")
    if "budget" in findings.json and name and name != NO_CODING:
        overrides = any(
            o.policy or (o.cost, o.coded_cost) != (None, None) for o in scenario.relay.values()
        )
        also = ", and remove the policies and costs under [relay]" * overrides
        out.print(f"\nTo use {name}, set these keys in a scenario{also}:\n")
        keys = keys_of(results.candidates[name])
        if gathering_ms(results.candidates[name]) == gathering_ms(scenario):
            keys.pop("radio", None)
        click.echo(tomli_w.dumps(keys))


def _table(findings: Findings) -> Table:
    rows, slot_ms = findings.json["policies"], findings.json["slot_ms"]
    keys = _keys(findings)
    scales = dict.fromkeys([*SAVINGS, "share_lost"], 100.0)
    scales |= {key: slot_ms or 1 for key in keys if key.endswith(("delay", "hold"))}
    scales["bits_per_second"], rate = bit_unit(max(r.get("bits_per_second") or 0 for r in rows))
    lines: list[list[object]] = []
    for row in rows:
        means, margins = [], []
        figures = row | {"hold": hold_of(findings.results.candidates[row["policy"]])}
        for key in keys:
            scale, decimals, mean = scales.get(key, 1), _COLUMNS[key][1], figures[key]
            means.append("-" if mean is None else f"{mean * scale:z,.{decimals}f}")
            half = margin(row, key) * scale
            margins.append(f"\N{PLUS-MINUS SIGN}{half:,.{decimals}f}" if half else "")
        lines.append([_label(row), *means])
        if any(margins):  # On a line of their own, to keep the table narrow.
            lines.append(["", *margins])
    titles = (_COLUMNS[key][0].format(time="ms" if slot_ms else "slots", rate=rate) for key in keys)
    return table(["policy", *titles], lines)


def _keys(findings: Findings) -> list[str]:
    """Of the table's columns."""
    rows, results = findings.json["policies"], findings.results
    # Within a budget, each candidate has a C of its own, so their costs are not alike.
    has_budget = "budget" in findings.json
    left_out = {"p99_whole_delay", "total_cost"} if has_budget else {"flow_p99_whole_delay"}
    if results.scenario.radio:
        left_out |= {"frames", "throughput", "total_cost"}
    if not any(row["share_lost"] for row in rows):
        left_out.add("share_lost")
    # A name has its hold in slots.
    has_holds = findings.json["slot_ms"] not in (None, 1) and any(
        map(hold_of, results.candidates.values())
    )
    given = {*rows[0], *["hold"] * has_holds}
    return [key for key in _COLUMNS if key in given - left_out]


def _label(row: Row) -> str:
    why = " (stuck)" if row["status"] == "stuck" else " (overloaded)" * row["overloaded"]
    return f"{row['policy']}{why}"


def _basis(results: Results) -> str:
    scenario, slot_ms = results.scenario, known_slot_ms(results.scenario)
    parts = [counted(len(scenario.relay_ids), "relay")]
    if not scenario.topology.is_line:
        parts.append(counted(len(scenario.topology.routes), "flow"))
    if slot_ms:
        parts.append(f"{amount(scenario.last_slot * slot_ms / 1000, 3)} s of traffic")
    else:
        parts.append(counted(scenario.last_slot, "slot"))
    return f"{', '.join(parts)}; {results.describe_seeds()}."
