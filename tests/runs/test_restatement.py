"""`restate` values a live run's decisions again, and an alert says when that is needed."""

import os
import signal
import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import pytest

from subset_ssd.runs import advance as advancing
from subset_ssd.runs import restatement
from subset_ssd.runs.restatement import check_run, restate
from tests.markets import assert_same_results, import_table, live_run_id, results, small_market
from tests.runs.desk import Desk, scaled

START, ORDINARY, REBALANCE, END = "2021-02-02", "2021-02-10", "2021-02-26", "2021-04-06"
DECISIONS = ("v_rebalances", "v_weights", "v_sector_weights", "v_exclusions", "v_cuts")


def valuation(weights, prices, lag=0, cost_bps=0):
    """The NAV of an account that counts shares, and trades to each row of `weights`."""
    days, prices = list(prices.index), prices[weights.columns].ffill()
    orders = {days.index(day) + lag: row for day, row in weights.iterrows()}
    cash, shares, nav = 1.0, 0 * weights.iloc[0], {}
    for number, day in enumerate(
        days[days.index(weights.index[0]) :], days.index(weights.index[0])
    ):
        values = shares * prices.loc[day]
        nav[day] = cash + values.sum()
        if number in orders:
            nav[day] -= (orders[number] * nav[day] - values).abs().sum() * cost_bps / 10_000
            cash, shares = 0.0, orders[number] * nav[day] / prices.loc[day]
    return pd.Series(nav)


def assert_valued_right(desk, prices=None, **terms):
    nav, prices = desk.nav(), desk.market.prices if prices is None else prices
    expected = valuation(desk.weights(), prices.loc[: nav.index[-1]], **terms)
    np.testing.assert_allclose(nav, expected, rtol=1e-12)


def run_on_errors(project, through=END, **rules):
    """A live run that was valued on closes that are a few percent off on three days."""
    market, wrong = small_market(days=70), small_market(days=70)
    noise = np.random.default_rng(1).uniform(0.97, 1.03, (3, wrong.prices.shape[1]))
    wrong.prices.loc[[ORDINARY, REBALANCE, "2021-03-01"]] *= noise
    desk = Desk(project, wrong).open(through, main=rules)
    desk.market = market
    return desk


def correct_all(desk, through=END):
    return import_table(desk.project, "prices", desk.market.prices.loc[:through], "--replace")


def stored(desk):
    run_id = live_run_id(desk.project)
    holdings = desk.project.sql(f"SELECT * FROM holdings WHERE run_id = {run_id} ORDER BY symbol")
    return results(desk.project, run_id) | {"holdings": holdings}


@pytest.mark.slow
@pytest.mark.parametrize(("lag", "cost_bps"), [(0, 0), (1, 25)])
def test_a_restatement_gives_the_nav_of_an_independent_valuation(project, lag, cost_bps):
    desk = run_on_errors(project, execution_lag=lag, cost_bps=cost_bps)
    before = stored(desk)
    command = f" restate main --from {ORDINARY}`"
    assert command in correct_all(desk).err
    desk.run(END)
    [alert] = desk.alerts("restatement_due")
    assert_same_results(before, stored(desk))

    desk.obey(alert)
    assert_valued_right(desk, lag=lag, cost_bps=cost_bps)
    after = stored(desk)
    assert all(before[view].equals(after[view]) for view in DECISIONS)
    assert f"restated from {ORDINARY}" in desk.alerts("restated")[0]

    kept = project.sql("SELECT * FROM v_restatements")
    navs = kept[kept.figure == "nav"].set_index("date").sort_index()
    old, new = (each["v_nav"].set_index("date").nav for each in (before, after))
    changed = (old - new).abs() > 1e-11
    assert navs.old_value.equals(old[changed]) and navs.new_value.equals(new[changed])
    assert {"allocation", "trade_value", "trade_weight_before"} <= set(kept.figure)

    assert "Nothing to restate" in project("restate", "main", "--from", "2020-01-01").out
    desk.feed("2021-04-07", "2021-04-09")
    assert_valued_right(desk, lag=lag, cost_bps=cost_bps)
    assert len(desk.alerts("restated")) == len(desk.alerts("restatement_due")) == 1


@pytest.mark.slow
@pytest.mark.parametrize("lag", [0, 3, 25])
def test_unchanged_data_gives_the_same_figures_from_any_day(sqlite_project, lag):
    market = small_market(days=70)
    market.prices.loc["2021-02-24":"2021-03-04", "T1"] = np.nan
    market.prices.loc["2021-03-10":, ["H1", "E1"]] = np.nan
    market.prices["NEW"] = small_market(days=70).prices.loc["2021-03-10":, "E1"]
    desk = Desk(sqlite_project, market)
    desk.open(START, main={"execution_lag": lag, "cost_bps": 10, "keep_unpriced_days": 10})
    desk.import_event("2021-03-10", "H1", "delisting", amount=50)
    desk.import_event("2021-03-10", "E1", "rename", other_symbol="NEW")
    market.load(sqlite_project, START)
    assert desk.run(END)["main"]["valued_through"] == END
    for day in (START, REBALANCE, "2021-03-01", "2021-03-04", "2021-03-11", "2021-04-01", END):
        done = sqlite_project("restate", "main", "--from", day, "--json").json()
        assert (done["figures"], done["differs_from"]) == (0, None), day
    assert_same_results(stored(desk), results(sqlite_project, desk.replay("--end", END)))


def test_the_days_before_from_stand_and_a_warning_names_them(sqlite_project):
    desk = run_on_errors(sqlite_project)
    before = desk.nav()
    correct_all(desk)
    warning = sqlite_project("restate", "main", "--from", REBALANCE).err
    assert desk.nav()[:"2021-02-25"].equals(before[:"2021-02-25"])
    assert desk.nav()[END] != before[END]
    desk.obey(warning)
    assert_valued_right(desk)


@pytest.mark.slow
@pytest.mark.parametrize("change", ["event", "late row", "benchmark"])
def test_whatever_reaches_back_into_valued_days_raises_the_alert(sqlite_project, change):
    true, given = small_market(days=45), small_market(days=45)
    desk = Desk(sqlite_project, given).open(START)
    held = desk.largest_holding()
    factor, last = {"event": (0.8, None), "late row": (np.nan, ORDINARY)}.get(change, (1, None))
    given.prices = scaled(true.prices, held, factor, ORDINARY, last)
    given.indices.loc[ORDINARY, "INDEX"] *= 1.01 if change == "benchmark" else 1
    desk.feed("2021-02-03", "2021-02-19")
    assert not desk.alerts("restatement_due")

    if change == "event":
        worth = 0.2 * true.prices.at[ORDINARY, held]
        desk.import_event(ORDINARY, held, "spinoff", amount=worth)
    elif change == "late row":
        desk.drop("prices", true.prices.loc[[ORDINARY], [held]])
        desk.run("2021-02-19")
    else:
        import_table(sqlite_project, "indices", true.indices.loc[[ORDINARY]], "--replace")
    [alert] = desk.alerts("restatement_due")
    assert f"--from {ORDINARY}" in alert
    desk.obey(alert)
    assert_valued_right(desk, true.prices)
    benchmark = true.indices.INDEX[START:"2021-02-19"]
    np.testing.assert_allclose(desk.nav(column="benchmark_nav"), benchmark / benchmark[START])
    assert sqlite_project.sql("SELECT * FROM v_carried_prices").empty


def test_an_event_that_is_moved_out_of_the_valued_days_raises_the_alert(sqlite_project):
    desk = Desk(sqlite_project, small_market(days=45)).open(START, {"closes": "quoted"})
    held = desk.largest_holding()
    desk.import_event(ORDINARY, held, "spinoff", amount=2)
    desk.feed("2021-02-03", ORDINARY)
    moved = {"date": "2021-02-12", "symbol": held, "event": "spinoff", "amount": 2}
    import_table(sqlite_project, "events", pd.DataFrame([moved]), "--replace")
    [alert] = desk.alerts("restatement_due")
    desk.obey(alert)
    assert_valued_right(desk)


def test_a_change_in_what_the_closes_are_taken_for_raises_the_alert(sqlite_project):
    true, quoted = small_market(days=45), small_market(days=45)
    desk = Desk(sqlite_project, quoted).open(START, {"closes": "adjusted"})
    held = desk.largest_holding()
    quoted.prices = scaled(true.prices, held, 0.98, ORDINARY)
    desk.import_event(ORDINARY, held, "dividend", amount=0.02 * true.prices.at[ORDINARY, held])
    desk.feed("2021-02-03", "2021-02-19")
    desk.configure({"closes": "quoted"})
    desk.run("2021-02-19")
    [alert] = desk.alerts("restatement_due")
    desk.obey(alert)
    assert_valued_right(desk, true.prices)


def test_a_correction_that_changes_no_figure_raises_no_alert(sqlite_project):
    desk = Desk(sqlite_project, small_market(days=45)).open(REBALANCE, main={"exclude": ["E1"]})
    desk.market.prices.loc[ORDINARY, "E1"] *= 1.1
    desk.correct(ORDINARY, "E1")
    assert not desk.alerts("restatement_due")


def test_restate_refuses_a_suspect_price_and_what_it_cannot_find(sqlite_project):
    options = {"inbox_options": {"quiet_seconds": 0, "replace": True}}
    desk = Desk(sqlite_project, small_market(days=45)).open("2021-02-19", options)
    before, held = stored(desk), desk.largest_holding()
    desk.drop("prices", 100 * desk.market.prices.loc[[ORDINARY], [held]])
    desk.run("2021-02-19")
    for strategy, day, words in (
        ("main", ORDINARY, f"confirm {held} --date {ORDINARY}"),
        ("main", REBALANCE, "valued through 2021-02-19"),
        ("other", ORDINARY, "no live run"),
    ):
        assert words in sqlite_project("restate", strategy, "--from", day, code=2).err
    assert_same_results(before, stored(desk))


def meanwhile(monkeypatch, module, name, rival):
    """Let `rival` act once, just before that function of the module is first called."""
    original = getattr(module, name)

    def interrupted(*arguments):
        monkeypatch.setattr(module, name, original)
        rival()
        return original(*arguments)

    monkeypatch.setattr(module, name, interrupted)


@pytest.mark.slow
@pytest.mark.parametrize("loser", ["step", "restatement"])
def test_of_a_step_and_a_restatement_the_slower_starts_again(project, database, monkeypatch, loser):
    desk = run_on_errors(project, "2021-03-05")
    correct_all(desk)
    import_table(project, "indices", desk.market.indices.loc[:END])

    def step():
        advancing.advance(database, live_run_id(project), date.fromisoformat(END))

    def correction():
        restate(database, "main", date.fromisoformat(ORDINARY))

    if loser == "step":
        meanwhile(monkeypatch, advancing, "save_step", correction)
        step()
    else:
        meanwhile(monkeypatch, restatement, "save_restatement", step)
        correction()
    assert desk.nav().index[-1] == END
    assert_valued_right(desk)


def test_a_correction_that_comes_while_a_step_is_computed_is_noticed(
    project, database, monkeypatch
):
    desk = run_on_errors(project, START)
    desk.market.load(project, "2021-02-03", "2021-02-19")
    desk.market.prices.loc[ORDINARY, desk.largest_holding()] *= 1.05
    meanwhile(monkeypatch, advancing, "save_step", lambda: correct_all(desk, "2021-02-19"))
    advancing.advance(database, live_run_id(project), date(2021, 2, 19))
    check_run(database, live_run_id(project))
    desk.obey(desk.alerts("restatement_due")[0])
    assert_valued_right(desk)


KILLED_AT_THE_LAST_WRITE = """
import os, signal, sys
from subset_ssd.cli.main import main
from subset_ssd.store import restatements
restatements.add_alerts = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
main(sys.argv[1:])
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_restatement_that_is_killed_leaves_the_old_figures(project):
    desk = run_on_errors(project)
    correct_all(desk)
    before = stored(desk)
    arguments = project.command_line("restate", "main", "--from", START)[3:]
    done = subprocess.run([sys.executable, "-c", KILLED_AT_THE_LAST_WRITE, *arguments])
    assert done.returncode == -signal.SIGKILL
    after = stored(desk)
    assert all(before[view].equals(after[view]) for view in before)
    assert project.sql("SELECT * FROM restatements").empty


@pytest.mark.slow
@pytest.mark.parametrize("event", ["rename", "delisting", "merger"])
def test_an_ending_or_a_rename_that_is_told_after_a_rebalance_is_restated(sqlite_project, event):
    market = small_market(days=70)
    true, desk = market.prices.copy(), Desk(sqlite_project, market).open(START)
    held = desk.largest_holding()
    other = next(symbol for symbol in true if symbol != held)
    market.prices.loc[ORDINARY:, held] = np.nan
    fields = {"amount": true.at[ORDINARY, held]}
    if event == "rename":
        market.prices["NEW"], fields = true.loc[ORDINARY:, held], {"other_symbol": "NEW"}
    elif event == "merger":
        ratio = true.at[ORDINARY, held] / true.at[ORDINARY, other]
        true.loc[ORDINARY:, held] = ratio * true[other]
        fields = {"ratio": ratio, "other_symbol": other}
    else:
        true.loc[ORDINARY:, held] = fields["amount"]
    desk.feed("2021-02-03", "2021-03-05")
    desk.import_event(ORDINARY, held, event, **fields)
    desk.obey(desk.alerts("restatement_due")[0])
    assert_valued_right(desk, true)


def test_two_holdings_that_a_rename_shows_to_be_one_are_both_counted(sqlite_project):
    market = small_market(days=45)
    market.prices["TWIN"], market.sectors["TWIN"] = market.prices["E1"], "Energy"
    desk = Desk(sqlite_project, market).open(
        "2021-02-09", main={"max_weight": 0.08, "sector_band": "none"}
    )
    assert (desk.weights().loc[START, ["E1", "TWIN"]] > 0).all()
    desk.import_event(ORDINARY, "E1", "rename", other_symbol="TWIN")
    desk.feed(ORDINARY, "2021-02-19", market.prices.drop(columns="E1"))
    assert_valued_right(desk)
