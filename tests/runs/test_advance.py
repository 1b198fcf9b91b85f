"""The rules under which a run moves."""

from datetime import UTC, date, datetime
from threading import Event

import numpy as np
import pandas as pd
import pytest

from subset_ssd.runs import advance as advancing
from subset_ssd.runs.advance import advance
from subset_ssd.runs.live import live_run_id as open_live_run
from subset_ssd.settings import load_settings
from tests.commands import Project
from tests.markets import (
    assert_same_results,
    import_table,
    live_run_id,
    replay,
    results,
    small_market,
)

DESK = {"cost_bps": 10, "execution_lag": 2, "max_weight": 0.2, "max_turnover": 0.2}


@pytest.fixture
def market():
    return small_market(days=70)


def prepare(project, market, **changes):
    market.load(project)
    market.configure(project, main=changes)


def open_run(database, project):
    return open_live_run(database, "main", load_settings(project.config).rules("main"))


def held_after_the_first_rebalance(project, market):
    """The largest holding, found in a database of its own."""
    probe = Project.on_sqlite(project.folder, "probe.db")
    prepare(probe, market)
    replay(probe, "--end", "2021-02-02")
    return probe.sql("SELECT symbol FROM v_weights ORDER BY weight DESC").symbol[0]


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, DESK | {"rebalance": 7}], ids=["plain", "desk"])
def test_a_live_run_fed_one_day_at_a_time_equals_a_replay(project, database, market, changes):
    market.prices.loc["2021-02-10":"2021-02-12", "T1"] = np.nan
    market.prices.loc["2021-03-02":, "H2"] = np.nan
    market.load(project, None, "2021-02-02")
    market.configure(project, main=changes)
    run_id = open_run(database, project)
    for day in market.days[20:]:
        market.load(project, day, day)
        assert str(advance(database, run_id).last_date) == day
    assert_same_results(results(project, run_id), results(project, replay(project)))


def test_the_size_of_the_blocks_read_changes_nothing(sqlite_project, market, monkeypatch):
    prepare(sqlite_project, market, **DESK)
    whole = replay(sqlite_project)
    monkeypatch.setattr(advancing, "BLOCK_DAYS", 3)
    in_blocks = replay(sqlite_project)
    assert_same_results(results(sqlite_project, whole), results(sqlite_project, in_blocks))


@pytest.mark.slow
@pytest.mark.parametrize("day", ["2021-02-02", "2021-02-26", "2021-03-15"])
def test_data_after_a_day_changes_no_decision_up_to_it(sqlite_project, market, day):
    project = sqlite_project
    prepare(project, market, **DESK)
    before = results(project, replay(project))

    other = Project.on_sqlite(project.folder, "other.db")
    later, rng = market.prices.index > day, np.random.default_rng(1)
    for table in (market.prices, market.indices):
        table.loc[later] *= rng.uniform(0.9, 1.1, table.loc[later].shape)
    market.prices["NEW"] = np.where(later, market.prices["T1"], np.nan)
    market.load(other)
    after = results(other, replay(other))

    def known(stored):
        return {view: rows[rows.iloc[:, 0] <= day] for view, rows in stored.items()}

    for stored in (before, after):  # A trade belongs to its own day, not to its decision's.
        stored["v_trades"] = stored["v_trades"][stored["v_trades"].date <= day]
    assert_same_results(known(before), known(after))
    assert not before["v_nav"].equals(after["v_nav"])


def test_rebalances_fall_on_the_start_and_on_each_last_trading_day_of_a_month(sqlite_project):
    prepare(sqlite_project, small_market(days=110), start="2021-02-06")
    replay(sqlite_project)
    assert sqlite_project.sql("SELECT as_of FROM v_rebalances ORDER BY 1").as_of.tolist() == [
        "2021-02-08",  # The start was a Saturday.
        "2021-02-26",
        "2021-03-31",
        "2021-04-30",
        "2021-05-28",  # The 31st was Memorial Day.
    ]


def test_nav_is_weights_times_price_ratios(project, market):
    prepare(project, market)
    replay(project)
    weights = project.sql("SELECT * FROM v_weights").pivot(
        index="as_of", columns="symbol", values="weight"
    )
    expected = pd.Series(1.0, market.days[20:])
    for day, held in weights.iterrows():
        ratios = market.prices.loc[day:] / market.prices.loc[day]
        expected[day:] = expected[day] * (ratios * held).sum(axis=1)
    nav = project.sql("SELECT * FROM v_nav ORDER BY date")
    index = market.indices["INDEX"][20:]
    np.testing.assert_allclose(nav.nav, expected, rtol=1e-12)
    np.testing.assert_allclose(nav.benchmark_nav, index / index.iloc[0], rtol=1e-12)


def test_a_holding_that_stops_trading_is_carried_flagged_and_sold(project, market):
    dead = held_after_the_first_rebalance(project, market)
    market.prices.loc["2021-02-24":, dead] = np.nan
    prepare(project, market)
    replay(project)
    carried = project.sql("SELECT date, symbol, price_date FROM v_carried_prices ORDER BY 1")
    assert carried.values.tolist() == [[f"2021-02-{d}", dead, "2021-02-23"] for d in (24, 25, 26)]
    assert project.sql("SELECT SUM(carried) AS days FROM v_nav").days.item() == 3
    sale = project.sql(f"SELECT * FROM v_trades WHERE symbol = '{dead}' ORDER BY date").iloc[-1]
    assert (sale.date, sale.weight_after) == ("2021-02-26", 0)
    assert sale.note == "no price: sold at that of 2021-02-23"
    told = project.sql("SELECT message FROM alerts WHERE kind = 'price_missing'").message.item()
    assert f"{dead} ({sale.weight_before:.1%} held; {sale.note})" in told
    reasons = project.sql("SELECT reason FROM v_exclusions ORDER BY as_of").reason
    assert reasons[0] == "no price on 3 of 21 days, the latest gap being 2021-02-26"


def test_a_holding_that_leaves_the_index_is_held_to_the_next_rebalance(sqlite_project, market):
    project = sqlite_project
    leaver = held_after_the_first_rebalance(project, market)
    prepare(project, market)
    before = results(project, replay(project))["v_nav"]
    signed = market.prices.copy()
    signed.loc["2021-02-10":, leaver] *= -1
    import_table(project, "prices", signed, "--negative-means-non-member")
    after = results(project, replay(project))
    until_the_sale = before.date <= "2021-02-26"
    assert after["v_nav"][until_the_sale].equals(before[until_the_sale])
    assert after["v_weights"].query("symbol == @leaver").as_of.tolist() == ["2021-02-02"]


def test_prices_from_before_an_asset_joined_count(sqlite_project, market):
    prepare(sqlite_project, market)
    market.prices.loc[:"2021-02-25", "E1"] *= -1
    import_table(sqlite_project, "prices", market.prices, "--negative-means-non-member")
    replay(sqlite_project, "--end", "2021-02-26")
    eligible = sqlite_project.sql("SELECT eligible FROM v_rebalances ORDER BY as_of").eligible
    assert eligible.tolist() == [11, 12]


def test_each_member_left_out_has_its_reason(sqlite_project, market):
    del market.sectors["H1"]
    market.prices.loc["2021-01-11", "E1"] = np.nan
    prepare(sqlite_project, market, exclude=["t1"])
    assert "so not held: H1" in sqlite_project("replay", "--end", "2021-02-02").err
    assert dict(sqlite_project.sql("SELECT symbol, reason FROM v_exclusions").values) == {
        "E1": "no price on 1 of 21 days, the latest gap being 2021-01-11",
        "H1": "no sector",
        "T1": "excluded in the settings",
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prices", "indices", "message"),
    [
        (["E1", "T3"], [], "no price on 2021-02-17 for 2 of 12 members (E1, T3)"),
        ([], ["TECH"], "no value of TECH on 2021-02-17"),
        (slice(None), slice(None), "add 2021-02-17 to `closed` under [markets.test]"),
    ],
)
def test_a_run_waits_at_a_day_that_is_not_ready(project, market, prices, indices, message):
    complete = small_market(days=70)
    market.prices.loc["2021-02-17", prices] = np.nan
    market.indices.loc["2021-02-17", indices] = np.nan
    prepare(project, market)
    project("run", "--through", market.days[-1], code=1)
    run = project.sql("SELECT * FROM v_runs").iloc[0]
    assert (run.status, run.last_date) == ("waiting", "2021-02-16")
    assert message in run.reason
    assert message in project("replay", code=1).err

    complete.load(project)
    project("run", "--through", market.days[-1])
    assert_same_results(results(project, live_run_id(project)), results(project, replay(project)))


def test_a_closed_day_is_skipped(sqlite_project, market):
    market.load(sqlite_project)
    market.configure(sqlite_project, market={"closed": ["2021-02-26"]})
    stored = results(sqlite_project, replay(sqlite_project))
    assert "2021-02-26" not in stored["v_nav"].date.tolist()
    assert stored["v_rebalances"].as_of[1] == "2021-02-25"


def test_the_standard_model_does_not_wait_for_sector_indices(sqlite_project, market):
    market.indices.loc["2021-02-17":, "TECH"] = np.nan
    prepare(sqlite_project, market, model="standard")
    margins = results(sqlite_project, replay(sqlite_project))["v_sector_weights"]
    assert margins[margins.margin.isna()].values[:, :2].tolist() == [
        ["2021-02-26", "Tech"],
        ["2021-03-31", "Tech"],
    ]


def test_a_failed_rebalance_keeps_the_holdings_and_stays_due(project, market):
    market.prices.loc["2021-02-03", ["E1", "E2", "E3", "E4"]] = np.nan
    market.load(project)
    market.configure(project, market={"ready_share": 0.5}, main={"rebalance": 18})
    result = project("replay")
    attempts = project.sql("SELECT * FROM v_rebalances ORDER BY as_of")
    days = market.days
    # The gap leaves the window on day 42; the schedule is days 20, 38 and 56.
    assert attempts.as_of.tolist() == [days[20], *days[38:43], days[56]]
    assert attempts.status.tolist() == ["ok", *["failed"] * 4, "ok", "ok"]
    assert "Energy" in attempts.reason[1]
    assert "4 attempts to rebalance failed" in result.err
    assert set(project.sql("SELECT date FROM v_trades").date) == {days[20], days[42], days[56]}
    kinds = project.sql("SELECT kind FROM alerts WHERE kind <> 'rebalance_stored' ORDER BY id").kind
    assert kinds.tolist() == ["rebalance_failed", "recovered"]


def test_a_run_that_never_finds_weights_fails_and_names_the_conflict(sqlite_project, market):
    prepare(sqlite_project, market, max_weight=0.1)
    assert "Tech" in sqlite_project("replay", "--end", "2021-02-05", code=1).err
    assert sqlite_project.sql("SELECT status FROM v_runs").status.item() == "failing"
    assert sqlite_project.sql("SELECT nav FROM v_nav").nav.tolist() == [1] * 4


def test_an_unfinished_day_is_never_valued(project, database, market):
    prepare(project, market)
    run_id = open_run(database, project)
    for hour, day in ((20, 9), (21, 10)):  # New York closes at 21:00 UTC in winter.
        now = datetime(2021, 2, 10, hour, 30, tzinfo=UTC)
        assert advance(database, run_id, clock=lambda now=now: now).last_date == date(2021, 2, day)


def test_a_rebalance_decided_after_the_next_open_is_late(project, database, market):
    prepare(project, market)
    run_id = open_run(database, project)
    advance(database, run_id, clock=lambda: datetime(2021, 2, 3, 14, 29, tzinfo=UTC))
    advance(database, run_id, clock=lambda: datetime(2021, 3, 1, 14, 31, tzinfo=UTC))
    replay(project)
    late = project.sql("SELECT run_id, as_of FROM v_rebalances WHERE late")
    assert late.values.tolist() == [[run_id, "2021-02-26"]]
    told = project.sql("SELECT message FROM v_alerts ORDER BY alert_id").message
    assert told.str.contains("late").tolist() == [False, True]


def test_a_process_that_is_overtaken_goes_on_from_where_the_other_stopped(
    project, database, market
):
    prepare(project, market, **DESK)
    run_id, stop = open_run(database, project), Event()

    def rival(run):
        if run.last_date == date(2021, 2, 2):
            advance(database, run_id, date(2021, 3, 1))
        if run.last_date == date(2021, 3, 31):
            stop.set()

    assert advance(database, run_id, progress=rival, stop=stop).last_date == date(2021, 3, 31)
    advance(database, run_id)
    assert_same_results(results(project, run_id), results(project, replay(project)))


def test_the_data_calendar_gives_the_same_run_as_the_exchanges(sqlite_project, market):
    prepare(sqlite_project, market)
    on_the_exchange = results(sqlite_project, replay(sqlite_project))
    market.configure(sqlite_project, market={"calendar": "data"})
    assert_same_results(on_the_exchange, results(sqlite_project, replay(sqlite_project)))


def test_a_rebalance_is_stored_with_its_log_and_its_provenance(project, market):
    prepare(project, market)
    replay(project, "--end", "2021-02-02")
    rebalance = project.sql("SELECT * FROM v_rebalances").iloc[0]
    rounds, cuts = project.sql("SELECT * FROM v_cut_log"), project.sql("SELECT * FROM v_cuts")
    assert rebalance.rounds == len(rounds) > 0
    assert rebalance.cuts == len(cuts) == rounds.cuts_added.sum()
    assert [len(set(text.split(","))) for text in cuts.scenarios] == cuts.tail_size.tolist()
    assert 0 < rebalance.stage1_seconds + rebalance.stage2_seconds <= rebalance.solve_seconds
    assert '"window":20' in rebalance.settings
    assert (len(rebalance.input_digest), rebalance.window_start) == (64, "2021-01-04")


def test_the_benchmark_is_never_held_even_if_it_is_among_the_prices(sqlite_project, market):
    market.settings, market.sectors = {}, {}
    market.prices["INDEX"] = market.indices["INDEX"]
    market.configure(sqlite_project)
    assert "never held: INDEX" in import_table(sqlite_project, "prices", market.prices).err
    import_table(sqlite_project, "indices", market.indices)
    replay(sqlite_project, "--end", "2021-02-02")
    left_out = sqlite_project.sql("SELECT symbol, reason FROM v_exclusions")
    assert left_out.values.tolist() == [["INDEX", "it is the benchmark"]]
