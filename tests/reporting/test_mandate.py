"""What the views, `explain` and the report say of a mandate, and of the index model."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.commands import Project
from tests.markets import replay
from tests.reporting.indices import index_market, load_index
from tests.reporting.pages import assert_shown, opened, report_text, titles, traces

DAY, LAST = "2021-02-26", "2021-03-31"
STRATEGIES = {
    "core": {"max_tracking_error": 0.004, "max_active_weight": 0.01, "cost_bps": 10},
    "bounded": {"max_active_weight": 0.005, "exclude": ["E5"]},
    "tracker": {"model": "index"},
    # The cap leaves nearly equal weights, so no portfolio has so low a forecast.
    "strict": {"max_tracking_error": 0.0001, "max_weight": 0.017, "sector_band": "none"},
}


@pytest.fixture(scope="module")
def fund(tmp_path_factory):
    """A replay of each of STRATEGIES, numbered from 1, on an index of 60 stocks."""
    folder = tmp_path_factory.mktemp("fund")
    project, market = Project.on_sqlite(folder), index_market(62, 20)
    load_index(project, market)
    market.configure(project, **{k: v | {"start": "2021-02-02"} for k, v in STRATEGIES.items()})
    replay(project, *STRATEGIES)
    project.market = market
    return project


def explain(project, strategy, *flags):
    return project("explain", strategy, "--date", DAY, "--verify", *flags)


def test_active_weights_are_the_chosen_less_the_index(project):
    market = index_market(40)
    load_index(project, market)
    rules = {"max_active_weight": 0.02, "exclude": ["E4"], "sector_band": "none"}
    market.configure(project, main=rules)
    replay(project)
    rows = project.sql(f"SELECT * FROM v_active_weights WHERE as_of = '{DAY}'").set_index("symbol")
    index = market.prices.loc[DAY] / market.prices.loc[DAY].sum()
    assert rows.index_weight.to_dict() == approx(index.to_dict())
    assert rows.active_weight.to_dict() == approx((rows.weight - index).to_dict())
    share = project.sql(f"SELECT active_share FROM v_rebalances WHERE as_of = '{DAY}'")
    assert share.active_share.item() == approx(rows.active_weight.abs().sum() / 2)
    [breach] = project.sql(f"SELECT * FROM v_breaches WHERE as_of = '{DAY}'").itertuples()
    assert (breach.symbol, breach.active_weight) == ("E4", approx(-index.E4))


@pytest.mark.slow
def test_explain_gives_the_tilt_and_the_bounds_that_held_before_it(fund):
    told, text = explain(fund, "core", "--json").json(), explain(fund, "core").out
    assert 0 < told["tilt"] < 1 and f"Tilt      {told['tilt']:.3f}" in text
    assert (
        "forecast tracking error 0.40%" in text and "max_tracking_error of 0.40%" in told["limits"]
    )
    stocks = pd.DataFrame(told["active_weights"]).set_index("symbol")
    untilted = stocks.active_weight / told["tilt"]
    for bound, limit in (("upper", 0.01), ("lower", -0.01)):
        assert (
            set(stocks.index[stocks.at_bound == bound])
            == set(stocks.index[np.isclose(untilted, limit)])
            != set()
        )
    assert "max_active_weight of 1.00% before the tilt, overweight: " in text


def test_explain_names_the_rule_that_won_over_a_limit(fund):
    text = explain(fund, "bounded").out
    assert "max_active_weight of 0.50%, underweight: " in text and "Tilt" not in text
    assert "another rule came first\n  excluded in the settings: E5\n" in text
    assert "max_tracking_error of 0.01%, missed" in explain(fund, "strict").out


def test_the_index_model_is_explained_without_a_solve(fund):
    text = explain(fund, "tracker").out
    assert "active share 0.0%" in text and "Reproduced" in text
    assert not any(word in text for word in ("Window", "Effort", "Margin", "overweights"))
    page = report_text(fund, "tracker")
    assert "Did dominance hold" not in page and "Data revised" not in page
    assert "tails" not in page and "sector band" not in page


def test_each_way_to_leave_a_mandate_is_a_caveat(fund):
    of_mandates = {
        "Tracking error above budget",
        "Budget out of reach",
        "Active weights out of bounds",
    }
    found = {name: of_mandates & set(titles(fund, name)) for name in STRATEGIES}
    assert found == {
        "core": {"Tracking error above budget"},
        "bounded": {"Active weights out of bounds"},
        "tracker": set(),
        "strict": {"Tracking error above budget", "Budget out of reach"},
    }


def test_realised_tracking_error_far_above_its_forecast_is_a_caveat(sqlite_project):
    market = index_market(45)
    load_index(sqlite_project, market)
    market.configure(sqlite_project, main={"max_active_weight": 0.02})
    replay(sqlite_project)
    realised = sqlite_project.sql("SELECT * FROM v_performance").tracking_error.item()
    for forecast, is_named in ((realised / 1.2, True), (realised / 1.05, False)):
        sqlite_project.sql(f"UPDATE rebalances SET forecast_tracking_error = {forecast}")
        assert ("Tracking error above its forecast" in titles(sqlite_project)) == is_named


@pytest.mark.slow
def test_the_reports_figures_are_the_views_and_fit_a_phone(browser, fund):
    def read(view, order):
        return fund.sql(f"SELECT * FROM {view} WHERE run_id = 1 ORDER BY {order}")

    fund("report", "core", "--output", "core.html")
    with opened(browser, fund.folder / "core.html", width=360) as page:

        def assert_table(selector, expected):
            shown = page.locator(f"{selector} [data-column]").all_text_contents()
            for text, value in zip(shown, np.ravel(expected), strict=True):
                assert_shown(text, value)

        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        stocks = read("v_active_weights", "symbol").query(f"as_of == '{LAST}'").set_index("symbol")
        stocks = stocks[["weight", "index_weight", "active_weight"]]
        order = stocks.sort_values("index_weight", ascending=False).active_weight.round(9)
        assert_table("[data-table='largest overweights']", stocks.loc[order.nlargest(10).index])
        assert_table("[data-table='largest underweights']", stocks.loc[order.nsmallest(10).index])
        sectors = stocks.groupby(fund.market.sectors).sum()
        assert_table("[data-table=sector]", sectors.sort_values("index_weight", ascending=False))
        excess = page.locator(".attribution .total [data-column=excess_return]").inner_text()
        assert_shown(excess, read("v_yearly_returns", "year").excess_return.item())

        days, drawn = read("v_daily_returns", "date"), traces(page, "[data-chart=tracking-error]")
        active = (days.portfolio_return - days.benchmark_return).to_numpy()
        assert drawn["realised"]["x"] == days.date[20:].tolist()
        assert drawn["realised"]["y"][-1] == approx(active[-20:].std(ddof=1) * np.sqrt(252))
        assert drawn["forecast"]["y"] == drawn["budget"]["y"] == approx([0.004] * 4)

        assert page.locator(".holdings tbody tr:visible").count() == 30
        page.click(".more summary")
        assert page.locator(".holdings tbody tr:visible").count() == len(read("v_holdings", "1"))
