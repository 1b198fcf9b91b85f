"""Orders around splits, renames, halts and endings, and in the units that exchanges use."""

import shutil
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

from subset_ssd.portfolio.matching import Matcher
from subset_ssd.runs.orders import Account, MismatchError, plan_orders
from subset_ssd.settings import load_settings
from subset_ssd.store.database import Database
from tests.commands import Project
from tests.markets import import_table, replay, small_market

DECIDED, NEXT = "2021-02-26", "2021-03-01"
MARKET = small_market(days=42)
SETTINGS = {"max_weight": 0.15}


@pytest.fixture(scope="module")
def decided(tmp_path_factory):
    project = Project.on_sqlite(tmp_path_factory.mktemp("decided"))
    MARKET.load(project, None, DECIDED)
    MARKET.configure(project, main=SETTINGS)
    project("run", "--through", DECIDED)
    project.sql(f"UPDATE imports SET imported_at = '{DECIDED} 22:00:00.000000'")
    return project.folder


@pytest.fixture
def desk(decided, tmp_path):
    shutil.copytree(decided, tmp_path, dirs_exist_ok=True)
    return Desk(Project.on_sqlite(tmp_path))


class Desk:
    """A live run that has just decided for the second time. `stock` has the largest weight."""

    def __init__(self, project):
        self.project = project
        table = project.sql("SELECT as_of, symbol, weight FROM v_weights")
        self.decisions = {day: w.set_index("symbol").weight for day, w in table.groupby("as_of")}
        self.weights = self.decisions[DECIDED]
        self.stock, self.other = self.weights.nlargest(2).index
        self.price = MARKET.prices.loc[DECIDED]

    def account(self, day=DECIDED):
        shares = 1e6 * self.decisions[day] / MARKET.prices.loc[day]
        return shares.dropna().round().to_dict()

    def next_day(self, **changes):
        """The closes stay as they were, but for the changes."""
        row = pd.Series(self.price.to_dict() | changes).dropna().to_frame(NEXT).T
        import_table(self.project, "prices", row.rename_axis("Date"))

    def event(self, event, day=NEXT, **fields):
        row = {"date": day, "symbol": self.stock, "event": event} | fields
        import_table(self.project, "events", pd.DataFrame([row]))

    def plan(self, shares, cash=0, now=(3, 1, 23), prices=None, **options):
        database = Database(self.project.url)
        rules = load_settings(self.project.config).rules("main")
        account, moment = Account(shares, cash, prices or {}), datetime(2021, *now, tzinfo=UTC)
        try:
            options = {"min_trade": 500} | options
            planned = plan_orders(database, "main", rules, account, clock=lambda: moment, **options)
        finally:
            database.close()
        self.said = "\n".join(planned.warnings)
        self.cash_left = planned.cash_left
        return {t.symbol: t.shares if t.side == "buy" else -t.shares for t in planned.tickets}

    def command(self, holdings, cash, *flags, code=0):
        path = self.project.folder / "account.csv"
        if isinstance(holdings, dict):
            holdings = "Symbol,Shares\n" + "".join(f"{s},{n}\n" for s, n in holdings.items())
        path.write_text(holdings)
        return self.project("orders", "main", "--holdings", path, "--cash", cash, *flags, code=code)


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [0.1, 1 / 35, 0.5, 1.5, 2, 4])
@pytest.mark.parametrize("day", ["2021-02-02", DECIDED])
def test_a_split_that_only_the_account_shows_stops_the_orders(desk, ratio, day):
    account = desk.account(day)
    stock = desk.decisions[day].sub(desk.weights).abs().idxmin()
    assert desk.plan(account) is not None
    account[stock] = round(account[stock] * ratio)
    with pytest.raises(MismatchError, match=f"since {stock} may have had a split"):
        desk.plan(account)
    assert stock in desk.plan(account, accept=[stock.lower()])


def test_a_stop_leaves_a_list_of_no_orders_and_says_how_to_go_on(desk):
    account = desk.account()
    account[desk.stock] //= 10
    stopped = desk.command(account, 0, "--csv", code=2)
    assert stopped.out.startswith("symbol,side") and len(stopped.out.splitlines()) == 1
    assert "`import events`" in stopped.err and f"--accept {desk.stock}" in stopped.err
    assert desk.stock in desk.command(account, 0, "--csv", "--accept", desk.stock).out


def test_a_split_since_the_last_close_changes_the_price(desk):
    before = desk.account()
    after = before | {desk.stock: before[desk.stock] * 4}
    desk.event("split", ratio=4)
    assert desk.plan(after) == {} and f"the split of {desk.stock} on {NEXT}" in desk.said
    assert desk.plan({}, 1e6)[desk.stock] == pytest.approx(after[desk.stock], abs=4)
    with pytest.raises(MismatchError, match=f"on {NEXT} is known"):
        desk.plan(before)
    desk.next_day(**{desk.stock: desk.price[desk.stock] / 4})
    assert desk.plan(after) == {}


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [4, 0.1, 1.05])
@pytest.mark.parametrize("plain", [None, "adjusted too", "as quoted"])
def test_a_split_that_the_vendor_has_applied_is_not_applied_again(desk, ratio, plain):
    expected = desk.account()[desk.stock] * ratio
    closes = MARKET.prices.loc[:DECIDED, desk.stock].tail(8)
    table = pd.DataFrame({"Symbol": desk.stock, "Adj Close": closes / ratio})
    if plain:
        table["Close"] = closes if plain == "as quoted" else closes / ratio
    import_table(desk.project, "prices", table)
    desk.event("split", ratio=ratio)
    assert desk.plan({}, 1e6)[desk.stock] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("ratio", [4, 0.1, 1.05])
@pytest.mark.parametrize("day", [date.fromisoformat(DECIDED), None])
@pytest.mark.parametrize("adjusted", [False, True])
def test_a_quote_is_divided_by_a_split_exactly_once(desk, ratio, day, adjusted):
    expected = desk.account()[desk.stock] * ratio
    desk.event("split", ratio=ratio)
    quotes = {desk.stock: (desk.price[desk.stock] / (ratio if adjusted else 1), day)}
    assert desk.plan({}, 1e6, quotes=quotes)[desk.stock] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("ratio", [4, 0.1])
def test_closes_first_imported_after_a_split_need_todays_price(desk, ratio):
    account, price = desk.account(), desk.price[desk.stock]
    desk.event("split", ratio=ratio)
    desk.project.sql(f"UPDATE imports SET imported_at = '{NEXT} 13:00:00.000000'")
    for quotes in (None, {desk.stock: (price, date.fromisoformat(DECIDED))}):
        assert desk.stock not in desk.plan({}, 1e6, quotes=quotes)
        assert "may already be adjusted" in desk.said
    split = account | {desk.stock: round(account[desk.stock] * ratio)}
    assert desk.plan(account) == desk.plan(split) == {}
    for today in (price, price / ratio):
        bought = desk.plan({}, 1e6, quotes={desk.stock: (today, None)})[desk.stock]
        assert bought * today == pytest.approx(1e6 * desk.weights[desk.stock], rel=0.01)
    MARKET.configure(desk.project, market={"closes": "quoted"}, main=SETTINGS)
    assert desk.plan({}, 1e6)[desk.stock] == pytest.approx(split[desk.stock], rel=0.01)


def test_a_split_counts_only_from_its_day(desk):
    desk.event("split", "2021-03-02", ratio=0.1)
    shares = desk.account()[desk.stock]
    assert desk.plan({}, 1e6, now=(3, 1, 15))[desk.stock] == pytest.approx(shares, abs=1)
    assert desk.stock not in desk.plan({}, 1e6, now=(3, 1, 23)) and "next open" in desk.said
    assert desk.plan({}, 1e6, now=(3, 2, 12))[desk.stock] == pytest.approx(shares / 10, abs=1)


def test_a_real_fall_by_half_is_no_split(desk):
    desk.next_day(**{desk.stock: desk.price[desk.stock] / 2})
    assert desk.plan(desk.account()) == {}
    assert desk.plan(desk.account(), target="decided")[desk.stock] > 0


def test_accounts_that_do_not_follow_the_run_are_not_taken_for_splits(desk):
    rng = np.random.default_rng(1)
    for _ in range(10):
        symbols = rng.choice(desk.price.index, rng.integers(1, 13), replace=False).tolist()
        assert desk.plan({symbol: int(rng.integers(1, 2000)) for symbol in symbols})


def test_a_brokers_price_that_disagrees_stops_the_orders_until_it_is_used(desk):
    holdings = f"Symbol,Shares,Last Price\n{desk.stock},100,{{:.2f}}\n"
    desk.command(holdings.format(desk.price[desk.stock] * 1.05), 0)
    higher = holdings.format(desk.price[desk.stock] * 3)
    assert f"{desk.stock}: the holdings file has a price" in desk.command(higher, 0, code=2).err
    rows = desk.command(higher, 0, "--prices", "account.csv", "--json").json()
    assert rows[0]["price"] == pytest.approx(desk.price[desk.stock] * 3, abs=0.01)
    desk.command(higher, 0, "--map", "ignore=Last Price")


def test_orders_use_todays_symbol_whichever_the_broker_has(desk):
    account = desk.account()
    desk.event("rename", other_symbol="NEW")
    bought = desk.plan({}, 1e6)
    assert desk.stock not in bought and bought["NEW"] == pytest.approx(account[desk.stock], abs=1)
    desk.next_day(**{desk.stock: None, "NEW": desk.price[desk.stock]})
    assert desk.plan(account) == {} and f"took {desk.stock} as NEW" in desk.said
    account["NEW"] = account.pop(desk.stock)
    assert desk.plan(account) == {}


@pytest.mark.parametrize("with_history", [False, True])
def test_a_rename_without_its_event_is_neither_bought_nor_sold(desk, with_history):
    if with_history:
        past = MARKET.prices.loc[:DECIDED, [desk.stock]].rename(columns={desk.stock: "NEW"})
        import_table(desk.project, "prices", past)
    desk.next_day(**{desk.stock: None, "NEW": desk.price[desk.stock]})
    account = desk.account()
    account["NEW"] = account.pop(desk.stock)
    assert desk.plan(account) == {} and f"may be {desk.stock} under a new symbol" in desk.said


def test_a_halted_stock_is_not_sold_and_its_value_is_not_spent(desk):
    desk.next_day(**{desk.stock: None})
    orders = desk.plan({desk.stock: 10_000}, 50_000)
    assert desk.stock not in orders and f"{desk.stock} (last priced on {DECIDED})" in desk.said
    assert 49_000 < sum(n * desk.price[symbol] for symbol, n in orders.items()) <= 50_000
    assert desk.plan(desk.account()) == {}


def test_the_money_for_a_halted_stock_stays_in_cash_unless_it_has_a_new_quote(desk):
    desk.next_day(**{desk.stock: None})
    last = desk.price[desk.stock]
    for quotes in (None, {desk.stock: (last, None)}, {desk.stock: (9, date(2021, 2, 25))}):
        assert desk.stock not in desk.plan({}, 1e6, quotes=quotes)
        assert desk.cash_left == pytest.approx(1e6 * desk.weights[desk.stock], abs=500)
    assert desk.stock in desk.plan({}, 1e6, quotes={desk.stock: (last * 0.9, None)})


def test_a_reverse_split_during_a_halt_does_not_sell_the_others(desk):
    desk.next_day(**{desk.stock: None})
    account = desk.account()
    account[desk.stock] //= 10
    with pytest.raises(MismatchError, match=f"since {desk.stock} may"):
        desk.plan(account)


@pytest.mark.parametrize("error", [0.01, 0.5, 100])
def test_a_suspect_close_is_not_traded_at(desk, error):
    right = desk.price[desk.stock]
    desk.next_day(**{desk.stock: right * error})
    desk.project.sql("UPDATE imports SET unattended = TRUE")
    assert desk.stock not in desk.plan({}, 1e6) and "a suspect price" in desk.said
    assert desk.plan(desk.account()) == {}
    assert desk.stock in desk.plan({}, 1e6, quotes={desk.stock: (right, None)})


def test_levels_compounded_from_returns_are_no_prices(sqlite_project):
    market = small_market(days=23)
    import_table(sqlite_project, "indices", market.indices)
    returns = market.prices.pct_change().fillna(0.001)
    import_table(sqlite_project, "prices", returns, "--returns", "--unit", "fraction")
    market.configure(sqlite_project, market={"sectors": {}})
    sqlite_project("replay")
    (sqlite_project.folder / "account.csv").write_text("Symbol,Shares\n")
    command = "orders", "main", "--holdings", "account.csv", "--cash", 1e5
    assert "give one with --prices" in sqlite_project(*command, code=2).err
    market.prices.to_csv(sqlite_project.folder / "closes.csv")
    assert sqlite_project(*command, "--prices", "closes.csv", "--json").json()


def test_a_position_is_matched_by_its_isin(desk):
    isins = {symbol: f"US{number:010}" for number, symbol in enumerate(desk.price.index)}
    index = pd.DataFrame({"Date": DECIDED, "Ticker": list(isins), "ISIN": list(isins.values())})
    import_table(desk.project, "constituents", index.assign(Weight=1 / len(isins)))
    isin, expected = isins[desk.stock], desk.command({desk.stock: 900}, 0).out
    assert desk.command(f"Symbool/ISIN,Aantal\n{isin},900\n", 0).out == expected
    assert desk.command(f"Symbol,ISIN,Qty\nLOCAL,{isin},900\n", 0).out == expected


def test_a_price_that_the_vendor_only_repeats_is_not_current(desk):
    MARKET.configure(desk.project, main=SETTINGS | {"stale_days": 2})
    desk.next_day(**(desk.price * 1.01).drop(desk.stock))
    assert desk.stock not in desk.plan({desk.stock: 100}, 1e5) and "equal closes" in desk.said


@pytest.mark.parametrize("amount", [0, 40, None])
def test_a_delisted_stock_is_not_traded_and_the_others_stay_at_their_targets(desk, amount):
    desk.event("delisting", amount=amount)
    account = desk.account()
    assert desk.plan(account, quotes={desk.stock: (5, None)}) == {} and "delisted" in desk.said
    paid = account.pop(desk.stock) * (desk.price[desk.stock] if amount is None else amount)
    assert desk.plan(account, paid) == {}


def test_a_merger_moves_the_weight_to_the_acquirer(desk):
    desk.event("merger", ratio=0.5, other_symbol=desk.other, amount=30)
    account = desk.account()
    assert desk.plan(account) == {}
    shares = account.pop(desk.stock)
    account[desk.other] += shares / 2
    assert desk.plan(account, 30 * shares) == {}
    assert desk.stock not in desk.plan({}, 1e6)


def test_nothing_is_ordered_when_nothing_can_be_traded(desk):
    for symbol in desk.weights.index:
        desk.event("delisting", symbol=symbol, amount=0)
    assert desk.plan(desk.account(), 1000) == {}


def test_orders_come_in_whole_lots(desk):
    def shares(*flags):
        rows = desk.command({desk.stock: 100}, 5e6, "--json", *flags).json()
        assert 4.9e6 < sum(row["value"] for row in rows) <= 5e6
        return pd.DataFrame(rows).set_index("symbol").shares

    assert (shares("--lot-size", 100) % 100 == 0).all()
    (desk.project.folder / "lots.csv").write_text(f"Symbol,Lot size\n{desk.stock},700\n")
    mixed = shares("--lot-size", "lots.csv", "--lot-size", 10)
    assert mixed[desk.stock] % 700 == 0 and (mixed % 10 == 0).all() and (mixed % 100).any()
    assert "no lot size for" in desk.command({}, 5e6, "--lot-size", "lots.csv").err
    for flags in (["0"], ["2.5"], ["absent.csv"], ["100", "--fractional"]):
        desk.command({}, 1000, "--lot-size", *flags, code=2)


def test_an_odd_lot_is_sold_only_to_close_a_position(desk):
    unwanted = "OTHER"
    desk.next_day(OTHER=20)
    assert desk.plan({unwanted: 150}, 1e6, lot_size=100)[unwanted] == -150
    assert f"odd lot: {unwanted}" in desk.said


def test_prices_that_may_be_in_pence_are_refused_until_their_unit_is_given(desk):
    MARKET.configure(desk.project, market={"calendar": "XLON"}, main=SETTINGS)
    assert "--price-unit minor" in desk.command({}, 1e4, code=2).err
    in_pounds, in_pence = (
        [row["shares"] for row in desk.command({}, cash, "--json", "--price-unit", unit).json()]
        for cash, unit in ((1e6, "major"), (1e4, "minor"))
    )
    assert in_pence == in_pounds


def test_a_hundredfold_price_in_another_file_points_to_the_unit(desk):
    pounds = {desk.stock: desk.price[desk.stock] / 100}
    quotes = {desk.stock: (pounds[desk.stock], None)}
    for given in ({"prices": pounds}, {"quotes": quotes}):
        with pytest.raises(MismatchError, match="--price-unit minor"):
            desk.plan({desk.stock: 10}, 1e4, **given)
        assert desk.plan({desk.stock: 10}, 1e4, price_unit="minor", **given)
    assert desk.plan({desk.stock: 10}, 1e4, prices=desk.price.to_dict(), price_unit="minor")


def test_a_short_side_is_refused_and_an_exchange_prefix_is_matched(desk):
    short = desk.command(f"Symbol,Shares,Side\n{desk.stock},1200,Short\n", 0, code=2)
    assert f"short of {desk.stock}" in short.err
    plain, prefixed = (desk.command({s: 1200}, 0) for s in (desk.stock, f"NYSE: {desk.stock}"))
    assert prefixed.out == plain.out and f"took NYSE: {desk.stock} as" in prefixed.err


@pytest.mark.parametrize(
    ("known", "given", "found"),
    [
        (["BRK.B", "KO"], ["BRKB", "BRK/B US EQUITY", "NYSE:BRK-B", "US0846707026"], "BRK.B"),
        (["BRK.B", "KO"], ["KO:XNYS", "KO.US", "KO US"], "KO"),
        (["BP.L", "VOD.L"], ["BP", "BP.", "BP/ LN EQUITY", "LON:BP"], "BP.L"),
        (["KO", "BRK"], ["KO.TO", "KO.WS", "BRK.A", "KO 17JAN27 60 C"], None),
    ],
)
def test_a_brokers_symbol_matches_only_the_same_stock(known, given, found):
    matcher = Matcher({symbol: symbol for symbol in known}, {"US0846707026": "BRK.B"})
    assert [matcher.match(symbol) for symbol in given] == [found or symbol for symbol in given]


def test_an_incomplete_replay_does_not_replace_a_complete_one(project):
    MARKET.load(project)
    MARKET.configure(project)
    complete, cut_short = replay(project), replay(project, "--end", "2021-02-10")
    project.sql(f"UPDATE runs SET end_date = '{MARKET.days[-1]}' WHERE id = {cut_short}")
    (project.folder / "account.csv").write_text("Symbol,Shares\n")
    result = project("orders", "main", "--holdings", "account.csv", "--cash", 1e5)
    assert f"those of replay {complete}\n" in result.err and DECIDED in result.out
