"""Runs in a market of several currencies and exchanges, against figures worked out in pandas."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from subset_ssd.settings import Pricing
from subset_ssd.store.database import Database
from subset_ssd.store.history import read_history
from tests.markets import (
    assert_same_results,
    import_events,
    import_table,
    live_run_id,
    nav_of,
    replay,
    results,
    weights_of,
)
from tests.real_data import spans
from tests.runs.world import configure, three_exchanges

START = "2024-03-28"
"""Then London is shut on 1 April and 6 May, and Tokyo on 29 April, 3 May and 6 May."""
TRACKER = {"model": "index", "start": START}


@pytest.fixture
def world():
    return three_exchanges("2024-02-26", "2024-05-10")


def standing(project, through):
    return project("run", "--through", through, "--json", code=None).json()[0]


def waits_for(project, through):
    standing(project, through)
    return project.sql("SELECT reason FROM v_runs WHERE kind = 'live'").reason.item() or ""


def assert_follows(project, run_id, levels):
    nav = nav_of(project, run_id)
    assert nav.index[-1] == levels.index[-1]
    np.testing.assert_allclose(nav, levels[nav.index] / levels[nav.index[0]], rtol=1e-12)


def test_a_tracker_follows_its_index_through_every_holiday(project, world):
    configure(project, **TRACKER)
    world.load(project)
    assert_follows(project, replay(project), world.indices().WORLD)
    assert not project.sql("SELECT carried FROM v_nav").carried.any()
    assert project.sql("SELECT * FROM v_findings").empty


def test_in_another_currency_the_run_and_its_benchmark_move_with_the_rate(sqlite_project, world):
    configure(sqlite_project, {"currency": "EUR", "benchmark_currency": "USD"}, **TRACKER)
    world.load(sqlite_project)
    levels = (world.indices().WORLD / world.per_euro.USD.ffill()).dropna()
    assert_follows(sqlite_project, replay(sqlite_project), levels)
    stored = sqlite_project.sql("SELECT nav, benchmark_nav FROM v_nav")
    np.testing.assert_allclose(stored.benchmark_nav, stored.nav, rtol=1e-12)


def test_a_holiday_is_carried_wherever_the_days_that_are_read_begin(sqlite_project, world):
    configure(sqlite_project, **TRACKER)
    world.load(sqlite_project)
    database, pricing = Database(sqlite_project.url), Pricing(currency="USD", carry_days=4)
    for first in ("2024-03-28", "2024-04-01", "2024-05-03", "2024-05-06"):
        days = [day for day in world.days if day >= first]
        history = read_history(database, "test", [*map(date.fromisoformat, days)], pricing)
        np.testing.assert_allclose(history.prices, world.in_dollars.loc[days, history.names])
    database.close()


def test_a_stock_trades_at_its_carried_close_with_a_note(sqlite_project, world):
    configure(sqlite_project, **TRACKER | {"start": "2024-04-29"})
    world.load(sqlite_project)
    replay(sqlite_project)
    noted = sqlite_project.sql("SELECT date, symbol, note FROM v_trades WHERE note IS NOT NULL")
    assert sorted(noted.symbol) == ["T0", "T1", "T2", "T3"]
    assert set(noted.note) == {"its exchange is shut: traded at the close of 2024-04-26"}


@pytest.mark.slow
@pytest.mark.parametrize(("carry_days", "stops_on"), [(0, "2024-04-01"), (1, "2024-05-06")])
def test_no_close_is_carried_for_longer_than_allowed(sqlite_project, world, carry_days, stops_on):
    configure(sqlite_project, {"carry_days": carry_days}, **TRACKER)
    world.load(sqlite_project)
    reason = waits_for(sqlite_project, "2024-05-10")
    assert f"no price on {stops_on}" in reason
    assert "`carry_days`" in reason


def test_a_close_that_is_late_on_an_open_day_is_waited_for(sqlite_project, world):
    project, day = sqlite_project, "2024-04-03"
    configure(project, **TRACKER)
    world.closes.loc[day, ["T0", "T1", "T2", "T3"]] = np.nan
    world.load(project, day)
    assert f"no price on {day} for 4 of 12" in waits_for(project, day)
    world.load(project)  # A later close shows that there was none.
    assert not waits_for(project, "2024-05-10")
    assert_follows(project, live_run_id(project), world.indices().WORLD)


@pytest.mark.slow
def test_a_gap_that_a_later_close_makes_a_holiday_asks_for_a_restatement(sqlite_project, world):
    project, day = sqlite_project, "2024-04-03"
    configure(project, **TRACKER)
    world.closes.loc[day, "T0"] = np.nan
    world.load(project, day)
    assert not waits_for(project, day)
    world.load(project)
    standing(project, "2024-05-10")
    due = project.sql("SELECT message FROM v_alerts WHERE kind = 'restatement_due'").message
    assert f"restate main --from {day}" in due.item()
    project("restate", "main", "--from", day)
    assert_follows(project, live_run_id(project), world.indices().WORLD)


def test_a_run_waits_for_a_late_rate_and_names_the_pair(project, world):
    configure(project, **TRACKER)
    world.load(project, kinds=("prices", "indices"))
    import_table(project, "fx", world.fx(None, START))
    assert not waits_for(project, "2024-04-01")  # The ECB is shut over Easter.
    assert "no rate of GBP/USD on 2024-04-02" in waits_for(project, "2024-04-02")
    import_table(project, "fx", world.fx())
    assert not waits_for(project, "2024-05-10")
    assert_same_results(results(project, live_run_id(project)), results(project, replay(project)))


def test_no_rate_is_carried_for_more_than_five_days(sqlite_project, world):
    configure(sqlite_project, **TRACKER)
    world.per_euro.loc["2024-04-04":"2024-04-12"] = np.nan
    world.load(sqlite_project)
    assert "on 2024-04-09" in waits_for(sqlite_project, "2024-05-10")


def test_several_currencies_need_the_markets_own(sqlite_project, world):
    configure(sqlite_project, {"currency": None}, **TRACKER)
    world.load(sqlite_project)
    message = sqlite_project("replay", code=2).err
    assert "several currencies (GBP, JPY, USD)" in message
    assert "Set the market's `currency`" in message


def test_a_setting_must_not_contradict_the_benchmarks_own_currency(sqlite_project, world):
    configure(sqlite_project, {"benchmark_currency": "EUR"}, **TRACKER)
    world.load(sqlite_project, kinds=("prices", "fx"))
    import_table(sqlite_project, "indices", world.indices(), "--currency", "USD")
    assert "is EUR, but WORLD is stored in USD" in sqlite_project("replay", code=2).err


def test_a_rate_that_jumps_is_waited_for_until_it_is_corrected(sqlite_project, world):
    project, day = sqlite_project, "2024-04-03"
    configure(project, **TRACKER)
    world.load(project, "2024-04-02")
    standing(project, "2024-04-02")
    world.drop(project, "prices", world.prices(day, day), day)
    world.drop(project, "indices", world.indices(day, day), day)
    world.drop(project, "fx", world.fx(day, day).assign(JPY=lambda rates: rates.JPY / 100), day)
    assert "EUR/JPY moved -99%" in waits_for(project, day)
    import_table(project, "fx", world.fx(day, day), "--replace")
    assert not waits_for(project, day)
    assert_follows(project, live_run_id(project), world.indices(None, day).WORLD)


def test_a_corrected_rate_asks_for_a_restatement(sqlite_project, world):
    project, day = sqlite_project, "2024-04-03"
    configure(project, **TRACKER)
    world.load(project)
    standing(project, "2024-05-10")
    before = nav_of(project, live_run_id(project))
    world.per_euro.loc[day, "JPY"] *= 1.01
    import_table(project, "fx", world.fx(day, day), "--replace")
    assert len(project.sql("SELECT * FROM v_alerts WHERE kind = 'restatement_due'")) == 1
    project("restate", "main", "--from", day)
    assert_follows(project, live_run_id(project), world.indices().WORLD)
    assert nav_of(project, live_run_id(project))[day] < before[day]


def test_a_run_is_not_restated_in_another_currency(sqlite_project, world):
    project = sqlite_project
    configure(project, **TRACKER)
    world.load(project)
    standing(project, "2024-05-10")
    configure(project, {"currency": "EUR", "benchmark_currency": "USD"}, **TRACKER)
    assert "was USD and is now EUR" in project("restate", "main", "--from", START, code=2).err
    assert_follows(project, live_run_id(project), world.indices().WORLD)


def test_the_days_rate_by_a_cross_outranks_an_older_one_of_the_pair(sqlite_project, world):
    project = sqlite_project
    configure(project, **TRACKER)
    world.load(project)
    weekly = (world.per_euro.USD / world.per_euro.JPY).dropna()[::5]
    import_table(project, "fx", weekly.to_frame("JPY/USD"))
    assert_follows(project, replay(project), world.indices().WORLD)


def test_a_stock_that_changes_currency_keeps_its_events_with_no_earlier_rates(
    sqlite_project, world
):
    project, split, change = sqlite_project, "2024-04-10", "2024-05-02"
    configure(project, **TRACKER)
    rows = world.prices()
    rows.loc[(rows.symbol == "U0") & (rows.date >= split), "close"] /= 2
    later = (rows.symbol == "U0") & (rows.date >= change)
    rows.loc[later, "close"] *= 0.9
    rows.loc[later, "currency"] = "CHF"
    world.load(project, kinds=("indices", "fx"))
    import_table(project, "fx", pd.DataFrame({"USD/CHF": 0.9}, world.closes[change:].index))
    import_table(project, "prices", rows)
    import_events(project, f"{split},U0,split,2,,")
    assert_follows(project, replay(project), world.indices().WORLD)


def test_events_are_in_the_currency_of_their_stock(sqlite_project, world):
    """London's dividend is in pence, and Tokyo's takeover pays yen and a London stock."""
    project, day, eve = sqlite_project, "2024-04-10", "2024-04-09"
    configure(project, **TRACKER)
    dollars = world.in_dollars
    for_one = (dollars / world.closes.ffill()).loc[day]
    world.closes.loc[day:, "T0"] = np.nan
    world.load(project)
    import_events(project, f"{day},L0,dividend,,,12", f"{day},T0,merger,0.5,L1,3500")
    nav, shares = nav_of(project, replay(project)), world.stocks.shares
    after = dollars.loc[day].copy()
    after["L0"] += 12 * for_one["L0"]
    after["T0"] = 3500 * for_one["T0"] + 0.5 * after["L1"]
    expected = (after @ shares) / (dollars.loc[eve] @ shares)
    assert nav[day] / nav[eve] == pytest.approx(expected, rel=1e-12)


LIMITS = {
    "countries": {"each": "country", "within": 0.05},
    "yen": {"where": {"currency": ["JPY"]}, "max_ratio": 0.95},
}


@pytest.mark.slow
@spans("last decisions", short=("2024-02-29", 3), whole=("2024-12-31", 13))
def test_a_world_runs_unattended_with_an_account_and_equals_its_replay(project, last, decisions):
    """Files come on each holiday and month's end, before a later close can vouch for anything."""
    world, opening = three_exchanges("2023-11-27", "2024-12-31", each=6), "2023-12-29"
    account = '[accounts.smith]\nstrategy = "main"'
    configure(project, (), account, start=opening, limits=LIMITS, cost_bps=10, execution_lag=1)
    world.load(project, opening)
    dollars, held, cash = world.in_dollars, pd.Series(0, world.stocks.index), 1e6
    month_ends = {day[:7]: day for day in world.days}.values()
    is_a_holiday = world.closes.join(world.per_euro).isna().any(axis=1)
    orders, worth, statements, since = [], {}, [], opening

    for day in world.days[world.days.index(opening) : world.days.index(last) + 1]:
        for order in orders:
            bought = order["shares"] * (1 if order["side"] == "buy" else -1)
            held[order["symbol"]] += bought
            cash -= bought * dollars.at[day, order["symbol"]]
        orders, worth[day] = [], held @ dollars.loc[day] + cash
        lines = pd.concat([held[held > 0], pd.Series({"$CASH": cash})])
        statements.append(lines.rename_axis("symbol").to_frame("shares").assign(date=day))
        if day in month_ends:
            world.drop(project, "constituents", world.constituents(day), day)
        if day in month_ends or is_a_holiday[day]:
            for kind in ("prices", "indices", "fx"):
                world.drop(project, kind, getattr(world, kind)(since, day), day)
            world.drop(project, "positions/smith", pd.concat(statements), day)
            statements, since = [], day
            assert not waits_for(project, day)
        if day in month_ends:
            orders = project("orders", "--account", "smith", "--json").json()

    live = live_run_id(project)
    assert nav_of(project, live).index[-1] == last
    assert_same_results(results(project, live), results(project, replay(project)))
    assert set(project.sql("SELECT kind FROM v_alerts").kind) <= {
        "rebalance_stored",
        "rebalance_late",
    }

    values = project.sql("SELECT date, value FROM v_account_values").set_index("date").value
    np.testing.assert_allclose(values.sort_index(), pd.Series(worth), rtol=1e-9)
    weights = weights_of(project, live).T.groupby(world.stocks.country).sum().T
    caps = dollars.loc[weights.index] * world.stocks.shares
    index = caps.T.groupby(world.stocks.country).sum().T.div(caps.sum(axis=1), axis=0)
    assert len(weights) == decisions
    assert (weights - index).abs().max(axis=None) == pytest.approx(0.05, abs=1e-7)
    assert (weights.Japan / index.Japan).max() == pytest.approx(0.95, abs=1e-7)
