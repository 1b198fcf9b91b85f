"""What is found about the data reaches a person once, and its remedy closes it."""

import pandas as pd
import pytest

from subset_ssd import InputError, backtest
from tests.markets import import_events, import_table, small_market
from tests.reporting.pages import report_text
from tests.runs.desk import Desk, scaled

MONDAY, TUESDAY, FRIDAY = "2021-02-08", "2021-02-09", "2021-02-12"
QUOTED = {"closes": "quoted"}


def found(project):
    return project.sql("SELECT code FROM v_findings WHERE is_open ORDER BY code").code.tolist()


def kinds(project):
    return project.sql("SELECT kind FROM v_alerts WHERE kind <> 'rebalance_stored'").kind.tolist()


@pytest.fixture
def desk(sqlite_project):
    return Desk(sqlite_project, small_market(days=45)).open(MONDAY, QUOTED)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "factor", "code"),
    [
        (["split,10/11,,"], 10 / 11, "event_doubted"),
        (["dividend,,,20"], 1, "event_doubted"),
        (["dividend,,,2", "dividend,,,2"], 0.98, "event_twice"),
        (["merger,3,E1,"], None, "event_doubted"),
    ],
)
def test_a_wrong_event_that_came_ahead_stops_its_holders_until_it_is_confirmed(
    project, rows, factor, code
):
    desk = Desk(project, small_market(days=45))
    desk.open(MONDAY, QUOTED, main={}, other={"exclude": ["T1"]})
    assert desk.weights().T1.iloc[0] > 0
    import_events(project, *(f"{TUESDAY},T1,{row}" for row in rows))
    prices = scaled(desk.market.prices, "T1", factor or float("nan"), TUESDAY)
    standings = desk.feed(TUESDAY, FRIDAY, prices)
    assert [standings[name]["valued_through"] for name in ("main", "other")] == [MONDAY, FRIDAY]
    assert found(project) == [code] and code in project("status", code=1).out
    [alert] = desk.alerts(code)
    desk.obey(alert)
    assert (desk.run(FRIDAY)["main"]["valued_through"], found(project)) == (FRIDAY, [])


def test_a_split_that_is_dated_a_day_late_stops_the_run_on_the_day_that_shows_it(desk):
    import_events(desk.project, "2021-02-10,T1,split,5/4,,")
    prices = scaled(desk.market.prices, "T1", 0.8, TUESDAY)
    assert desk.feed(TUESDAY, prices=prices)["main"]["valued_through"] == MONDAY
    desk.project(
        "import", "events", "--row", f"{TUESDAY},T1,split,5/4,,", "--market=test", "--replace"
    )
    assert (desk.run(TUESDAY)["main"]["valued_through"], found(desk.project)) == (TUESDAY, [])


def test_the_printed_command_stores_a_refused_event_and_vouches_for_no_correction(desk):
    desk.market.prices = scaled(desk.market.prices, "T1", 0.58, TUESDAY)
    desk.market.load(desk.project, TUESDAY, FRIDAY)
    desk.obey(import_events(desk.project, f"{TUESDAY},T1,split,2,,", code=2).err)
    assert desk.run(FRIDAY)["main"]["valued_through"] == FRIDAY
    row = f"{TUESDAY},T1,split,2.1,,"
    desk.project("import", "events", "--row", row, "--market=test", "--replace", code=2)


@pytest.mark.slow
@pytest.mark.parametrize("ahead", [True, False])
@pytest.mark.parametrize(("row", "factor"), [("split,2,,", 0.5), ("dividend,,,0.5", 1.2)])
def test_a_right_event_raises_no_alarm_even_on_a_wild_day(desk, ahead, row, factor):
    event = pd.DataFrame([f"{TUESDAY},T1,{row}".split(",")])
    desk.drop(
        "events",
        event.set_axis(["date", "symbol", "event", "ratio", "other_symbol", "amount"], axis=1),
    )
    if ahead:
        desk.run(MONDAY)
    desk.feed(TUESDAY, prices=scaled(desk.market.prices, "T1", factor, TUESDAY))
    assert (desk.nav().index[-1], kinds(desk.project)) == (TUESDAY, [])
    assert desk.project.sql("SELECT * FROM v_findings").empty


def test_a_jump_is_open_until_an_event_explains_it_and_again_if_that_is_withdrawn(project):
    market = small_market(days=45)
    market.prices = scaled(market.prices, "T1", 0.5, TUESDAY)
    market.load(project)
    assert found(project) == ["price_jump"]
    import_events(project, f"{TUESDAY},T1,split,2,,")
    assert found(project) == [] and len(project.sql("SELECT * FROM v_findings")) == 1
    project("import", "events", "--row", f"{TUESDAY},T1,no split", "--market=test", "--replace")
    assert found(project) == ["price_jump"]
    import_table(project, "prices", small_market(days=45).prices, "--replace", "--no-splice")
    assert found(project) == []


def test_a_dry_run_tells_of_a_jump_and_stores_nothing(project):
    prices = scaled(small_market(days=45).prices, "T1", 0.5, TUESDAY)
    assert f"% on {TUESDAY}" in import_table(project, "prices", prices, "--dry-run").err
    assert project.sql("SELECT * FROM markets").empty


def lagged(market):
    market.indices = market.indices.shift().bfill()


def a_day_early(market):
    days = (pd.to_datetime(market.days) - pd.Timedelta(days=1)).strftime("%Y-%m-%d").rename("Date")
    market.prices, market.indices = market.prices.set_axis(days), market.indices.set_axis(days)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "rate", "code", "caveat"),
    [
        (lagged, 0.05, "benchmark_lagged", "may be lagged"),
        (a_day_early, 0.05, "weekdays_shifted", "Weekends in place"),
        (lambda market: None, 0.0002, "rate_daily", "may be a daily one"),
    ],
)
def test_a_series_that_cannot_be_right_gets_a_finding_and_a_caveat(
    project, spoil, rate, code, caveat
):
    desk = Desk(project, small_market(days=70))
    spoil(desk.market)
    desk.configure({"calendar": "data"})
    desk.market.load(project)
    import_table(project, "rates", pd.Series(rate, desk.market.prices.index, name="rate"))
    desk.replay()
    assert found(project) == [code] and caveat in report_text(project)
    desk.obey(project.sql("SELECT remedy FROM v_findings WHERE is_open").remedy.item())
    assert found(project) == []


def test_an_exchange_that_trades_on_sundays_is_not_taken_for_a_lost_time_zone(sqlite_project):
    desk = Desk(sqlite_project, small_market(days=30))
    a_day_early(desk.market)
    desk.configure({"calendar": "XTAE"})
    desk.market.load(sqlite_project)
    assert found(sqlite_project) == []


def test_the_rate_in_a_factor_file_is_a_days_return_in_percent(sqlite_project):
    days = small_market(days=5).prices.index
    factors = pd.DataFrame({"Mkt-RF": 0.1, "SMB": -0.2, "RF": 0.021}, days)
    import_table(sqlite_project, "rates", factors, "--column", "RF")
    assert sqlite_project.sql("SELECT value FROM rates").value[0] == pytest.approx(1.00021**252 - 1)


@pytest.mark.parametrize(
    ("respelled", "code"), [(int, "zeros_lost"), ("{}.SZ".format, "index_unpriced")]
)
def test_index_weights_under_other_codes_than_the_prices_are_refused(respelled, code):
    market = small_market(days=30)
    prices = market.prices.set_axis([f"{7**n:06}"[-6:] for n in range(12)], axis=1)
    weights = pd.Series(1 / 12, [respelled(symbol) for symbol in prices])
    with pytest.raises(InputError) as refusal:
        backtest(prices, market.indices.INDEX, index_weights=weights, model="index")
    assert refusal.value.finding.code == code
