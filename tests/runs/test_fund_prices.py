"""A wrong price in a fund's file, which is also a wrong index weight."""

import pandas as pd
import pytest

from tests.ingest.desk import DAYS
from tests.ingest.funds import made_up_fund, published, scale
from tests.markets import import_table
from tests.runs.desk import Desk
from tests.runs.test_reconciliation import SETTINGS, level, load

QUIET, REBALANCE = 3, 5


def started(project, fund, day):
    """A tracker of the true fund, valued through the day before."""
    project.config.write_text(f"{SETTINGS}start = {DAYS[0]}\nrebalance = {REBALANCE}\n")
    import_table(project, "indices", level(fund))
    load(project, fund, *range(day))
    desk = Desk(project, None)
    desk.run(DAYS[day - 1])
    return desk


def feed(desk, fund, day):
    folder = desk.project.folder / "inbox/constituents"
    (folder / f"{day}.csv").write_text(published(fund, day))
    return desk.run(DAYS[day])["s"]


def with_a_tick(fund, factor, first, last=None, symbol="DDD"):
    wrong = fund.copy()
    days = DAYS[first : (last or first) + 1]
    wrong.loc[wrong.date.isin(days) & (wrong.symbol == symbol), "price"] *= factor
    return wrong


def correct(project, fund, *days, flags=()):
    closes = fund.pivot(index="date", columns="symbol", values="price")
    table = closes.loc[[DAYS[day] for day in days], ["DDD"]]
    return import_table(project, "prices", table, "--replace", *flags)


def index_weights(project):
    rows = project.sql("SELECT date, symbol, weight FROM v_index_weights")
    return rows.pivot(index="date", columns="symbol", values="weight")


def true_weights(fund):
    values = fund.assign(value=fund.shares * fund.price)
    values = values.pivot(index="date", columns="symbol", values="value")
    return values.div(values.sum(axis=1), axis=0)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [10, 0.1, 0.6])
def test_the_run_waits_and_the_right_close_gives_the_right_weights(project, factor):
    fund = made_up_fund(days=8)
    desk = started(project, fund, REBALANCE)
    standing = feed(desk, with_a_tick(fund, factor, REBALANCE), REBALANCE)
    assert standing["valued_through"] == DAYS[REBALANCE - 1] and "DDD moved" in standing["reason"]
    assert "weights are corrected" in correct(project, fund, REBALANCE).out
    assert desk.run(DAYS[REBALANCE])["s"]["valued_through"] == DAYS[REBALANCE]
    expected = true_weights(fund).loc[DAYS[REBALANCE]]
    pd.testing.assert_series_equal(desk.weights("s").loc[DAYS[REBALANCE]], expected, atol=1e-9)
    assert list(desk.nav("s")) == pytest.approx(list(level(fund).IDX[: REBALANCE + 1] / 1000))


def test_a_price_that_was_wrong_for_days_is_corrected_in_each_list(sqlite_project):
    fund = made_up_fund()
    load(sqlite_project, with_a_tick(fund, 0.01, 2, 4))
    correct(sqlite_project, fund, 2, 3, 4)
    pd.testing.assert_frame_equal(index_weights(sqlite_project), true_weights(fund), atol=1e-9)


@pytest.mark.parametrize("first", [0, 2])
def test_closes_on_another_basis_leave_the_weights_alone(sqlite_project, first):
    fund = scale(made_up_fund(), "DDD", 3, price=2)
    load(sqlite_project, fund)
    before = index_weights(sqlite_project)
    halved = with_a_tick(fund, 0.5, 0, 5).pivot(index="date", columns="symbol", values="price")
    table = halved.iloc[first:][["DDD"]]
    done = import_table(sqlite_project, "prices", table, "--replace", "--no-splice")
    assert "weights stay as the fund's file gave them" in done.err
    pd.testing.assert_frame_equal(index_weights(sqlite_project), before, check_exact=True)


@pytest.mark.parametrize("flags", [(), ("--replace", "--no-splice")])
def test_closes_adjusted_for_a_dividend_leave_the_weights_alone(sqlite_project, flags):
    fund = made_up_fund(days=12)
    load(sqlite_project, fund)
    before = index_weights(sqlite_project)
    closes = fund.pivot(index="date", columns="symbol", values="price")
    done = import_table(sqlite_project, "prices", 0.98 * closes, *flags)
    assert ("weights stay" in done.err) == bool(flags)
    pd.testing.assert_frame_equal(index_weights(sqlite_project), before, check_exact=True)


@pytest.mark.parametrize("factor", [1.02, 10])
def test_a_weight_that_did_not_follow_the_wrong_price_stays(sqlite_project, factor):
    fund = made_up_fund()
    wrong = with_a_tick(fund, factor, 1, 5).assign(market_value=fund.shares * fund.price)
    import_table(sqlite_project, "constituents", wrong, "--with-prices")
    assert "weights stay" in correct(sqlite_project, fund, *range(1, 6), flags=["--no-splice"]).err
    pd.testing.assert_frame_equal(index_weights(sqlite_project), true_weights(fund), atol=1e-9)


def test_a_correction_of_a_wrong_correction_still_reaches_the_weights(sqlite_project):
    fund = made_up_fund()
    load(sqlite_project, with_a_tick(fund, 10, 5))
    assert "weights stay" in correct(sqlite_project, with_a_tick(fund, 100, 5), 5).err
    correct(sqlite_project, with_a_tick(fund, 0.1, 5), 5)
    correct(sqlite_project, fund, 5)
    pd.testing.assert_frame_equal(index_weights(sqlite_project), true_weights(fund), atol=1e-9)


def test_two_false_falls_wait_and_a_real_one_beside_a_false_one_does_not(sqlite_project):
    fund = made_up_fund(days=8)
    desk = started(sqlite_project, fund, REBALANCE)
    wrong = with_a_tick(with_a_tick(fund, 0.1, REBALANCE), 0.1, REBALANCE, symbol="CCC")
    reason = feed(desk, wrong, REBALANCE)["reason"]
    assert "CCC moved" in reason and "DDD moved" in reason
    import_table(sqlite_project, "indices", level(with_a_tick(fund, 0.1, REBALANCE)), "--replace")
    reason = desk.run(DAYS[REBALANCE])["s"]["reason"]
    assert "CCC moved" in reason and "DDD moved" not in reason


def test_a_crash_that_the_index_shows_is_traded_on_at_once(sqlite_project):
    fund = scale(made_up_fund(days=8), "DDD", REBALANCE, price=0.1)
    desk = started(sqlite_project, fund, REBALANCE)
    assert feed(desk, fund, REBALANCE)["valued_through"] == DAYS[REBALANCE]


def test_a_fall_that_the_index_lacks_clears_when_the_next_close_bears_it_out(sqlite_project):
    fund = made_up_fund(days=8)
    desk = started(sqlite_project, fund, REBALANCE)
    scale(fund, "DDD", REBALANCE, price=0.5)
    assert "the index does not show" in feed(desk, fund, REBALANCE)["reason"]
    assert feed(desk, fund, REBALANCE + 1)["valued_through"] == DAYS[REBALANCE + 1]


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.1, 0.6])
def test_between_trades_the_wait_begins_when_the_fall_is_taken_back(sqlite_project, factor):
    fund = made_up_fund(days=8)
    desk = started(sqlite_project, fund, QUIET)
    assert feed(desk, with_a_tick(fund, factor, QUIET), QUIET)["valued_through"] == DAYS[QUIET]
    reason = feed(desk, fund, QUIET + 1)["reason"]
    assert f"DDD moved {factor - 1:+.0%}"[:-2] in reason and f"--date {DAYS[QUIET]}" in reason
    assert (f"undoes the move of {DAYS[QUIET]}" in reason) == (factor == 0.1)
    correct(sqlite_project, fund, QUIET)
    sqlite_project("restate", "s", "--from", DAYS[QUIET])
    desk.run(DAYS[QUIET + 1])
    assert list(desk.nav("s")) == pytest.approx(list(level(fund).IDX[: QUIET + 2] / 1000))


@pytest.mark.slow
@pytest.mark.parametrize("remedy", ["file", "event"])
def test_a_write_off_that_is_back_raises_an_alert_whose_remedies_work(sqlite_project, remedy):
    fund = made_up_fund(days=8)
    desk = started(sqlite_project, fund, 2)
    for day in range(2, QUIET + 2):
        feed(desk, with_a_tick(fund, 0, 2, QUIET), day)
    [message] = desk.alerts("price_jump")
    assert f"the right files from {DAYS[2]} on, with --with-prices --replace" in message
    if remedy == "file":
        load(sqlite_project, fund, 2, 3, 4, flags=("--with-prices", "--replace"))
    else:
        desk.obey(message)
    sqlite_project("restate", "s", "--from", DAYS[2])
    assert desk.nav("s").iloc[-1] == pytest.approx(level(fund).IDX.iloc[QUIET + 1] / 1000)
