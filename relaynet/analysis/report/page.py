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

from relaynet.analysis.report import tables, words
from relaynet.analysis.report.events import KINDS
from relaynet.analysis.report.facts import Cost, Facts, delay_bars
from relaynet.analysis.report.history import History
from relaynet.analysis.report.markup import Html, join, tag

# Each may use those before it.
_SCRIPTS: Final = ("plot", "history", "packets", "summary", "timeline", "traces", "diagram", "main")


def render(facts: Sequence[Facts], histories: Sequence[History], signature: str) -> bytes:
    names = _names(facts)
    runs = list(zip(facts, histories, names, strict=True))
    page = _fill(
        "page.html",
        signature=signature,
        title=names[0] if len(runs) == 1 else f"{len(runs)} runs compared",
        comparison=_comparison(facts, names) if len(runs) > 1 else "",
        runs=join(*(_section(one, history) for one, history, _ in runs)),
        data=_pack({"kinds": KINDS, "runs": [_numbers(*run) for run in runs]}),
        style=Html(_asset("report.css")),
        plotly=Html(get_plotlyjs()),
        script=Html("\n".join(_asset(f"{name}.js") for name in _SCRIPTS)),
    )
    return page.encode(errors="replace")


def _names(facts: Sequence[Facts]) -> list[str]:
    """Each run's path from the directory that holds them all."""
    paths = [one.run.path.resolve() for one in facts]
    shared = os.path.commonpath([path.parent for path in paths])
    return [os.fsencode(path.relative_to(shared)).decode(errors="replace") for path in paths]


def _comparison(facts: Sequence[Facts], names: Sequence[str]) -> Html:
    notes = (
        tag("p", tag("strong", name), f" did not complete ({one.run.status}).", css="note")
        for name, one in zip(names, facts, strict=True)
        if one.run.status != "complete"
    )
    return _fill(
        "comparison.html",
        warnings=join(*notes),
        runs=tables.runs(facts, names),
        differences=tables.differences(facts, names),
        options=join(*(tag("option", name) for name in names)),
    )


def _section(facts: Facts, history: History) -> Html:
    return _fill(
        "run.html",
        setting=words.setting(facts),
        answer=words.answer(facts.line_cost, len(facts.costs)),
        warnings=join(*(tag("p", warning, css="note") for warning in words.warnings(facts))),
        relays=tables.relays(facts),
        left_out=words.left_out(facts, history),
        flows=tables.flows(facts),
        scenario=tables.scenario(facts),
    )


def _numbers(facts: Facts, history: History, name: str) -> dict[str, Any]:
    return {
        "name": name,
        "slots": facts.slots,
        "costs": [_cost(cost) for cost in facts.costs.values()],
        "lineCost": _cost(facts.line_cost),
        "delays": delay_bars(facts.delays),
        "detail": [history.window.start, history.window.stop] if history.window else None,
        "edges": history.edges,
        "nodes": history.nodes,
    }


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
