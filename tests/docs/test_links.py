import re

import pytest

from tests.docs.pages import DOCS, PAGES, name_of, prose
from tests.support import ROOT

SOURCES = ["relaynet", "tools", "deploy", "tests", ".ci", "compose.yaml", "pyproject.toml"]


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    """Each local link, as its target and its anchor."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def broken(found):
    return [
        f"{target}#{anchor}"
        for target, anchor in found
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]


@pytest.mark.parametrize("page", [*PAGES, *DOCS.rglob("*.ipynb")], ids=name_of)
def test_links_lead_somewhere(page):
    assert broken(links(page)) == []


def test_the_pages_that_the_source_names_exist():
    files = [file for name in SOURCES for file in [ROOT / name, *(ROOT / name).rglob("*")]]
    named = {
        (ROOT / path.decode(), anchor.decode())
        for file in files
        if file.is_file()
        and file.suffix not in {".pyc", ".so"}
        and not any(part.startswith("stored") for part in file.relative_to(ROOT).parts)
        for path, anchor in re.findall(rb"\b(docs/[\w/-]+\.md)#?([\w-]*)", file.read_bytes())
    }
    assert named
    assert broken(named) == []


def test_the_contents_list_every_page():
    contents = DOCS / "README.md"
    listed = {target for target, _ in links(contents)}
    assert set(DOCS.rglob("*.md")) - listed == {contents}


def test_every_picture_is_shown():
    shown = {target for page in PAGES for target, _ in links(page)}
    assert {*DOCS.rglob("*.png"), *DOCS.rglob("*.svg")} - shown == set()
