"""Where a scenario's files go in a container, so that its own names for them still hold."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from relaynet.compose import layout
from relaynet.errors import InputError
from relaynet.readers.piped import is_copy, readable
from relaynet.scenario.checks import input_files
from relaynet.scenario.policies import policy_modules
from relaynet.scenario.schema import Scenario
from relaynet.scenario.tables import override, read_table, scenario_file


@dataclass(frozen=True)
class Mounts:
    folder: Path  # in the container; relative names start here
    scenario: str | None  # its file's name
    relative: dict[Path, Path]  # the host's file for each path in the container
    absolute: list[Path]  # files that have the same path in both
    uses_home: bool  # One of the `absolute` files is named with a leading ~.


def find_mounts(scenario: Scenario, path: Path | None, overrides: Mapping[str, Any]) -> Mounts:
    """`path` and `overrides` are what `scenario` was loaded from."""
    file = scenario_file(path) if path else None
    written = set(_texts(override(read_table(file) if file else {}, overrides, scenario.folder)))
    near = {scenario.folder / text: Path(text) for text in written if not text.startswith("/")}
    files = list(dict.fromkeys(file for _, file in input_files(scenario)))
    if scenario.mesh and scenario.mesh.file:
        files.append(scenario.mesh.file)

    if any(map(is_copy, files)) or (file and is_copy(readable(file))):
        raise InputError("containers cannot read from a pipe; save it as a file, and name that")

    names = {Path(file.name): file} if file else {}
    names |= {near[file]: file for file in files if file in near}
    names |= {Path(module.name): module for module in _policy_files(scenario)}
    # Make the folder deep enough that no name with ../ climbs out of the mount.
    depth = max((name.parts.count("..") for name in names), default=0)
    folder = layout.SCENARIO.joinpath(*["in"] * depth)
    return Mounts(
        folder=folder,
        scenario=file.name if file else None,
        relative={Path(os.path.normpath(folder / name)): host for name, host in names.items()},
        absolute=[file for file in files if file not in near],
        uses_home=any(text.startswith("~/") for text in written),
    )


def _policy_files(scenario: Scenario) -> Iterator[Path]:
    for module, file in policy_modules(scenario):
        if file.name != f"{module}.py":
            raise InputError(f"{module} is in a package; containers take a policy in a single file")
        yield file


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
