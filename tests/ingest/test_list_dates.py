"""Lists that are stamped with a later day than their closes, and withdrawing a list."""

import numpy as np
import pandas as pd
import pytest

from subset_ssd.errors import InputError
from subset_ssd.ingest.merging.importing import remove_lists
from subset_ssd.portfolio.list_dates import Dating, FundList
from tests.ingest.desk import DAYS, refused
from tests.ingest.funds import made_up_fund, published, scale
from tests.ingest.test_constituents import eventful, events, load
from tests.ingest.test_inbox import names
from tests.runs.desk import Desk
from tests.runs.test_reconciliation import SETTINGS, level


def lively(days=12):
    """A fund whose index moves too much each day for a list to fit two."""
    fund = made_up_fund(days=days)
    fund["price"] = (fund.price * 1.03 ** fund.date.map(DAYS.index)).round(2)
    return fund


def stamped(fund, day, late=1):
    return published(fund, day).replace(DAYS[day], DAYS[day + late])


def misdated(desk):
    return [DAYS.index(day) for code, day, _ in desk.findings() if code == "list_misdated"]


def stored_lists(desk, market="m"):
    query = f"SELECT date, symbol, sector, weight FROM v_index_weights WHERE market = '{market}'"
    members = [desk.members(day, market) for day in DAYS[:12]]
    return sorted(desk.rows(query)), members, desk.prices(market), events(desk, market)


@pytest.mark.parametrize("index_first", [True, False])
def test_a_late_list_is_found_whichever_comes_first_and_redating_moves_it(each_desk, index_first):
    desk, fund = each_desk, scale(lively(), "AAA", 5, shares=2, price=0.5)
    files = [published(fund, 0, 1, 2), *(stamped(fund, day) for day in range(3, 8))]
    imports = [("constituents", *files), ("indices", level(lively()).to_csv())]
    for kind, *contents in imports[:: -1 if index_first else 1]:
        desk.load(kind, *contents, with_prices=kind == "constituents")
    assert misdated(desk) == [4, 5, 6, 7, 8]

    desk.load("constituents", *files, with_prices=True, redate=True)
    load(desk, fund, *range(8), into="right")
    assert (stored_lists(desk), desk.findings()) == (stored_lists(desk, "right"), [])
    assert (DAYS[3], DAYS[4]) in desk.rows("SELECT date, stated_date FROM v_lists")
    assert desk.load("constituents", *files, with_prices=True, redate=True).added == 0


def test_the_first_list_of_all_is_judged_by_those_that_follow(desk):
    fund = lively()
    desk.load("indices", level(fund).to_csv())
    desk.load("constituents", *(stamped(fund, day) for day in range(5)), with_prices=True)
    assert misdated(desk) == [1, 2, 3, 4, 5]


def test_a_late_list_with_a_spin_off_or_a_wrong_price_does_not_hide_those_after_it(desk):
    fund = lively()
    index = level(fund).to_csv()
    desk.load("indices", index)
    scale(fund, "BBB", 4, price=0.85)
    files = [published(fund, 0, 1), *(stamped(fund, day) for day in range(2, 10))]
    desk.load("constituents", *files, with_prices=True)
    assert misdated(desk) == [*range(3, 11)]


@pytest.mark.slow
@pytest.mark.parametrize("step", [1, 5, 21])
@pytest.mark.parametrize("seed", range(3))
def test_a_fund_that_does_not_follow_the_benchmark_has_no_misdated_list(desk, step, seed):
    fund = made_up_fund(days=130, seed=seed)
    desk.load("indices", level(made_up_fund(days=130, seed=seed + 10)).to_csv())
    load(desk, fund, *range(0, 130, step))
    assert misdated(desk) == []


def test_repeats_are_skipped_and_a_list_needs_the_benchmarks_level(desk):
    fund = lively()
    load(desk, fund, 0, 1)
    desk.load("indices", level(fund)[:2].to_csv())
    assert desk.load("constituents", stamped(fund, 1), redate=True).added == 0
    with pytest.raises(InputError) as refusal:
        desk.load("constituents", stamped(fund, 2), redate=True)
    assert (refusal.value.finding.code, desk.count("v_lists")) == ("level_missing", 2)


def test_in_an_inbox_lists_wait_for_the_level_and_are_taken_in_order(project):
    fund, desk = lively(), Desk(project, None)
    project.config.write_text(SETTINGS.replace("with_prices", "redate = true, with_prices"))
    desk.drop("indices", level(fund)[:2])
    inbox = project.folder / "inbox/constituents"
    inbox.mkdir()
    (inbox / "first.csv").write_text(published(fund, 0, 1))
    for day in np.random.default_rng(0).permutation(range(2, 8)):
        (inbox / f"{day * 7 % 10}.csv").write_text(stamped(fund, day))
    desk.run(DAYS[1])
    assert (len([*inbox.iterdir()]), names(project, "rejected")) == (6, [])
    desk.drop("indices", level(fund)[2:9])
    desk.run(DAYS[7])
    assert list(desk.nav("s")) == pytest.approx(list(level(fund).IDX[:8] / 1000))
    assert set(project.sql("SELECT kind FROM v_alerts").kind) == {"rebalance_stored"}


def test_late_lists_in_an_inbox_stop_the_run_with_one_alert_whose_command_works(project):
    fund, desk = lively(), Desk(project, None)
    settings = SETTINGS.replace("inbox =", 'missing_days = "skip"\ninbox =')
    project.config.write_text(f"{settings}rebalance = 1")
    desk.drop("indices", level(fund))
    (project.folder / "inbox/constituents").mkdir()
    for day in range(6):
        (project.folder / f"inbox/constituents/{day}.csv").write_text(stamped(fund, day, day > 2))
        standing = desk.run(DAYS[day + 1])["s"]
    assert standing["valued_through"] == DAYS[2]
    assert len(desk.alerts("list_misdated")) == 1 and not desk.alerts("index_gap")
    shown = project("status", code=1).out.partition("Open findings")[2]
    desk.obey(shown, only=1)
    assert desk.run(DAYS[5])["s"]["valued_through"] == DAYS[5]
    assert list(desk.nav("s")) == pytest.approx(list(level(fund).IDX[:6] / 1000))


@pytest.mark.slow
@pytest.mark.parametrize("day", range(6))
def test_removing_a_list_leaves_what_the_others_alone_would_give(each_desk, day):
    desk, fund = each_desk, eventful()
    load(desk, fund)
    remove_lists(desk.database, "m", [pd.Timestamp(DAYS[day]).date()])
    load(desk, fund, *{*range(6)} - {day}, into="never")
    assert stored_lists(desk) == stored_lists(desk, "never")
    kept = desk.rows(f"SELECT kind FROM v_revisions WHERE date = '{DAYS[day]}'")
    assert {("constituents",), ("prices",)} <= set(kept)
    load(desk, fund, day)
    load(desk, fund, into="whole")
    assert stored_lists(desk) == stored_lists(desk, "whole")


def test_removing_keeps_closes_from_elsewhere_and_refuses_a_day_without_a_list(
    desk, sqlite_project
):
    fund = made_up_fund()
    desk.load("prices", fund[fund.symbol == "AAA"][["date", "symbol", "price"]].to_csv(index=False))
    load(desk, fund)
    remove = ("remove", "constituents", "--market", "m", "--date", DAYS[5])
    assert "no list" in sqlite_project(*remove, "--date", DAYS[9], code=2).err
    sqlite_project(*remove)
    assert [symbol for symbol, day in desk.prices() if day == DAYS[5]] == ["AAA"]


@pytest.mark.parametrize("seed", range(3))
def test_weekly_lists_stand_against_a_benchmark_that_holds_the_dividends(desk, seed):
    fund = made_up_fund(days=130, seed=seed)
    desk.load("indices", level(fund).mul((1 + 0.03 / 252) ** np.arange(130), axis=0).to_csv())
    load(desk, fund, *range(0, 130, 5))
    assert desk.findings() == []


def test_after_a_late_list_an_exact_fit_beats_an_earlier_loose_one():
    days = [pd.Timestamp(day).date() for day in DAYS[:5]]
    levels = dict(zip(days, [100, 101, 103.04, 105, 103], strict=True))
    lists = [
        FundList(days[0], days[0], ()),
        FundList(days[2], days[2], (1.01,)),
        FundList(days[4], days[4], (103 / 101,)),
    ]
    assert Dating(levels).days_of(lists)[1:] == [days[1], days[4]]


def test_each_misdated_list_has_the_command_that_mends_them_all(desk):
    fund = lively()
    desk.load("indices", level(fund).to_csv())
    desk.load("constituents", *(stamped(fund, day) for day in range(5)), with_prices=True)
    [(remedy,)] = desk.rows("SELECT DISTINCT remedy FROM v_findings WHERE is_open")
    assert remedy.count(".csv") == 5


def test_removing_a_list_whose_codes_lost_their_zeros_lets_the_right_one_in(desk):
    bad, good = (f"date,symbol,weight\n{DAYS[0]},{code},1\n" for code in ("1", "000001"))
    desk.load("constituents", bad)
    with refused("zeros_lost"):
        desk.load("constituents", good, replace=True)
    remove_lists(desk.database, "m", [pd.Timestamp(DAYS[0]).date()])
    desk.load("constituents", good)
    assert desk.rows("SELECT symbol FROM v_index_weights") == [("000001",)]


def test_a_day_whose_list_was_removed_is_not_restated_as_flat(sqlite_project):
    fund, project, desk = lively(), sqlite_project, Desk(sqlite_project, None)
    project.config.write_text(SETTINGS)
    desk.drop("indices", level(fund))
    (project.folder / "inbox/constituents").mkdir()
    (project.folder / "inbox/constituents/all.csv").write_text(published(fund, *range(6)))
    desk.run(DAYS[5])
    project("remove", "constituents", "--market", "test", "--date", DAYS[3])
    assert "no stock has a close" in project("restate", "s", "--from", DAYS[3], code=2).err
    assert list(desk.nav("s")) == pytest.approx(list(level(fund).IDX[:6] / 1000))


def in_euros(days=8):
    """A fund's lists in euros, its index in dollars, and what a euro buys on each day."""
    fund, rates = lively(days), pd.Series(1.1 * 1.03 ** np.arange(days), DAYS[:days])
    index = level(fund).to_csv()
    fund["price"] = (fund.price / fund.date.map(rates) ** 2).round(4)
    rows = "".join(f"{day},EUR,USD,{rate**2}\n" for day, rate in rates.items())
    return fund, index, f"date,from,to,rate\n{rows}"


def test_a_list_is_dated_by_the_benchmark_in_the_funds_currency(desk):
    fund, index, rates = in_euros()
    files = [published(fund, 0, 1, 2), *(stamped(fund, day) for day in range(3, 6))]
    desk.load("indices", index, currency="USD")
    options = {"with_prices": True, "currency": "EUR"}
    with refused("level_missing"):
        desk.load("constituents", *files, redate=True, **options)
    desk.load("constituents", *files, **options)
    assert misdated(desk) == []
    desk.load("fx", rates)
    assert misdated(desk) == [4, 5, 6]
    desk.load("constituents", *files, redate=True, **options)
    assert sorted(desk.rows("SELECT date FROM v_lists")) == [(day,) for day in DAYS[:6]]


def test_a_list_of_local_prices_stands_as_dated(desk):
    fund = lively().assign(currency=lambda f: np.where(f.symbol < "G", "JPY", "USD"))
    fund["weight"] = fund.shares * fund.price
    desk.load("indices", level(fund).to_csv())
    fund["weight"] /= fund.groupby("date").weight.transform("sum")
    fund["date"] = fund.date.map(lambda day: DAYS[DAYS.index(day) + (day > DAYS[2])])
    desk.load("constituents", fund.drop(columns="shares").to_csv(index=False), with_prices=True)
    assert misdated(desk) == []
