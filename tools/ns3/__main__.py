"""The command: prints both sides' figures, and says which are out of tolerance."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Final

import click

from relaynet.cli.scenario_options import ScenarioChoice, scenario_options
from relaynet.errors import InputError
from relaynet.scenario.loading import build_scenario
from relaynet.scenario.warnings import warnings_of
from tools.ns3 import driver
from tools.ns3.measuring import MEASURES, Case, Keys, measure, misses, run_relaynet
from tools.ns3.stored import SETS, stored_cases

_SEEDS: Final = 5


@click.command()
@scenario_options
@click.option(
    "--case",
    "names",
    multiple=True,
    metavar="NAME",
    help=f"A stored case, such as mesh-7, or a set: {', '.join(SETS)}. May be repeated.",
)
@click.option("--stored", is_flag=True, help="Use ns-3's stored figures, and not ns-3 itself.")
@click.option(
    "--hold",
    "holds",
    multiple=True,
    type=click.IntRange(1),
    metavar="SLOTS",
    help="Also run SCENARIO under timeout. May be repeated.",
)
@click.option(
    "--seeds", type=click.IntRange(1), help=f"[default: a stored case's own, or {_SEEDS}]"
)
def command(
    choice: ScenarioChoice,
    names: Sequence[str],
    stored: bool,
    holds: Sequence[int],
    seeds: int | None,
) -> None:
    """Run relaynet and ns-3 on the same arrivals, and print them side by side.

    SCENARIO, which may be a mesh or a capture, runs under no-coding, never-wait and any policy
    that it names. Without one, the stored cases run. The exit status is 1 if a figure is out of
    tolerance, and 2 on an error.
    """
    if choice.path or choice.overrides or holds:
        if names or stored:
            raise InputError("--case and --stored take no scenario, scenario keys or --hold")
        cases = [_own_case(choice, holds)]
    else:
        cases = [case for name in names or SETS for case in _named(name)]
    cases = [replace(case, seeds=seeds or case.seeds) for case in cases]
    missed, measures = [], None
    for case in cases:
        if case.measures != measures:
            _print_headings(measures := case.measures)
        if not _agrees(case, stored):
            missed.append(case.name)
    print(f"\n{len(cases) - len(missed)} of {len(cases)} within the tolerances.")
    if missed:
        sys.exit(f"Outside them, where marked *: {', '.join(missed)}.")


def _named(name: str) -> list[Case]:
    cases = stored_cases().values()
    if found := [case for case in cases if name in (case.name, case.name.split("-")[0])]:
        return found
    spans = (f"{kind}-1 to {_named(kind)[-1].name}" for kind in SETS)
    raise InputError(f"--case: there is no {name!r}; they are {', '.join(spans)}")


def _own_case(choice: ScenarioChoice, holds: Sequence[int]) -> Case:
    policies = [{"name": "no-coding"}, {"name": "never-wait"}]
    policies += [{"name": "timeout", "hold": hold} for hold in holds]
    others = {key: v for key, v in choice.overrides.items() if key.split(".")[0] != "policy"}
    given = choice.load()
    if others != choice.overrides or given.policy != build_scenario().policy:  # It names a policy.
        driver.check(given)
        policies += [] if given.policy in policies else [given.policy]
    load = ScenarioChoice(choice.path, others).load
    driver.check(scenario := load({"policy": policies[0]}))
    for warning in warnings_of(scenario):
        print(f"warning: {warning}", file=sys.stderr)
    is_left_out = {
        "saving": scenario.standard == "802.11n",  # A frame may hold one packet or 64.
        "unrepaired": scenario.radio.feedback != "none",
    }
    measures = [name for name in MEASURES if not is_left_out.get(name)]
    variants = [{"policy": policy} for policy in policies]
    return Case(
        choice.path.name if choice.path else "Your network", load, variants, measures, _SEEDS
    )


def _print_headings(names: Sequence[str]) -> None:
    measures = [MEASURES[name] for name in names]
    print(_row("", (f"{m.title}  " for m in measures)))
    print(
        _row("", (f"±{100 * m.tolerance:g}{' points' if m.is_share else '%'}  " for m in measures))
    )
    print(_row("", [f"{'relaynet':>10}{'ns-3':>10}  "] * len(measures)))


def _agrees(case: Case, stored: bool) -> bool:
    """Print a case, and return whether all its figures are within the tolerances."""
    print(f"{case.name}: {_describe(case)}", flush=True)
    theirs = case.stored if stored else measure(case, driver.run)
    agrees = True
    for keys, ours, ns3 in zip(case.variants, measure(case, run_relaynet), theirs, strict=True):
        missed, cells = misses(ours, ns3, case.measures), []
        for name in case.measures:
            a, b = (format(figures[name], MEASURES[name].form) for figures in (ours, ns3))
            cells.append(f"{a}{b:>10}{' *' if name in missed else '  '}")
        print(_row(f"  {_label(keys)}", cells))
        agrees &= not missed
    return agrees


def _describe(case: Case) -> str:
    scenario = case.load(case.variants[0])
    radio, topology = scenario.radio, scenario.topology
    mbps = topology.rate(*topology.routes[0].nodes[:2]) / 1e6
    parts = (
        case.about,
        f"{radio.standard} at {mbps:g} Mbit/s",
        f"{len(topology.node_ids)} nodes",
        scenario.mesh and f"{len(topology.routes)} flows",
        f"sense_hops = {radio.sense_hops}" if not (scenario.mesh and scenario.mesh.senses) else "",
        radio.rts and "RTS",
        topology.overhear and "overhearing",
        scenario.loss and "loss",
        radio.feedback == "none" and "no repair",
    )
    return ", ".join(filter(None, parts))


def _label(keys: Keys) -> str:
    if gather_ms := keys.get("radio.gather_sources_ms"):
        return f"gather {gather_ms} ms"
    return " ".join(map(str, keys["policy"].values()))


def _row(label: str, cells: Iterable[str]) -> str:
    return f"{label:16}" + "".join(f"{cell:>22}" for cell in cells).rstrip()


if __name__ == "__main__":
    try:
        command(prog_name="python -m tools.ns3")
    except (InputError, driver.Ns3Error) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
