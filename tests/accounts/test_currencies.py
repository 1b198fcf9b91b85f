"""The small market, with some of its stocks in euros, pence and yen."""

import shutil

import numpy as np
import pandas as pd
import pytest

from tests.accounts.bank import CASH, OPENED, SHARES, Bank, quoted_market
from tests.commands import Project
from tests.markets import import_table

MARKET = quoted_market()
DAYS, LAST = MARKET.days, MARKET.days[-1]
CURRENCY = {symbol: {"E": "EUR", "H": "GBX", "T": "JPY"}[symbol[0]] for symbol in MARKET.prices}
CURRENCY |= dict.fromkeys(["E4", "H4", "T4"], "USD")
_MOVES = np.exp(0.005 * np.random.default_rng(3).standard_normal((len(DAYS), 3)).cumsum(axis=0))
RATES = pd.DataFrame(_MOVES * [1.1, 1.3, 0.007], DAYS, ["EUR", "GBP", "JPY"])
WORTH = RATES.assign(GBX=RATES.GBP / 100, USD=1.0)
LOCAL = MARKET.prices / WORTH[[CURRENCY[symbol] for symbol in MARKET.prices]].to_numpy()
SETTINGS = {"currency": "USD", "carry_days": 2}
HOLIDAY, AFTER = DAYS[30:32]


def import_closes(project, closes, *flags):
    rows = closes.rename_axis(index="date", columns="symbol").stack().dropna().rename("close")
    rows = rows.reset_index()
    import_table(project, "prices", rows.assign(currency=rows.symbol.map(CURRENCY)), *flags)


def import_rates(project, rates, *flags):
    rows = rates.rename_axis(index="date", columns="from").stack().dropna().rename("rate")
    import_table(project, "fx", rows.reset_index().assign(to="USD"), *flags)


def load(bank, closes=LOCAL, rates=RATES, **settings):
    bank.configure(market=SETTINGS | settings)
    import_closes(bank.project, closes)
    import_rates(bank.project, rates)
    import_table(bank.project, "indices", MARKET.indices)
    sectors = pd.Series(MARKET.sectors, name="sector").rename_axis("symbol")
    import_table(bank.project, "sectors", sectors)
    return bank


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    bank = load(Bank(Project.on_sqlite(tmp_path_factory.mktemp("world")), MARKET))
    bank.run()
    return bank.project.folder


@pytest.fixture
def world(loaded, tmp_path_factory):
    folder = tmp_path_factory.mktemp("copy")
    shutil.copytree(loaded, folder, dirs_exist_ok=True)
    return Bank(Project.on_sqlite(folder), MARKET)


def send(bank, kind, text, code=0):
    return bank.project("import", kind, bank.write(text), "--account", "smith", code=code)


def orders(bank, holdings="symbol,shares\n", *flags, code=0):
    path = bank.write(holdings)
    flags = "--holdings", path, "--cash", 1e6, "--json", *flags
    done = bank.project("orders", "main", *flags, code=code)
    return done if code else pd.DataFrame(done.json()).set_index("symbol").sort_index()


def test_orders_have_the_same_shares_in_any_currency(bank, world):
    plain, found = orders(bank), orders(world)
    assert found.shares.to_dict() == plain.shares.to_dict()
    assert found.price.tolist() == pytest.approx(plain.price.tolist())
    assert found.currency.to_dict() == {symbol: CURRENCY[symbol] for symbol in found.index}
    assert found.local_price.tolist() == pytest.approx(LOCAL.loc[LAST, found.index].tolist())
    assert orders(world, "symbol,shares\n", "--price-unit", "minor").equals(found)
    flags = "--holdings", world.write("symbol,shares\n"), "--cash", 0, "--csv"
    assert world.project("orders", "main", *flags).out.endswith(",fee,currency,local_price\n")


def test_a_price_in_a_users_file_is_in_the_currency_of_its_stock_unless_it_says(world):
    shares = "symbol,shares\n" + "".join(f"{symbol},10\n" for symbol in LOCAL)
    expected = orders(world, shares).shares
    held = pd.DataFrame({"shares": 10, "price": LOCAL.loc[LAST]}).rename_axis("symbol")
    named = held.assign(currency=pd.Series(CURRENCY))
    converted = held.assign(price=MARKET.prices.loc[LAST], currency="USD").drop(columns="shares")
    for holdings, quotes in ((held, held), (named, named), (named, converted)):
        prices = world.write(quotes.to_csv())
        assert orders(world, holdings.to_csv(), "--prices", prices).shares.equals(expected)
    prices = world.write(f"symbol,price\nT1,{MARKET.prices.T1[LAST]}\n")
    assert "another currency" in orders(world, shares, "--prices", prices, code=2).err


def test_an_account_is_worth_the_same_in_any_currency(world):
    world.positions(OPENED, prices=LOCAL.loc[OPENED].to_dict())
    values = world.values.value
    assert values.tolist() == pytest.approx([world.worth(day) for day in values.index])
    assert values.index[-1] == LAST and not world.findings()


def test_foreign_cash_moves_with_its_currency_and_flows_are_converted_on_their_day(project):
    bank = load(Bank(project, MARKET))
    bank.run(HOLIDAY)
    send(
        bank,
        "positions",
        f"date,symbol,shares,currency\n{OPENED},$CASH,1000,USD\n{OPENED},$CASH,2000,EUR\n",
    )
    send(bank, "flows", f"date,amount,currency\n{AFTER},50000,JPY\n{AFTER},7,USD\n")
    bank.run()
    paid = 50_000 * RATES.JPY[AFTER] + 7
    assert bank.values.flow[AFTER] == pytest.approx(paid)
    assert bank.values.value[LAST] == pytest.approx(1000 + 2000 * RATES.EUR[LAST] + paid)
    bank.project("report", "--account", "smith", "--output", "page.html")
    assert f"{paid:,.2f}" in (project.folder / "page.html").read_text()
    assert "2,000.00 EUR" in project("orders", "--account", "smith", "--carry").err


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("flows", f"date,amount,currency\n{AFTER},5,XYZ\n"),
        ("flows", f"date,amount\n{AFTER},¥500\n"),
        ("flows", f"date,amount,currency\n{AFTER},500,GBX\n"),
        ("positions", f"date,symbol,shares,currency\n{AFTER},$CASH,5,XYZ\n"),
        ("positions", f"date,symbol,shares,value\n{AFTER},Cash (EUR),,5\n"),
    ],
)
def test_money_of_no_clear_currency_is_refused(world, kind, text):
    assert "line 2" in send(world, kind, text, code=2).err


@pytest.mark.parametrize("role", ["currency", "ignore"])
def test_a_currency_under_another_header_is_not_passed_over(world, role):
    files = {
        "positions": f"date,symbol,shares,unit\n{OPENED},$CASH,100,EUR\n",
        "flows": f"date,amount,unit\n{LAST},5,EUR\n",
    }
    for kind, text in files.items():
        assert "--map currency=unit" in send(world, kind, text, code=2).err
        flags = "--account", "smith", "--map", f"{role}=unit"
        world.project("import", kind, world.write(text), *flags)
    rate = RATES.EUR[LAST] if role == "currency" else 1
    assert world.values.value[LAST] == pytest.approx(105 * rate)


def test_an_account_waits_for_a_rate_and_follows_its_correction(new_bank):
    bank = load(new_bank, rates=RATES.assign(JPY=RATES.JPY.loc[:HOLIDAY]))
    assert "JPY/USD" in bank.positions(OPENED).err
    assert bank.findings() == [(AFTER, "account_waits")] and bank.values.index[-1] == HOLIDAY
    import_rates(bank.project, RATES)
    assert bank.values.value[LAST] == pytest.approx(bank.worth(LAST)) and not bank.findings()
    import_rates(bank.project, RATES.loc[[AFTER], ["JPY"]] * 1.01, "--replace")
    more = 0.01 * SHARES["T1"] * MARKET.prices.T1[AFTER]
    assert bank.values.value[AFTER] == pytest.approx(bank.worth(AFTER) + more)


def test_a_close_that_lacks_its_rate_stops_the_orders(new_bank):
    bank = load(new_bank, rates=RATES.assign(JPY=RATES.JPY.iloc[:-1]))
    bank.run(DAYS[-2])
    assert f"JPY/USD on {LAST}" in orders(bank, code=2).err


def test_a_currency_that_the_live_run_refuses_changes_no_account_and_gives_no_orders(world):
    world.positions(OPENED)
    before = world.values.value
    world.configure(market={"currency": "EUR", "benchmark_currency": "USD"}).run(code=None)
    world.flows(f"{LAST},0,", code=None)
    assert world.values.value.equals(before)
    assert "`currency` was USD and is now EUR" in orders(world, code=2).err


def test_the_account_and_its_benchmark_follow_the_markets_currency(new_bank):
    bank = load(new_bank)
    send(bank, "positions", f"date,symbol,shares,currency\n{OPENED},$CASH,1000,USD\n")
    bank.configure(market={"currency": "EUR", "benchmark_currency": "USD"}).run()
    values, in_euros = bank.values, (MARKET.indices.INDEX / RATES.EUR).loc[OPENED:]
    assert values.value.tolist() == pytest.approx((1000 / RATES.EUR.loc[OPENED:]).tolist())
    assert values.benchmark_nav.tolist() == pytest.approx((in_euros / in_euros.iloc[0]).tolist())


def test_a_mergers_cash_is_converted_on_its_day(new_bank):
    closes = LOCAL.assign(H1=LOCAL.H1.loc[:HOLIDAY])
    bank, pence = load(new_bank, closes), round(LOCAL.H1[HOLIDAY])
    event = {"date": AFTER, "symbol": "H1", "event": "merger", "amount": pence}
    import_table(bank.project, "events", pd.DataFrame([event]))
    bank.positions(OPENED)
    assert bank.values.cash[LAST] == pytest.approx(CASH + SHARES["H1"] * pence * WORTH.GBX[AFTER])


def test_a_close_that_is_carried_over_a_holiday_is_current(new_bank, monkeypatch):
    """Tokyo is shut on 2021-02-23."""
    eve, day = "2021-02-22", "2021-02-23"
    names = {symbol: f"{symbol}.T" for symbol in ("T1", "T2", "T3")}
    for symbol, name in names.items():
        monkeypatch.setitem(CURRENCY, name, "JPY")
        monkeypatch.setitem(MARKET.sectors, name, "Tech")
        monkeypatch.delitem(MARKET.sectors, symbol)
    closes = LOCAL.rename(columns=names).loc[:day].copy()
    closes.loc[day, [*names.values()]] = np.nan
    bank = load(new_bank, closes, calendar="XNYS")
    bank.run(day)
    bank.positions(day, dict.fromkeys(names.values(), 1), 1e6)
    moved = LOCAL.loc[eve, [*names]].rename(names) * RATES.JPY[day]
    assert bank.holdings.price.to_dict() == pytest.approx(moved.to_dict())
    assert set(bank.holdings.price_date) == {day}
    done = bank.project("orders", "--account", "smith", "--json")
    prices = {row["symbol"]: row["price"] for row in done.json() if row["symbol"] in moved}
    assert prices == pytest.approx(moved.to_dict()) and "no order" not in done.err


FUND = """Fund Holdings as of,"Feb 03, 2021"

Ticker,Name,Asset Class,Market Value,Shares,Price,Exchange,Currency,FX Rate,Market Currency
SAN,SANOFI,Equity,4000.00,40,100.00,Euronext Paris,USD,0.80,EUR
SAN,SANTANDER,Equity,3000.00,750,4.00,Bolsa De Madrid,USD,0.80,EUR
7203,TOYOTA,Equity,2000.00,100,20.00,Tokyo Stock Exchange,USD,105.00,JPY
KO,COCA-COLA,Equity,1000.00,20,50.00,NYSE,USD,1.00,USD
"""


@pytest.fixture
def fund(new_bank):
    """Its prices are in the fund's dollars, and no rates are imported."""
    closes = pd.Series({"SAN.PA": 100, "SAN.MC": 4, "7203": 20, "KO": 50})
    earlier = MARKET.prices.iloc[:, :4].loc[:OPENED].set_axis(closes.index, axis=1)
    new_bank.market.settings = {"currency": "USD"}
    project = new_bank.configure({"model": "index"}).project
    import_table(project, "indices", MARKET.indices.loc[:OPENED])
    project("import", "constituents", new_bank.write(FUND), "--market", "test", "--with-prices")
    import_table(project, "prices", (earlier / earlier.iloc[-1] * closes).iloc[:-1])
    new_bank.run(OPENED)
    return new_bank


def test_a_funds_prices_size_the_orders_and_its_rates_give_the_local_prices(fund):
    found = orders(fund)
    assert found.shares.to_dict() == {"7203": 10000, "KO": 2000, "SAN.MC": 75000, "SAN.PA": 4000}
    assert found.currency.tolist() == ["JPY", "USD", "EUR", "EUR"]
    assert found.local_price.tolist() == [2100, 50, 3.2, 80]


def test_a_shared_ticker_needs_its_exchange(fund):
    for said in (
        orders(fund, "symbol,shares\nSAN,5\n", code=2),
        fund.positions(OPENED, {"SAN": 5}, code=2),
    ):
        assert "SAN.PA" in said.err and "SAN.MC" in said.err
    lines = "SAN,1,XPAR,80", "SAN,2,XMAD,3.2", "SAN,3,NYSE,7", "7203,4,TSE,2100", "$CASH,0,,"
    rows = "".join(f"{OPENED},{line}\n" for line in lines)
    send(fund, "positions", f"date,symbol,shares,exchange,price\n{rows}")
    assert fund.holdings.value.to_dict() == {"7203": 80, "NYSE:SAN": 21, "SAN.MC": 8, "SAN.PA": 100}
    assert not fund.findings()
