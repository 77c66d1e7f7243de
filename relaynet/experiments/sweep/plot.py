"""A sweep's plot: one of its figures against a varied key or against another figure."""

import json
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Final, NamedTuple

from msgspec import Struct

from relaynet.errors import InputError
from relaynet.experiments.estimates import Estimate, describe_seeds, estimate
from relaynet.experiments.sweep.rows import Header, Row
from relaynet.scenario.validation import suggest

FORMATS: Final = ("png", "pdf", "svg", "eps")
TITLES: Final = {
    "frames": "frames",  # not a column of sweep.csv, but the sum of the next two
    "coded": "coded frames",
    "uncoded": "uncoded frames",
    "holding": "holding (packet-slots)",
    "repeats": "repeats",
    "total_cost": "total cost",
    "mean_delay": "mean delay (slots)",
    "p99_delay": "99th percentile of delay (slots)",
    "max_delay": "longest delay (slots)",
    "throughput": "throughput (packets a slot)",
    "dropped": "dropped packets",
    "collisions": "collisions",
    "airtime_ms": "airtime (ms)",
    "energy_mj": "energy (mJ)",
}

Values = tuple[str, ...]  # of the varied keys, at one point


class View(Struct, frozen=True):
    """What to plot, and where. None stands for the default."""

    x: str | None = None
    y: str | None = None
    file: str | None = None

    @property
    def figure(self) -> str:
        return self.y or "total_cost"

    @property
    def format(self) -> str:
        return "png" if self.file is None else Path(self.file).suffix[1:].lower()

    def check(self, header: Header) -> None:
        figures = [name for name in TITLES if name == "frames" or name in header.columns]
        for flag, name, known in (("x", self.x, [*header.keys, *figures]), ("y", self.y, figures)):
            if name is not None and name not in known:
                raise InputError(f"--{flag}: this sweep has no {name}; {suggest(name, known)}")
        if self.format not in FORMATS:
            raise InputError(f"--plot: end the file's name with .{', .'.join(FORMATS)}")


class Lines(NamedTuple):
    x_title: str
    by_label: dict[str, list[tuple[float | str, Estimate]]]


def summarise(rows: Sequence[Row], figure: str) -> dict[Values, Estimate]:
    """The figure at each point for which every seed gave one.

    A stuck run gives none, since it paid for only part of its traffic.
    """
    samples: dict[Values, list[Any]] = defaultdict(list)
    for row in rows:
        figures = row.figures | {"frames": row.figures["coded"] + row.figures["uncoded"]}
        samples[row.values].append(None if row.status == "stuck" else figures.get(figure))
    return {values: estimate(found) for values, found in samples.items() if None not in found}


def lines(keys: Sequence[str], rows: Sequence[Row], view: View) -> Lines:
    """A line runs along one key, and there is one for each choice of the others."""
    choices = {key: {row.values[i] for row in rows} for i, key in enumerate(keys)}
    numeric = [key for key in keys if all(type(_value(v)) in (int, float) for v in choices[key])]
    varied = [key for key in keys if len(choices[key]) > 1]
    xs = summarise(rows, view.x) if view.x and view.x not in keys else None
    along = [view.x] if view.x in keys else [key for key in varied if key in numeric]
    if xs is None:
        along += [*varied, *keys]
    found = Lines(_words(along[0]) if xs is None else TITLES[str(view.x)], defaultdict(list))
    for values, y in summarise(rows, view.figure).items():
        point = dict(zip(keys, map(_value, values), strict=True))
        label = ", ".join(_label(key, point[key]) for key in varied if key not in along[:1])
        if xs is None:
            x = point[str(along[0])]
            found.by_label[label].append((x if along[0] in numeric else _in_words(x), y))
        elif values in xs:
            found.by_label[label].append((xs[values].mean, y))
    return found


def draw(keys: Sequence[str], rows: Sequence[Row], view: View) -> bytes:
    # Imported here, so that workers do not load it.
    from relaynet.experiments.plots import MAX_SERIES, plot

    x_title, by_label = lines(keys, rows, view)
    shown = dict(list(by_label.items())[:MAX_SERIES])
    note = f"the first {len(shown)} of {len(by_label)} lines" if len(shown) < len(by_label) else ""
    title = describe_seeds(len({row.seed for row in rows})).capitalize()
    return plot(
        {note: shown},
        title,
        x_title,
        TITLES[view.figure],
        list(shown),
        format=view.format,
        keep_order=view.x in TITLES and view.x not in keys,
    )


def _value(text: str) -> Any:
    with suppress(ValueError):
        return json.loads(text)
    return text


def _words(key: str | None) -> str:
    """traffic.right.rate is "right rate", and policy.name is "policy"."""
    return re.sub(r"[._]", " ", re.sub(r"^traffic\.(?=left|right)|\.(name|kind)$", "", str(key)))


def _label(key: str, value: Any) -> str:
    return _in_words(value) if _words(key) == "policy" else f"{_words(key)} {_in_words(value)}"


def _in_words(value: Any) -> str:
    """{"name": "timeout", "hold": 2} is "timeout (hold 2)"."""
    if isinstance(value, Mapping):
        rest = dict(value)
        name = _in_words(rest.pop("name" if "name" in rest else "kind", ""))
        details = ", ".join(_label(key, item) for key, item in rest.items())
        return f"{name} ({details})" if name and details else name or details or "none"
    if isinstance(value, list):
        return f"({', '.join(map(_in_words, value))})" if value else "none"
    if isinstance(value, bool):
        return "on" if value else "off"
    return "none" if value is None else str(value).removeprefix("__main__:")
