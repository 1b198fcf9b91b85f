"""A statement that the carried account does not lead to."""

import pytest

from tests.accounts.bank import CASH, OPENED, SHARES
from tests.markets import import_events, import_table

NEXT = "2021-02-04"
BREAK = [(NEXT, "account_break")]


@pytest.fixture
def opened(bank):
    bank.positions(OPENED)
    return bank


def plain_return(bank):
    return pytest.approx(bank.worth(NEXT) / bank.worth(OPENED) - 1)


@pytest.mark.slow
@pytest.mark.parametrize(("share", "found"), [(0.00049, []), (0.00051, BREAK), (-0.00051, BREAK)])
def test_a_break_is_a_difference_of_over_5_bp(opened, share, found):
    opened.positions(NEXT, SHARES, CASH + share * opened.worth(NEXT))
    assert opened.findings() == found and len(opened.alerts("account_break")) == len(found)
    assert opened.flagged("is_break") == [day for day, _ in found]


@pytest.mark.parametrize(("slippage", "found"), [(0.021, []), (0.025, BREAK)])
def test_trades_may_be_2_percent_away_from_the_close(opened, slippage, found):
    proceeds = 1000 * opened.market.prices.E1[NEXT] * (1 - slippage)
    opened.positions(NEXT, {"H1": 2000, "T1": 3000}, CASH + proceeds)
    assert opened.findings() == found


def test_a_late_flow_mends_a_break_and_one_cause_raises_one_alert(opened):
    opened.positions(NEXT, SHARES, CASH + 5000)
    opened.run()
    assert "account_break" in opened.project("status", code=None).out
    opened.flows(f"{NEXT},5000,")
    assert not opened.findings() + opened.flagged("is_break")
    assert opened.values.daily_return[NEXT] == plain_return(opened)
    assert len(opened.alerts("account_break")) == 1
    assert not opened.project.sql("SELECT is_open FROM v_findings").is_open.item()


def test_a_missing_split_is_named_and_its_event_mends_it(new_bank):
    bank = new_bank
    bank.market.prices.loc[NEXT:, "E1"] /= 2
    bank.start()
    bank.positions(OPENED)
    assert "E1 (x 2) look like a split" in bank.positions(NEXT, SHARES | {"E1": 2000}).err
    assert bank.findings() == BREAK
    import_events(bank.project, f"{NEXT},E1,split,2,,")
    assert not bank.findings() + bank.flagged("is_break")


def test_a_split_that_the_custodian_has_not_booked_is_no_trade_even_after_days(new_bank):
    bank = new_bank
    bank.market.prices.loc[NEXT:, "E1"] /= 2
    bank.start(f"{NEXT},E1,split,2,,")
    bank.positions(OPENED)
    assert "E1 (x 0.5) look like a split" in bank.positions("2021-02-26").err
    assert not bank.flagged("is_estimated")


def test_a_lost_position_is_named_and_a_corrected_statement_mends_it(opened):
    assert "missing: E1" in opened.positions(NEXT, {"H1": 2000, "T1": 3000}).err
    opened.positions(NEXT, SHARES, CASH, "--replace")
    assert not opened.findings()


def test_a_custodians_price_on_other_terms_is_a_break_that_a_corrected_close_mends(opened):
    right = opened.market.prices.loc[[NEXT], ["E1"]]
    import_table(opened.project, "prices", right * 1.3, "--replace")
    opened.positions(NEXT, prices={"E1": right.E1.item()})
    assert opened.findings() == BREAK
    import_table(opened.project, "prices", right, "--replace")
    assert not opened.findings() and opened.values.daily_return[NEXT] == plain_return(opened)


@pytest.mark.parametrize(("off", "found"), [(0.0004, []), (0.0006, BREAK)])
def test_a_statements_own_total_must_be_near_ours(opened, off, found):
    rows = "".join(f"{symbol},{shares},\n" for symbol, shares in SHARES.items())
    total = opened.worth(NEXT) * (1 + off)
    text = f"Symbol,Quantity,Market Value\n{rows}Cash,,{CASH}\nAccount Total,,{total:.2f}\n"
    path = opened.write(text)
    opened.project("import", "positions", path, "--account", "smith", "--effective", NEXT)
    assert opened.findings() == found


def test_income_that_moves_from_accrued_to_cash_is_no_break(opened):
    opened.positions(NEXT, accrued=4000)
    opened.positions("2021-02-05", SHARES, CASH + 3400)
    assert not opened.findings()


def test_a_break_is_confirmed_as_a_flow_or_as_return_and_a_late_flow_does_not_count_twice(opened):
    opened.positions(NEXT, SHARES, CASH + 5000)
    opened.confirm(NEXT, "return")
    gain = (opened.worth(NEXT) + 5000) / opened.worth(OPENED) - 1
    assert opened.values.daily_return[NEXT] == pytest.approx(gain)
    opened.confirm(NEXT, "flow")
    for _ in range(2):
        assert opened.values.flow[NEXT] == pytest.approx(5000)
        assert opened.values.daily_return[NEXT] == plain_return(opened)
        assert not opened.findings() + opened.flagged("is_break")
        opened.flows(f"{NEXT},5000,")


def test_a_confirmation_does_not_pass_to_another_difference(opened):
    opened.positions(NEXT, SHARES, CASH + 5000)
    opened.confirm(NEXT, "flow")
    opened.positions(NEXT, SHARES, CASH + 50_000, "--replace")
    assert opened.findings() == BREAK and opened.values.flow[NEXT] == 0


def test_only_a_day_with_a_finding_can_be_confirmed(bank):
    assert "no statement" in bank.confirm(NEXT, "flow", code=2).err
    bank.positions(OPENED)
    assert "no open finding" in bank.confirm(NEXT, "flow", code=2).err
    bank.project("confirm", "--account", "smith", "--date", NEXT, code=2)


def test_a_flow_that_no_statement_allows_is_stored_with_a_finding(bank):
    bank.flows(f"{NEXT},5000,", "2021-02-10,-9000000,")
    assert [day for day, _ in bank.findings()] == [NEXT, "2021-02-10"]
    bank.positions("2021-02-05")
    assert bank.findings() == [(NEXT, "flow_unplaced"), ("2021-02-10", "flow_unplaced")]
    bank.positions(OPENED, SHARES, CASH - 5000)
    bank.flows("2021-02-10,-9000,", flags=["--replace"])
    assert not bank.findings() and bank.values.flow.sum() == -4000


def test_a_large_difference_across_days_with_trades_is_found_and_can_be_confirmed(opened):
    day, price = "2021-02-17", opened.market.prices.E1["2021-02-17"]
    opened.positions(day, SHARES | {"E1": 990}, CASH + 10 * price + 50_000)
    assert opened.findings() == [(day, "account_unexplained")] and opened.values.is_estimated[day]
    assert "provisional" in opened.project("report", "--account", "smith").err
    opened.confirm(day, "flow")
    assert opened.values.nav[day] == pytest.approx(opened.worth(day) / opened.worth(OPENED))
    assert not opened.findings()


def test_a_likely_event_since_the_last_statement_makes_the_clients_page_provisional(new_bank):
    bank = new_bank
    bank.market.prices.loc[NEXT:, "E1"] /= 2
    bank.start()
    bank.positions(OPENED)
    assert "provisional" in bank.project("report", "--account", "smith").err
    import_events(bank.project, f"{NEXT},E1,split,2,,")
    assert "provisional" not in bank.project("report", "--account", "smith").err


def test_a_merger_that_the_custodian_has_not_booked_hides_no_break(new_bank):
    bank = new_bank
    bank.market.prices.loc["2021-02-10":, "H1"] = None
    bank.start("2021-02-10,H1,merger,0.5,H2,45")
    bank.positions(OPENED)
    bank.positions("2021-02-10", SHARES, CASH + 50_000)
    assert bank.findings() == [("2021-02-10", "account_break")]


def test_a_trade_in_a_stock_with_open_rights_is_no_break(new_bank):
    bank, prices = new_bank, new_bank.market.prices
    prices.loc[NEXT:, "E1"] *= (prices.E1[OPENED] + 12.5) / (1.25 * prices.E1[OPENED])
    bank.start(f"{NEXT},E1,rights,0.25,,50")
    bank.positions(OPENED)
    bank.positions(NEXT, SHARES | {"E1": 990}, cash := CASH + 10 * prices.E1[NEXT])
    bank.positions("2021-02-05", SHARES | {"E1": 1240}, cash - 12_500)
    assert not bank.findings()


@pytest.mark.parametrize(("fetched", "found"), [(0.9, False), (0, True)])
def test_a_sale_is_not_held_to_a_stale_close(new_bank, fetched, found):
    bank, last = new_bank, new_bank.market.prices.E1[OPENED]
    bank.market.prices.loc[NEXT:, "E1"] = None
    bank.start()
    bank.positions(OPENED)
    bank.positions(NEXT, SHARES | {"E1": 0}, CASH + 1000 * last * fetched)
    assert bool(bank.findings()) == found


def test_a_confirmation_hides_no_other_finding_of_its_day(opened):
    prices = {"E1": 2 * opened.market.prices.E1[NEXT]}
    opened.positions(NEXT, SHARES, CASH + 5000, prices=prices)
    opened.confirm(NEXT, "flow")
    assert opened.findings() == BREAK
    opened.confirm(NEXT, "return")
    assert not opened.findings() and opened.values.flow[NEXT] == pytest.approx(5000)
    opened.positions(NEXT, SHARES | {"ZZZ": 1}, CASH + 5000, "--replace")
    assert opened.findings() == [(NEXT, "account_unpriced")]


def test_a_split_that_quoted_closes_do_not_show_makes_the_account_wait(opened):
    opened.write("date,symbol,event,ratio\n2021-02-10,E1,split,4\n", "inbox/events")
    opened.run(code=None)
    assert opened.findings() == [("2021-02-10", "account_waits")]
