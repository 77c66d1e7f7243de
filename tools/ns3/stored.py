"""The stored cases, with the figures that ns-3 gave for them."""

import json
import math
import random
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Final

from relaynet.scenario.loading import build_scenario
from relaynet.scenario.schema import Scenario
from relaynet.scenario.tables import override
from tools.ns3.driver import HERE
from tools.ns3.measuring import Case, Keys

SETS: Final = ("line", "mesh", "wifi")
_FOLDER: Final = HERE / "cases"


@cache
def stored_cases() -> dict[str, Case]:
    """By name, such as "mesh-7"."""
    cases = {}
    for kind in SETS:
        for number, case in enumerate(json.loads((_FOLDER / f"{kind}.json").read_text()), 1):
            name, ns3 = f"{kind}-{number}", case["ns3"]
            load = _Loader(case["scenario"], case.get("arrivals")).load
            variants, measures = case["variants"], list(ns3[0])
            cases[name] = Case(name, load, variants, measures, case["seeds"], ns3, case["about"])
    return cases


@dataclass
class _Loader:
    """A line's arrivals are in a file, and a mesh's are made from a seed."""

    keys: Keys
    arrivals: dict[str, Any] | None

    def load(self, overrides: Keys) -> Scenario:
        traffic = {"traffic": {"kind": "csv", "file": str(self._table)}} if self.arrivals else {}
        return build_scenario(override(self.keys | traffic, overrides), _FOLDER)

    @cached_property
    def _table(self) -> Path:
        self._scratch = TemporaryDirectory()  # It is removed when the process ends.
        rows = _poisson(seconds=self.keys["seconds"], **self.arrivals)
        names = [flow["name"] for flow in self.keys["flow"]]
        lines = (f"{tick / 1e6:.6f},{names[flow]},{size}\n" for tick, flow, size in rows)
        table = Path(self._scratch.name, "arrivals.csv")
        table.write_text("time,flow,size\n" + "".join(lines))
        return table


def _poisson(
    seed: int, per_second: float, seconds: float, sizes: list[int]
) -> list[tuple[int, int, int]]:
    """Each packet's tick, flow and size. No version of Python changes what `random()` gives."""
    rng, rows = random.Random(seed), []
    for flow, size in enumerate(sizes):
        time = 0.0
        while (time := time - math.log(1 - rng.random()) / per_second) < seconds:
            rows.append((int(time * 1e6), flow, size))
    return sorted(rows)
