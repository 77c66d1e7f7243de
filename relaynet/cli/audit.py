import json
from collections.abc import Iterator
from pathlib import Path

import click
from rich.table import Table

from relaynet.audit.relays import Json, audit
from relaynet.cli.terminal import console, table
from relaynet.rundir.run import read_run

_IN_EXPECTATION = "The theorem bounds the expectation over u. One run may cost more than the bound."
_UNDER_LOSS = (
    "Under loss, repeats count as arrivals in the slots in which they came, and packets held\n"
    "behind a gap are in every figure. Another schedule would have met other losses, so the\n"
    "optimum is the best for these arrivals, not for these links."
)


@click.command()
@click.argument("directory", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of tables.")
def command(directory: Path, as_json: bool) -> int:
    """Compare each relay's cost with the offline optimum for the arrivals and OFF slots it saw.

    Also shows what other policies would have paid on them, and the paper's bound where it applies.
    """
    result = audit(read_run(directory))
    if as_json:
        click.echo(json.dumps(result, indent=2))
    else:
        for part in _parts(result["relays"], result["status"] == "complete"):
            console().print(part, "", sep="\n")
    if result["status"] == "complete":
        return 0
    limit = "each relay is audited only up to the last slot that left its queues empty"
    click.echo(f"relaynet: the run's status is {result['status']}; {limit}", err=True)
    return 1


def _parts(relays: list[Json], complete: bool) -> Iterator[Table | str]:
    yield _costs(relays, complete)
    yield "What other policies would have paid on the same arrivals:"
    yield _alternatives(relays)
    if covered := [relay for relay in relays if relay["theorem"]]:
        yield "In the theorem's measure, which leaves out the frames of the flow that never waits:"
        yield _theorem(covered)
        yield _IN_EXPECTATION
    yield from _unmet(relays)
    if any(relay["repeats"] or relay["held_back"] for relay in relays):
        yield _UNDER_LOSS


def _costs(relays: list[Json], complete: bool) -> Table:
    keys = ["id", "policy", *([] if complete else ["slots"]), "total_cost", "optimum"]
    titles = {"id": "relay", "slots": "up to slot", "total_cost": "total cost"}
    rows = [[*(relay[key] for key in keys), show_ratio(relay["ratio"])] for relay in relays]
    return table([*(titles.get(key, key) for key in keys), "ratio"], rows, text_columns=2)


def _alternatives(relays: list[Json]) -> Table:
    names = list(dict.fromkeys(name for relay in relays for name in relay["alternatives"]))
    rows = []
    for relay in relays:
        costs = (relay["alternatives"].get(name, "-") for name in names)
        rows.append([relay["id"], *("stuck" if cost is None else cost for cost in costs)])
    return table(["relay", *names], rows)


def _theorem(relays: list[Json]) -> Table:
    rows = []
    for relay in relays:
        figures = relay["theorem"]
        costs = (figures[key] for key in ("cost", "expected_cost", "optimum", "bound"))
        rows.append([relay["id"], *costs, *(show_ratio(figures[k]) for k in ("ratio", "factor"))])
    return table(["relay", "this run", "expected", "optimum", "bound", "ratio", "at most"], rows)


def _unmet(relays: list[Json]) -> Iterator[str]:
    groups: dict[str, list[str]] = {}
    for relay in relays:
        if relay["unmet"]:
            groups.setdefault("; ".join(relay["unmet"]), []).append(str(relay["id"]))
    for reasons, ids in groups.items():
        yield f"No guarantee for relay{'s' * (len(ids) > 1)} {', '.join(ids)}: {reasons}."


def show_ratio(ratio: float | None) -> str:
    return "infinite" if ratio is None else f"{ratio:.3f}"
