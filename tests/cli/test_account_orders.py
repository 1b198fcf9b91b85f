"""Orders for stored accounts."""

import csv
import shutil
from unittest.mock import Mock

import pytest

from subset_ssd.runs.accounts import reading
from subset_ssd.runs.orders import plan
from tests.accounts.bank import Bank, quoted_market, statement
from tests.commands import Project
from tests.markets import import_events
from tests.runs.policies import Fund

EVE, LAST, NEXT = "2021-02-16", "2021-02-17", "2021-02-18"


def bank_in(folder):
    return Bank(Project.on_sqlite(folder), quoted_market(days=31))


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    return bank_in(tmp_path_factory.mktemp("bank")).start().project.folder


@pytest.fixture
def bank(started, tmp_path):
    shutil.copytree(started, tmp_path, dirs_exist_ok=True)
    return bank_in(tmp_path)


@pytest.fixture(scope="module")
def stated(started, tmp_path_factory):
    """With a statement of the last day. Tests only read it."""
    folder = shutil.copytree(started, tmp_path_factory.mktemp("stated"), dirs_exist_ok=True)
    bank = bank_in(folder)
    bank.positions(LAST)
    return bank


def own_shares(bank):
    weights = bank.project.sql("SELECT symbol, weight FROM v_holdings").set_index("symbol").weight
    return (1e6 * weights / bank.market.prices.loc[LAST]).dropna().round().to_dict()


def orders(bank, *flags, code=0):
    return bank.project("orders", "--account", "smith", "--json", *flags, code=code)


def spent(rows):
    return sum(row["value"] if row["side"] == "buy" else -row["value"] for row in rows)


def test_a_stored_account_gets_the_orders_of_the_same_file(project):
    bank = Bank(project, quoted_market(days=31)).start()
    bank.positions(LAST, {"E1": 1000}, 50_000)
    path = bank.write("Symbol,Shares\nE1,1000\n")
    of_the_file = project("orders", "main", "--holdings", path, "--cash", 50_000, "--json").json()
    assert orders(bank).json() == of_the_file != []


def test_an_old_statement_needs_carry_which_applies_the_flows_and_splits_since(bank):
    shares = own_shares(bank)
    bank.positions(EVE, shares, 0, accrued=3000)
    refused = orders(bank, code=2)
    assert refused.out == "" and "--carry" in refused.err
    import_events(bank.project, f"{NEXT},{max(shares, key=shares.get)},split,4,,")
    assert orders(bank, "--carry").json() == []
    bank.flows(f"{LAST},10000,", f"{NEXT},500000,")
    done = orders(bank, "--carry", "--flows-only")
    assert 9800 < spent(done.json()) <= 10_000 and "500,000.00" in done.err


def test_the_accounts_settings_apply_unless_a_flag_outranks_them(bank):
    bank.positions(LAST, {}, 1e6)
    bank.configure(smith={"keep_cash": 0.1, "lot_size": 10, "fee_per_order": 3, "min_trade": 6e4})
    rows = orders(bank).json()
    assert 8.5e5 < spent(rows) < 9e5
    assert all(r["shares"] % 10 == 0 and r["fee"] == 3 and r["value"] >= 6e4 for r in rows)
    flags = "--keep-cash", 0, "--fractional", "--fee-per-order", 0, "--min-trade", 1
    outranked = orders(bank, *flags).json()
    assert spent(outranked) == pytest.approx(1e6, abs=0.01)
    bank.configure(smith={"lot_size": "fractional"})
    assert orders(bank).json() == outranked
    assert all(row["shares"] % 100 == 0 for row in orders(bank, "--lot-size", 100).json())
    largest = outranked[0]["symbol"]
    bank.configure(smith={"lot_size": bank.write(f"Symbol,Lot size\n{largest},700\n").name})
    assert {row["symbol"]: row["shares"] for row in orders(bank).json()}[largest] % 700 == 0


def test_a_half_filled_order_is_no_split(bank):
    shares = own_shares(bank)
    largest = max(shares, key=shares.get)
    shares[largest] //= 2
    bank.positions(LAST, shares, shares[largest] * bank.market.prices.at[LAST, largest])
    rows = orders(bank).json()
    assert [(row["symbol"], row["side"]) for row in rows if row["value"] > 300] == [
        (largest, "buy")
    ]


def test_a_split_that_only_the_statement_shows_stops_the_orders(bank):
    bank.positions(EVE, {"E1": 1000, "H1": 2000}, 0)
    bank.positions(LAST, {"E1": 4000, "H1": 2000}, 0)
    stopped = orders(bank, code=2)
    assert stopped.out == "" and "E1 may have had a split" in stopped.err


def test_a_statement_ahead_of_the_closes_is_checked_by_its_prices(bank):
    price = bank.market.prices.at[LAST, "E1"]
    bank.positions(NEXT, {"E1": 4000}, 0, prices={"E1": round(price / 4, 2)})
    assert "E1 far from the close" in orders(bank, code=2).err
    import_events(bank.project, f"{NEXT},E1,split,4,,")
    assert "not yet checked" in orders(bank).err


@pytest.mark.slow
@pytest.mark.parametrize(("day", "budget"), [("2021-03-02", 30_000), ("2021-03-01", 0)])
def test_a_leavers_proceeds_are_spent_at_the_latest_statements_price(sqlite_project, day, budget):
    fund = Fund.load(sqlite_project, days=40, leaver=("T4", NEXT))
    fund.market.settings["closes"] = "quoted"
    bank = Bank(sqlite_project, fund.market)
    bank.configure(main={"model": "index", "sector_band": "none", "start": "2021-02-02"}).run()
    bank.positions(day, {"T4": 150}, 0, prices={"T4": 200})
    sale, *purchases = orders(bank, "--carry").json()
    assert (sale["symbol"], sale["shares"], sale["price"], sale["price_date"]) == (
        "T4",
        150,
        200,
        day,
    )
    assert budget - 200 < spent(purchases) <= budget


def test_all_accounts_are_listed_from_one_reading_and_a_refused_one_is_named(bank, monkeypatch):
    bank.configure(smith={}, jones={"keep_cash": 0.5}, late={}, new={})
    for name, day in (("smith", LAST), ("jones", LAST), ("late", EVE)):
        path = bank.write(statement(day, {}, 1e5))
        bank.project("import", "positions", path, "--account", name)
    readings, read = [], plan.read_market
    monkeypatch.setattr(plan, "read_market", lambda *a: readings.append(a) or read(*a))
    books = Mock(wraps=reading.Books)
    monkeypatch.setattr(reading, "Books", books)
    done = bank.project("orders", "--all-accounts", "--json", code=2)
    assert books.call_count == 2  # Again only for `late`, whose statement is earlier.
    assert len(readings) == 1 and "2 of 4 accounts: late, new" in done.err
    by_account = {"smith": [], "jones": []}
    for row in done.json():
        by_account[row.pop("account")].append(row)
    assert by_account["smith"] == orders(bank).json() and 49_000 < spent(by_account["jones"]) <= 5e4
    bank.configure(smith={}, late={})
    table = csv.DictReader(bank.project("orders", "--all-accounts", "--carry", "--csv").out.split())
    assert table.fieldnames[-1] == "account" and {r["account"] for r in table} == {"smith", "late"}
    assert "smith: Distance" in bank.project("orders", "--all-accounts", "--carry").out


@pytest.mark.parametrize(
    "flags",
    [
        [],
        ["main"],
        ["--account", "smyth"],
        ["--account", "smith", "main"],
        ["--account", "smith", "--cash", 0],
        ["--account", "smith", "--accept", "E1"],
        ["--account", "smith", "--withdraw", 1e9],
        ["--account", "smith", "--all-accounts"],
        ["--all-accounts", "--withdraw", 5],
        ["--all-accounts", "--keep-cash", 5],
    ],
)
def test_bad_input_lists_nothing(stated, flags):
    refused = stated.project("orders", *flags, "--csv", code=2)
    assert refused.out == "" and refused.err.startswith("error: ")
