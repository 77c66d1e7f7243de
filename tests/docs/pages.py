"""The manual's pages, and the parts of them that the tests check."""

import re

from tests.support import ROOT

DOCS = ROOT / "docs"
README = ROOT / "README.md"
TUTORIAL = DOCS / "tutorial.md"
GUIDE = DOCS / "guide"
PAGES = [README, ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]
FLAGS = re.DOTALL | re.MULTILINE
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", FLAGS)


def name_of(page):
    return str(page.relative_to(ROOT))


def blocks(page, language):
    return [text for kind, text in FENCED.findall(page.read_text()) if kind == language]


def prose(page):
    return FENCED.sub("", page.read_text())


def commands(page):
    """A page's shell blocks, under the heading that each follows."""
    found = {}
    for heading, text in re.findall(
        r"^#+ ([^\n]*)|^```sh\n(.*?)^```|^```.*?^```", page.read_text(), FLAGS
    ):
        if heading:
            section = heading
        elif text:
            found[section] = found.get(section, "") + text
    return found


def adapted(script, changes):
    """The script with a test's own ports and paths. A change that no longer applies is an error."""
    for written, used in changes.items():
        assert written in script
        script = script.replace(written, used)
    return script
