"""The manual's pages, by their paths from docs/, and the code in them."""

import re

from tests.conftest import CHECKOUT

DOCS = CHECKOUT / "docs"
PAGES = {"README.md": CHECKOUT / "README.md"} | {
    path.relative_to(DOCS).as_posix(): path for path in sorted(DOCS.rglob("*.md"))
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text("utf-8"), re.M | re.S)


def pages_with(language):
    return [page for page in PAGES if blocks(page, language)]
