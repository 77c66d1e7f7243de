import os
import shlex
from collections.abc import Iterator
from pathlib import Path

import click
import tomli_w

from relaynet.audit.worst_case import Finding, averaged_draw, find_worst_case
from relaynet.cli.batch import progress_bar
from relaynet.cli.scenario_options import split_setting
from relaynet.core.line import FLOW_NAMES
from relaynet.errors import InputError
from relaynet.rundir.disk import replace_file
from relaynet.scenario.loading import build_scenario
from relaynet.scenario.schema import Scenario
from relaynet.scenario.storing import to_table
from relaynet.scenario.tables import override, parse_value

_COUNT = click.IntRange(1, 1_000_000)


@click.command(context_settings={"show_default": True})
@click.option("--policy", default="primal-dual", metavar="NAME", help="The policy to hurt.")
@click.option("--cost", default="10", metavar="C", help="Cost of a frame.")
@click.option("--capacity", default="unlimited", metavar="N", help="Frames a slot.")
@click.option("--seed", default="1", metavar="N", help="Seed of the search.")
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="Set coded_cost or a key of the policy, as in policy.wait=left. May be repeated.",
)
@click.option("--rounds", default=500, type=_COUNT, help="Times that the pattern repeats.")
@click.option("--tries", default=600, type=_COUNT, help="Patterns to try.")
@click.option(
    "--out",
    default="worst-case.toml",
    type=click.Path(path_type=Path, dir_okay=False),
    help="The scenario to write.",
)
@click.option("--force", is_flag=True, help="Replace that file if it exists.")
def command(
    settings: tuple[str, ...], rounds: int, tries: int, out: Path, force: bool, **keys: str
) -> None:
    """Search for the periodic traffic that hurts a policy most, and write it as a scenario."""
    base = _base(keys, settings)
    _check_output(out, force)
    with progress_bar("searching", tries) as advance:
        finding = find_worst_case(base, rounds, tries, lambda: advance(1))
    lines = list(_describe(finding, rounds))
    header = "".join(f"# {line}\n" for line in lines)
    replace_file(out, f"{header}\n{tomli_w.dumps(to_table(finding.scenario))}".encode())
    replay = f"relaynet simulate {shlex.quote(str(out))} --out DIR && relaynet audit DIR"
    click.echo("\n".join([*lines, f"To replay it: {replay}"]))


def _base(keys: dict[str, str], settings: tuple[str, ...]) -> Scenario:
    texts = {"policy.name": keys.pop("policy"), **keys}
    for key, text in map(split_setting, settings):
        if key != "coded_cost" and not key.startswith("policy."):
            raise InputError(f"--set {key}: a search takes only coded_cost and policy.* keys")
        texts[key] = text
    values = {key: parse_value(text) for key, text in texts.items()}
    return build_scenario(override({"relays": 1}, values))


def _check_output(out: Path, force: bool) -> None:
    if os.path.lexists(out) and not force:
        raise InputError(f"{out} exists; choose another file, or use --force")
    if not (out.parent.is_dir() and os.access(out.parent, os.W_OK)):
        raise InputError(f"cannot write {out}: {out.parent} is not a writable directory")


def _describe(finding: Finding, rounds: int) -> Iterator[str]:
    if draw := averaged_draw(finding.scenario):
        yield f"ratio {finding.ratio:.3f} to the offline optimum, in expectation over the {draw}"
        yield f"A replay has one {draw}, so it may cost more or less."
    elif finding.factor:
        yield f"ratio {finding.ratio:.3f} in the theorem's measure, in expectation over u"
    else:
        yield f"ratio {finding.ratio:.3f} to the offline optimum"
    if finding.factor:
        yield f"The theorem allows {finding.factor:.3f}."
    least, most = finding.spread
    if least < most:
        yield f"That is the median over the policy's draws, which gave {least:.3f} to {most:.3f}."
    yield f"In each of {rounds:,} rounds of {len(finding.patterns[0].counts):,} slots:"
    for name, flow in zip(FLOW_NAMES, finding.patterns, strict=True):
        packets = [f"{count} in slot {slot}" for slot, count in enumerate(flow.counts, 1) if count]
        yield f"  {name}: {', '.join(packets) or 'nothing'}"
