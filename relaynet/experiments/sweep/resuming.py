"""Keeps a resumed sweep from mixing rows of two scenarios, or of two versions of a policy."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from relaynet.errors import InputError
from relaynet.experiments.sweep.grid import Point, each_run, named
from relaynet.experiments.sweep.rows import Header, Row
from relaynet.experiments.sweep.runs import run_one
from relaynet.experiments.wording import listed
from relaynet.models.traffic import Csv, Pcap
from relaynet.policies import classes
from relaynet.policies.captured import Captured
from relaynet.scenario import legacy
from relaynet.scenario.policies import policy_classes, policy_sources, session_classes
from relaynet.scenario.storing import file_digest, to_table


class Fingerprint(Struct):
    """Digests of all that a sweep's rows depend on."""

    inputs: str  # the keys, the input files, and the files of policies that have a module
    # What the policies capture, by the name of each value.
    session_values: dict[str, str]  # of classes from a script or a notebook
    module_values: dict[str, str]  # of the others
    opaque: list[str]  # the session's values that have no digest

    @classmethod
    def of(cls, points: Sequence[Point], seeds: int) -> "Fingerprint":
        kinds = policy_classes(point.scenario for point in points)
        of_session = Captured(kinds[name] for name in kinds if classes.is_of_session(name))
        of_modules = Captured(kinds[name] for name in kinds if not classes.is_of_session(name))
        sources = of_session.source_files(points[0].scenario.folder)
        files = {f"the module {module}": file_digest(file) for module, file in sources.items()}
        return cls(
            inputs=_inputs_digest(points, seeds),
            session_values=of_session.digests | files,
            module_values=of_modules.digests,
            opaque=of_session.opaque,
        )


class Resumption(Struct):
    """An earlier attempt at a sweep, beside the sweep as it is now."""

    folder: Path
    points: Sequence[Point]
    seeds: int
    then: Fingerprint | str  # Storage format 2 kept one digest, as text.
    now: Fingerprint

    def refusal(self) -> InputError | None:
        """Why the attempt cannot go on, going by the fingerprints."""
        then, now = self.then, self.now
        if isinstance(then, str):
            is_same = then == _format_2_digest(self.points, self.seeds)
        else:
            is_same = then.inputs == now.inputs
        if not is_same:
            return self._changed("other keys, input files or code for its policy")
        if isinstance(then, str):
            return None
        if changed := _differing(then.session_values, now.session_values):
            return self._changed(f"other values or code for its policy (see {listed(changed[:3])})")
        if now.opaque:
            return InputError(
                f"cannot resume: the policy uses {now.opaque[0]}, and relaynet cannot tell whether "
                "that has changed; start a new sweep, with the policy in a module of its own"
            )
        return None

    def check_rows(self, header: Header, done: Sequence[Row]) -> None:
        """Where the fingerprint leaves doubt, run the first seed of each point again.

        A value in an unchanged module may differ harmlessly, as a memo or a start time does.
        """
        if isinstance(self.then, str):
            is_in_doubt = bool(self.now.session_values)
        else:
            is_in_doubt = self.then.module_values != self.now.module_values
        firsts = zip(each_run(self.points, 1), done[:: self.seeds], strict=False)
        for run, row in firsts if is_in_doubt else ():
            if header.line_of(run_one({}, run)) != header.line_of(row):
                raise self._changed(f"a policy that gave other figures with {named(run.keys)}")

    def _changed(self, what: str) -> InputError:
        return InputError(
            f"cannot resume: the sweep in {self.folder} began with {what}; "
            "undo the change, or start a new sweep"
        )


def _differing(then: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    return [name for name in {**then, **now} if then.get(name) != now.get(name)]


def _inputs_digest(
    points: Sequence[Point], seeds: int, describe: Callable[[type], str] | None = None
) -> str:
    digest, total = cache(file_digest), hashlib.sha256(str(seeds).encode())
    for keys, scenario in points:
        code = sorted(map(digest, policy_sources(scenario).values()))
        code += map(describe, session_classes(scenario)) if describe else ()
        total.update(json.dumps([keys, to_table(scenario, digest), code]).encode())
    return total.hexdigest()


def _format_2_digest(points: Sequence[Point], seeds: int) -> str | None:
    """None if these points do not read their traffic as format 2 did."""
    as_stored = []
    for keys, scenario in points:
        if legacy.as_recorded(scenario, 2) != scenario:
            return None
        if isinstance(traffic := scenario.traffic, Csv | Pcap) and traffic.legacy == 2:
            scenario = replace(scenario, traffic=replace(traffic, legacy=None))
        as_stored.append(Point(keys, scenario))
    return _inputs_digest(as_stored, seeds, _format_2_description)


def _format_2_description(kind: type) -> str:
    """A class's code and its plain constants. Stored digests depend on this exact text."""

    def constants(names: Mapping[Any, object]) -> list[tuple[Any, object]]:
        plain = (int, float, str, tuple, list, dict)
        found = ((name, value) for name, value in names.items() if isinstance(value, plain))
        return sorted((name, value) for name, value in found if not str(name).startswith("__"))

    parts: list[object] = [constants(vars(base)) for base in kind.__mro__[:-1]]
    for function in classes.functions(kind):
        for code in classes.code_objects(function):
            parts += [code.co_code, code.co_names, constants(dict(enumerate(code.co_consts)))]
        parts += [function.__defaults__, constants(classes.outer_names(function))]
    return repr(parts)
