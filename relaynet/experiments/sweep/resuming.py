"""Keeps a resumed sweep from mixing rows of two scenarios, or of two versions of some code."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any

from msgspec import Struct

from relaynet.errors import InputError
from relaynet.experiments.sweep.grid import Point, each_run, named
from relaynet.experiments.sweep.rows import Row
from relaynet.experiments.sweep.version import source_digest
from relaynet.experiments.wording import listed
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
    source: str = ""  # relaynet's own; storage format 3 did not keep it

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
            source=source_digest(),
        )


class Resumption(Struct):
    """An earlier attempt at a sweep, beside the sweep as it is now."""

    folder: Path
    stored: int  # the storage format in which it began
    points: Sequence[Point]  # under that format's rules
    seeds: int
    then: Fingerprint | str  # Storage format 2 kept one digest, as text.
    now: Fingerprint

    def refusal(self) -> InputError | None:
        """Why the attempt cannot go on, going by the fingerprints."""
        then, now = self.then, self.now
        points = [Point(k, legacy.without_added_keys(s, self.stored)) for k, s in self.points]
        if isinstance(then, str):
            is_same = then == _inputs_digest(points, self.seeds, _format_2_description)
        else:
            is_same = then.inputs == _inputs_digest(points, self.seeds)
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

    def rows_to_check(self, done: Sequence[Row]) -> list[tuple[Point, Row]]:
        """Where the fingerprints leave doubt, a run of each point, to be run again.

        It is the most congested one, in which a change is the likeliest to show.
        """
        if not (self.is_of_another_version or self._is_policy_in_doubt):
            return []
        runs = zip(each_run(self.points, self.seeds), done, strict=False)
        by_point = groupby(runs, key=lambda pair: pair[1].values)
        return [max(own, key=lambda pair: _congestion(pair[1])) for _, own in by_point]

    def check_policy_is_not_the_cause(self, differing: Point) -> None:
        if self._is_policy_in_doubt:
            raise self._changed(f"a policy that gave other figures with {named(differing.keys)}")

    @property
    def is_of_another_version(self) -> bool:
        return isinstance(self.then, str) or self.then.source != self.now.source

    @property
    def _is_policy_in_doubt(self) -> bool:
        """A value in an unchanged module may differ harmlessly, as a memo or a start time does."""
        if isinstance(self.then, str):
            return bool(self.now.session_values)
        return self.then.module_values != self.now.module_values

    def _changed(self, what: str) -> InputError:
        return InputError(
            f"cannot resume: the sweep in {self.folder} began with {what}; "
            "undo the change, or start a new sweep"
        )


def _congestion(row: Row) -> list[float]:
    return [row.figures.get(column) or 0 for column in ("overloaded", "dropped", "max_delay")]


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
