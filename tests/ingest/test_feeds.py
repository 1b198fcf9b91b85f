"""Both feeds, against a local server that answers as each vendor does."""

import json
import logging
from datetime import UTC, date, datetime, timedelta
from threading import Event
from urllib.parse import parse_qs, unquote, urlsplit

import pytest

from subset_ssd.errors import InputError, SubsetSSDError
from subset_ssd.ingest.feeds import fetch, fetching
from subset_ssd.settings import Market
from tests.ingest.desk import DAYS, series
from tests.ingest.servers import serving

TOKEN = "not-a-real-token"


class Vendor:
    """Holds the closes of each symbol from the first of DAYS on, and failures to answer first."""

    def __init__(self, name, desk):
        self.name, self.desk = name, desk
        self.closes, self.failures, self.asked = {}, [], []
        self.now = datetime(2024, 3, 8, 12, tzinfo=UTC)  # The fifth of DAYS, before the open.

    def fetch(self, stop=None, **feed):
        market = Market(benchmark="X", feed={"vendor": self.name, "url": self.address} | feed)
        return fetch(self.desk.database, "m", market, date.max, lambda: self.now, stop)

    def answer(self, request):
        address = urlsplit(unquote(request.path))
        query = {key: value for key, (value,) in parse_qs(address.query).items()}
        if self.name == "tiingo":
            if request.headers["Authorization"] != f"Token {TOKEN}":
                return 401, {}, request.headers["Authorization"].encode()
            symbol, start = address.path.split("/")[3], query["startDate"]
        elif "/chart/" not in address.path:
            return 200, {}, b"crumb"
        elif "period1" not in query:
            return 200, {}, json.dumps(chart({DAYS[0]: 1})).encode()
        else:
            symbol = address.path.split("/")[-1]
            start = str(datetime.fromtimestamp(int(query["period1"]), UTC).date())
        self.asked.append((symbol, start))
        if self.failures:
            return self.failures.pop(0)
        days = {
            d: c
            for d, c in zip(DAYS, self.closes.get(symbol, []), strict=False)
            if d >= start and c
        }
        if self.name == "yahoo":
            missing = {"chart": {"result": None, "error": {"description": "No data found"}}}
            return 200 if days else 404, {}, json.dumps(chart(days) if days else missing).encode()
        rows = [
            {"date": f"{d}T00:00:00.000Z", "adjClose": c, "close": c + 1} for d, c in days.items()
        ]
        return 200 if symbol in self.closes else 404, {}, json.dumps(rows).encode()


def chart(days):
    closes = [close + 1 for close in days.values()]
    quote = dict.fromkeys(["open", "high", "low", "close"], closes) | {"volume": [9] * len(days)}
    result = {
        "meta": {
            "currency": "USD",
            "instrumentType": "EQUITY",
            "exchangeTimezoneName": "America/New_York",
            "validRanges": ["1d"],
            "priceHint": 2,
        },
        "timestamp": [int(datetime.fromisoformat(f"{day}T14:30Z").timestamp()) for day in days],
        "indicators": {"quote": [quote], "adjclose": [{"adjclose": [*days.values()]}]},
    }
    return {"chart": {"result": [result], "error": None}}


@pytest.fixture(params=["tiingo", "yahoo"])
def vendor(request, desk, monkeypatch):
    monkeypatch.setenv("TIINGO_API_KEY", TOKEN)
    monkeypatch.setattr(fetching, "BACKOFF_SECONDS", (0, 0, 0))
    vendor = Vendor(request.param, desk)
    with serving(vendor.answer) as vendor.address:
        if vendor.name == "yahoo":
            redirect_yfinance(monkeypatch, vendor.address, desk.folder)
        desk.load("prices", series([400, 404]))
        yield vendor


def redirect_yfinance(monkeypatch, address, folder):
    """Every request of yfinance, those for cookies too, goes to the local server."""
    import yfinance
    from yfinance.data import YfData

    session = type(YfData()._session)
    send = session.request

    def request(self, method, url, *arguments, **options):
        return send(self, method, address + (urlsplit(url).path or "/"), *arguments, **options)

    monkeypatch.setattr(session, "request", request)
    yfinance.set_tz_cache_location(str(folder))


tiingo_only = pytest.mark.parametrize("vendor", ["tiingo"], indirect=True)


def test_missing_days_are_spliced_on_and_an_unfinished_day_is_left_out(vendor, desk):
    vendor.closes = {"A-US": [100, 101, 102, 103, 104], "^X": [7, 8, 9, 10, 11]}
    fetched = vendor.fetch(symbols={"a": "A-US", "X": "^X"}, start="2024-03-06")
    assert (fetched.added, fetched.spliced, fetched.through) == (4, 1, date(2024, 3, 7))
    assert desk.values() == [400, 404, 408, 412]
    assert desk.rows("SELECT quoted, source FROM v_prices ORDER BY date")[-1] == (
        104,
        f"{vendor.name} A-US",
    )
    assert desk.rows("SELECT value FROM v_indices ORDER BY date") == [(9,), (10,)]
    assert vendor.asked == [("A-US", "2024-02-20"), ("^X", "2024-03-06")]
    vendor.now += timedelta(hours=9, minutes=30)  # Just closed, and still open to corrections.
    vendor.fetch(symbols={"a": "A-US", "X": "^X"})
    assert len(vendor.asked) == 2


def test_an_empty_answer_changes_nothing_and_is_asked_again_later(vendor, desk):
    assert vendor.fetch().behind == ["A"]
    assert (desk.values(), desk.count("members")) == ([400, 404], 0)
    vendor.closes, asked = {"A": [400, 404, 408, 412]}, len(vendor.asked)
    vendor.now += timedelta(minutes=10)
    vendor.fetch()
    assert len(vendor.asked) == asked
    vendor.now += timedelta(minutes=30)
    assert vendor.fetch().added == 2


def test_a_passing_failure_is_tried_again(vendor):
    vendor.closes, vendor.failures = {"A": [400, 404, 408, 412]}, [(503, {}, b"busy")] * 2
    assert vendor.fetch().added == 2


def test_a_lasting_failure_is_an_error_of_ours(vendor):
    vendor.failures = [(503, {}, b"busy")] * 20
    with pytest.raises(SubsetSSDError, match=f"{vendor.name} feed of m: A"):
        vendor.fetch()


def test_a_rate_limit_pauses_the_whole_feed(vendor):
    vendor.closes, vendor.failures = {"A": [400, 404, 408, 412]}, [(429, {}, b"slow down")] * 2
    assert vendor.fetch().postponed == ["A"]
    vendor.failures, vendor.asked = [], []
    vendor.now += timedelta(minutes=10)
    assert vendor.fetch().postponed == ["A"] and not vendor.asked
    vendor.now += timedelta(minutes=10)
    assert vendor.fetch().added == 2


@tiingo_only
def test_tiingos_other_ways_of_saying_wait_are_honoured(vendor):
    spent = b'{"detail": "Error: You have run over your hourly request allocation."}'
    vendor.failures = [(429, {"Retry-After": 0}, b""), (200, {}, spent)]
    assert vendor.fetch().postponed == ["A"] and len(vendor.asked) == 2


@tiingo_only
def test_the_hourly_allowance_holds_across_calls_and_indices_come_last(vendor, each_desk):
    vendor.desk, vendor.closes = each_desk, {symbol: [5, 6, 7, 8] for symbol in "BCZX"}
    feed = {"symbols": {symbol: symbol for symbol in "BCZX"}, "skip": ["A"], "requests_per_hour": 2}
    assert vendor.fetch(**feed).postponed == vendor.fetch(**feed).postponed == ["Z", "X"]
    vendor.now += timedelta(minutes=61)
    assert not vendor.fetch(**feed).postponed
    assert [symbol for symbol, _ in vendor.asked] == [*"BCZX"]


@tiingo_only
@pytest.mark.parametrize(
    ("closes", "reason"),
    [
        ([400, 405, 408], "--replace"),
        ([None, None, 9], "shares no day"),
        ([400, 404, -1], "cannot be prices"),
    ],
)
def test_a_doubtful_answer_raises_an_alert_and_stops_no_other(vendor, desk, closes, reason):
    vendor.closes = {"A": closes, "B": [5, 6, 7, 8]}
    vendor.fetch(symbols={"B": "B"})
    assert desk.values() == [400, 404, 5, 6, 7, 8]
    assert reason in desk.rows("SELECT message FROM alerts")[0][0]


@tiingo_only
def test_members_are_fetched_but_not_those_long_gone(vendor, desk):
    desk.load("members", "symbol,from,to\nA,,2020-01-02\nB,,2024-03-01\nC,2024-04-01,\n")
    vendor.fetch()
    assert [symbol for symbol, _ in vendor.asked] == ["B", "C"]


@tiingo_only
def test_a_stop_ends_the_wait(vendor, monkeypatch):
    class StopsOnceWaitedFor(Event):
        def wait(self, timeout=None):
            self.set()

    vendor.failures = [(503, {}, b"")]
    assert vendor.fetch(StopsOnceWaitedFor()).postponed == ["A"] and len(vendor.asked) == 1


@tiingo_only
def test_the_token_is_needed_and_never_shown(vendor, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("TIINGO_API_KEY", "wrong-secret")
    with pytest.raises(SubsetSSDError, match="token in TIINGO_API_KEY was refused") as refusal:
        vendor.fetch()
    assert "wrong-secret" not in f"{refusal.value} {caplog.text}"
    monkeypatch.delenv("TIINGO_API_KEY")
    with pytest.raises(InputError, match="environment variable TIINGO_API_KEY"):
        vendor.fetch()


@tiingo_only
def test_the_command_refuses_a_correction_until_told_to_replace(vendor, sqlite_project, desk):
    sqlite_project.config.write_text(
        f'[markets.m]\nbenchmark = "X"\nfeed = {{ vendor = "tiingo", url = "{vendor.address}" }}\n'
    )
    vendor.closes = {"A": [400, 405, 408]}
    assert "--replace" in sqlite_project("fetch", "--through", DAYS[2], code=1).err
    sqlite_project("fetch", "--through", DAYS[2], "--replace")
    assert desk.values() == [400, 405, 408]
