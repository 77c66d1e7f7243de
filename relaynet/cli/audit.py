import json
import math
from collections.abc import Iterator
from pathlib import Path

import click
from click.core import ParameterSource
from rich.table import Table

from relaynet.audit.conditions import TWO_SIDED
from relaynet.audit.relays import Json, audit
from relaynet.cli.batch import progress_bar
from relaynet.cli.terminal import console, table
from relaynet.errors import InputError
from relaynet.rundir.run import Run, read_run

_ALTERNATIVES = "What each relay would have paid with another policy, on the arrivals that it saw:"
_NOT_THE_LINE = (
    "Each figure is for one relay. Another schedule there would change its neighbours' arrivals,\n"
    "so a column does not add up to the cost of a line. `relaynet compare` runs whole lines."
)
_PAPERS_THEOREM = (
    "The paper's theorem for each relay, leaving out the frames of the flow that never waits:"
)
_NO_MEAN = "A dash stands for an expectation that would take too long at this C. The bound holds."
_UNDER_LOSS = (
    "Under loss, repeats count as arrivals in the slots in which they came, and packets held\n"
    "behind a gap are in every figure. Another schedule would have met other losses, so the\n"
    "optimum is the best for a relay's arrivals, not for its links."
)


@click.command()
@click.argument("directory", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of tables.")
@click.option("--line", is_flag=True, help="Also bound the optimum of the whole line.")
@click.option(
    "--time-limit",
    type=float,
    default=30,
    metavar="SECONDS",
    show_default=True,
    help="The most time that --line may add.",
)
def command(directory: Path, as_json: bool, line: bool, time_limit: float) -> int:
    """Compare each relay's cost with the offline optimum for the arrivals and OFF slots it saw.

    Also shows what it would have paid with other policies, and a proved bound where one applies.
    """
    source = click.get_current_context().get_parameter_source("time_limit")
    if source != ParameterSource.DEFAULT and not line:
        raise InputError("--time-limit applies only with --line")
    if not 0 < time_limit < math.inf:
        raise InputError(f"--time-limit: expected a number of seconds above 0, got {time_limit:g}")
    run = read_run(directory)
    result = _audit_with_line(run, time_limit) if line else _audit_relays(run)
    if as_json:
        click.echo(json.dumps(result, indent=2))
    else:
        for part in _parts(result):
            console().print(part, "", sep="\n")
        for caveat in result["caveats"]:
            console().print(f"Note: {caveat}.")
    if result["status"] == "complete":
        return 0
    limit = "each relay is audited only up to the last slot that left its queues empty"
    click.echo(f"relaynet: the run's status is {result['status']}; {limit}", err=True)
    return 1


def _audit_relays(run: Run) -> Json:
    with progress_bar("auditing") as advance:
        return audit(run, advance=advance)


def _audit_with_line(run: Run, seconds: float) -> Json:
    # Imported here, so that a plain audit does not load NumPy.
    from relaynet.audit.line.runs import audit_line, check_line_is_covered

    check_line_is_covered(run)
    result = _audit_relays(run)
    with progress_bar("solving the line") as advance:
        return result | {"line": audit_line(run, seconds, advance)}


def _parts(result: Json) -> Iterator[Table | str]:
    relays = result["relays"]
    yield _costs(relays, result["status"] == "complete")
    yield _ALTERNATIVES
    yield _alternatives(relays)
    if len(relays) > 1:
        yield _NOT_THE_LINE
    yield from _theorem(relays, "primal-dual", _PAPERS_THEOREM, "u")
    for policy, draw in TWO_SIDED.items():
        title = f"The theorem of {policy} for each relay, in total cost:"
        yield from _theorem(relays, policy, title, f"its {draw}")
    yield from _unmet(relays)
    if any(relay["repeats"] or relay["held_back"] for relay in relays):
        yield _UNDER_LOSS
    if "line" in result:
        all_code = all(relay["policy"] != "no-coding" for relay in relays)
        yield _line(all_code, **result["line"])


def _line(all_code: bool, total_cost: float, lower: float, upper: float) -> str:
    """The bounds are for relays that code. Where coding loses, no-coding can pay less than both."""
    paid = f"The whole line paid {total_cost:,}"
    optimum = "its optimum" if all_code else "the optimum of a line that codes"
    schedule = "schedule" if all_code else "schedule of such a line"
    if lower == upper:
        times = f": {total_cost / upper:.3f} times" if upper else ", against"
        return f"{paid}{times} {optimum}, which is {upper:,}."
    # The ratios are rounded outwards, so that the range is still true.
    least = f"{math.floor(1000 * total_cost / upper) / 1000:.3f}"
    times = f"at least {least}"
    if lower:
        times = f"between {least} and {math.ceil(1000 * total_cost / lower) / 1000:.3f}"
    return (
        f"{paid}: {times} times {optimum}.\n"
        f"No {schedule} costs less than {lower:,}, and one costs {upper:,}. "
        "A longer --time-limit may narrow that."
    )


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


def _theorem(relays: list[Json], policy: str, title: str, draw: str) -> Iterator[Table | str]:
    covered = [relay for relay in relays if relay["theorem"] and relay["policy"] == policy]
    if not covered:
        return
    yield title
    header = ["relay", "this run", "expected", "optimum", "bound", "expected ratio", "at most"]
    yield table(header, ([relay["id"], *_figures(relay["theorem"])] for relay in covered))
    yield f"It bounds a relay's expectation over {draw}. One run may cost more than the bound."
    if any(relay["theorem"]["expected_cost"] is None for relay in covered):
        yield _NO_MEAN


def _figures(theorem: Json) -> list[object]:
    costs = [theorem[key] for key in ("cost", "expected_cost", "optimum", "bound")]
    ratio = None if theorem["expected_cost"] is None else show_ratio(theorem["ratio"])
    return [*costs, ratio, show_ratio(theorem["factor"])]


def _unmet(relays: list[Json]) -> Iterator[str]:
    groups: dict[tuple[str, str], list[str]] = {}
    for relay in relays:
        if relay["unmet"]:
            policy = relay["policy"]
            theorem = f"The theorem of {policy}" if policy in TWO_SIDED else "The paper's theorem"
            groups.setdefault((theorem, "; ".join(relay["unmet"])), []).append(str(relay["id"]))
    for (theorem, reasons), ids in groups.items():
        yield f"{theorem} does not cover relay{'s' * (len(ids) > 1)} {', '.join(ids)}: {reasons}."


def show_ratio(ratio: float | None) -> str:
    return "infinite" if ratio is None else f"{ratio:.3f}"
