"""Both feeds, against a local server that answers as each vendor does."""

import logging
from contextlib import suppress
from datetime import date, timedelta
from threading import Event

import pytest

from subset_ssd.errors import InputError, SubsetSSDError
from tests.ingest.desk import DAYS
from tests.ingest.vendors import tiingo_only, yahoo_error, yahoo_only


@pytest.mark.smoke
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


def test_a_share_class_is_asked_for_in_the_vendors_spelling(vendor, desk):
    desk.load("members", "symbol\nBRK.B\n" + "VOD.L\n" * (vendor.name == "yahoo"))
    vendor.closes = {"BRK-B": [5, 6, 7, 8], "VOD.L": [5, 6, 7, 8]}
    assert not vendor.fetch().behind
    assert desk.prices()["BRK.B", DAYS[3]] == 8
    assert desk.rows("SELECT DISTINCT closes, unattended FROM imports WHERE id > 2") == [
        ("adjusted", 1)
    ]


@tiingo_only
def test_the_monthly_cap_is_named_and_stops_only_the_symbols_beyond_it(vendor, desk):
    vendor.closes, vendor.beyond_the_plan = {"B": [5, 6, 7, 8]}, {"A"}
    with pytest.raises(SubsetSSDError, match=r"monthly allowance .* no prices for A\."):
        vendor.fetch(symbols={"B": "B"})
    assert desk.prices()["B", DAYS[3]] == 8
    vendor.now += timedelta(hours=2)
    vendor.fetch()
    assert len(vendor.asked) == 2


@tiingo_only
def test_a_renamed_symbol_gives_way_to_the_new_one(vendor, desk):
    desk.load("events", f"date,symbol,event,other_symbol\n{DAYS[2]},A,rename,N\n")
    vendor.closes, vendor.now = {"N": [400, 404, *range(408, 420)]}, vendor.now + timedelta(days=10)
    vendor.fetch()
    assert [symbol for symbol, _ in vendor.asked] == ["N"]


@yahoo_only
@pytest.mark.parametrize("failure", [yahoo_error(404, "No data found"), (503, {}, b"busy")])
def test_a_failed_look_up_of_a_time_zone_is_not_remembered(vendor, failure):
    symbol = f"Z{failure[0]}"  # yfinance remembers for good a zone that it has found.
    vendor.closes, vendor.zone_failures = {symbol: [400, 404, 408, 412]}, [failure] * 99
    with suppress(SubsetSSDError):
        assert not vendor.fetch(symbols={"A": symbol}).added
    vendor.zone_failures, vendor.now = [], vendor.now + timedelta(hours=1)
    assert vendor.fetch(symbols={"A": symbol}).added == 2


@pytest.mark.smoke
@yahoo_only
@pytest.mark.parametrize("step", ["failures", "zone_failures"])
def test_an_error_in_yahoos_answer_is_not_taken_for_a_lack_of_prices(vendor, step):
    setattr(vendor, step, [yahoo_error(500, "Internal server error")] * 99)
    with pytest.raises(SubsetSSDError, match="Internal server error"):
        vendor.fetch(symbols={"A": step})


@pytest.mark.smoke
@yahoo_only
def test_a_symbol_that_yahoo_lacks_is_no_error(vendor):
    vendor.zone_failures = [yahoo_error(404, "No data found, symbol may be delisted")] * 99
    assert vendor.fetch(symbols={"A": "GONE"}).behind == ["A"]
