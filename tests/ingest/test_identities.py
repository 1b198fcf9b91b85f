"""Who is who in a fund's files, and the events that its shares prove or only suggest."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from subset_ssd.errors import InputError
from tests.ingest.desk import DAYS
from tests.ingest.funds import made_up_fund, scale, since
from tests.ingest.test_constituents import EVENTS, events, load, suggested
from tests.markets import import_table, nav_of, replay
from tests.runs import test_reconciliation as tracker
from tests.runs.desk import Desk

FAULTS = Path(__file__).with_name("faults")
OTHER_ISIN = "US9999999990"


def absent(fund, symbol, first, until):
    return fund[~(since(fund, symbol, first) & ~since(fund, symbol, until))]


def changes_hands(fund, day, shares=0.37, price=2.1):
    fund.loc[since(fund, "AAA", day), "isin"] = OTHER_ISIN
    return scale(fund, "AAA", day, shares, price)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("change", "proved"),
    [
        (lambda fund: scale(fund, "AAA", 2, shares=2, price=0.5), (4, "AAA", "split", 2)),
        (lambda fund: changes_hands(fund, 2), (4, "AAA", "delisting")),
    ],
)
def test_a_stock_that_comes_back_is_set_beside_its_own_last_file(desk, change, proved, seed):
    fund = absent(change(made_up_fund()), "AAA", 2, 4)
    for day in np.random.default_rng(seed).permutation(6):
        load(desk, fund, day)
    assert (events(desk), desk.findings()) == ([proved], [])


def test_a_file_may_say_how_the_first_holder_of_a_symbol_ended(desk):
    load(desk, absent(changes_hands(made_up_fund(), 2), "AAA", 2, 4))
    desk.load("events", f"{EVENTS}{DAYS[2]},AAA,delisting,,,0\n")
    assert events(desk) == [(2, "AAA", "delisting", 0)]


@pytest.mark.parametrize(("shares", "price"), [(1, 1), (1.05, 0.9), (0.1, 10)])
def test_a_new_identifier_is_the_same_stock_if_it_carries_on_or_splits(desk, shares, price):
    assert not load(desk, changes_hands(made_up_fund(), 3, shares, price)).warnings.lines()
    assert desk.findings() == []


@pytest.mark.parametrize("same", [True, False])
def test_a_run_waits_for_a_symbol_that_changes_hands_overnight(project, same):
    fund = made_up_fund()
    project.config.write_text(f"{tracker.SETTINGS}rebalance = 100")
    import_table(project, "indices", tracker.level(fund))
    tracker.load(project, changes_hands(fund, 3))
    desk = Desk(project, None)
    assert desk.run(DAYS[5])["s"]["valued_through"] == DAYS[2]
    [alert] = desk.alerts("identifier_changed")
    desk.obey(alert.partition("or else")[2 if same else 0])
    desk.run(DAYS[5])
    prices = fund.pivot(index="date", columns="symbol", values="price")
    if not same:
        prices.loc[DAYS[3] :, "AAA"] = prices.at[DAYS[2], "AAA"]
    shares = fund[fund.date == DAYS[0]].set_index("symbol").shares
    assert list(desk.nav("s")) == pytest.approx(list(prices @ shares / (prices @ shares).iloc[0]))


@pytest.mark.parametrize(("shares", "proved"), [(1.05, True), (1.02, True), (1.0513, False)])
def test_a_stock_dividend_is_proved_by_its_exact_ratio(desk, shares, proved):
    load(desk, scale(made_up_fund(), "AAA", 3, shares=shares, price=1 / shares))
    assert events(desk) == [(3, "AAA", "split", shares)] * proved


@pytest.mark.parametrize("answer", ["split,2,,", "rights,1,,20"])
def test_new_shares_that_may_be_rights_prove_nothing_and_get_both_rows(desk, answer):
    fund = made_up_fund()
    fund["price"] = fund.price.where(fund.symbol != "AAA", 100.0)
    [finding] = load(desk, scale(fund, "AAA", 3, shares=2, price=0.6)).warnings.findings()
    split, rights, _ = (command.flags[1].split(",") for command in finding.remedy.commands)
    assert (events(desk), split[2:4], rights[2:4]) == ([], ["split", "2"], ["rights", "1"])
    assert float(rights[5]) == pytest.approx(20, abs=2)
    desk.load("events", f"{EVENTS}{DAYS[3]},AAA,{answer}\n", confirm=True)
    assert desk.findings() == []


def test_a_takeover_in_shares_is_suggested_with_its_ratio(desk):
    fund = made_up_fund()
    old, new = (fund[since(fund, s, 2)].iloc[0] for s in ("AAA", "BBB"))
    ratio = round(old.price / new.price, 2)
    scale(fund, "BBB", 3, shares=1 + ratio * old.shares / new.shares)
    warnings = load(desk, fund[~since(fund, "AAA", 3)]).warnings
    assert suggested(warnings) == [f"{DAYS[3]},AAA,merger,{ratio},BBB,"]


def test_what_is_left_of_a_spin_off_that_the_fund_sold_is_noticed(desk):
    fund = made_up_fund()
    stub = fund[since(fund, "AAA", 3)].assign(symbol="KID", shares=17, isin=OTHER_ISIN)
    load(desk, pd.concat([scale(fund, "AAA", 3, price=0.8), stub]))
    assert desk.findings() == [("possible_spinoff", DAYS[3], "KID")]
    desk.load("events", f"{EVENTS}{DAYS[3]},AAA,spinoff,1/4,KID,\n")
    assert desk.findings() == []


def test_files_two_months_apart_suggest_a_rename_and_no_spin_off(desk):
    summary = desk.load("constituents", *sorted(FAULTS.glob("false_*")), with_prices=True)
    assert suggested(summary.warnings) == ["2024-06-28,OLDR,rename,,NEWR,"]


def test_another_identifier_for_a_stored_day_is_a_correction(desk):
    desk.load("constituents", FAULTS / "identifier_1.csv")
    with pytest.raises(InputError) as refusal:
        desk.load("constituents", FAULTS / "identifier_2.csv")
    assert refusal.value.finding.remedy.option == "replace"
    desk.load("constituents", FAULTS / "identifier_2.csv", replace=True)
    assert desk.on("identifiers", "2024-03-28")["QUOR"] == "US0000000034"


def test_spanish_monthly_files_prove_a_split_and_replay_on_their_dates(project):
    market = '[markets.m]\nbenchmark = "IX"\ncalendar = "data"\nmissing_days = "skip"\n'
    project.config.write_text(f'{market}[strategies.s]\nmarket = "m"\nmodel = "index"')
    project("import", "constituents", *FAULTS.glob("acciones_?.csv"), "--market=m", "--with-prices")
    project("import", "indices", FAULTS / "acciones_index.csv", "--market=m")
    nav = nav_of(project, replay(project))
    assert nav.to_dict() == pytest.approx({"2024-01-31": 1, "2024-02-29": 1.01})


@pytest.mark.parametrize("lists_first", [True, False])
def test_a_split_that_monthly_lists_prove_counts_on_the_day_that_daily_closes_show(
    sqlite_project, lists_first
):
    project, fund = sqlite_project, made_up_fund(days=22)
    project.config.write_text(f"{tracker.SETTINGS}rebalance = 100")
    import_table(project, "indices", index := tracker.level(fund))
    closes = scale(fund, "AAA", 8, 2, 0.5).pivot(index="date", columns="symbol", values="price")
    steps = [
        lambda: tracker.load(project, fund, 0, 21),
        lambda: import_table(project, "prices", closes),
    ]
    for step in steps if lists_first else steps[::-1]:
        step()
    assert list(nav_of(project, replay(project))) == pytest.approx(list(index.IDX / 1000), abs=1e-4)
    assert project.sql("SELECT * FROM v_findings WHERE is_open").empty


@pytest.mark.parametrize(("offered", "cost"), [(1, 50), (0.5, 50), (0.5, 15), (0.25, 30)])
def test_rights_at_any_deep_discount_are_neither_missed_nor_taken_for_a_split(desk, offered, cost):
    fund = made_up_fund()
    fund["price"] = 100.0 + fund.date.map(DAYS.index) / 100
    fall = (1 + offered * cost / 100) / (1 + offered)
    load(desk, scale(fund, "AAA", 3, shares=1 + offered, price=fall))
    assert (events(desk), desk.findings()) == ([], [("split_or_rights", DAYS[3], "AAA")])


def test_a_correction_of_both_a_dividends_date_and_its_amount_says_that_both_count(desk):
    load(desk, made_up_fund())
    desk.load("events", f"{EVENTS}{DAYS[2]},AAA,dividend,,,0.5\n")
    summary = desk.load("events", f"{EVENTS}{DAYS[1]},AAA,dividend,,,0.6\n", replace=True)
    assert "dividend_beside" in [finding.code for finding in summary.warnings.findings()]
