"""Three accounts through the S&P 500's 2025, against a custodian's own ledger."""

import numpy as np
import pytest

from tests.accounts.custodian import Book, Custodian, read_fund
from tests.real_data import spans

pytestmark = pytest.mark.slow

SETTINGS = """
[markets.spx]
benchmark = "SP500"
sectors = "constituents"
inbox = "inbox"
inbox_options = { with_prices = true, quiet_seconds = 0 }

[strategies.core]
market = "spx"
start = OPENING
max_tracking_error = 0.02
max_active_weight = 0.01
execution_lag = 1

[accounts.large]
strategy = "core"

[accounts.small]
strategy = "core"
keep_cash = 0.01
min_trade = 200
fee_per_order = 1

[accounts.monthly]
strategy = "core"
fee_per_order = 0.5

[accounts.mirror]
strategy = "core"
"""
FAULT = 0.001
FEES = [("large", -0.0001, "fee"), ("small", -0.0025, "fee"), ("monthly", -0.001, "fee")]
PAYMENTS = {
    "2025-03-24": [("large", 0.01, ""), ("monthly", 0.05, "")],
    "2025-08-07": [("small", 0.2, "")],
    "2025-11-06": [("large", FAULT, "")],
    "2025-11-12": [("small", 0.1, ""), ("monthly", 0.02, ""), *FEES],
} | dict.fromkeys(["2025-03-31", "2025-06-30", "2025-09-30", "2025-12-31"], FEES)
"""Each is an account, a share of its value and a kind of flow."""
INVESTED = {"2025-03-24": "large", "2025-08-07": "small", "2025-11-12": "small"}
WITHDRAWALS = {
    "2025-04-08": ("large", 0.02),
    "2025-09-22": ("small", 0.1),
    "2025-11-17": ("large", 0.01),
}
"""On these days cash is placed or raised with `--flows-only`."""
DAY_BY_DAY = "2025-11-03", "2025-11-18"
"""From a rebalance's trades and a spin-off, through a rename, to the day after a split."""


class Desk:
    """What a firm does between its data vendor, its custodian and us."""

    def __init__(self, project, ivv, first, opening):
        self.project, self.inbox, self.delivered = project, project.folder / "inbox", ""
        lines, levels, events = read_fund(ivv, first)
        self.market = {"constituents": lines, "indices": levels, "events": events}
        self.books = {
            "large": Book(25_000_000),
            "small": Book(400_000, fee_per_order=1, least_fill=0.4, slippage=0.01),
            "monthly": Book(5_000_000, fee_per_order=0.5, is_monthly=True),
        }
        self.custodian = Custodian(lines, events, self.books, opening)
        project.config.write_text(SETTINGS.replace("OPENING", opening))

    def deliver(self):
        """Everything up to the custodian's last close goes through the inbox."""
        today = self.custodian.today
        for kind, table in self.market.items():
            new = table[(table.date > self.delivered) & (table.date <= today)]
            if len(new):
                (self.inbox / kind).mkdir(parents=True, exist_ok=True)
                new.to_csv(self.inbox / kind / f"{today}.csv", index=False)
        for name in self.books:
            self.custodian.send(name, self.inbox)
        self.project("run", "--through", today)
        self.delivered = today
        assert not [path.read_text() for path in self.inbox.glob("rejected/**/*.reason.txt")]

    def orders(self, name, *flags):
        return self.project("orders", "--account", name, "--json", *flags).json()

    def place(self, name, orders, withdrawal=0):
        book = self.books[name]
        book.orders = {o["symbol"]: signed_shares(o) for o in orders}
        spent = sum(signed_shares(o) * o["price"] + book.fee_per_order for o in orders)
        assert book.cash - spent - withdrawal >= -1e-6, (name, self.custodian.today)
        assert min(book.shares.get(s, 0) + n for s, n in book.orders.items()) >= 0

    def withdraw(self, name, share, *flags):
        """The money leaves on the day of the sales."""
        book, custodian = self.books[name], self.custodian
        amount = round(share * book.value, 2)
        orders = self.orders(name, "--withdraw", amount, *flags)
        self.place(name, orders, amount)
        book.instructions[custodian.days[custodian.number + 1]].append((-amount, ""))
        return orders

    def rebalance(self):
        self.copy_the_run()  # Every account needs a statement of the day.
        done = self.project("orders", "--all-accounts", "--json")
        assert "is broken" not in done.err
        for name in self.books:
            self.place(name, [order for order in done.json() if order["account"] == name])

    def copy_the_run(self):
        """Give `mirror` the shares that the run would hold. Returns its file, cash and value."""
        today, closes = self.custodian.today, self.custodian.closes
        value = 25e6 * self.project.sql(f"SELECT nav FROM v_nav WHERE date = '{today}'").nav.item()
        held = self.project.sql("SELECT symbol, weight, price_date FROM v_holdings")
        prices = [closes[row.price_date][row.symbol] for row in held.itertuples()]
        held = held.assign(shares=value * held.weight / prices)
        held[["symbol", "shares"]].to_csv(path := self.project.folder / "mirror.csv", index=False)
        cash = round(value * (1 - held.weight.sum()), 2)
        flags = "--account", "mirror", "--effective", today, "--cash", cash
        self.project("import", "positions", path, *flags)
        return path, cash, value

    def values(self, name):
        query = f"SELECT * FROM v_account_values WHERE account = '{name}' ORDER BY date"
        return self.project.sql(query).set_index("date")

    def breaks(self):
        rows = self.project.sql("SELECT account, date FROM v_account_values WHERE is_break")
        return list(rows.itertuples(index=False, name=None))

    def alerts(self):
        return len(self.project.sql("SELECT * FROM v_alerts WHERE kind = 'account_break'"))


def signed_shares(order):
    return order["shares"] if order["side"] == "buy" else -order["shares"]


def smallest_position_over(book, amount):
    """Its place among the lines of the day's statement."""
    values = {i: line[2] * line[3] for i, line in enumerate(book.statements) if "$" not in line[1]}
    place = min((i for i in values if values[i] >= amount), key=values.get)
    assert values[place] < 1.1 * amount
    return place


def leave_out_a_flow(book):
    book.flows[:] = [(day, amount, kind) for day, amount, kind in book.flows if kind != ""]


def book_a_split_that_we_lack(book):
    place = smallest_position_over(book, FAULT * book.value)
    day, symbol, shares, price = book.statements[place]
    book.statements[place] = day, symbol, shares * 2, price / 2
    return symbol


def lose_a_position(book):
    return book.statements.pop(smallest_position_over(book, FAULT * book.value))[1]


FAULTS = {
    "2025-11-06": leave_out_a_flow,
    "2025-11-10": book_a_split_that_we_lack,
    "2025-11-13": lose_a_position,
}
"""Each spoils the large account's files of that day, and returns the stock that is wrong."""


def deliver_with_a_fault(desk, plant):
    """The fault is a break, with one alert, until the custodian's correction comes."""
    book, alerts = desk.books["large"], desk.alerts()
    sound = list(book.statements), list(book.flows)
    symbol = plant(book)
    desk.deliver()
    assert desk.breaks() == [("large", desk.custodian.today)], plant.__name__
    assert desk.alerts() == alerts + 1
    found = desk.project.sql("SELECT * FROM v_findings WHERE is_open AND code = 'account_break'")
    assert (found.symbol.item() or None) == symbol

    book.statements, book.flows = sound
    desk.custodian.send("large", folder := desk.project.folder / plant.__name__)
    for path in folder.glob("*/large/*.csv"):
        desk.project("import", path.parts[-3], path, "--account", "large", "--replace")


def close_the_day(desk, day):
    """Payments are instructed on the evening before, as shares of the value then."""
    custodian = desk.custodian
    custodian.close_through(max(earlier for earlier in custodian.days if earlier < day))
    for name, share, kind in PAYMENTS.get(day, ()):
        book = desk.books[name]
        book.instructions[day].append((round(share * book.value, 2), kind))
    custodian.close_through(day)
    if day in FAULTS:
        deliver_with_a_fault(desk, FAULTS[day])
    else:
        desk.deliver()
    assert desk.breaks() == [], day


def trade_between_rebalances(desk, day):
    path, cash, value = desk.copy_the_run()
    assert desk.orders("mirror") == [], day
    if day in INVESTED:
        orders = desk.orders(INVESTED[day], "--flows-only")
        desk.place(INVESTED[day], orders)
        assert {order["side"] for order in orders} == {"buy"}
        assert INVESTED[day] != "large" or len(orders) <= 30
    if day in WITHDRAWALS:
        orders = desk.withdraw(*WITHDRAWALS[day], "--flows-only")
        assert {order["side"] for order in orders} == {"sell"}
    if day in INVESTED or day in WITHDRAWALS:
        deposit = value / 100
        flags = "--holdings", path, "--cash", cash + deposit, "--flows-only", "--json"
        orders = desk.project("orders", "core", *flags).json()
        assert len(orders) <= 30
        assert sum(order["value"] for order in orders) > 0.99 * deposit
    if day == DAY_BY_DAY[0]:  # What was left unfilled is ordered again.
        desk.place("small", desk.orders("small"))


def live_through(desk, opening, last):
    custodian = desk.custodian
    custodian.close_through(opening)
    desk.deliver()
    desk.rebalance()
    daily = [day for day in custodian.days if DAY_BY_DAY[0] <= day <= DAY_BY_DAY[1]]
    days = {*custodian.month_ends, *PAYMENTS, *WITHDRAWALS, *daily}
    for day in sorted(day for day in days if opening < day <= last):
        close_the_day(desk, day)
        if day in custodian.month_ends:
            desk.rebalance()
        else:
            trade_between_rebalances(desk, day)
        if day == "2025-06-30":
            desk.withdraw("monthly", 0.05)


@spans(
    "first opening last leavers",
    short=("2025-08-01", "2025-10-31", "2025-11-28", 1),
    whole=("2024-10-02", "2024-12-31", "2025-12-31", 11),
)
def test_accounts_agree_with_the_custodians_ledger(
    project, shared_data, first, opening, last, leavers
):
    desk = Desk(project, shared_data / "data" / "ivv", first, opening)
    live_through(desk, opening, last)
    assert desk.alerts() == len(FAULTS)

    for name in ("large", "small"):
        ours, theirs = desk.values(name), desk.books[name].ledger()
        assert list(ours.index) == list(theirs.index)
        for column in ("value", "nav", "cash", "flow"):
            np.testing.assert_allclose(ours[column], theirs[column], rtol=1e-9)
        np.testing.assert_allclose(ours.daily_return, theirs.daily_return, rtol=0, atol=1e-9)
        assert not ours.is_estimated.any()

    ours, theirs = desk.values("monthly"), desk.books["monthly"].ledger()
    stated = [day for day in desk.custodian.month_ends if day <= last]
    assert list(ours.index) == list(theirs.index)
    assert ours.is_estimated.drop(stated).all()
    np.testing.assert_allclose(ours.value[stated], theirs.value[stated], rtol=1e-9)
    np.testing.assert_allclose(ours.nav[stated], theirs.nav[stated], rtol=1e-3)

    large = desk.values("large")
    assert (large.daily_return - large.model_nav.pct_change()).std() * np.sqrt(252) < 0.002

    # Stocks that had left the fund's files were held, and each went at the next rebalance.
    unquoted = desk.books["large"].ledger().unquoted
    assert len(set().union(*unquoted)) >= leavers
    assert not any(map(set.intersection, unquoted[stated[:-1]], unquoted.shift(-1)[stated[:-1]]))
