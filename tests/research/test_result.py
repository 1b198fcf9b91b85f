"""The result of a backtest, and the same object for a stored run."""

import pickle
import re
from concurrent.futures import ThreadPoolExecutor

import empyrical
import pandas as pd
import pytest

from subset_ssd import InputError, backtest, connect
from subset_ssd.store.held_prices import held_prices
from subset_ssd.store.views.definitions import definitions
from tests.markets import replay, small_market


def test_nav_and_weights_are_labelled_by_real_dates(usual):
    assert usual.nav.index.dtype == usual.weights.index.dtype == "datetime64[us]"
    assert usual.nav.loc["2021-02-02"] == usual.benchmark_nav.iloc[0] == 1
    assert usual.nav.iloc[-1] == usual.performance["final_value"]
    assert list(usual.weights.index.strftime("%F")) == ["2021-02-02", "2021-02-26", "2021-03-31"]
    assert usual.weights.sum(axis=1).tolist() == pytest.approx([1, 1, 1])
    assert usual.rebalances.loc["2021-02-26", "status"] == "ok"


def test_a_view_with_no_rows_still_has_its_columns_and_types(usual):
    assert usual.exclusions.empty
    kinds = usual.exclusions.dtypes
    assert (kinds["as_of"], kinds["symbol"]) == ("datetime64[us]", pd.Series(dtype=str).dtype)


def test_the_returns_go_straight_into_empyrical(arguments):
    result = backtest(**arguments, cost_bps=25)
    returns, figures = result.returns, result.performance
    assert empyrical.cum_returns_final(returns) + 1 == pytest.approx(figures["final_value"])
    assert empyrical.sharpe_ratio(returns) == pytest.approx(figures["sharpe"])
    assert empyrical.beta(returns, result.benchmark_returns) == pytest.approx(figures["beta"])


def test_it_shows_itself_as_a_short_summary(arguments):
    result = backtest(**arguments, name="<b>mine")
    text, page = repr(result), result._repr_html_()
    assert text.startswith("<b>mine: 2021-02-02 to 2021-04-07, 3 rebalances")
    assert len(text.splitlines()) < 25
    for shown in (text, page):
        assert f"{result.performance['final_value']:.3f}" in shown
        assert "No trading costs" in shown
        assert "Undated sector targets" in shown.replace("\n", " ")
    assert "<b>mine" not in page


def test_it_plots_reports_and_explains(usual, tmp_path):
    ours, _, theirs, _ = usual.plot().data
    assert (list(ours.y), list(theirs.y)) == (usual.nav.tolist(), usual.benchmark_nav.tolist())
    page = usual.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"{usual.performance['final_value']:.3f}" in page
    explained = usual.explain(usual.weights.index[1], verify=True)
    assert explained.weights == usual.weights.iloc[1].loc[lambda w: w > 0].to_dict()
    assert "rebalance of 2021-02-26" in repr(explained)
    assert "Reproduced" in repr(explained)
    with pytest.raises(InputError, match="nearest are 2021-02-26 and 2021-03-31"):
        usual.explain("2021-03-01")


def test_it_can_go_to_another_thread_or_process(usual):
    with ThreadPoolExecutor(4) as threads:
        navs = list(threads.map(lambda _: usual.nav, range(8)))
    for nav in (*navs, pickle.loads(pickle.dumps(usual)).nav):
        pd.testing.assert_series_equal(nav, usual.nav)


@pytest.mark.slow
def test_a_stored_run_has_the_same_views_on_each_database(project, usual):
    market = small_market(days=65)
    market.load(project)
    market.configure(project)
    replay(project)
    with connect(project.url) as database:
        stored = database.run("main")
        assert database.runs["strategy"].tolist() == ["main"]
        for view in definitions("sqlite"):
            assert stored.view(view).dtypes.to_dict() == usual.view(view).dtypes.to_dict(), view
        pd.testing.assert_frame_equal(stored.weights, usual.weights)
        with pytest.raises(InputError, match="did you mean 'main'"):
            database.run("mian")
        with pytest.raises(InputError, match="did you mean 'v_trades'"):
            stored.view("trade")


def test_a_live_run_is_read_as_it_stands(sqlite_project):
    market = small_market(days=65)
    market.load(sqlite_project)
    market.configure(sqlite_project)
    sqlite_project("run", "--through", "2021-02-10")
    live = connect(sqlite_project.url).run()
    assert live.nav.index[-1] == pd.Timestamp("2021-02-10")
    sqlite_project("run", "--through", "2021-03-10")
    assert live.nav.index[-1] == pd.Timestamp("2021-03-10")
    assert "main: 2021-02-02 to 2021-03-10" in repr(live)


def test_connect_creates_and_changes_nothing(arguments, tmp_path):
    path = tmp_path / "subset-ssd.db"
    with pytest.raises(InputError, match="has not been set up"):
        connect(path)
    assert list(tmp_path.iterdir()) == []
    backtest(**arguments, db=path)
    names, content = set(tmp_path.iterdir()), path.read_bytes()
    result = connect(path).run("backtest")
    assert "Reproduced" in repr(result.explain("2021-02-26", verify=True))
    assert (set(tmp_path.iterdir()), path.read_bytes()) == (names, content)


def test_prices_become_rows_only_when_sql_asks_for_them(arguments):
    result = backtest(**arguments)
    with result._database.reading() as connection:
        held = held_prices(connection)
    assert repr(result) and result.explain("2021-02-26", verify=True) and held.series
    with ThreadPoolExecutor(4) as threads:
        views = list(threads.map(result.view, ["prices"] * 4))
    assert not held.series
    for view in (*views, pickle.loads(pickle.dumps(backtest(**arguments))).view("prices")):
        closes = view.pivot(index="date", columns="symbol", values="value")
        assert closes.to_numpy().tolist() == arguments["prices"][closes.columns].to_numpy().tolist()
    assert result.explain("2021-02-26", verify=True).verification.outcome == "reproduced"


def test_no_other_view_hides_a_reading_of_the_prices():
    reading = r"(FROM|JOIN)\s+(v_)?prices\b"
    found = [view for view, query in definitions("sqlite").items() if re.search(reading, query)]
    assert found == ["v_prices"]
