"""A local server that answers as Tiingo's documentation, or yfinance's source, says."""

import json
from contextlib import contextmanager
from datetime import UTC, date, datetime
from urllib.parse import parse_qs, unquote, urlsplit

import pytest

from subset_ssd.ingest.sources.feeds import fetch, fetching
from subset_ssd.settings import Market
from tests.ingest.desk import DAYS
from tests.ingest.servers import serving

TOKEN = "not-a-real-token"


class Vendor:
    """Holds the closes of each symbol from the first of DAYS on, and failures to answer first."""

    def __init__(self, name, desk):
        self.name, self.desk = name, desk
        self.closes, self.failures, self.asked = {}, [], []
        self.days, self.currency = DAYS, "USD"
        self.currencies, self.paid_in, self.settings = {}, {}, {}
        """By symbol where it is not `currency`; what a dividend adds; those of the market."""
        self.quotes, self.splits, self.dividends = {}, {}, {}
        """By day. A quote is one more than the adjusted close, unless it is given."""
        self.zone_failures, self.beyond_the_plan = [], ()
        self.now = datetime(2024, 3, 8, 12, tzinfo=UTC)  # The fifth of DAYS, before the open.

    def market(self, **feed):
        feed = {"vendor": self.name, "url": self.address} | feed
        return Market(benchmark="X", feed=feed, **self.settings)

    def fetch(self, stop=None, **feed):
        return fetch(self.desk.database, "m", self.market(**feed), date.max, lambda: self.now, stop)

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
            if self.zone_failures:
                return self.zone_failures.pop(0)
            return 200, {}, json.dumps(self._chart({DAYS[0]: 1})).encode()
        else:
            symbol = address.path.split("/")[-1]
            start = str(datetime.fromtimestamp(int(query["period1"]), UTC).date())
        self.asked.append((symbol, start))
        if self.failures:
            return self.failures.pop(0)
        if symbol in self.beyond_the_plan:
            return 200, {}, b"You have run over your 500 symbol look up for this month."
        days = {
            d: c
            for d, c in zip(self.days, self.closes.get(symbol, []), strict=False)
            if d >= start and c
        }
        if self.name == "yahoo":
            missing = {"chart": {"result": None, "error": {"description": "No data found"}}}
            return (
                200 if days else 404,
                {},
                json.dumps(self._chart(days, symbol) if days else missing).encode(),
            )
        rows = [
            {
                "date": f"{d}T00:00:00.000Z",
                "adjClose": c,
                "close": self.quotes.get(d, c + 1),
                "splitFactor": self.splits.get(d, 1.0),
                "divCash": self.dividends.get(d, 0.0),
            }
            for d, c in days.items()
        ]
        return 200 if symbol in self.closes else 404, {}, json.dumps(rows).encode()

    def _chart(self, days, symbol=""):
        closes = [self.quotes.get(day, close + 1) for day, close in days.items()]
        quote = dict.fromkeys(["open", "high", "low", "close"], closes) | {
            "volume": [9] * len(days)
        }
        at = {day: int(datetime.fromisoformat(f"{day}T14:30Z").timestamp()) for day in days}
        result = {
            "meta": {
                "currency": self.currencies.get(symbol, self.currency),
                "instrumentType": "EQUITY",
                "exchangeTimezoneName": "America/New_York",
                "validRanges": ["1d", "5d"],
                "priceHint": 2,
            },
            "timestamp": [*at.values()],
            "events": {
                "splits": {
                    at[day]: {"date": at[day], "numerator": ratio, "denominator": 1}
                    for day, ratio in self.splits.items()
                    if day in at
                },
                "dividends": {
                    at[day]: {"date": at[day], "amount": amount} | self.paid_in
                    for day, amount in self.dividends.items()
                    if day in at
                },
            },
            "indicators": {"quote": [quote], "adjclose": [{"adjclose": [*days.values()]}]},
        }
        return {"chart": {"result": [result], "error": None}}


def yahoo_error(status, description):
    chart = {"result": None, "error": {"code": "Error", "description": description}}
    return status, {}, json.dumps({"chart": chart}).encode()


@contextmanager
def vendor_called(name, desk, monkeypatch):
    monkeypatch.setenv("TIINGO_API_KEY", TOKEN)
    monkeypatch.setattr(fetching, "BACKOFF_SECONDS", (0, 0, 0))
    vendor = Vendor(name, desk)
    with serving(vendor.answer) as vendor.address:
        if name == "yahoo":
            redirect_yfinance(monkeypatch, vendor.address, desk.folder)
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
yahoo_only = pytest.mark.parametrize("vendor", ["yahoo"], indirect=True)
