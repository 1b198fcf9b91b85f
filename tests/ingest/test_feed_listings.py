"""Feeds on many exchanges: their spellings, their currencies and their hours."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from subset_ssd.ingest.sources.feeds import asked_through
from subset_ssd.ingest.sources.feeds.spelling import Ticker, spellings
from subset_ssd.portfolio.venues import exchange_of
from subset_ssd.store.history import read_history
from tests.ingest.desk import DAYS
from tests.ingest.vendors import tiingo_only, yahoo_only

DATES = [date.fromisoformat(day) for day in DAYS]


def load_list(desk, *lines):
    """Each line is `ticker,exchange,currency`."""
    rows = "".join(f"{DAYS[0]},{line},{1 / len(lines)}\n" for line in lines)
    desk.load("constituents", f"date,ticker,exchange,market currency,weight\n{rows}")


def stored(desk, symbol):
    query = f"SELECT quoted, currency FROM v_prices WHERE symbol = '{symbol}' ORDER BY date"
    return desk.rows(query)


def publish(vendor, symbol, closes, currency):
    vendor.closes, vendor.currency = {symbol: closes}, currency
    vendor.quotes = dict(zip(DAYS, closes, strict=False))


def returns(vendor, days):
    return read_history(vendor.desk.database, "m", DATES[:days], vendor.market().pricing).returns()


@pytest.mark.parametrize(
    ("ticker", "exchange", "yahoo", "tiingo"),
    [
        ("700", "XHKG", "0700.HK", None),
        ("09988", "XHKG", "9988.HK", None),
        ("VOLV B", "XSTO", "VOLV-B.ST", None),
        ("BP.", "XLON", "BP.L", None),
        ("BT.A", "XLON", "BT-A.L", None),
        ("7203", "XTKS", "7203.T", None),
        ("5930", "XKRX", "005930.KS", None),
        ("REI.UN", "XTSE", "REI-UN.TO", None),
        ("PE&OLES*", "XMEX", "PE&OLES.MX", None),
        ("BIMAS.E", "XIST", "BIMAS.IS", None),
        ("1", "XSHE", "000001.SZ", "000001"),
        ("BRK/B", "NYSE", "BRK-B", "BRK-B"),
        ("CMCSA", "NASDAQ", "CMCSA", "CMCSA"),
    ],
)
def test_a_listing_is_spelled_as_each_vendor_does(ticker, exchange, yahoo, tiingo):
    listed = Ticker(ticker, exchange_of(exchange))
    assert [next(iter(spellings(v, listed)), None) for v in ("yahoo", "tiingo")] == [yahoo, tiingo]


def test_a_class_with_no_separator_is_found_and_then_takes_one_request(vendor, each_desk):
    vendor.desk = each_desk
    load_list(each_desk, "BRKB,NYSE,USD", "CVNA,NYSE,USD")
    vendor.closes = {"BRK-B": [5, 6, 7, 8, 9], "CVNA": [1, 2, 3, 4, 5], "CVN-A": [9] * 5}
    assert not vendor.fetch(skip=["A"]).behind
    vendor.now, vendor.asked = vendor.now + timedelta(days=1), []
    vendor.fetch(skip=["A"])
    assert sorted(symbol for symbol, _ in vendor.asked) == ["BRK-B", "CVNA"]
    assert [stored(each_desk, s)[-1] for s in ("BRKB", "CVNA")] == [(10, "USD"), (6, "USD")]


def test_a_stock_abroad_is_never_asked_for_by_its_bare_ticker(vendor, desk, caplog):
    load_list(desk, "SAN,Euronext Paris,EUR", "ROG,Nowhere Exchange,CHF", "MC,,EUR")
    vendor.closes = {symbol: [5, 6, 7, 8] for symbol in ("SAN", "ROG", "MC", "SAN.PA")}
    vendor.currency, covers = "EUR", vendor.name == "yahoo"
    uncovered = ["MC", "ROG"] if covers else ["MC", "ROG", "SAN"]
    assert vendor.fetch().uncovered == uncovered and "ROG" in caplog.text
    assert [symbol for symbol, _ in vendor.asked] == ["SAN.PA"] * covers
    assert not vendor.fetch().uncovered
    assert asked_through(desk.database, "m", vendor.market(), DATES[3], vendor.now) == DATES[3]
    vendor.fetch(symbols={"ROG": "ROG"})
    assert len(stored(desk, "ROG")) == 4


@yahoo_only
@pytest.mark.parametrize(("currency", "reason"), [("USD", "trades in EUR"), ("XXX", "'XXX'")])
def test_an_answer_in_a_wrong_or_unknown_currency_is_refused(vendor, desk, currency, reason):
    load_list(desk, "SAN,Euronext Paris,EUR")
    publish(vendor, "SAN.PA", [5, 6, 7, 8], currency)
    assert reason in vendor.fetch().refused[0] and not stored(desk, "SAN")


@yahoo_only
@pytest.mark.parametrize(("theirs", "ours"), [("GBp", "GBX"), ("ZAc", "ZAC"), ("ILA", "ILA")])
def test_hundredths_go_on_from_closes_that_were_stored_in_the_main_unit(vendor, desk, theirs, ours):
    closes = [40000, 40400, 40800, 41200]
    publish(vendor, "A.L", closes, theirs)
    fetched = vendor.fetch(symbols={"A": "A.L"})
    assert (fetched.added, fetched.replaced, fetched.spliced) == (2, 0, 0)
    assert stored(desk, "A") == [(400, None), (404, None), (40800, ours), (41200, ours)]
    assert returns(vendor, 4)[:, 0] == pytest.approx(np.diff(closes) / closes[:-1])
    assert not desk.count("alerts")


@yahoo_only
def test_a_late_dividend_is_mended_across_pounds_and_pence(vendor, desk):
    quotes = [40000, 40400, 40800, 40200, 40600]
    publish(vendor, "A.L", quotes[:4], "GBp")
    vendor.fetch(symbols={"A": "A.L"})
    publish(vendor, "A.L", quotes, "GBp")
    vendor.closes = {"A.L": [q * (0.98 if n < 3 else 1) for n, q in enumerate(quotes)]}
    vendor.dividends, vendor.now = {DAYS[3]: 816}, vendor.now + timedelta(days=1)
    assert not vendor.fetch(symbols={"A": "A.L"}).refused
    true = np.divide(quotes[1:], quotes[:-1]) / [1, 1, 0.98, 1] - 1
    assert returns(vendor, 5)[:, 0] == pytest.approx(true)
    assert desk.rows("SELECT amount, currency FROM v_events") == [(816, "GBX")]


@yahoo_only
def test_beside_pence_with_no_currency_the_closes_that_size_orders_are_in_pounds(vendor, desk):
    closes = [400, 404, 408, 412, 416]
    for days in (4, 5):
        publish(vendor, "A.L", closes[:days], "GBp")
        assert vendor.fetch(symbols={"A": "A.L"}).added
        vendor.now += timedelta(days=1)
    assert stored(desk, "A")[-1] == (pytest.approx(4.16), "GBP")
    assert returns(vendor, 5)[:, 0] == pytest.approx(np.diff(closes) / closes[:-1])


@yahoo_only
def test_closes_abroad_that_were_stored_with_no_currency_are_all_fetched_again(vendor, desk):
    vendor.settings, feed = {"currency": "USD"}, {"symbols": {"A": "A.L"}, "overlap_days": 7}
    desk.load("prices", "date,A\n2024-01-02,399\n")
    vendor.days, vendor.currency = ["2024-01-02", *DAYS], "GBp"
    vendor.closes = {"A.L": [39900, 40000, 40400, 40800, 41200]}
    vendor.quotes = dict(zip(vendor.days, vendor.closes["A.L"], strict=False))
    assert "--replace" in vendor.fetch(**feed).refused[0]
    vendor.now += timedelta(hours=1)
    vendor.fetch(replace=True, **feed)
    assert stored(desk, "A") == [(close, "GBP") for close in (399, 400, 404, 408, 412)]


@yahoo_only
def test_a_dividend_in_another_currency_keeps_it_and_changes_no_close(vendor, desk):
    publish(vendor, "B.L", [500, 501, 502, 503], "GBp")
    vendor.dividends, vendor.paid_in = {DAYS[2]: 0.25}, {"currency": "USD"}
    vendor.fetch(symbols={"B": "B.L"}, skip=["A"])
    assert desk.rows("SELECT amount, currency FROM v_events") == [(0.25, "USD")]
    assert desk.values()[2:] == [500, 501, 502, 503]


@tiingo_only
def test_tiingos_chinese_stocks_are_in_yuan(vendor, desk):
    vendor.closes = {"600000": [5, 6, 7, 8]}
    vendor.fetch(symbols={"B": "600000"}, skip=["A"])
    assert stored(desk, "B")[-1] == (9, "CNY")


@yahoo_only
@pytest.mark.parametrize("carry_days", [0, 3])
def test_with_carry_days_an_exchange_that_is_shut_is_not_asked_or_waited_for(vendor, carry_days):
    vendor.days, vendor.settings = ["2024-05-02", "2024-05-03"], {"carry_days": carry_days}
    vendor.now, holiday = datetime(2024, 5, 4, tzinfo=UTC), date(2024, 5, 6)
    publish(vendor, "B.L", [500, 501], "GBp")
    vendor.fetch(**(feed := {"symbols": {"B": "B.L"}, "skip": ["A"]}))
    vendor.now, vendor.asked = datetime(2024, 5, 7, tzinfo=UTC), []
    through = asked_through(vendor.desk.database, "m", vendor.market(**feed), holiday, vendor.now)
    assert (through == holiday) == bool(carry_days)
    assert bool(vendor.fetch(**feed).behind) == bool(vendor.asked) == (not carry_days)


@yahoo_only
def test_no_price_is_taken_while_its_own_exchange_is_still_open(vendor, desk):
    vendor.settings, feed = {"calendar": "XLON"}, {"symbols": {"B": "B", "X": "^X"}, "skip": ["A"]}
    vendor.closes = {"B": [5, 6, 7, 8], "^X": [5, 6, 7, 8]}
    for hour, last in ((18, 2), (22, 3)):
        vendor.now = datetime(2024, 3, 7, hour, tzinfo=UTC)
        assert not vendor.fetch(**feed).behind
        assert len(stored(desk, "B")) == desk.count("indices") == last + 1
        market = vendor.market(**feed)
        assert asked_through(desk.database, "m", market, DATES[3], vendor.now) == DATES[last]
