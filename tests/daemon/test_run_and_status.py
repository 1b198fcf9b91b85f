import json
import sqlite3
from contextlib import closing

import pytest
from sqlalchemy import Engine, event

from subset_ssd.daemon import cycle
from tests.commands import Project
from tests.daemon.clockwork import new_york
from tests.markets import assert_same_results, live_run_id, replay, results, small_market

END = "2021-05-26"


@pytest.fixture
def set_time(monkeypatch):
    return lambda text: monkeypatch.setattr(
        "subset_ssd.cli.service.utc_now", lambda: new_york(text)
    )


def states(result):
    return {row["strategy"]: row["status"] for row in result.json()}


def test_run_through_an_old_date_succeeds_although_status_is_overdue(project, market):
    market.load(project)
    market.configure(project)
    project("run", "--through", "2021-03-07")  # A Sunday.
    [row] = project("status", "--json", code=1).json()
    assert (row["status"], row["valued_through"]) == ("overdue", "2021-03-05")
    assert row["next_rebalance"] == "2021-03-31"
    assert set(project.sql("SELECT kind FROM v_alerts").kind) == {"rebalance_stored"}


def test_run_fails_when_the_data_ends_before_the_date_asked_for(sqlite_project, market):
    market.load(sqlite_project)
    market.configure(sqlite_project)
    assert "2021-05-27" in sqlite_project("run", "--through", "2021-06-30", code=1).out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("now", "state", "code"),
    [
        ("2021-05-27 15:59", "ok", 0),
        ("2021-05-27 16:00", "waiting", 0),
        ("2021-05-28 03:59", "waiting", 0),
        ("2021-05-28 04:00", "overdue", 1),
    ],
)
def test_a_day_is_overdue_twelve_hours_after_its_close(
    sqlite_project, market, set_time, now, state, code
):
    market.load(sqlite_project)
    market.configure(sqlite_project)
    set_time(now)
    for command in ("run", "status"):
        assert states(sqlite_project(command, "--json", code=code)) == {"main": state}


def test_a_market_with_no_calendar_is_not_overdue_over_a_holiday(sqlite_project, market, set_time):
    market.load(sqlite_project, None, "2021-04-01")
    market.configure(sqlite_project, market={"calendar": "data"})
    set_time("2021-04-06 12:00")  # After Good Friday and Easter Monday.
    assert states(sqlite_project("run", "--json")) == {"main": "waiting"}
    set_time("2021-04-08 12:00")
    assert states(sqlite_project("run", "--json", code=1)) == {"main": "overdue"}


def test_a_strategy_that_starts_later_is_healthy(sqlite_project, market, set_time):
    market.load(sqlite_project)
    market.configure(sqlite_project, main={"start": "2021-07-04"})
    set_time("2021-05-27 12:00")
    for command in ("status", "run"):
        [row] = sqlite_project(command, "--json").json()
        assert (row["valued_through"], row["next_rebalance"]) == (None, "2021-07-06")


def test_a_failing_strategy_is_unhealthy_and_stops_no_other(sqlite_project, market):
    market.load(sqlite_project)
    market.configure(sqlite_project, tight={"max_weight": 0.01}, main={})
    result = sqlite_project("run", "--through", "2021-02-10", "--json", code=1)
    assert states(result) == {"tight": "failing", "main": "ok"}


def test_an_unforeseen_error_blocks_one_strategy_until_it_is_gone(
    sqlite_project, market, monkeypatch
):
    project, advance = sqlite_project, cycle.advance
    market.load(project)
    market.configure(project, first={}, second={})

    def breaking(database, run_id, *arguments, **options):
        return 1 / 0 if run_id == 1 else advance(database, run_id, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(cycle, "advance", breaking)
        for _ in range(2):
            result = project("run", "--through", "2021-02-02", "--json", code=1)
    assert states(result) == {"first": "blocked", "second": "ok"}
    assert "ZeroDivisionError" in project("status", code=1).out
    project("run", "--through", "2021-02-02")
    told = project.sql("SELECT kind FROM v_alerts WHERE strategy = 'first' ORDER BY alert_id")
    assert list(told.kind) == ["service_error", "rebalance_stored", "recovered"]


@pytest.mark.parametrize("odd", [{"start": "2021-01-05"}, {"exclude": ["NONE"]}])
def test_a_strategy_that_cannot_start_is_announced_and_hides_no_other(
    sqlite_project, market, receiver, odd
):
    market.load(sqlite_project)
    market.configure(sqlite_project, {"webhook": receiver.url}, odd=odd, main={})
    result = sqlite_project("run", "--through", "2021-02-02", "--json", code=2)
    assert states(result) == {"odd": "blocked", "main": "ok"}
    assert [alert["message"].split(":")[0] for alert in receiver.alerts] == ["odd", "main"]


def test_a_refused_change_exits_2_after_the_others_have_advanced(project, market):
    market.load(project)
    market.configure(project, main={}, other={})
    project("run", "--through", "2021-02-10")
    market.configure(project, main={"start": "2021-03-01"}, other={})
    assert states(project("status", "--json", code=1))["main"] == "blocked"
    for _ in range(2):
        result = project("run", "--through", "2021-02-19", "--json", code=2)
    assert result.err.count("error:") == 1
    assert "give the strategy a new name" in result.err
    assert [row["valued_through"] for row in result.json()] == ["2021-02-10", "2021-02-19"]
    market.configure(project, main={}, other={})
    project("run", "--through", "2021-02-19")
    told = project.sql("SELECT kind FROM v_alerts WHERE strategy = 'main' ORDER BY alert_id")
    assert list(told.kind) == ["rebalance_stored", "input_refused", "recovered"]


def test_changed_settings_apply_from_the_next_rebalance_and_are_recorded(sqlite_project, market):
    market.load(sqlite_project)
    market.configure(sqlite_project)
    sqlite_project("run", "--through", "2021-03-10")
    market.configure(sqlite_project, main={"window": 30})
    sqlite_project("run", "--through", END)
    used = sqlite_project.sql("SELECT settings FROM v_rebalances ORDER BY as_of").settings
    assert [json.loads(settings)["window"] for settings in used] == [20, 20, 30, 30]


def test_a_strategy_that_is_removed_or_not_live_is_left_alone(sqlite_project, market):
    market.load(sqlite_project)
    market.configure(sqlite_project, removed={}, paused={})
    sqlite_project("run", "--through", "2021-02-10")
    market.configure(sqlite_project, paused={"live": False})
    assert sqlite_project("run", "--json").json() == sqlite_project("status", "--json").json() == []
    assert set(sqlite_project.sql("SELECT last_date FROM v_runs").last_date) == {"2021-02-10"}


def test_status_never_writes(tmp_path, market):
    file = tmp_path / "subset-ssd.db"
    project = Project(tmp_path, str(file))
    market.configure(project)
    assert "has not been set up" in project("status", code=2).err
    assert not file.exists()
    market.load(project)
    with closing(sqlite3.connect(file)) as connection:
        connection.execute("PRAGMA journal_mode = DELETE")  # As in a restored backup.
    before = file.read_bytes()
    project("status", code=1)
    assert file.read_bytes() == before


def test_run_takes_in_the_inbox_before_it_advances(sqlite_project, market):
    project = sqlite_project
    market.load(project, None, "2021-03-10")
    market.configure(project, market={"inbox": "inbox", "inbox_options": {"quiet_seconds": 0}})
    (project.folder / "inbox").mkdir()
    for kind in ("prices", "indices"):
        getattr(market, kind).loc["2021-03-11":].to_csv(project.folder / "inbox" / f"{kind}.csv")
    project("run", "--through", END)
    assert_same_results(results(project, live_run_id(project)), results(project, replay(project)))


def test_a_broken_inbox_or_feed_is_announced_once_and_stops_no_run(
    sqlite_project, market, receiver, monkeypatch
):
    monkeypatch.delenv("TIINGO_API_KEY", raising=False)
    feed = {"vendor": "tiingo", "url": receiver.url}
    market.load(sqlite_project)
    market.configure(sqlite_project, market={"inbox": "prices.csv", "feed": feed})
    for _ in range(2):
        result = sqlite_project("run", "--through", "2021-02-02", "--json", code=2)
    assert states(result) == {"main": "ok"}
    told = sqlite_project.sql("SELECT message FROM v_alerts ORDER BY alert_id").message
    assert [text.split(":")[0] for text in told] == ["inbox of test", "feed of test", "main"]


def test_the_report_is_refreshed_when_a_run_moves_and_only_then(sqlite_project, market):
    report = sqlite_project.folder / "live.html"
    market.load(sqlite_project)
    market.configure(sqlite_project, service={"report": report.name})
    sqlite_project("run", "--through", "2021-03-10")
    report.write_text("untouched")
    sqlite_project("run", "--through", "2021-03-10")
    assert report.read_text() == "untouched"
    sqlite_project("run", "--through", "2021-03-11")
    assert "2021-03-11" in report.read_text(encoding="utf-8")


@pytest.mark.slow
def test_with_nothing_due_run_writes_nothing_and_reads_no_more_of_a_longer_history(tmp_path):
    work = {}
    for days in (40, 400):
        (folder := tmp_path / str(days)).mkdir()
        project, market = Project.on_sqlite(folder), small_market(days)
        market.load(project)
        market.configure(project)
        project("run", "--through", market.days[-1])
        work[days] = instructions, statements = [], []

        def observe(connection, _, instructions=instructions, statements=statements):
            connection.set_progress_handler(lambda: instructions.append(1), 1)
            connection.set_trace_callback(statements.append)

        event.listen(Engine, "connect", observe)
        try:
            project("run", "--through", market.days[-1])
        finally:
            event.remove(Engine, "connect", observe)
        assert "BEGIN" in statements
        assert "BEGIN IMMEDIATE" not in statements
    assert len(work[400][0]) <= 1.5 * len(work[40][0])
