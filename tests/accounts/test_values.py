"""What an account is worth, and what it has earned."""

import pandas as pd
import pytest

from tests.accounts.bank import CASH, OPENED, SHARES, Bank, quoted_market
from tests.markets import import_events, import_table, nav_of

NEXT, EX, LAST = "2021-02-04", "2021-02-10", "2021-03-09"
EXACT = {"rel": 1e-12}


def test_an_account_is_carried_at_the_closes_beside_its_model_and_benchmark(project):
    bank = Bank(project, quoted_market()).start()
    bank.positions(OPENED)
    values, days = bank.values, bank.market.days[21:]
    assert values.index.tolist() == days and days[-1] == LAST
    assert values.value.tolist() == pytest.approx([bank.worth(day) for day in days], **EXACT)
    model, index = nav_of(project, 1)[OPENED:], bank.market.indices.INDEX[OPENED:]
    for column, level in {"nav": values.value, "model_nav": model, "benchmark_nav": index}.items():
        assert values[column].tolist() == pytest.approx((level / level.iloc[0]).tolist(), **EXACT)
    held = project.sql("SELECT symbol, weight FROM v_holdings").set_index("symbol").weight
    holdings = bank.holdings
    assert holdings.shares.to_dict() == SHARES and set(holdings.date) == {LAST}
    assert holdings.weight.sum() == pytest.approx(1 - CASH / bank.worth(LAST))
    assert holdings.model_weight.to_dict() == {symbol: held.get(symbol, 0) for symbol in SHARES}
    assert not bank.flagged("is_break") + bank.flagged("is_estimated") + bank.findings()


def test_only_the_clients_own_money_is_a_flow_and_a_weekends_counts_on_monday(bank):
    bank.positions(OPENED)
    bank.flows("2021-02-06,50000,", f"{EX},300,income", f"{EX},-45,tax", f"{EX},-100,fee")
    values = bank.values
    assert values.flow[values.flow != 0].to_dict() == {"2021-02-08": 50_000}
    monday = bank.worth("2021-02-08") / bank.worth("2021-02-05") - 1
    paid = (bank.worth(EX) + 50_155) / (bank.worth("2021-02-09") + 50_000) - 1
    assert values.daily_return[["2021-02-08", EX]].tolist() == pytest.approx([monday, paid])


def test_an_account_that_is_emptied_earns_nothing_until_it_is_filled_again(bank):
    bank.flows(f"{NEXT},{-bank.worth(NEXT)},", f"{EX},500,")
    bank.positions(OPENED)
    bank.positions(NEXT, {}, 0)
    values = bank.values
    assert values.nav[NEXT:].tolist() == pytest.approx([bank.worth(NEXT) / bank.worth(OPENED)] * 23)
    assert values.value[LAST] == 500 and not bank.findings()


def test_accrued_income_is_valued_once_and_a_dividend_event_pays_nothing(bank):
    import_events(bank.project, f"{NEXT},E1,dividend,,,0.9")
    bank.positions(OPENED, accrued=900)
    bank.flows(f"{EX},900,income")
    values = bank.values
    assert values.value.tolist() == pytest.approx([bank.worth(d) + 900 for d in values.index])
    assert values.cash[[NEXT, EX]].tolist() == [CASH, CASH + 900]


def test_a_split_multiplies_the_shares_at_the_quotes_whether_or_not_closes_are_adjusted(new_bank):
    bank, true = new_bank, new_bank.market.prices.copy()
    del bank.market.settings["closes"]
    bank.market.prices.loc[EX:, "E1"] /= 4
    bank.market.prices["H1"] /= 2
    bank.start(f"{EX},E1,split,4,,", f"{EX},H1,split,2,,")
    bank.positions(OPENED)
    expected = (true.loc[OPENED:, list(SHARES)] @ pd.Series(SHARES) + CASH).tolist()
    assert bank.values.value.tolist() == pytest.approx(expected, **EXACT)
    assert bank.holdings.shares.to_dict() == {"E1": 4000, "H1": 4000, "T1": 3000}


def test_holdings_are_valued_at_the_plain_close_and_an_adjusted_one_is_an_estimate(new_bank):
    bank, prices = new_bank, new_bank.market.prices
    del bank.market.settings["closes"]
    bank.market.prices = prices.drop(columns=["E1", "H1"])
    both = pd.DataFrame({"Symbol": "E1", "Close": prices.E1, "Adj Close": prices.E1 * 0.9})
    import_table(bank.project, "prices", both)
    import_table(
        bank.project, "prices", pd.DataFrame({"Symbol": "H1", "Adj Close": prices.H1 * 0.9})
    )
    bank.start()
    bank.positions(OPENED, {"E1": 10}, 0)
    assert bank.values.value[EX] == pytest.approx(10 * prices.E1[EX])
    assert not bank.flagged("is_estimated")
    bank.positions(OPENED, {"H1": 10}, 0, "--replace", prices={"H1": prices.H1[OPENED]})
    assert bank.values.value[OPENED] == pytest.approx(10 * prices.H1[OPENED])
    assert bank.flagged("is_estimated") == bank.market.days[22:]


def test_a_spin_off_a_merger_and_a_rename_give_the_new_shares_and_cash(new_bank):
    bank, prices = new_bank, new_bank.market.prices
    prices.loc[EX:, "NEW"] = prices.T1[EX:]
    prices.loc[EX:, ["H1", "T1"]] = None
    bank.start(f"{EX},E1,spinoff,0.5,KID,1", f"{EX},H1,merger,0.5,H2,45", f"{EX},T1,rename,,NEW,")
    bank.positions(OPENED)
    after = {"E1": 1000, "H2": 1000, "NEW": 3000}
    assert bank.holdings.shares.to_dict() == after | {"KID": 500}
    assert bank.values.value[LAST] == pytest.approx(bank.worth(LAST, after, CASH + 90_000) + 1000)
    bank.positions(LAST, after | {"KID": 500}, CASH + 90_000, prices={"KID": 3})
    assert bank.holdings.value["KID"] == 1500 and not bank.findings()


def test_a_merged_stock_that_the_custodian_still_shows_is_worth_what_it_brings(new_bank):
    bank = new_bank
    bank.market.prices.loc[EX:, "H1"] = None
    bank.start(f"{EX},H1,merger,0.5,H2,45")
    bank.positions("2021-02-09")
    bank.positions(EX, prices={"H1": bank.market.prices.H1["2021-02-09"]})
    after = {"E1": 1000, "H2": 1000, "T1": 3000}
    assert bank.values.value[LAST] == pytest.approx(bank.worth(LAST, after, CASH + 90_000))
    assert not bank.findings()


def test_rights_are_valued_and_never_held_as_shares_until_a_statement_takes_them_up(new_bank):
    bank, close = new_bank, new_bank.market.prices.E1["2021-02-09"]
    factor = close * 1.25 / (close + 0.25 * 50)
    bank.market.prices.loc[EX:, "E1"] /= factor
    bank.start(f"{EX},E1,rights,0.25,,50")
    for day in ("2021-02-09", EX, "2021-02-11"):
        bank.positions(day)
    whole = SHARES | {"E1": 1000 * factor}
    assert bank.values.value[LAST] == pytest.approx(bank.worth(LAST, whole))
    assert bank.holdings.shares["E1"] == 1000
    bank.positions("2021-02-12", taken := SHARES | {"E1": 1250}, CASH - 12_500)
    assert bank.values.value[LAST] == pytest.approx(bank.worth(LAST, taken, CASH - 12_500))
    assert not bank.findings()


def test_a_stock_with_no_close_takes_the_later_of_its_last_and_its_statements_price(new_bank):
    bank, last = new_bank, new_bank.market.prices.E1["2021-02-09"]
    bank.market.prices.loc[EX:, "E1"] = None
    bank.start()
    bank.positions(OPENED, {"E1": 10}, 0, prices={"E1": 101})
    bank.positions("2021-02-17", {"E1": 10}, 0, prices={"E1": 90})
    expected = {OPENED: 10 * bank.market.prices.E1[OPENED], "2021-02-16": 10 * last, LAST: 900}
    assert bank.values.value[list(expected)].to_dict() == pytest.approx(expected)


def test_a_line_with_no_price_at_all_is_flagged_until_it_has_one(bank):
    done = bank.positions(OPENED, SHARES | {"ELSEWHERE": 5})
    assert "ELSEWHERE" in done.err and bank.findings() == [(OPENED, "account_unpriced")]
    assert bank.values.is_estimated.all()
    bank.positions(OPENED, SHARES | {"ELSEWHERE": 5}, CASH, "--replace", prices={"ELSEWHERE": 20})
    assert bank.values.value[LAST] == pytest.approx(bank.worth(LAST) + 100)
    assert not bank.findings() + bank.flagged("is_estimated")


def test_the_days_between_statements_are_estimates_only_if_shares_have_changed(bank):
    bank.positions(OPENED)
    bank.positions(EX)
    assert not bank.flagged("is_estimated")
    bank.positions("2021-02-17", SHARES | {"E1": 900}, CASH + 12_000)
    assert bank.flagged("is_estimated") == ["2021-02-11", "2021-02-12", "2021-02-16"]
    assert not bank.findings()


def test_a_statement_of_a_sunday_is_that_of_fridays_close(bank):
    sold, cash = SHARES | {"E1": 500}, CASH + 500 * bank.market.prices.E1["2021-02-26"]
    bank.positions("2021-02-25")
    bank.positions("2021-02-28", sold, cash + 7000)
    bank.flows("2021-02-27,7000,")
    values = bank.values
    assert values.cash[["2021-02-26", "2021-03-01"]].tolist() == pytest.approx([cash, cash + 7000])
    assert values.flow["2021-03-01"] == 7000
    assert not bank.findings() + bank.flagged("is_estimated")


def test_securities_that_are_transferred_in_are_no_return(bank):
    worth = 100 * bank.market.prices.T2[NEXT]
    bank.positions(OPENED)
    bank.flows(f"{NEXT},{worth},transfer")
    assert bank.flagged("is_estimated")[0] == NEXT and bank.values.cash[NEXT] == CASH
    bank.positions(NEXT, SHARES | {"T2": 100})
    gain = bank.worth(NEXT) / bank.worth(OPENED) - 1
    assert bank.values.daily_return[NEXT] == pytest.approx(gain)
    assert not bank.findings() + bank.flagged("is_estimated")


def test_an_account_waits_for_its_run_and_needs_none_to_begin(new_bank):
    bank = new_bank.configure()
    bank.positions("2021-01-20")
    assert bank.values.empty
    bank.market.load(bank.project)
    assert bank.values.index.tolist() == bank.market.days[11:]
    bank.run(EX)
    values = bank.values
    assert values.index[-1] == EX and set(values.model_nav[:"2021-02-01"]) == {1}
    assert values.model_nav[EX] == nav_of(bank.project, 1)[EX]


def test_an_account_waits_at_a_suspect_close_of_a_stock_that_only_it_holds(new_bank):
    bank = new_bank.configure({"exclude": ["E1"]})
    bank.market.load(bank.project, None, "2021-02-09")
    bank.positions(OPENED)
    right = bank.market.prices.loc[[EX]]
    bank.write(right.assign(E1=right.E1 * 100).to_csv(), "inbox/prices")
    bank.write(bank.market.indices.loc[[EX]].to_csv(), "inbox/indices")
    bank.run(EX)
    assert nav_of(bank.project, 1).index[-1] == EX and bank.values.index[-1] == "2021-02-09"
    assert bank.findings() == [(EX, "account_waits")] and len(bank.alerts("account_waits")) == 1
    import_table(bank.project, "prices", right, "--replace")
    assert bank.values.value[EX] == pytest.approx(bank.worth(EX)) and not bank.findings()


def test_closes_that_may_be_in_pence_need_their_unit(new_bank):
    bank = new_bank
    bank.market.prices = bank.market.prices.rename(columns={"E1": "E1.L"})
    bank.market.sectors["E1.L"] = bank.market.sectors.pop("E1")
    bank.start()
    assert "price_unit" in bank.positions(OPENED, {"E1.L": 100}, 5).err and bank.values.empty
    bank.configure(smith={"price_unit": "minor"}).run()
    assert bank.values.value[LAST] == pytest.approx(bank.market.prices["E1.L"][LAST] + 5)


def test_an_account_can_have_a_benchmark_of_its_own_which_must_exist(bank):
    bank.positions(OPENED)
    bank.configure(smith={"benchmark": "tech"}).run()
    index = bank.market.indices.TECH
    assert bank.values.benchmark_nav[LAST] == pytest.approx(index[LAST] / index[OPENED])
    assert "did you mean 'TECH'" in bank.configure(smith={"benchmark": "tec"}).run(code=2).err


def test_a_breach_is_passive_unless_the_last_trade_left_it(bank):
    shares = bank.market.prices.T1 * 3000 / [bank.worth(day, cash=0) for day in bank.market.days]
    early = shares[OPENED:].idxmin()
    bound = (shares[early] + shares[LAST]) / 2
    assert shares[early] < bound < shares[LAST]
    bank.configure({"limits": {"one": {"where": {"symbol": ["T1"]}, "max": bound}}})

    def state():
        row = bank.project.sql("SELECT * FROM v_account_limits").iloc[0]
        return row["value"], bool(row.is_breached), bool(row.is_passive)

    bank.positions(early)
    assert state() == (pytest.approx(shares[LAST]), True, True)
    bank.positions(LAST, SHARES | {"T1": 5000}, -200_000)
    assert state()[1:] == (True, False)
    bank.positions(LAST, SHARES | {"T1": 10}, CASH, "--replace")
    assert state()[1:] == (False, False)


def test_an_account_that_is_all_but_emptied_keeps_its_return(bank):
    bank.positions(OPENED)
    bank.positions(NEXT, {}, 10.1)
    leaving = f"{NEXT},{10.1 - bank.worth(NEXT)},"
    bank.flows(leaving, f"{EX},800,income", "2021-02-11,-810.1,fee", "2021-02-12,50000,")
    earned = bank.worth(NEXT) / bank.worth(OPENED)
    assert bank.values.nav[NEXT:].tolist() == pytest.approx([earned] * 23)
    assert bank.flagged("is_estimated") == [EX, "2021-02-11"]


def test_an_account_that_is_closed_between_statements_keeps_its_return(bank):
    bank.positions(OPENED)
    bank.flows(f"{EX},{300 - bank.worth(EX)},")
    bank.positions("2021-02-26", {}, 0)
    assert bank.values.nav[LAST] == pytest.approx(bank.worth(EX) / bank.worth(OPENED))


@pytest.mark.parametrize(("deposit", "base"), [(1000, 100), (100_000, 100_100)])
def test_a_deposit_that_dwarfs_the_account_bears_the_cost_of_its_investment(bank, deposit, base):
    bank.positions(OPENED, {}, 100)
    bank.flows(f"{NEXT},{deposit},")
    bank.positions(NEXT, {"E1": 5}, 100 + deposit - 5 * bank.market.prices.E1[NEXT] - 2)
    assert bank.values.daily_return[NEXT] == pytest.approx(-2 / base)


def test_a_holdings_first_price_makes_that_days_return_an_estimate(bank):
    bank.positions(OPENED, SHARES | {"FUND": 1000})
    bank.positions(NEXT, SHARES | {"FUND": 1000}, prices={"FUND": 100})
    assert bank.flagged("is_estimated") == [OPENED, NEXT]


def test_a_spin_off_comes_out_of_a_price_from_before_it(new_bank):
    bank, last = new_bank, new_bank.market.prices.E1["2021-02-09"]
    bank.market.prices.loc[EX:, "E1"] = None
    bank.start("2021-02-17,E1,spinoff,1,KID,30")
    bank.positions(OPENED, {"E1": 10}, 0)
    assert bank.holdings.value.to_dict() == pytest.approx({"E1": 10 * (last - 30), "KID": 300})


def test_a_statement_moves_to_its_own_day_once_that_turns_out_to_be_no_holiday(new_bank):
    bank = new_bank.configure(market={"calendar": "data"})
    bank.market.load(bank.project, None, "2021-02-09")
    bank.market.load(bank.project, "2021-02-11")
    bank.positions("2021-02-08")
    bank.positions(EX, SHARES | {"E1": 0}, cash := CASH + 1000 * bank.market.prices.E1[EX])
    bank.market.load(bank.project, EX, EX)
    assert bank.values.cash[["2021-02-09", EX]].tolist() == [CASH, cash]


def test_what_the_market_lacks_is_left_out_of_the_limits(bank):
    bank.configure({"limits": {"one": {"where": {"symbol": ["T1"]}, "min": 0.9}}})
    bank.positions(LAST, {"T1": 10, "FUND": 1000}, prices={"FUND": 100})
    assert bank.project.sql("SELECT value FROM v_account_limits").value.tolist() == [1]
