"""Fills in the templates of assets/, and puts the scripts, the styles and the data in one file."""

import base64
import gzip
import os
from collections.abc import Sequence
from importlib.resources import files
from string import Template
from typing import Any, Final

import msgspec
from plotly.offline import get_plotlyjs

from relaynet.report import sentences, tables
from relaynet.report.events import KINDS
from relaynet.report.history import History
from relaynet.report.markup import Html, join, tag
from relaynet.report.overview import Cost, RunOverview, delay_bars
from relaynet.report.radio import charts, words
from relaynet.report.radio.history import AirHistory
from relaynet.rundir.caveats import caveats
from relaynet.scenario.sources import known_slot_ms

# Each may use those before it.
_SCRIPTS: Final = (
    *("plot", "history", "packets", "summary", "timeline", "traces", "diagram"),
    *("radio/run", "radio/air", "radio/drawing", "radio/afar", "radio/legend", "radio/stories"),
    *("radio/diagram", "radio/placing", "radio/mesh", "radio/charts"),
    "main",
)


def render(overviews: Sequence[RunOverview], histories: Sequence[History], signature: str) -> bytes:
    names = _names(overviews)
    runs = list(zip(overviews, histories, names, strict=True))
    page = _fill(
        "page.html",
        signature=signature,
        title=names[0] if len(runs) == 1 else f"{len(runs)} runs compared",
        comparison=_comparison(overviews, names) if len(runs) > 1 else "",
        runs=join(*(_section(one, history) for one, history, _ in runs)),
        data=_pack({"kinds": KINDS, "runs": [_numbers(*run) for run in runs]}),
        style=Html(_asset("report.css")),
        plotly=Html(get_plotlyjs()),
        script=Html("\n".join(_asset(f"{name}.js") for name in _SCRIPTS)),
    )
    return page.encode(errors="replace")


def _names(overviews: Sequence[RunOverview]) -> list[str]:
    """Each run's path from the directory that holds them all."""
    paths = [one.run.path.resolve() for one in overviews]
    shared = os.path.commonpath([path.parent for path in paths])
    return [os.fsencode(path.relative_to(shared)).decode(errors="replace") for path in paths]


def _comparison(overviews: Sequence[RunOverview], names: Sequence[str]) -> Html:
    notes = (
        tag("p", tag("strong", name), f" did not complete ({one.run.status}).", css="note")
        for name, one in zip(names, overviews, strict=True)
        if one.run.status != "complete"
    )
    lacks = (
        tag("p", tag("strong", name), f": {caveat}.", css="note")
        for name, one in zip(names, overviews, strict=True)
        for caveat in caveats(one.summary)
    )
    return _fill(
        "comparison.html",
        warnings=join(*notes, *lacks),
        pictures=_pictures(overviews, names),
        on_the_air=words.runs(overviews, names),
        runs=tables.runs(overviews, names),
        differences=tables.differences(overviews, names),
        options=join(*(tag("option", name) for name in names)),
    )


def _pictures(overviews: Sequence[RunOverview], names: Sequence[str]) -> Html:
    figures = [
        tag(
            "figure",
            tag("figcaption", tag("strong", name), words.coded_share(one)),
            tag("svg"),
            css="mesh",
        )
        for name, one in zip(names, overviews, strict=True)
        if one.run.scenario.mesh
    ]
    hint = tag("p", "A relay's purple part is the share of its frames that it coded.", css="hint")
    return join(tag("div", *figures, css="pair"), hint) if figures else join()


def _section(overview: RunOverview, history: History) -> Html:
    warnings = (tag("p", warning, css="note") for warning in sentences.warnings(overview))
    shared = {
        "verdict": sentences.verdict(overview),
        "warnings": join(*warnings),
        "relays": tables.relays(overview),
        "flows": tables.flows(overview),
        "scenario": tables.scenario(overview),
    }
    if isinstance(history, AirHistory):
        return _fill(
            "radio/run.html",
            setting=words.setting(overview),
            answer=words.answer(overview),
            picture=_fill("radio/mesh.html") if overview.run.scenario.mesh else "",
            policies=words.beside_others(overview),
            left_out=words.left_out(overview, history),
            nodes=words.nodes(overview, history),
            slot=f"{overview.run.scenario.slot_length_ms:g}",
            **shared,
        )
    return _fill(
        "run.html",
        setting=sentences.setting(overview),
        answer=sentences.answer(overview),
        left_out=sentences.left_out(overview, history),
        medium=tables.medium(overview),
        **shared,
    )


def _numbers(overview: RunOverview, history: History, name: str) -> dict[str, Any]:
    shared = {
        "name": name,
        "slots": overview.slots,
        "costs": [_cost(cost) for cost in overview.costs.values()],
        "wholeCost": _cost(overview.whole_cost),
        "detail": [history.window.start, history.window.stop] if history.window else None,
        "edges": history.edges,
        "nodes": history.nodes,
        "slotMs": known_slot_ms(overview.run.scenario),
    }
    if isinstance(history, AirHistory):
        return shared | charts.numbers(overview, history)
    return shared | {"delays": delay_bars(overview.delays)}


def _cost(cost: Cost) -> dict[str, Any]:
    return {
        "transmission": cost.transmission,
        "holding": cost.holding,
        "audited": cost.audited if cost.is_partly_audited else None,
        "optimum": cost.optimum,
        "neverWait": cost.never_wait,
    }


def _pack(data: object) -> str:
    return base64.b64encode(gzip.compress(msgspec.json.encode(data), 6, mtime=0)).decode()


def _fill(name: str, **fields: str) -> Html:
    escaped = {key: join(text) for key, text in fields.items()}
    return Html(Template(_asset(name)).substitute(escaped))


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")
