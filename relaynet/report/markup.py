"""Pieces of HTML, in which a string is always text and never markup."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

from relaynet.rundir.tables import titles


class Html(str):
    """Markup. Any other string is escaped wherever it is put."""


def join(*children: str) -> Html:
    return Html("".join(child if isinstance(child, Html) else escape(child) for child in children))


def tag(name: str, *children: str, css: str = "") -> Html:
    attribute = f' class="{escape(css)}"' if css else ""
    return Html(f"<{name}{attribute}>{join(*children)}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> Html:
    """The first `text_columns` are set to the left, and the figures after them to the right."""

    def row_of(name: str, cells: Sequence[object]) -> Html:
        styles = ["text" if column < text_columns else "" for column in range(len(cells))]
        return tag("tr", *(tag(name, show(c), css=s) for c, s in zip(cells, styles, strict=True)))

    body = tag("tbody", *(row_of("td", row) for row in rows))
    return tag("div", tag("table", tag("thead", row_of("th", header)), body), css="scroll")


def table_of(
    rows: Sequence[Mapping[str, object]], seldom: Sequence[str] = (), text_columns: int = 1
) -> Html:
    """Each row maps titles to cells. A `seldom` column is left out if it has nothing to show."""
    shown = titles(rows, seldom)
    header = [title if title.startswith("p99") else sentence_case(title) for title in shown]
    return table(header, ([row[title] for title in shown] for row in rows), text_columns)


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def show(value: object) -> str:
    match value:
        case str():
            return value
        case bool():
            return "yes" if value else "no"
        case int() | float():
            return f"{value:,.2f}".removesuffix(".00")
    return "\N{EN DASH}"
