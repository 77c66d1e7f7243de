"""A sweep's plot: one of its figures against a varied key or against another figure."""

import json
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final, NamedTuple

from msgspec import Struct

from relaynet.errors import InputError
from relaynet.experiments.compare.savings import SAVINGS
from relaynet.experiments.estimates import Estimate, describe_seeds, estimate
from relaynet.experiments.sweep.congestion import Congestion, congested_points
from relaynet.experiments.sweep.rows import Header, Row, Values
from relaynet.experiments.wording import percent
from relaynet.scenario.validation import suggest

if TYPE_CHECKING:
    from relaynet.experiments.plots import Mark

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
    "injected": "injected packets",
    "delivered": "delivered packets",
    "offered_load": "offered load (packets a slot)",
    "overloaded": "share of runs that are overloaded",
    "mean_delay_ms": "mean delay (ms)",
    "p99_delay_ms": "99th percentile of delay (ms)",
    "max_delay_ms": "longest delay (ms)",
    "bits_per_second": "throughput (bit/s)",
    "offered_bits_per_second": "offered load (bit/s)",
    "unrepaired": "unrepaired packets",
    "mean_whole_delay": "mean delay of whole packets (slots)",
    "p99_whole_delay": "99th percentile of whole packets' delay (slots)",
    "mean_whole_delay_ms": "mean delay of whole packets (ms)",
    "p99_whole_delay_ms": "99th percentile of whole packets' delay (ms)",
    "saving": "relays' frames saved against no-coding (%)",
    "airtime_saving": "airtime saved against no-coding (%)",
    "energy_saving": "energy saved against no-coding (%)",
}


class View(Struct, frozen=True):
    """What to plot, and where. None stands for the default."""

    x: str | None = None
    y: str | None = None
    file: str | None = None

    @property
    def figure(self) -> str:
        return self.y or "total_cost"

    @property
    def has_saving(self) -> bool:
        return self.x in SAVINGS or self.y in SAVINGS

    @property
    def format(self) -> str:
        return "png" if self.file is None else Path(self.file).suffix[1:].lower()

    def check(self, header: Header) -> None:
        figures = [name for name in TITLES if name == "frames" or name in header.columns]
        for flag, name, known in (("x", self.x, [*header.keys, *figures]), ("y", self.y, figures)):
            if name in SAVINGS and name not in known:
                remedy = f"only a sweep that begins with --{flag} {name} runs no-coding beside it"
                if SAVINGS[name] not in known:
                    remedy = "it needs a radio, as with --radio 802.11n"
                raise InputError(f"--{flag}: this sweep has no {name}; {remedy}")
            if name is not None and name not in known:
                raise InputError(f"--{flag}: this sweep has no {name}; {suggest(name, known)}")
        if self.format not in FORMATS:
            raise InputError(f"--plot: end the file's name with .{', .'.join(FORMATS)}")


class Dot(NamedTuple):
    x: float | str
    y: Estimate
    values: Values


class Curves(NamedTuple):
    x_title: str
    by_label: dict[str, list[Dot]]


def summarise(rows: Sequence[Row], figure: str) -> dict[Values, Estimate]:
    """The figure at each point for which every seed gave one.

    A stuck run gives none, since it paid for only part of its traffic.
    """
    samples: dict[Values, list[Any]] = defaultdict(list)
    for row in rows:
        figures = row.figures | {"frames": row.figures["coded"] + row.figures["uncoded"]}
        value = None if row.status == "stuck" else figures.get(figure)
        samples[row.values].append(100 * value if value and figure in SAVINGS else value)
    return {values: estimate(found) for values, found in samples.items() if None not in found}


def curves(keys: Sequence[str], rows: Sequence[Row], view: View) -> Curves:
    """A curve runs along one key and any that go with it. Each choice of the rest has its own."""
    every = dict.fromkeys(row.values for row in rows)
    cells = {key: [values[i] for values in every] for i, key in enumerate(keys)}
    numeric = [key for key in keys if all(type(_value(v)) in (int, float) for v in cells[key])]
    varied = [key for key in keys if len(set(cells[key])) > 1]
    xs = summarise(rows, view.x) if view.x and view.x not in keys else None
    candidates = [view.x] if view.x in keys else [key for key in varied if key in numeric]
    if xs is None:
        candidates += [*varied, *keys]
    along = str(candidates[0]) if candidates else ""
    in_legend = [key for key in varied if not (along and _decides(cells[along], cells[key]))]
    if xs is None:
        x_title = " and ".join(_words(key) for key in keys if cells[key] == cells[along])
    else:
        x_title = TITLES[str(view.x)]
    by_label = defaultdict(list)
    for values, y in summarise(rows, view.figure).items():
        point = dict(zip(keys, map(_value, values), strict=True))
        label = ", ".join(_label(key, point[key]) for key in in_legend)
        if xs is None:
            x = point[along] if along in numeric else _in_words(point[along])
            by_label[label].append(Dot(x, y, values))
        elif values in xs:
            by_label[label].append(Dot(xs[values].mean, y, values))
    return Curves(x_title, by_label)


def draw(keys: Sequence[str], rows: Sequence[Row], view: View) -> bytes:
    # Imported here, so that workers do not load it.
    from relaynet.experiments.plots import MAX_SERIES, plot

    x_title, by_label = curves(keys, rows, view)
    shown = dict(list(by_label.items())[:MAX_SERIES])
    note = f"the first {len(shown)} of {len(by_label)} curves" if len(shown) < len(by_label) else ""
    title = describe_seeds(len({row.seed for row in rows})).capitalize()
    return plot(
        {note: {label: [(dot.x, dot.y) for dot in dots] for label, dots in shown.items()}},
        title,
        x_title,
        TITLES[view.figure],
        list(shown),
        format=view.format,
        keep_order=view.x in TITLES and view.x not in keys,
        marks=_marks(shown, congested_points(rows)),
    )


def _decides(first: Sequence[str], second: Sequence[str]) -> bool:
    """Whether each value in the first column always stands beside the same one in the second."""
    return len(set(zip(first, second, strict=True))) == len(set(first))


def _marks(
    by_label: Mapping[str, Sequence[Dot]], congested: Mapping[Values, Congestion]
) -> "list[Mark]":
    from relaynet.experiments.plots import Mark

    found = {
        (label, dot.x): congested[dot.values]
        for label, dots in by_label.items()
        for dot in dots
        if dot.values in congested
    }
    most = max((state.share_dropped or 0 for state in found.values()), default=0)
    dropping = f"drops packets (at worst {percent(most)})" if most else "drops packets"
    return [
        Mark(dropping, "x", {place for place, state in found.items() if state.drops}),
        Mark("loses packets", "+", {at for at, state in found.items() if state.share_unrepaired}),
        Mark("overloaded", "o", {place for place, state in found.items() if state.is_overloaded}),
    ]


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
