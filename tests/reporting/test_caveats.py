"""Each caveat appears when the data calls for it, and not otherwise."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from subset_ssd.reporting.caveats.market_data import price_caveat
from subset_ssd.store.provenance import Provenance
from tests.markets import TARGETS, import_table, replay, small_market
from tests.reporting.indices import index_market, load_index
from tests.reporting.pages import Report, report_text, sweep, titles


@pytest.mark.slow
def test_a_careless_replay_is_told_what_it_assumes_and_a_careful_one_is_not(project):
    market = small_market(days=280)
    market.load(project)
    careful = {"cost_bps": 5, "execution_lag": 1, "max_turnover": 0.9, "rebalance": 100}
    market.configure(project, careless={}, careful=careful)
    replay(project, "careless", "--end", "2021-03-01")
    assert titles(project) == [
        "No trading costs",
        "No execution lag",
        "Undated sector targets",
        "No membership list",
        "Less than a year",
        "No risk-free rate",
    ]
    members = pd.DataFrame({"symbol": list(market.sectors), "start": "2021-01-04", "end": None})
    members.loc[0, "end"] = "2021-06-01"
    import_table(project, "members", members)
    targets = pd.Series(TARGETS, name="weight").rename_axis("sector")
    import_table(project, "targets", targets, "--effective", "2021-01-04")
    rates = pd.Series(0.02, market.prices.index, name="rate")
    import_table(project, "rates", rates, "--unit", "fraction")
    replay(project, "careful")
    assert titles(project, "careful") == []
    assert "Different periods" in titles(project)


def test_members_that_never_leave_and_rates_that_stop_are_named(sqlite_project, market):
    import_table(sqlite_project, "members", pd.DataFrame({"symbol": list(market.sectors)}))
    rates = pd.Series(0.02, market.prices.index[:5], name="rate")
    import_table(sqlite_project, "rates", rates, "--unit", "fraction")
    market.configure(sqlite_project)
    replay(sqlite_project)
    assert {"Undated membership", "Risk-free rate incomplete"} <= set(titles(sqlite_project))


def test_what_went_wrong_in_a_live_run_comes_first(sqlite_project):
    project, market = sqlite_project, small_market(days=62)
    market.prices.loc["2021-02-17":, "T2"] = np.nan
    market.load(project)
    rules = {"max_weight": 0.16, "max_turnover": 0.001, "start": "2021-02-02"}
    market.configure(project, main=rules)
    project("run", "--through", "2021-03-30")
    market.configure(project, main=rules | {"max_weight": 0.05})
    project("run", "--through", "2021-04-05", code=1)
    page = Report.of(project)
    assert page.titles[:6] == [
        "Waiting for data",
        "Failed rebalances",
        "Late decisions",
        "Carried prices",
        "Turnover limit relaxed",
        "Settings changed",
    ]
    assert "The run waits" in page.text and "2 of 4 attempts failed" in page.text
    assert "On 8 days a holding had no price and was valued at its last one (T2)" in page.text
    assert "max_weight changed" in page.text


def test_a_decision_made_before_the_next_open_is_not_late(sqlite_project, market):
    market.configure(sqlite_project, main={"start": "2021-02-02"})
    sqlite_project("run", "--through", "2021-02-05")
    on_time = datetime(2021, 2, 2, 23, tzinfo=UTC)
    sqlite_project.sql(f"UPDATE rebalances SET decided_at = '{on_time:%Y-%m-%d %H:%M:%S}'")
    assert "Late decisions" not in titles(sqlite_project)


def test_a_replay_that_was_interrupted_is_called_incomplete(sqlite_project, market):
    market.configure(sqlite_project)
    replay(sqlite_project, "--end", "2021-03-01")
    sqlite_project.sql("UPDATE runs SET end_date = '2021-04-01'")
    assert "Incomplete. The replay has come only as far as 2021-03-01" in report_text(
        sqlite_project
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "day", "affected"),
    [
        ("prices", "2021-01-12", "(2021-02-02)"),  # In the first window.
        ("prices", "2021-04-01", "(2021-03-31)"),  # In no window, but in the NAV.
        ("indices", "2021-04-01", "(2021-03-31)"),
    ],
)
def test_revised_data_is_traced_to_its_rebalance(sqlite_project, market, kind, day, affected):
    market.configure(sqlite_project)
    replay(sqlite_project)
    table = getattr(market, kind)
    table.loc[day] *= np.linspace(1.01, 1.02, table.shape[1])
    import_table(sqlite_project, kind, table, "--replace")
    text = report_text(sqlite_project)
    assert "Data revised since" in text and f"saw or earned {affected}" in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "after"),
    [([], ["2021-02-10"]), ([], ["2021-02-04"]), (["2021-02-10"], [])],
    ids=["closed ahead", "closed once valued", "opened again"],
)
def test_a_change_to_the_closed_days_is_no_revision_of_data(sqlite_project, before, after):
    market = small_market(days=40)
    market.load(sqlite_project)
    for closed, through in ((before, "2021-02-08"), (after, market.days[-1])):
        market.configure(sqlite_project, market={"closed": closed})
        sqlite_project("run", "--through", through)
    assert "Data revised since" not in titles(sqlite_project)


@pytest.mark.slow
def test_one_run_of_a_sweep_says_how_many_settings_were_tried(sqlite_project, market):
    market.configure(sqlite_project)
    for grid in ("window=10,15,20", "window=20,25"):
        sweep(sqlite_project, "main", "--set", grid)
    text = report_text(sqlite_project, "--run", "2")
    assert "3 settings tried" in text and "all its sweeps together tried 4" in text
    assert "window=25" in report_text(sqlite_project, "--sweep", "2")
    assert "--sweep 2" in sqlite_project("report", code=2).err


@pytest.mark.parametrize(
    ("source", "title"),
    [
        ("dataset sp500: prices_reconstructed.csv", "Reconstructed S&P 500 prices"),
        ("data/prices_reconstructed.csv", "Reconstructed S&P 500 prices"),
        ("dataset sp500: marketDataUS.csv (not the authors' file)", "Not the authors' prices"),
        ("dataset sp500: marketDataUS.csv", None),
        ("prices.csv", None),
    ],
)
def test_prices_that_are_not_the_authors_are_named(source, title):
    caveat = price_caveat(Provenance({"prices": ["today.csv", source]}, True, True, {}, None))
    assert (caveat and caveat.title) == title


def test_the_sample_is_named_beside_every_figure(sqlite_project):
    sqlite_project("dataset", "sample")
    replay(sqlite_project, "subset-scaled", "--end", "2018-02-15")
    text, warning = report_text(sqlite_project), "Sample data, picked with hindsight"
    assert text.index(warning) < text.index("Final value")
    for heading in ("Over time", "Against the benchmark", "Monthly returns", "Holdings"):
        assert f"{heading} {warning}" in text
    assert warning in sqlite_project("explain", "subset-scaled", "--date", "2018-01-31").out


def test_a_member_with_no_sector_is_named_and_a_later_departure_excuses_nothing(sqlite_project):
    market = small_market(days=25)
    del market.sectors["H1"]
    market.load(sqlite_project)
    members = pd.DataFrame({"symbol": list(market.prices), "from": "2021-01-04", "to": None})
    members.loc[0, "to"] = "2030-01-01"
    import_table(sqlite_project, "members", members)
    market.configure(sqlite_project)
    replay(sqlite_project)
    assert {"Members with no sector", "Undated membership"} <= set(titles(sqlite_project))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ({}, ["The benchmark may lack dividends"]),
        ({"benchmark_kind": "price"}, ["The benchmark lacks dividends"]),
        ({"benchmark_kind": "total-return"}, []),
    ],
)
def test_adjusted_closes_need_a_total_return_benchmark(project, kind, expected):
    market = small_market(days=25)
    table = market.prices.stack().rename_axis(["Date", "Symbol"]).to_frame("Adj Close")
    table["Close"] = table["Adj Close"] * np.where(table.reset_index().Date < "2021-01-20", 1.01, 1)
    import_table(project, "prices", table.reset_index())
    import_table(project, "indices", market.indices)
    market.configure(project, market=kind | {"sectors": {}})
    replay(project)
    assert [title for title in titles(project) if "dividends" in title] == expected
    project.sql("UPDATE imports SET closes = NULL")  # As format 0007 stored them.
    assert [title for title in titles(project) if "dividends" in title] == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("daily", "noise", "words"),
    [
        (0.00006, 0.00002, "1.51% a year more than INDEX"),
        (-0.00006, 0.00002, "dividends in the benchmark alone"),
        (0.00006, 0.001, None),
        (0.000001, 0, None),
    ],
)
def test_a_gap_to_the_benchmark_is_named_if_it_is_steady(sqlite_project, daily, noise, words):
    market = index_market(days=44)
    gaps = daily + noise * (-1) ** np.arange(44)
    gaps[-1] = 0.05  # One bad day is another matter.
    market.indices["INDEX"] = (market.indices.INDEX.pct_change().fillna(0) - gaps + 1).cumprod()
    load_index(sqlite_project, market)
    market.configure(sqlite_project, main={"model": "index", "start": market.days[0]})
    replay(sqlite_project)
    text = report_text(sqlite_project)
    assert words in text if words else "Steady gap" not in text


def test_a_restatement_is_named_with_its_effect(project):
    market = small_market(days=30)
    market.load(project)
    market.configure(project, main={"start": "2021-02-02"})
    project("run", "--through", market.days[-1])
    market.prices.loc["2021-02-09"] *= 1.02
    import_table(project, "prices", market.prices, "--replace")
    project("run", "--through", market.days[-1], code=None)
    text = report_text(project)
    assert "run `subset-ssd restate main --from 2021-02-09" in text and "Restated." not in text
    project("restate", "main", "--from", "2021-02-03")
    text = report_text(project)
    assert "Restated. Figures from 2021-02-09 on" in text and "NAV was +2.00%" in text
    assert "Data revised since" not in text and "Restatement due" not in text
