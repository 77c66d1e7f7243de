"""The command: prints both sides' figures, and says which are out of tolerance."""

import sys
from collections.abc import Sequence
from typing import Final

import click

from relaynet.cli.scenario_options import ScenarioChoice, scenario_options
from relaynet.errors import InputError
from relaynet.scenario.loading import build_scenario
from relaynet.scenario.schema import PolicyTable, Scenario
from relaynet.scenario.warnings import warnings_of
from tools.ns3 import programs
from tools.ns3.cases import SEEDS, TOLERANCES, Case, measure, misses, run_relaynet, stored_cases

_STORED: Final = stored_cases()
_FORMATS: Final = {"per_second": ",.1f", "saving": "z.1%", "delay_ms": ",.2f"}
_HEADINGS: Final = (
    f"packets/s, ±{TOLERANCES.per_second:.0%}",
    f"saving, ±{100 * TOLERANCES.saving:g} points",
    f"delay in ms, ±{TOLERANCES.delay_ms:.0%}",
)


@click.command()
@scenario_options
@click.option(
    "--case",
    "numbers",
    multiple=True,
    type=click.IntRange(1, len(_STORED)),
    help="A stored case. May be repeated.",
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
@click.option("--seeds", default=SEEDS, show_default=True, type=click.IntRange(1))
def command(
    choice: ScenarioChoice, numbers: Sequence[int], stored: bool, holds: Sequence[int], seeds: int
) -> None:
    """Run relaynet and ns-3 on the same arrivals, and print them side by side.

    SCENARIO, which may be a capture, runs under no-coding, never-wait and any policy that it
    names. Without one, the stored cases run. The exit status is 1 if a figure is out of
    tolerance, and 2 on an error.
    """
    if choice.path or choice.overrides or holds:
        if numbers or stored:
            raise InputError("--case and --stored take no scenario, scenario keys or --hold")
        cases = [_own_case(choice, holds)]
    else:
        cases = [_STORED[number] for number in numbers or _STORED]
    print(_row("", *(f"{heading}  " for heading in _HEADINGS)))
    print(_row("", *[f"{'relaynet':>10}{'ns-3':>10}  "] * len(_HEADINGS)))
    missed = [case.name for case in cases if not _agrees(case, stored, seeds)]
    print(f"\n{len(cases) - len(missed)} of {len(cases)} within the tolerances.")
    if missed:
        sys.exit(f"Outside them, where marked *: {', '.join(missed)}.")


def _own_case(choice: ScenarioChoice, holds: Sequence[int]) -> Case:
    policies = [{"name": "no-coding"}, {"name": "never-wait"}]
    policies += [{"name": "timeout", "hold": hold} for hold in holds]
    others = {key: v for key, v in choice.overrides.items() if key.split(".")[0] != "policy"}
    given = choice.load()
    if others != choice.overrides or given.policy != build_scenario().policy:  # It names a policy.
        programs.check(given)
        policies += [] if given.policy in policies else [given.policy]
    load = ScenarioChoice(choice.path, others).load
    programs.check(scenario := load({"policy": policies[0]}))
    for warning in warnings_of(scenario):
        print(f"warning: {warning}", file=sys.stderr)
    return Case(choice.path.name if choice.path else "The line", load, policies)


def _agrees(case: Case, stored: bool, seeds: int) -> bool:
    """Print a case, and return whether all its figures are within the tolerances."""
    print(f"{case.name}: {_describe(case.load({'policy': case.policies[0]}))}", flush=True)
    theirs = case.stored if stored else measure(case, programs.run, seeds)
    agrees = True
    rows = zip(case.policies, measure(case, run_relaynet, seeds), theirs, strict=True)
    for policy, ours, ns3 in rows:
        missed = misses(ours, ns3)
        cells = (
            f"{a:{form}}{format(b, form):>10}{' *' if name in missed else '  '}"
            for (name, form), a, b in zip(_FORMATS.items(), ours, ns3, strict=True)
        )
        print(_row(f"  {_name(policy)}", *cells))
        agrees &= not missed
    return agrees


def _describe(scenario: Scenario) -> str:
    radio = scenario.radio
    return (
        f"{radio.standard} at {radio.link_rate(0, 1) / 1e6:g} Mbit/s{' with RTS' * radio.rts}, "
        f"relays = {scenario.relays}, sense_hops = {radio.sense_hops}"
    )


def _name(policy: PolicyTable) -> str:
    return " ".join(map(str, policy.values()))


def _row(label: str, *cells: str) -> str:
    return f"{label:16}" + "".join(f"{cell:>24}" for cell in cells).rstrip()


if __name__ == "__main__":
    try:
        command(prog_name="python -m tools.ns3")
    except (InputError, programs.Ns3Error) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
