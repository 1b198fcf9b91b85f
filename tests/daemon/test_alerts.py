import json
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from email.utils import format_datetime
from threading import Barrier, Event

import pytest
from pydantic import SecretStr

from subset_ssd.clock import utc_now
from subset_ssd.daemon.webhook import deliver
from subset_ssd.store import outbox
from subset_ssd.store.alerts import Alert, end_condition, raise_alert
from tests.daemon.receiver import SECRET
from tests.markets import replay

END = "2021-05-26"


def raise_alerts(database, *messages):
    for message in messages:
        raise_alert(database, Alert("test", message, message), utc_now())


def deliver_to(receiver, database, clock=utc_now):
    return deliver(database, SecretStr(receiver.url), clock, Event())


def texts(receiver):
    return [body["text"] for body in receiver.bodies]


def test_each_live_rebalance_is_announced_once_and_no_replayed_one(project, market, receiver):
    market.load(project)
    market.configure(project, service={"webhook": receiver.url})
    replay(project)
    for _ in range(2):
        project("run", "--through", END)
    assert receiver.kinds == ["rebalance_stored"] * 4
    assert texts(receiver)[1].startswith("main: rebalance of 2021-02-26 stored")
    stored = project.sql("SELECT * FROM v_alerts WHERE delivered_at IS NOT NULL")
    assert sorted(stored.alert_id) == [alert["id"] for alert in receiver.alerts]


def test_a_string_of_failures_raises_one_alert_and_one_recovery(sqlite_project, market, receiver):
    service = {"webhook": receiver.url}
    market.load(sqlite_project)
    market.configure(sqlite_project, service, main={"max_weight": 0.01})
    for day in ("2021-02-03", "2021-02-05"):
        sqlite_project("run", "--through", day, code=1)
    market.configure(sqlite_project, service)
    sqlite_project("run", "--through", "2021-02-08")
    assert receiver.kinds == ["rebalance_failed", "rebalance_stored", "recovered"]


@pytest.mark.slow
@pytest.mark.parametrize("status", [None, 302, 404, 429, 500])
def test_a_dead_receiver_loses_nothing_and_silences_the_heartbeat(
    sqlite_project, market, receiver, status
):
    market.load(sqlite_project)
    market.configure(sqlite_project, {"webhook": receiver.url, "heartbeat": receiver.url})
    receiver.answer = lambda body: status
    result = sqlite_project("run", "--through", END)
    assert "warning: webhook" in result.err
    assert SECRET not in result.err + sqlite_project.sql("SELECT * FROM alerts").to_csv()
    assert "not yet delivered: 4" in sqlite_project("status", code=1).err
    assert receiver.beats == 0
    receiver.answer = lambda body: 200
    sqlite_project("run", "--through", END)
    assert [alert["id"] for alert in receiver.alerts] == [1, 2, 3, 4]
    assert receiver.beats == 1


def test_run_fails_when_alerts_are_still_unsent_at_a_second_try(sqlite_project, market, receiver):
    market.load(sqlite_project)
    market.configure(sqlite_project, {"webhook": receiver.url})
    receiver.answer = lambda body: 404
    for code in (0, 1):
        sqlite_project("run", "--through", "2021-02-02", code=code)


class Waits(Event):
    """A stop that is never set, and notes each wait in place of making it."""

    def __init__(self):
        super().__init__()
        self.seconds = []

    def wait(self, timeout=None):
        self.seconds.append(timeout)


def test_a_short_retry_after_is_waited_out(database, receiver):
    raise_alerts(database, *"abc")
    statuses, stop = iter([200, 429, 200, 429, 429, 200]), Waits()
    receiver.answer, receiver.headers = lambda body: next(statuses), {"Retry-After": "7"}
    assert deliver(database, SecretStr(receiver.url), utc_now, stop)
    assert (texts(receiver), stop.seconds) == (list("abc"), [7, 7, 7])


def test_a_receiver_that_always_asks_for_a_pause_holds_up_no_cycle(database, receiver):
    raise_alerts(database, "a")
    receiver.answer, receiver.headers = lambda body: 429, {"Retry-After": "0"}
    assert not deliver_to(receiver, database)
    assert len(receiver.paths) == 4


@pytest.mark.slow
@pytest.mark.parametrize("as_a_time", [False, True])
def test_a_long_retry_after_binds_every_process_and_fails_the_run(
    sqlite_project, market, receiver, monkeypatch, as_a_time
):
    market.load(sqlite_project)
    market.configure(sqlite_project, {"webhook": receiver.url, "heartbeat": receiver.url})
    later = utc_now() + timedelta(hours=1)
    receiver.answer = lambda body: 429
    receiver.headers = {"Retry-After": format_datetime(later, True) if as_a_time else "3600"}
    for _ in range(2):
        sqlite_project("run", "--through", "2021-02-02", code=1)
    assert (len(receiver.paths), receiver.beats) == (1, 0)
    receiver.answer = lambda body: 200
    monkeypatch.setattr("subset_ssd.cli.service.utc_now", lambda: later + timedelta(minutes=10))
    sqlite_project("run", "--through", "2021-02-02")
    assert receiver.kinds == ["rebalance_stored"]


@pytest.mark.parametrize("command", ["run", "serve"])
@pytest.mark.parametrize("in_the_file", [False, True])
def test_broken_settings_are_announced(sqlite_project, receiver, monkeypatch, command, in_the_file):
    monkeypatch.setattr("tempfile.tempdir", str(sqlite_project.folder))
    address = f'[service]\nwebhook = "{receiver.url}"\n' * in_the_file
    sqlite_project.config.write_text(f"{address}[markets\n")
    if not in_the_file:
        monkeypatch.setenv("SUBSET_SSD_WEBHOOK", receiver.url)
    sqlite_project(command, code=2)
    assert receiver.kinds == ["input_refused"]
    assert "not valid TOML" in texts(receiver)[0]


@pytest.mark.parametrize("command", ["run", "serve"])
def test_a_broken_start_is_told_once_however_often_it_is_repeated(
    sqlite_project, receiver, monkeypatch, command
):
    def start(settings, times=3):
        sqlite_project.config.write_text(settings)
        for _ in range(times):
            sqlite_project(command, code=2)
        return len(receiver.alerts)

    monkeypatch.setenv("SUBSET_SSD_WEBHOOK", receiver.url)
    monkeypatch.setattr("tempfile.tempdir", str(sqlite_project.folder))
    receiver.answer = lambda body: 500
    assert start("[markets\n") == 0
    receiver.answer = lambda body: 200
    assert start("[markets\n") == 1
    assert start("[marquets]\n") == 2
    sqlite_project.config.write_text("")
    sqlite_project("run")
    assert start("[marquets]\n") == 3
    monkeypatch.setattr("subset_ssd.cli.service.utc_now", lambda: utc_now() + timedelta(days=1))
    assert start("[marquets]\n") == 4


def test_an_alert_that_is_refused_holds_up_no_other(database, receiver):
    raise_alerts(database, "first", "odd", "last")
    receiver.answer = lambda body: 400 if body["text"] == "odd" else 200
    assert not deliver_to(receiver, database)
    assert texts(receiver) == ["first", "last"]
    receiver.answer = lambda body: 200
    assert deliver_to(receiver, database)
    assert texts(receiver) == ["first", "last", "odd"]


@pytest.mark.slow
def test_a_backlog_for_a_webhook_that_is_set_later_comes_in_few_messages(
    sqlite_project, market, receiver, monkeypatch
):
    market.load(sqlite_project)
    market.configure(sqlite_project, main={"rebalance": 1})
    sqlite_project("run", "--through", END)
    monkeypatch.setenv("SUBSET_SSD_WEBHOOK", receiver.url)
    assert SECRET not in sqlite_project("run", "--through", END).err
    assert [len(body["alerts"]) for body in receiver.bodies] == [50, 30]
    assert all(day in "".join(texts(receiver)) for day in market.days[20:])


def test_a_batch_that_is_too_large_is_sent_again_one_by_one(database, receiver):
    messages = [f"alert {number}" for number in range(12)]
    raise_alerts(database, *messages)
    receiver.answer = lambda body: 413 if len(body["alerts"]) > 1 else 200
    assert deliver_to(receiver, database)
    assert texts(receiver) == messages


def test_racing_senders_deliver_each_alert_once_and_in_order(database, receiver):
    raise_alerts(database, *"abcdefgh")
    together = Barrier(4)

    def race(_):
        together.wait()
        return deliver_to(receiver, database)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(race, range(4)))
    assert texts(receiver) == list("abcdefgh")


def test_the_alert_of_a_sender_that_died_goes_out_when_its_claim_lapses(database, receiver):
    raise_alerts(database, "claimed", "behind it")
    now = utc_now()
    assert outbox.claim(database, now)
    deliver_to(receiver, database, lambda: now + timedelta(seconds=30))
    assert texts(receiver) == []
    deliver_to(receiver, database, lambda: now + outbox.CLAIM)
    assert texts(receiver) == ["claimed", "behind it"]


def test_a_condition_begins_and_ends_once_however_many_processes_see_it(database, receiver):
    for key in ("seen by one", "seen by another"):
        raise_alert(database, Alert("service_error", key, "broken", condition="part"), utc_now())
    for _ in range(2):
        end_condition(database, "part", "mended", utc_now())
    raise_alert(database, Alert("service_error", "later", "broken", condition="part"), utc_now())
    deliver_to(receiver, database)
    assert texts(receiver) == ["broken", "mended", "broken"]


def test_a_name_cannot_ping_a_channel_or_pose_as_a_link(sqlite_project, market, receiver):
    name = '<!channel> *R&D* "<x|y>"'
    market.load(sqlite_project)
    market.configure(sqlite_project, {"webhook": receiver.url}, **{name: {}})
    sqlite_project("run", "--through", "2021-02-02")
    [body] = receiver.bodies
    assert body["text"].startswith('&lt;!channel&gt; *R&amp;D* "&lt;x|y&gt;": ')
    assert body["mrkdwn"] is False
    assert body["alerts"][0]["strategy"] == name


def test_the_log_can_be_json_lines_and_shows_no_secret(sqlite_project, market, receiver):
    service = {"webhook": receiver.url, "heartbeat": receiver.url, "log_format": "json"}
    market.load(sqlite_project)
    market.configure(sqlite_project, service)
    log = sqlite_project("run", code=1).err
    assert {json.loads(line)["level"] for line in log.splitlines()} == {"info", "warning"}
    assert (receiver.kinds[-1], receiver.beats) == ("data_overdue", 1)
    assert SECRET not in log
    assert SECRET.encode() not in (sqlite_project.folder / "subset-ssd.db").read_bytes()


def test_a_wrong_address_is_refused_without_being_shown(sqlite_project, market, monkeypatch):
    market.configure(sqlite_project)
    monkeypatch.setenv("SUBSET_SSD_WEBHOOK", f"hooks/{SECRET}")
    error = sqlite_project("run", code=2).err
    assert "SUBSET_SSD_WEBHOOK" in error
    assert SECRET not in error
