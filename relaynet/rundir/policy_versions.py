"""Refuses to resume a run whose user's policy has changed. The policy is hashed, never imported."""

from pathlib import Path

from relaynet.errors import InputError
from relaynet.policies.source import locate
from relaynet.rundir import format1
from relaynet.rundir.disk import read_json
from relaynet.rundir.layout import RunLayout
from relaynet.scenario.policies import policy_sources
from relaynet.scenario.schema import Scenario
from relaynet.scenario.storing import file_digest

Versions = dict[str, dict[str, str]]  # by module: its "file" and that file's "sha256"


def current(scenario: Scenario) -> Versions:
    return {module: _version(file) for module, file in policy_sources(scenario).items()}


def check_loaded(layout: RunLayout, scenario: Scenario) -> None:
    """Refuse if a node of this scenario would load other code than the run began with."""
    for module, version in _recorded(layout, scenario).items():
        _check(layout, locate(module, scenario.folder), version)


def check_originals(layout: RunLayout, scenario: Scenario) -> None:
    """Refuse if the policy files that the run copied have since been edited.

    The run would go on with its copy, and the user would take the result for the new code's.
    """
    for version in _recorded(layout, scenario).values():
        _check(layout, Path(version["file"]), version)


def _version(file: Path) -> dict[str, str]:
    return {"file": str(file.absolute()), "sha256": file_digest(file)}


def _recorded(layout: RunLayout, scenario: Scenario) -> Versions:
    versions: Versions | None = read_json(layout.identity).get("policies")
    if versions is not None:
        return versions
    # Format 1 kept only the copy, whose original is most likely in the working directory.
    versions = {}
    for module, file in policy_sources(scenario).items():
        copy = layout.inputs / f"{module}.py"
        if copy.is_file():
            if format1.is_newer_than_the_run(layout, copy):
                raise _edited(layout, copy)
            versions[module] = _version(copy) | {"file": file.name}
    return versions


def _check(layout: RunLayout, file: Path | None, version: dict[str, str]) -> None:
    if file and file.is_file() and file_digest(file) != version["sha256"]:
        raise _edited(layout, file)


def _edited(layout: RunLayout, file: Path) -> InputError:
    copy = layout.inputs / file.name
    has_copy = copy.is_file() and not copy.samefile(file)
    return InputError(
        f"cannot resume: the policy's source has changed since the run began. {file} "
        f"{f'differs from {copy}' if has_copy else 'has been edited'}; "
        "undo the change, or start a new run"
    )
