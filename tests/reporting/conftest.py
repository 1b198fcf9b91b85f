"""A browser with no network, and one year of a market with three replays on it."""

import shutil
from dataclasses import dataclass

import pandas as pd
import pytest

from tests.commands import Project
from tests.conftest import unavailable
from tests.markets import Market, import_table, small_market

NO_NETWORK = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]
# Chromium would start a process to draw its own toolbar for each page, and another for graphics.
FEW_PROCESSES = [
    "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI,WebUIReloadButton",
    "--in-process-gpu",
    "--disable-software-rasterizer",
]


@pytest.fixture(scope="module")
def browser():
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if not executable:
        unavailable("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=executable, args=NO_NETWORK + FEW_PROCESSES
        )


@dataclass
class Year:
    """Run 1 is `main`, 2 is `costly` and 3 is `standard`. Tests only read it."""

    project: Project
    market: Market


@pytest.fixture(scope="session")
def year(tmp_path_factory):
    folder = tmp_path_factory.mktemp("year")
    project, market = Project.on_sqlite(folder), small_market(days=300)
    market.load(project)
    rates = pd.Series(
        [0.01, 0.04], pd.Index(["2021-01-04", "2021-09-01"], name="Date"), name="rate"
    )
    import_table(project, "rates", rates, "--unit", "fraction")
    costly = {"cost_bps": 25, "execution_lag": 2}
    market.configure(project, main={}, costly=costly, standard={"model": "standard"})
    project("replay")
    return Year(project, market)


@pytest.fixture
def market(sqlite_project):
    """Three months, loaded. Its rebalances fall on 2021-02-02, 2021-02-26 and 2021-03-31."""
    loaded = small_market(days=62)
    loaded.load(sqlite_project)
    return loaded
