"""The manual's pages, and the code in them."""

import re

from tests.conftest import CHECKOUT

PAGES = {path.name: path for path in [CHECKOUT / "README.md", *(CHECKOUT / "docs").glob("*.md")]}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text("utf-8"), re.M | re.S)
