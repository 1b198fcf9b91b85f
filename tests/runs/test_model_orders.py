"""Orders that keep an account with its model: drift, flows, exclusions and leavers."""

import shutil
from contextlib import closing
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

from subset_ssd.errors import InputError
from subset_ssd.runs.orders import Account, MismatchError, plan_orders
from subset_ssd.settings import load_settings
from subset_ssd.store.database import Database
from tests.commands import Project
from tests.markets import import_events, import_table
from tests.runs.policies import FIRST, RESTRICTED, SECOND, Fund

MIDDLE, NEXT, LAST = "2021-02-17", "2021-02-18", "2021-03-02"
LIMITS = {
    "oil": {"where": {"industry": ["Oil"]}, "max": 0.03},
    "beta": {"mean": "beta", "max": 5},
    "compliance": {"where": RESTRICTED, "frozen": True},
}


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    """Prices through MIDDLE, two weeks after the first decision."""
    project = Project.on_sqlite(tmp_path_factory.mktemp("fund"))
    fund = Fund.load(project, days=31)
    fund.restrict(FIRST, "ELSEWHERE")
    fund.configure(model="index", limits=LIMITS, cost_bps=10, execution_lag=1)
    project("run", "--through", MIDDLE)
    return fund


@pytest.fixture
def fund(loaded, tmp_path):
    shutil.copytree(loaded.project.folder, tmp_path, dirs_exist_ok=True)
    return Fund(Project.on_sqlite(tmp_path), loaded.market, loaded.index)


def closes(fund):
    return fund.market.prices.loc[MIDDLE]


def own_shares(fund, size=1e6):
    weights = fund.project.sql("SELECT symbol, weight FROM v_holdings").set_index("symbol").weight
    return (size * weights / closes(fund)).dropna()


def plan(fund, shares, cash=0.0, day=MIDDLE, unspendable=0.0, prices=None, **terms):
    account = Account(dict(shares), cash, prices or {}, unspendable=unspendable)
    now = datetime.fromisoformat(f"{day} 23:00").replace(tzinfo=UTC)
    rules = load_settings(fund.project.config).rules("main")
    with closing(Database(fund.project.url)) as database:
        return plan_orders(database, "main", rules, account, clock=lambda: now, **terms)


def signed(planned):
    return {t.symbol: t.shares if t.side == "buy" else -t.shares for t in planned.tickets}


def cash_after(planned, cash):
    sign = {"buy": -1, "sell": 1}
    return cash + sum(sign[t.side] * t.value - t.cost - t.fee for t in planned.tickets)


def next_closes(fund, prices):
    import_table(fund.project, "prices", prices.to_frame(NEXT).T.rename_axis("Date"))


@pytest.mark.parametrize("rounded", [np.floor, np.round])
def test_the_runs_own_shares_need_no_orders_at_any_prices(fund, rounded):
    shares = rounded(own_shares(fund))
    planned = plan(fund, shares)
    assert (planned.tickets, planned.warnings, planned.source) == ([], [], "holdings")
    assert planned.distance < 0.001
    assert len(plan(fund, shares, target="decided").tickets) > 6
    moved = closes(fund) * np.linspace(0.9, 1.1, 12)
    assert not plan(fund, shares, quotes={s: (p, None) for s, p in moved.items()}).tickets
    next_closes(fund, moved)
    assert not plan(fund, shares, day=NEXT).tickets


@pytest.mark.slow
@pytest.mark.parametrize("rounded", [np.floor, np.round])
def test_the_rounding_of_positions_that_cannot_be_traded_brings_no_orders(fund, rounded):
    fund.restrict(NEXT, "E3", "E4", "H1", "H2", "H3", "H4", "T1", "T2")
    for size in range(1_000_000, 1_010_000, 2500):
        shares = rounded(own_shares(fund, size))
        change = max(0, size - (shares * closes(fund)).sum())
        assert not plan(fund, shares).tickets and not plan(fund, shares, change).tickets


def test_a_quote_at_half_the_close_is_a_split_or_a_fall_as_the_position_shows(loaded):
    shares, half = own_shares(loaded).round(), closes(loaded)["T4"] / 2
    for held in (shares, {**shares, "T4": 2 * shares["T4"]}):
        planned = plan(loaded, held, prices={"T4": half}, quotes={"T4": (half, None)})
        assert not planned.tickets and "far from the last close: T4" in planned.warnings[1]


def test_a_decision_is_the_target_until_its_trade_but_for_a_stock_that_has_gone(sqlite_project):
    fund = Fund.load(sqlite_project, days=39, leaver=("T4", "2021-03-01"))
    fund.configure(model="index", execution_lag=2)
    sqlite_project("run", "--through", "2021-03-01")
    decided = sqlite_project.sql(f"SELECT * FROM v_weights WHERE as_of = '{SECOND}'")
    weights = decided.set_index("symbol").weight
    quote = {"T4": (fund.market.prices.at[SECOND, "T4"] * 1.01, None)}
    for quotes in (None, quote):
        planned = plan(fund, {}, 1e6, "2021-03-01", fractional=True, quotes=quotes)
        values = {ticket.symbol: ticket.value for ticket in planned.tickets}
        assert values == pytest.approx(dict(1e6 * weights.drop("T4")), abs=0.01)
        assert (planned.source, planned.as_of) == ("pending", date.fromisoformat(SECOND))


def test_the_cash_that_the_run_keeps_is_kept(fund):
    shares = own_shares(fund)
    import_events(fund.project, f"{NEXT},T4,delisting,,,100")
    next_closes(fund, closes(fund).drop("T4"))
    paid = 100 * shares.pop("T4")
    assert not plan(fund, shares.round(), paid, NEXT).tickets
    planned = plan(fund, {}, paid + (shares * closes(fund)).sum(), NEXT)
    assert planned.cash_left == pytest.approx(paid, abs=300)
    assert any("cash in the model too" in warning for warning in planned.warnings)


@pytest.mark.parametrize("flows_only", [False, True])
@pytest.mark.parametrize(
    ("cash", "withdraw", "keep_cash"),
    [(-3.2, 0, 0), (5000, 80_000, 0), (-20_000, 50_000, 0.02), (0, 990_000, 0), (0, 0, 0.5)],
)
def test_sales_raise_just_what_is_owed_withdrawn_and_kept(
    loaded, flows_only, cash, withdraw, keep_cash
):
    shares = own_shares(loaded).round()
    terms = {"withdraw": withdraw, "keep_cash": keep_cash, "flows_only": flows_only}
    planned = plan(loaded, shares, cash, fee_per_order=7.5, **terms)
    needed = withdraw + keep_cash * ((shares * closes(loaded)).sum() + cash - withdraw)
    assert planned.cash_left == pytest.approx(cash_after(planned, cash))
    assert needed <= planned.cash_left < needed + 200
    assert {(ticket.side, ticket.fee) for ticket in planned.tickets} == {("sell", 7.5)}


def test_a_withdrawal_uses_the_cash_first(loaded):
    assert not plan(loaded, own_shares(loaded).round(), 50_000, withdraw=50_000).tickets


def test_a_buffer_of_everything_sells_everything(loaded):
    shares = own_shares(loaded).round()
    assert signed(plan(loaded, shares, keep_cash=1)) == dict(-shares)


@pytest.mark.parametrize(
    "terms",
    [
        {"withdraw": 999_500},
        {"withdraw": -1},
        {"withdraw": float("nan")},
        {"withdraw": float("inf")},
        {"keep_cash": 2},
        {"keep_cash": float("nan")},
        {"fee_per_order": -1},
        {"target": "future"},
        {"cash": -1_000_000},
    ],
)
def test_what_cannot_be_met_is_refused(loaded, terms):
    with pytest.raises(InputError):
        plan(loaded, own_shares(loaded), **terms)


def test_a_frozen_stock_is_not_sold_for_a_withdrawal(fund):
    fund.restrict(NEXT, "T4")
    shares = own_shares(fund).round()
    assert "T4" not in signed(plan(fund, shares, withdraw=500_000))
    with pytest.raises(InputError, match="cannot withdraw 950,000"):
        plan(fund, shares, withdraw=950_000)


def test_accrued_income_is_valued_and_never_spent(loaded):
    shares = own_shares(loaded).round()
    assert not plan(loaded, shares, unspendable=5000).tickets
    planned = plan(loaded, {}, 10_000, unspendable=90_000, keep_cash=0.02, fractional=True)
    assert planned.cash_left == pytest.approx(2000, abs=0.01)


@pytest.mark.parametrize("flows_only", [False, True])
def test_an_excluded_stock_is_kept_as_the_run_keeps_it_and_never_bought(fund, flows_only):
    fund.configure(model="index", exclude=["T4"])
    shares = own_shares(fund).round()
    assert not plan(fund, shares, unspendable=5000, flows_only=flows_only).tickets
    for held in (shares, {}):
        planned = plan(fund, held, 1e6, flows_only=flows_only)
        assert "T4" not in signed(planned) and len(planned.tickets) > 8
        assert any("cannot be bought" in warning for warning in planned.warnings)
    assert signed(plan(fund, shares, withdraw=500_000, flows_only=flows_only))["T4"] < 0


def test_a_leaver_is_sold_in_full_and_its_proceeds_need_a_fresh_price(sqlite_project):
    fund = Fund.load(sqlite_project, days=40, leaver=("T4", NEXT))
    fund.configure(model="index")
    sqlite_project("run", "--through", LAST)
    unpriced = plan(fund, {"T4": 150.5}, day=LAST, lot_size=100, min_trade=1e5, fee_per_order=5)
    assert signed(unpriced) == {"T4": -150.5} and unpriced.cash_left == 0
    assert str(unpriced.tickets[0].price_date) == MIDDLE
    priced = plan(fund, {"T4": 150}, day=LAST, quotes={"T4": (200, None)})
    spent = sum(ticket.value for ticket in priced.tickets if ticket.side == "buy")
    assert signed(priced)["T4"] == -150 and 29_800 < spent <= 30_000
    assert "T4" not in signed(plan(fund, {"T4": 150}, 1e4, LAST, flows_only=True))


def test_a_company_that_is_spun_off_is_not_sold_before_it_has_had_a_price(fund):
    import_events(fund.project, f"{NEXT},T4,spinoff,0.5,CHILD,")
    planned = plan(fund, {**own_shares(fund).round(), "CHILD": 500}, day=NEXT)
    assert not planned.tickets and any("CHILD" in warning for warning in planned.warnings)


def test_cash_that_the_minimum_trade_leaves_is_explained(loaded):
    planned = plan(loaded, {}, 4000, min_trade=2000)
    assert not planned.tickets and planned.distance == pytest.approx(1)
    assert planned.warnings == [
        "100.0% stays in cash: 4,000.00 is left over by the minimum trade of 2,000 (--min-trade) "
        "and whole shares"
    ]


def test_only_a_breach_that_is_the_accounts_own_is_reported(fund):
    oil = closes(fund).index.isin(["E1", "E2"])
    assert not plan(fund, {}, 50_000).breaches
    drifted = {s: (price * 1.15, None) for s, price in closes(fund)[oil].items()}
    assert not plan(fund, own_shares(fund).round(), quotes=drifted).breaches
    planned = plan(fund, {"E1": 1000}, 900_000, flows_only=True)
    [breach] = planned.breaches
    assert breach.name == "oil" and breach.value == pytest.approx(0.1, abs=0.02)
    assert planned.distance > 0.05 and any("'oil'" in warning for warning in planned.warnings)


@pytest.mark.parametrize(("limit", "most"), [("max_weight", 0.2), ("max_active_weight", 0.1)])
def test_a_stock_that_the_orders_leave_past_its_own_limit_is_reported(sqlite_project, limit, most):
    fund = Fund.load(sqlite_project, days=31)
    fund.configure(model="index", **{limit: most})
    sqlite_project("run", "--through", MIDDLE)
    shares = {"E1": round(250_000 / closes(fund).E1)}
    assert not plan(fund, shares, 750_000, accept=["E1"]).breaches
    planned = plan(fund, shares, 750_000, flows_only=True, accept=["E1"])
    [breach] = planned.breaches
    assert (breach.name, breach.category) == (limit, "E1")
    assert breach.value == pytest.approx(0.25, abs=0.001)
    assert any(f"'{limit}' is broken for E1" in warning for warning in planned.warnings)


def test_a_cap_that_one_share_too_many_breaks_is_reported(sqlite_project):
    fund = Fund.load(sqlite_project, days=21)
    fund.configure(model="index", max_weight=0.1)
    sqlite_project("run", "--through", FIRST)
    prices, told = fund.market.prices.loc[FIRST], set()
    for cash in range(10_000, 12_000, 250):
        planned = plan(fund, {}, cash, day=FIRST)
        values = pd.Series(signed(planned)).astype(float).mul(prices).dropna()
        over = values[values / values.sum() >= 0.101].index
        assert {breach.category for breach in planned.breaches} >= set(over)
        assert all(breach.value > 0.1 for breach in planned.breaches)
        told |= {breach.value for breach in planned.breaches}
    assert min(told) < 0.105


def test_a_half_filled_order_is_no_split_where_the_brokers_price_is_ours(loaded):
    shares = own_shares(loaded).round()
    shares["T4"] //= 2
    assert signed(plan(loaded, shares, 70_000, prices=dict(closes(loaded))))["T4"] > 0
    with pytest.raises(MismatchError):
        plan(loaded, shares, 70_000, prices=dict(closes(loaded).drop("T4")))


def command(fund, holdings, *flags, code=0):
    (fund.project.folder / "account.csv").write_text(holdings)
    return fund.project("orders", "main", "--holdings", "account.csv", *flags, code=code)


def test_a_line_on_another_exchange_is_not_our_stock_nor_is_its_price(fund):
    nothing = command(fund, "Symbol,Shares\n", "--cash", 1e5, "--json").json()
    abroad = "Symbol,Exchange,Currency,Shares,Price\nT4,ASX,AUD,300,95\n"
    for holdings, flags in (
        ("Symbol,Shares\nASX:T4,300\n", ()),
        (abroad, ()),
        (abroad, ("--prices", "account.csv")),
    ):
        assert command(fund, holdings, "--cash", 1e5, "--json", *flags).json() == nothing


def test_the_command_shows_fees_and_how_the_account_will_stand(fund):
    flags = "--cash", 1e5, "--withdraw", 2e4, "--keep-cash", 0.1, "--fee-per-order", 2
    done = command(fund, "Symbol,Shares\n", *flags, "--csv")
    (fund.project.folder / "orders.csv").write_text(done.out)
    orders = pd.read_csv(fund.project.folder / "orders.csv")
    assert list(orders)[-2:] == ["target_weight", "fee"] and (orders.fee == 2).all()
    left = 1e5 - orders[["value", "cost", "fee"]].sum().sum()
    assert 28_000 <= left < 28_200 and f"Cash left: {left:,.2f}" in done.err
    assert f"Fees: {orders.fee.sum():.2f}" in done.err and "Distance from the model" in done.err
    assert command(fund, "Symbol,Shares\n", "--cash", 1, "--withdraw", 2, "--csv", code=2).out == ""
