"""A run acts on a price that came unattended only when it would still do so tomorrow."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from subset_ssd.clock import utc_now
from subset_ssd.daemon.health import read_health
from subset_ssd.runs.advance import advance
from subset_ssd.settings import load_settings
from subset_ssd.store.schema import open_database
from tests.markets import assert_same_results, import_table, live_run_id, results, small_market
from tests.runs.desk import Desk, scaled

EVE, REBALANCE, AFTER = "2021-02-25", "2021-02-26", "2021-03-01"
MONDAY, TUESDAY, WEDNESDAY, THURSDAY = "2021-02-08", "2021-02-09", "2021-02-10", "2021-02-11"


@pytest.fixture
def desk(sqlite_project):
    return Desk(sqlite_project, small_market(days=45))


def valued(standings, strategy="main"):
    return standings[strategy]["valued_through"]


def assert_equals_a_replay(desk):
    live = results(desk.project, live_run_id(desk.project))
    assert_same_results(live, results(desk.project, desk.replay("main")))


@pytest.mark.slow
def test_a_bad_tick_on_a_rebalance_day_is_never_acted_on(project):
    desk = Desk(project, small_market(days=45)).open(EVE)
    held = desk.largest_holding()
    bad = scaled(desk.market.prices, held, 100, REBALANCE, REBALANCE)
    assert valued(desk.feed(REBALANCE, prices=bad)) == EVE

    command = f" confirm {held} --date {REBALANCE} --market test`"
    desk.run(REBALANCE)
    [alert] = desk.alerts("price_suspect")
    assert all(words in alert for words in ("change of unit", "--replace", "import the event"))
    health = read_health(project.url, load_settings(project.config), utc_now(), None, None)
    status = project("status", "--json", code=1).json()
    for told in (alert, health.summary()["runs"][0]["reason"], status[0]["reason"]):
        assert command in told

    desk.correct(REBALANCE, held)
    assert valued(desk.feed(AFTER)) == AFTER
    assert_equals_a_replay(desk)
    assert not desk.alerts("restatement_due")


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.58, 1.45])
def test_a_jump_clears_when_the_next_close_bears_it_out(desk, factor):
    held = desk.open(MONDAY).largest_holding()
    desk.market.prices = scaled(desk.market.prices, held, factor, TUESDAY)
    assert valued(desk.feed(TUESDAY)) == MONDAY
    assert valued(desk.feed(WEDNESDAY)) == WEDNESDAY
    assert_equals_a_replay(desk)


def test_a_spike_that_the_next_close_takes_back_still_waits(desk):
    held = desk.open(MONDAY).largest_holding()
    standings = desk.feed(
        TUESDAY, WEDNESDAY, scaled(desk.market.prices, held, 1.4, TUESDAY, TUESDAY)
    )
    assert valued(standings) == MONDAY and "takes back" in standings["main"]["reason"]
    desk.project("replay", code=1)


def test_a_close_that_is_only_repeated_bears_nothing_out(desk):
    held = desk.open(MONDAY).largest_holding()
    bad = scaled(desk.market.prices, held, 1.4, TUESDAY, TUESDAY)
    bad.loc[WEDNESDAY, held] = bad.loc[TUESDAY, held]
    assert valued(desk.feed(TUESDAY, WEDNESDAY, bad)) == MONDAY
    assert "takes back" in desk.feed(THURSDAY)["main"]["reason"]
    desk.correct(TUESDAY, held)
    desk.correct(WEDNESDAY, held)
    assert valued(desk.run(THURSDAY)) == THURSDAY
    expected = desk.weights().iloc[0] * desk.market.prices / desk.market.prices.loc["2021-02-02"]
    np.testing.assert_allclose(desk.nav(), expected.sum(axis=1)["2021-02-02":THURSDAY])


def test_no_later_close_bears_out_a_jump_that_an_event_makes(desk):
    held = desk.open(MONDAY, {"closes": "quoted"}).largest_holding()
    true = desk.market.prices
    dividend = 0.005 * true.at[TUESDAY, held]
    desk.import_event(TUESDAY, held, "dividend", amount=100 * dividend)
    standings = desk.feed(TUESDAY, WEDNESDAY, scaled(true, held, 0.995, TUESDAY))
    assert valued(standings) == MONDAY and "a move of -1% into +49%" in standings["main"]["reason"]
    right = {"date": TUESDAY, "symbol": held, "event": "dividend", "amount": dividend}
    import_table(desk.project, "events", pd.DataFrame([right]), "--replace")
    desk.run(WEDNESDAY)
    expected = (desk.weights().iloc[0] * true.loc[WEDNESDAY] / true.loc["2021-02-02"]).sum()
    assert desk.nav()[WEDNESDAY] == pytest.approx(expected, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [1.5, 2, 4, 0.1])
def test_a_jump_of_a_splits_size_waits_until_the_event_comes(desk, ratio):
    held = desk.open(MONDAY, main={}).largest_holding()
    quoted = scaled(desk.market.prices, held, 1 / ratio, TUESDAY)
    assert valued(desk.feed(TUESDAY, WEDNESDAY, quoted)) == MONDAY
    desk.import_event(TUESDAY, held, "split", ratio=ratio)
    assert valued(desk.run(WEDNESDAY)) == WEDNESDAY
    weights, true = desk.weights().iloc[0], desk.market.prices
    expected = (weights * true.loc[WEDNESDAY] / true.loc["2021-02-02"]).sum()
    assert desk.nav()[WEDNESDAY] == pytest.approx(expected, abs=1e-12)


def test_a_confirmation_ends_the_wait_for_that_price_and_no_other(desk):
    held = desk.open(
        MONDAY, {"inbox_options": {"quiet_seconds": 0, "replace": True}}
    ).largest_holding()
    halved = scaled(desk.market.prices, held, 0.5, TUESDAY)
    for _ in range(2):
        desk.feed(TUESDAY, prices=halved)
        desk.obey(desk.alerts("price_suspect")[-1])
    assert valued(desk.run(TUESDAY)) == TUESDAY
    assert len(desk.project.sql("SELECT * FROM v_confirmations")) == 1

    desk.drop("prices", scaled(halved, held, 0.5, TUESDAY).loc[[TUESDAY], [held]])
    assert f"on {TUESDAY}" in desk.feed(WEDNESDAY, prices=halved)["main"]["reason"]


def test_confirm_refuses_what_names_no_price(desk):
    desk.open(MONDAY)

    def confirm(symbol, day, market="test", code=2):
        return desk.project("confirm", symbol, "--date", day, "--market", market, code=code).err

    assert "no symbol 'X1'" in confirm("x1", MONDAY)
    assert "no price on 2021-02-06" in confirm("E1", "2021-02-06")
    assert "no price on 2021-02-09" in confirm("E1", TUESDAY)
    assert "no market" in confirm("E1", MONDAY, "best")
    assert "moved only" in confirm("e1", MONDAY, code=0)
    desk.drop("prices", desk.market.prices.loc[[TUESDAY]])
    desk.run(TUESDAY)
    assert "import indices" in confirm("INDEX", TUESDAY)


def test_only_runs_that_hold_the_stock_or_would_decide_on_it_wait(desk):
    barred = {"exclude": ["E1"]}
    desk.open(MONDAY, main=barred, barred=barred).configure(main={}, barred=barred)
    standings = desk.feed(TUESDAY, AFTER, scaled(desk.market.prices, "E1", 0.5, TUESDAY))
    assert (valued(standings), valued(standings, "barred")) == (EVE, AFTER)


def test_a_purchase_under_a_lag_waits_for_a_suspect_price(desk):
    wanted = desk.open("2021-02-02", main={"execution_lag": 1}).largest_holding()
    bad = scaled(desk.market.prices, wanted, 10, "2021-02-03")
    assert valued(desk.feed("2021-02-03", prices=bad)) == "2021-02-02"


def test_a_jump_in_the_benchmark_is_suspect_too(desk):
    desk.open(MONDAY)
    desk.market.indices = scaled(desk.market.indices, "INDEX", 10, TUESDAY)
    standings = desk.feed(TUESDAY)
    assert valued(standings) == MONDAY
    desk.obey(standings["main"]["reason"])
    assert valued(desk.run(TUESDAY)) == TUESDAY


def test_a_fall_that_the_whole_market_shares_is_no_jump(desk):
    desk.open(MONDAY)
    desk.market.prices.loc[TUESDAY:] *= 0.72
    desk.market.indices.loc[TUESDAY:] *= 0.8
    assert valued(desk.feed(TUESDAY)) == TUESDAY


def test_a_split_that_an_overlap_shows_is_no_jump(desk):
    held = desk.open(MONDAY).largest_holding()
    rescaled = scaled(desk.market.prices, held, 0.5, None)
    assert valued(desk.feed("2021-02-01", TUESDAY, rescaled)) == TUESDAY


@pytest.mark.slow
@pytest.mark.parametrize("how", ["by hand", "first load", "accept"])
def test_a_jump_that_is_only_warned_about_stops_no_run(desk, how):
    held = desk.open(
        MONDAY, {"suspect_prices": "accept"} if how == "accept" else {}
    ).largest_holding()
    prices = scaled(desk.market.prices, held, 0.5, TUESDAY)
    if how == "first load":
        desk.drop("prices", prices.loc[:TUESDAY, [held]].rename(columns={held: "NEW"}))
        prices = desk.market.prices.assign(NEW=prices[held])
        sectors = prices.iloc[:0].T.assign(sector="Tech").loc[["NEW"]].rename_axis("symbol")
        import_table(desk.project, "sectors", sectors)
    elif how == "by hand":
        import_table(desk.project, "prices", prices.loc[[TUESDAY]])
    assert valued(desk.feed(TUESDAY, AFTER, prices)) == AFTER


def without(desk, symbol, day):
    return scaled(desk.market.prices, symbol, np.nan, day, day)


def test_a_close_that_comes_next_morning_changes_nothing(project):
    desk = Desk(project, small_market(days=45)).open(EVE)
    held = desk.largest_holding()
    standings = desk.feed(REBALANCE, prices=without(desk, held, REBALANCE))
    assert valued(standings) == EVE and held in standings["main"]["reason"]
    assert held in desk.alerts("price_late")[0]
    desk.drop("prices", desk.market.prices.loc[[REBALANCE], [held]])
    assert valued(desk.feed(AFTER)) == AFTER
    assert_equals_a_replay(desk)


@pytest.mark.parametrize("how", ["a later day", "grace", "confirm"])
def test_the_wait_for_a_late_price_ends_without_it(desk, how):
    desk.open(EVE)
    standings = desk.feed(REBALANCE, prices=without(desk, "E1", REBALANCE))
    assert valued(standings) == EVE
    if how == "a later day":
        desk.drop("prices", desk.market.prices.loc[[AFTER]])
    elif how == "confirm":
        desk.obey(standings["main"]["reason"])
    else:
        database, run_id = open_database(desk.project.url), live_run_id(desk.project)
        for hours, last in ((2.9, EVE), (3.1, REBALANCE)):
            then = utc_now() + timedelta(hours=hours)
            run = advance(database, run_id, clock=lambda t=then: t, grace=timedelta(hours=3))
            assert str(run.last_date) == last
        database.close()
    assert valued(desk.run(REBALANCE)) == REBALANCE


def test_a_trade_day_waits_for_a_late_price_and_other_days_do_not(desk):
    held = desk.open(MONDAY, main={"execution_lag": 1}).largest_holding()
    assert valued(desk.feed(TUESDAY, prices=without(desk, held, TUESDAY))) == TUESDAY
    desk.feed(WEDNESDAY, REBALANCE)
    assert valued(desk.feed(AFTER, prices=without(desk, held, AFTER))) == REBALANCE


def test_a_gap_in_prices_that_a_person_imported_is_not_waited_for(desk):
    desk.market.prices = without(desk, "E1", REBALANCE)
    assert valued(desk.open(REBALANCE).run(REBALANCE)) == REBALANCE


def fund_files(prices, shares):
    """The lines of a fund's daily files. Its investors add a tenth to it each day."""
    inflows = 1.1 ** np.arange(len(prices))[:, None]
    lines = {"price": prices.stack(), "shares": (inflows * shares).stack()}
    table = pd.DataFrame(lines).rename_axis(["date", "symbol"]).reset_index()
    return table.assign(**{"market value": table.price * table.shares})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("factor", "split", "last"),
    [(0.5, False, TUESDAY), (0.1, False, TUESDAY), (0.5, True, MONDAY), (100, False, MONDAY)],
)
def test_a_fall_with_unchanged_shares_in_a_funds_file_is_real(desk, factor, split, last):
    held = desk.open(MONDAY).largest_holding()
    prices = scaled(desk.market.prices, held, factor, TUESDAY).loc[MONDAY:TUESDAY]
    shares = scaled(0 * prices + 1000, held, 1 / factor if split else 1, TUESDAY)
    import_table(desk.project, "constituents", fund_files(prices, shares))
    assert valued(desk.feed(TUESDAY, prices=prices)) == last


def test_a_replay_waits_for_a_late_price_no_longer_than_a_live_run(desk):
    desk.open(EVE).feed(REBALANCE, prices=without(desk, "E1", REBALANCE))
    assert "late price" in desk.project("replay", code=1).err
    desk.market.configure(desk.project, {"grace_hours": 1e-9, "delay_minutes": 0})
    desk.project("replay")
    assert valued(desk.run(REBALANCE)) == REBALANCE


def test_a_failing_rebalance_does_not_hide_the_command_that_ends_a_wait(desk):
    desk.open(EVE)
    energy = ["E1", "E2", "E3"]
    desk.market.prices.loc["2021-02-25":, energy] = np.nan
    desk.configure({"ready_share": 0.5}, main={"max_weight": 0.15})
    desk.feed(REBALANCE)
    desk.project("confirm", *energy, "--date", REBALANCE, "--market", "test")
    assert desk.run(REBALANCE)["main"]["status"] == "failing"
    standings = desk.feed(AFTER, prices=scaled(desk.market.prices, "T1", 0.5, AFTER))
    assert f"confirm T1 --date {AFTER}" in standings["main"]["reason"]
