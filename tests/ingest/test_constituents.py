"""A fund's files from day to day: what they prove, what is refused, and corrections."""

import numpy as np
import pandas as pd
import pytest

from subset_ssd.errors import InputError
from subset_ssd.ingest.merging.importing import import_files
from subset_ssd.settings import Market
from subset_ssd.store.constituents import read_identifiers
from tests.ingest.desk import DAYS, refused, warned
from tests.ingest.funds import made_up_fund, published, scale, since

EVENTS = "date,symbol,event,ratio,other_symbol,amount\n"


def load(desk, fund, *days, **options):
    return desk.load("constituents", published(fund, *days), **{"with_prices": True} | options)


def events(desk, market="m"):
    query = "SELECT date, symbol, event, ratio, other_symbol, amount FROM v_events"
    rows = desk.rows(f"{query} WHERE market = '{market}' ORDER BY date, symbol")
    return [(DAYS.index(day), *(cell for cell in rest if cell is not None)) for day, *rest in rows]


def suggested(warnings):
    """The row that each warning's first command imports."""
    return [finding.remedy.commands[0].flags[1] for finding in warnings.findings()]


def eventful():
    fund = scale(made_up_fund(), "AAA", 2, shares=4, price=1 / 4)
    scale(fund, "BBB", 3, shares=0.1, price=10)
    fund.loc[since(fund, "BBB", 3), "symbol"] = "ZZZ"
    fund.loc[since(fund, "CCC", 4), "price"] = 0
    fund.loc[since(fund, "DDD", 2), "sector"] = "Utilities"
    fund.loc[since(fund, "AAA", 2), "isin"] = "US9999999990"
    return fund[~since(fund, "EEE", 3)]


EVENTFUL = [
    (2, "AAA", "split", 4),
    (3, "BBB", "rename", "ZZZ"),
    (3, "ZZZ", "split", 0.1),
    (4, "CCC", "delisting", 0),
]


def test_the_files_prove_splits_renames_and_write_offs(each_desk):
    summary = load(each_desk, eventful())
    assert (events(each_desk), summary.warnings.lines()) == (EVENTFUL, [])
    assert each_desk.members(DAYS[4]) == "AAA DDD FFF GGG HHH III JJJ KKK LLL ZZZ"
    assert read_identifiers(each_desk.database, "m")["US0000000020"] == "ZZZ"
    again = load(each_desk, eventful())
    assert (again.added, again.replaced, each_desk.count("imports")) == (0, 0, 1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_order_in_which_the_files_arrive_changes_nothing(desk, seed):
    fund = eventful()
    load(desk, fund, into="whole")
    for day in np.random.default_rng(seed).permutation(6):
        load(desk, fund, day)
    query = "SELECT date, symbol, sector, weight FROM v_index_weights WHERE market = '{}'"
    assert sorted(desk.rows(query.format("m"))) == sorted(desk.rows(query.format("whole")))
    assert (events(desk), desk.prices()) == (EVENTFUL, desk.prices("whole"))
    assert all(desk.members(day) == desk.members(day, "whole") for day in DAYS[:6])


@pytest.mark.parametrize("ratio", [2, 3, 1.5, 1.25, 4 / 3, 7, 50, 1 / 2, 2 / 3, 1 / 20])
def test_a_split_is_found_beyond_the_funds_own_flows(desk, ratio):
    fund = scale(made_up_fund(), "AAA", 3, shares=ratio, price=1.02 / ratio)
    fund.loc[fund["date"] >= DAYS[3], "shares"] *= 1.3
    load(desk, fund)
    assert events(desk) == [(3, "AAA", "split", pytest.approx(ratio))]


@pytest.mark.parametrize(
    ("shares", "price"), [(1, 0.5), (1, 2), (2, 1), (1.5, 0.95), (0.001, 1), (2, 2), (1.2, 0.99)]
)
def test_a_crash_or_a_merger_is_no_split_and_needs_no_warning(desk, shares, price):
    summary = load(desk, scale(made_up_fund(), "AAA", 3, shares, price))
    assert (events(desk), summary.warnings.lines()) == ([], [])


def test_a_jump_of_shares_against_price_that_fits_no_split_is_reported(desk):
    summary = load(desk, scale(made_up_fund(), "AAA", 3, shares=3, price=0.6))
    assert events(desk) == []
    [jump] = summary.warnings.findings()
    assert (jump.code, jump.figures["shares"]) == ("shares_jump", pytest.approx(3))


def test_a_fund_that_restores_equal_weights_each_month_proves_no_split(desk):
    fund = made_up_fund(days=22, stocks=20)
    scale(fund, "AAA", 21, price=0.5)
    fund["shares"] = (1e8 / fund["price"]).round()
    load(desk, fund, 0, 21)
    assert events(desk) == []


def test_new_shares_that_are_listed_apart_on_the_eve_of_a_split_belong_to_their_stock(desk):
    fund = scale(made_up_fund(), "AAA", 3, shares=4, price=1 / 4)
    eve = (fund["symbol"] == "AAA") & (fund["date"] == DAYS[2])
    old = fund[eve]
    new = old.assign(symbol="-", shares=old["shares"] * 4 - 400, price=old["price"] / 4, isin="-")
    fund.loc[eve, "shares"] = 100
    summary = load(desk, pd.concat([fund, new]))
    assert (events(desk), summary.warnings.lines()) == ([(3, "AAA", "split", 4)], [])


def test_a_residue_of_negative_shares_is_priced_but_is_no_member(desk):
    fund = made_up_fund()
    fund.loc[since(fund, "AAA", 5), "shares"] = -2
    load(desk, fund)
    assert "AAA" not in desk.members(DAYS[5])
    assert ("AAA", DAYS[5]) in desk.prices()


def test_a_symbol_may_pass_to_another_stock_as_its_owner_is_renamed(desk):
    fund = made_up_fund()
    fund.loc[since(fund, "AAA", 3), "symbol"] = "ZZZ"
    fund.loc[since(fund, "BBB", 3), "symbol"] = "AAA"
    load(desk, fund)
    assert events(desk) == [(3, "AAA", "rename", "ZZZ"), (3, "BBB", "rename", "AAA")]


def test_a_rename_with_a_new_identifier_is_only_suggested(desk):
    fund = made_up_fund()
    fund.loc[since(fund, "AAA", 3), ["symbol", "isin"]] = "ZZZ", "US9999999990"
    warnings = load(desk, fund).warnings
    assert events(desk) == []
    desk.load("events", EVENTS + suggested(warnings)[0])
    assert events(desk) == [(3, "AAA", "rename", "ZZZ")]


def test_a_spin_off_is_suggested_as_a_row_of_an_events_file(desk):
    fund = made_up_fund()
    parent = fund[since(fund, "AAA", 3)]
    child = parent.assign(symbol="KID", shares=parent["shares"] // 4, isin="US9999999990")
    warnings = load(desk, pd.concat([scale(fund, "AAA", 3, price=0.75), child])).warnings
    assert events(desk) == []
    desk.load("events", EVENTS + suggested(warnings)[0])
    assert events(desk) == [(3, "AAA", "spinoff", 0.25, "KID")]


def test_of_two_possible_parents_the_one_with_the_exact_shares_is_suggested(desk):
    fund = made_up_fund()
    parent = fund[fund["symbol"] == "BBB"].copy()
    fund.loc[fund["symbol"] == "AAA", "shares"] = (parent["shares"] * 1.001).round().to_numpy()
    fund.loc[fund["symbol"] == "AAA", "price"] = parent["price"].to_numpy()
    child = parent[since(parent, "BBB", 3)].assign(symbol="KID", isin="US9999999990")
    scale(scale(fund, "AAA", 3, price=0.75), "BBB", 3, price=0.75)
    warnings = load(desk, pd.concat([fund, scale(child, "KID", 3, shares=0.25)])).warnings
    assert suggested(warnings) == [f"{DAYS[3]},BBB,spinoff,1/4,KID,"]


def test_every_suggested_event_is_shown(desk):
    fund, old = made_up_fund(), ["AAA", "BBB", "CCC", "DDD", "EEE"]
    for day, symbol in enumerate(old, 1):
        fund.loc[since(fund, symbol, day), ["symbol", "isin"]] = f"N{day}", f"US99999999{day}0"
    rows = suggested(load(desk, fund).warnings)
    assert rows == [f"{DAYS[day]},{symbol},rename,,N{day}," for day, symbol in enumerate(old, 1)]


def test_two_splits_in_one_week_are_both_found(desk):
    fund = scale(scale(made_up_fund(), "AAA", 2, 2, 0.5), "AAA", 4, 2, 0.5)
    for day in range(6):
        load(desk, fund, day)
    assert events(desk) == [(2, "AAA", "split", 2), (4, "AAA", "split", 2)]


def test_without_the_flag_only_renames_are_stored_and_only_beside_prices(desk):
    fund = eventful()
    load(desk, fund, with_prices=False)
    assert (events(desk), desk.prices()) == ([], {})
    desk.load("prices", fund[fund["symbol"] == "ZZZ"][["date", "symbol", "price"]].to_csv())
    load(desk, fund, with_prices=False)
    assert events(desk) == [(3, "BBB", "rename", "ZZZ")]
    load(desk, fund)
    assert events(desk) == EVENTFUL


def test_a_rename_is_not_stored_if_the_markets_prices_keep_the_old_symbol(desk):
    desk.load("prices", made_up_fund()[["date", "symbol", "price"]].to_csv(index=False))
    codes = warned(load(desk, eventful(), with_prices=False))
    assert (events(desk), "rename_contradicted" in codes) == ([], True)


def test_an_event_that_a_file_gave_first_is_not_stored_twice(desk):
    fund = eventful()
    load(desk, fund, 0)
    desk.load("events", f"{EVENTS}{DAYS[2]},AAA,split,4,,\n{DAYS[3]},BBB,rename,,ZZZ,\n")
    load(desk, fund, 5)
    assert events(desk) == [*EVENTFUL[:2], (5, "CCC", "delisting", 0), (5, "ZZZ", "split", 0.1)]


def test_a_file_may_give_the_true_date_of_an_event_that_monthly_lists_proved(desk):
    load(desk, scale(made_up_fund(days=22), "AAA", 5, shares=2, price=0.5), 0, 21)
    assert events(desk) == [(21, "AAA", "split", 2)]
    desk.load("events", f"{EVENTS}{DAYS[5]},AAA,split,2,,\n")
    assert events(desk) == [(5, "AAA", "split", 2)]


def test_a_true_date_that_came_first_stands_when_monthly_lists_prove_the_event(desk):
    fund = scale(made_up_fund(days=22), "AAA", 5, shares=2, price=0.5)
    load(desk, fund, 0)
    desk.load("events", f"{EVENTS}{DAYS[5]},AAA,split,2,,\n")
    load(desk, fund, 21)
    assert events(desk) == [(5, "AAA", "split", 2)]


def test_events_that_were_announced_a_day_before_the_fund_shows_them_lose_no_return(desk):
    fund = eventful()
    load(desk, fund, 0)
    desk.load("events", f"{EVENTS}{DAYS[1]},AAA,split,4,,\n{DAYS[2]},BBB,rename,,ZZZ,\n")
    for day in (1, 2, 3, 2):
        load(desk, fund, day)
    assert events(desk) == [EVENTFUL[0], (2, "BBB", "rename", "ZZZ"), EVENTFUL[2]]
    assert [day for symbol, day in sorted(desk.prices()) if symbol == "ZZZ"] == DAYS[2:4]


def test_a_list_overrules_entries_and_exits_but_not_another_list(desk):
    desk.load("members", f"symbol,from\nOLD,{DAYS[0]}\n")
    assert (
        "overrule the stored membership of: OLD"
        in load(desk, made_up_fund(), 0).warnings.lines()[0]
    )
    assert "OLD" not in desk.members(DAYS[0])
    desk.load("members", f"date,symbol\n{DAYS[1]},AAA\n")
    with refused("correction", option="replace"):
        load(desk, made_up_fund(), 1)


def test_a_market_keeps_the_sectors_that_its_settings_name(desk):
    market = Market(benchmark="I", calendar="data", sectors={"Oil": {"target": 1}})
    desk.load("sectors", "symbol,sector\nAAA,Oil\n")
    assert (
        "settings lack these: ENERGY"
        in load(desk, made_up_fund(), market=market).warnings.lines()[0]
    )
    assert desk.on("sectors", DAYS[5]) == {"AAA": ("OIL",)}


def test_a_proven_event_that_was_withdrawn_does_not_come_back(desk):
    load(desk, eventful())
    desk.load("events", f"{EVENTS}{DAYS[4]},CCC,no delisting,,,\n", replace=True)
    load(desk, eventful())
    assert events(desk) == EVENTFUL[:3]


def test_a_corrected_list_needs_replace_and_takes_back_what_it_proved(each_desk):
    right = made_up_fund()
    wrong = right.copy()
    wrong.loc[since(wrong, "AAA", 5), "price"] = 0
    wrong.loc[since(wrong, "BBB", 5), "sector"] = "Other"
    load(each_desk, wrong)
    with refused("correction", option="replace", line=2):
        load(each_desk, right, 5)
    load(each_desk, right, 5, replace=True)
    load(each_desk, right, into="right")
    query = "SELECT date, symbol, sector, weight FROM v_index_weights WHERE market = '{}'"
    assert sorted(each_desk.rows(query.format("m"))) == sorted(
        each_desk.rows(query.format("right"))
    )
    assert (events(each_desk), each_desk.prices()) == ([], each_desk.prices("right"))
    kinds = each_desk.rows("SELECT DISTINCT kind FROM v_revisions ORDER BY 1")
    assert kinds == [("constituents",), ("events",), ("members",), ("sectors",)]


@pytest.mark.parametrize("day", [0, 3, 5])
def test_a_list_that_is_cut_short_is_refused_even_as_a_correction(desk, day):
    fund = made_up_fund(stocks=40)
    load(desk, fund, 1, 2, 3, 4)
    cut = "".join(published(fund, day).splitlines(keepends=True)[:31])
    with refused("list_cut_short", line=31):
        desk.load("constituents", cut, replace=True)
    assert desk.count("imports") == 1
    desk.load("constituents", cut, replace=True, complete=True)
    assert len(desk.members(DAYS[day]).split()) == 30


@pytest.mark.parametrize("last", ["shares", "price", "market_value"])
@pytest.mark.parametrize("unit", [1, 1000])
def test_a_file_that_is_cut_within_its_last_figure_is_refused(desk, last, unit):
    fund = made_up_fund(days=1).drop(columns="isin")
    fund["market_value"] = (fund["shares"] * fund["price"] / unit).round(2)
    whole = fund[[*fund.columns.drop(last), last]].to_csv(index=False).rstrip()
    with pytest.raises(InputError, match=r"line 13: LLL: .* cut short"):
        desk.load("constituents", whole[: whole.rindex(".") - 1])
    assert desk.load("constituents", whole).added == 12


@pytest.mark.parametrize("lost", [1, 2, 3])
@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ",")])
def test_a_plain_list_that_is_cut_within_its_last_weight_is_refused(desk, lost, delimiter, mark):
    weights = dict(
        zip("ABCDEF", ["20.25", "19.75", "15.15", "14.95", "10.35", "19.50"], strict=True)
    )
    rows = [("date", "symbol", "weight"), *((str(DAYS[0]), *item) for item in weights.items())]
    whole = "\n".join(map(delimiter.join, rows)).replace(".", mark)
    with pytest.raises(InputError, match=r"line 7: F: .* cut short"):
        desk.load("constituents", whole[:-lost])
    assert desk.load("constituents", whole).added == 6


def test_a_last_weight_without_decimals_is_whole_if_the_weights_add_up(desk):
    weights = zip("ABCDEF", [20.25, 19.75, 15.15, 14.5, 10.35, 20], strict=True)
    typed = "date,symbol,weight" + "".join(f"\n{DAYS[0]},{s},{w}" for s, w in weights)
    assert desk.load("constituents", typed).added == 6


@pytest.mark.parametrize(("rescaled", "joiners"), [(False, 0), (False, 2), (True, 0)])
def test_a_list_that_lacks_two_stocks_and_their_weight_is_warned_of(desk, rescaled, joiners):
    fund = made_up_fund(days=2, stocks=30)
    fund["weight"] = fund.shares * fund.price
    listed = fund.iloc[:-2] if rescaled else fund
    fund["weight"] /= fund.date.map(listed.groupby("date").weight.sum())
    new = "".join(f"{DAYS[1]},NEW{n},Energy,1,1,US99999999{n}0,0,1\n" for n in range(joiners))
    path = desk.file(published(fund.iloc[:-2]) + new)
    summary = import_files(desk.database, "m", "constituents", [path], unattended=True)
    assert ("list_short" in warned(summary)) != rescaled
    assert desk.rows("SELECT kind FROM v_alerts") == ([] if rescaled else [("list_short",)])


def test_a_list_that_lacks_most_of_the_value_is_refused(desk):
    fund = scale(made_up_fund(), "AAA", 0, shares=50)
    with pytest.raises(InputError, match=r"cut short: its stocks are worth \d+% of"):
        load(desk, fund[~since(fund, "AAA", 5)])


def test_a_few_missing_lines_are_noticed_when_the_weights_fall_short(desk):
    def listing(day, stocks, weight):
        return "date,symbol,weight\n" + "".join(
            f"{DAYS[day]},S{n},{weight}\n" for n in range(stocks)
        )

    desk.load("constituents", listing(0, 100, 1))
    with pytest.raises(InputError, match=r"weights add up to 95\.0%"):
        desk.load("constituents", listing(1, 95, 1))
    assert desk.load("constituents", listing(1, 95, 1.0526)).added == 95


@pytest.mark.parametrize("day", [0, 2])
def test_a_list_that_repeats_its_neighbours_prices_is_refused(desk, day):
    fund = made_up_fund()
    load(desk, fund, 1)
    with refused("list_repeated", option="redate"):
        desk.load("constituents", published(fund, 1).replace(DAYS[1], DAYS[day]))
    assert desk.count("imports") == 1
