"""The report in Chromium, with no network."""

from collections import Counter

import pandas as pd
import pytest
from pytest import approx

from tests.markets import replay, small_market
from tests.reporting.pages import ALL_DRAWN, assert_shown, opened, sweep, traces

FITS = "document.documentElement.scrollWidth <= innerWidth"
MARKS = """(charts) => charts.map((chart) => [
    chart.dataset.chart, chart.querySelectorAll(".trace .js-line, .trace .point").length])"""
CELLS = "(cells) => cells.map((cell) => [cell.dataset.column, cell.textContent])"
WIDTHS = """(charts) => charts.map((chart) =>
    chart.querySelector(".main-svg").getBoundingClientRect().width - chart.clientWidth)"""


def write(project, *arguments):
    project("report", *arguments, "--output", "browser.html")
    return project.folder / "browser.html"


@pytest.mark.slow
def test_every_chart_is_drawn_and_every_figure_is_the_views(browser, year):
    def read(view, order):
        return year.project.sql(f"SELECT * FROM {view} WHERE run_id = 2 ORDER BY {order}")

    with opened(browser, write(year.project, "main", "costly")) as page:

        def cells(selector):
            return page.locator(f"{selector} [data-column]").evaluate_all(CELLS)

        marks = page.locator(".chart").evaluate_all(MARKS)
        assert all(count > 0 for _, count in marks)
        assert Counter(name for name, _ in marks) == {
            **dict.fromkeys(["value", "relative", "drawdown"], 1),
            **dict.fromkeys(["attribution", "assets", "turnover", "solve-times", "convergence"], 2),
            "tails": 2 * 4,
            "sector": 2 * 3,
        }

        figures = read("v_performance", "run_id").iloc[0]
        shown = cells("[data-run='2']")
        assert len(shown) == 13
        for name, text in shown:
            assert_shown(text, figures[name])
        benchmark = dict(cells(".benchmark"))
        for name in ("final_value", "cagr", "sharpe", "sortino", "volatility", "max_drawdown"):
            assert_shown(benchmark[name], figures[f"benchmark_{name}"])
        excess, sharpe = page.locator("#lead [data-run='2'] .interval").all_inner_texts()
        assert_shown(excess.split()[0], figures.cagr - figures.benchmark_cagr)
        assert_shown(sharpe.split()[0], figures.sharpe - figures.benchmark_sharpe)

        months, expected = read("v_monthly_returns", "last_date"), []
        for row in read("v_yearly_returns", "year").itertuples():
            expected += months.portfolio_return[months.year == row.year].tolist()
            expected += [row.portfolio_return, row.benchmark_return, row.excess_return]
        for (_, text), value in zip(cells("#run-2 .months"), expected, strict=True):
            assert_shown(text, 100 * value)
        held = read("v_holdings", "weight DESC")
        assert page.locator("#run-2 .holdings tbody th").all_inner_texts() == held.symbol.tolist()
        expected = held[["weight", "drift"]].to_numpy().ravel()
        for (_, text), value in zip(cells("#run-2 .holdings"), expected, strict=True):
            assert_shown(text, value)

        days = read("v_daily_returns", "date").set_index("date")
        rebalances = read("v_rebalances", "as_of").set_index("as_of")
        energy = read("v_sector_weights", "as_of").query("sector == 'Energy'").set_index("as_of")
        energy.loc[days.index[-1]] = energy.iloc[-1]  # The last step goes on to the last day.
        for chart, name, series in [
            ("[data-chart=value]", "costly", days.nav),
            ("[data-chart=value]", "INDEX", days.benchmark_nav),
            ("[data-chart=relative]", "costly", days.nav / days.benchmark_nav - 1),
            ("[data-chart=drawdown]", "costly", -days.drawdown),
            ("[data-chart=drawdown]", "INDEX", -days.benchmark_drawdown),
            ("#run-2 [data-chart=sector]", "weight", energy.weight),
            ("#run-2 [data-chart=sector]", "lower", energy.lower_bound),
            ("#run-2 [data-chart=sector]", "upper", energy.upper_bound),
            ("#run-2 [data-chart=assets]", "assets", rebalances.assets),
            ("#run-2 [data-chart=turnover]", "turnover", rebalances.turnover.iloc[1:]),
            ("#run-2 [data-chart=solve-times]", "seconds", rebalances.solve_seconds),
        ]:
            drawn = traces(page, chart)[name]
            assert drawn == {"x": series.index.tolist(), "y": approx(series.tolist())}


def test_the_page_fits_a_phone_and_is_drawn_again_for_paper(browser, year):
    with opened(browser, write(year.project, "standard"), width=360) as page:
        assert page.evaluate(FITS)
        assert set(page.locator(".chart").evaluate_all(WIDTHS)) == {0}
        page.evaluate("""addEventListener("beforeprint", () => {
            window.printed = document.querySelector(".main-svg").clientWidth })""")
        assert page.pdf().startswith(b"%PDF")
        assert page.evaluate("printed") > 900


def test_names_stay_text(browser, sqlite_project):
    project, market = sqlite_project, small_market(days=45)
    name = "</script><script>alert(1)</script> <b>[red]$x$ %{y} &amp; <!--"
    sector, symbol = "<img src=x onerror=alert(2)>", "<I>" + "T" * 80
    market.prices = market.prices.rename(columns={"T1": symbol})
    market.sectors = {
        symbol if old == "T1" else old: sector if its == "Tech" else its
        for old, its in market.sectors.items()
    }
    market.settings["sectors"][sector] = market.settings["sectors"].pop("Tech")
    market.load(project)
    market.configure(project, **{name: {"max_weight": 0.13}})
    replay(project)
    with opened(browser, write(project), width=360) as page:
        assert page.evaluate(FITS)
        assert name in page.title() and name in page.inner_text("h1")
        assert sector in page.inner_text("main") and symbol in page.inner_text("main")
        assert page.locator("img").count() == 0
        chart = page.locator("[data-chart=value]")
        chart.hover()
        page.wait_for_selector(".hoverlayer .legendtext")
        assert name in chart.locator(".hoverlayer").text_content()
    out = project("explain", name, "--date", "2021-02-02").out
    assert name in out and sector in out and symbol in out


def test_odd_runs_are_readable(browser, sqlite_project):
    project, market = sqlite_project, small_market(days=30)
    market.sectors, market.settings = {}, {}
    market.load(project)
    market.configure(project, brief={}, plain={}, doomed={"max_weight": 0.01})
    replay(project, "brief", "--end", "2021-02-02")
    replay(project, "plain")
    replay(project, "doomed", code=1)
    for arguments, headline in [
        (["brief"], "There is no return to judge yet."),
        (["doomed"], "Every rebalance failed, so nothing was ever bought."),
        ([], "plain returned"),
    ]:
        with opened(browser, write(project, *arguments)) as page:
            assert headline in page.inner_text("h1")
            assert all(count > 0 for _, count in page.locator(".chart").evaluate_all(MARKS))
            words = set(page.inner_text("main").lower().split())
            assert not words & {"nan", "inf", "undefined", "null"}


@pytest.mark.slow
def test_twenty_runs_are_one_crowd_with_their_chapters_folded(browser, sqlite_project, market):
    market.configure(sqlite_project, main={"model": "standard", "start": "2021-03-01"})
    grid = "cost_bps=" + ",".join(map(str, range(20)))
    runs = sweep(sqlite_project, "main", "--set", grid)
    with opened(browser, write(sqlite_project, "--sweep", "1")) as page:
        assert "20 settings tried" in page.inner_text("#caveats")
        assert len(traces(page, "[data-chart=value]")) == 21
        median = pd.Series([run["final_value"] for run in runs[:20]]).median()
        assert_shown(page.locator(".summary [data-column=final_value]").nth(1).inner_text(), median)
        assert page.locator("details[open]").count() == 1
        page.click("#statistics a[href='#run-20']")
        page.wait_for_function(ALL_DRAWN)
        assert page.locator("#run-20 .js-plotly-plot").count() == 12
