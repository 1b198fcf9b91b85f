"""Servers that fall silent, or are set up in unusual ways."""

import uuid
from contextlib import closing
from threading import Event, Thread

import psycopg
import pytest
from sqlalchemy import make_url, text

from subset_ssd.daemon import health, service
from subset_ssd.errors import DatabaseError, DatabaseSilentError
from subset_ssd.store import postgres
from subset_ssd.store.database import Database
from tests.commands import Project
from tests.daemon.processes import free_port, get, started, wait_for
from tests.daemon.relay import relaying
from tests.markets import assert_same_results, replay, results


@pytest.fixture
def relay(new_postgres_url):
    with relaying(new_postgres_url(migrated=False)) as server:
        yield server


def ask(url, query):
    with closing(Database(url)) as database, database.writing() as connection:
        return connection.execute(text(query)).all()


@pytest.mark.smoke
def test_a_statement_that_never_reaches_the_server_is_given_up(relay, monkeypatch):
    monkeypatch.setattr(postgres, "QUIET_SECONDS", 0.5)
    relay.silent_from = b"lost"
    with pytest.raises(DatabaseSilentError, match="has not answered"):
        ask(relay.url, "SELECT 'lost'")
    assert relay.swallowed == 1


@pytest.mark.parametrize("option", ["", "&application_name=mine"])
def test_a_long_statement_is_not_cut_off(relay, monkeypatch, option):
    monkeypatch.setattr(postgres, "QUIET_SECONDS", 0.5)
    assert ask(relay.url + option, "SELECT 7 FROM pg_sleep(2)") == [(7,)]


def test_a_wait_for_a_lock_ends(new_postgres_url, monkeypatch):
    monkeypatch.setattr(postgres, "LOCK_WAIT_SECONDS", 0.1)
    with psycopg.connect(url := new_postgres_url()) as holder:
        holder.execute("SELECT pg_advisory_xact_lock(1)")
        with pytest.raises(DatabaseError, match="lock timeout"):
            ask(url, "SELECT pg_advisory_xact_lock(1)")


def test_silence_between_cycles_gives_an_outage_and_a_503(
    relay, tmp_path, market, receiver, monkeypatch
):
    project, port, stop = Project(tmp_path, relay.url), free_port(), Event()
    hourly = {"poll_seconds": 3600, "retry_seconds": 3600}
    market.configure(
        project,
        {"webhook": receiver.url, "heartbeat": receiver.url, "port": port} | hourly,
        main={"live": False},
    )
    monkeypatch.setattr(service, "PING_SECONDS", 0.1)
    serve = Thread(target=service.Daemon(project.url, project.config, stop).serve)
    serve.start()
    try:
        wait_for(lambda: receiver.beats)
        assert get(port, "/healthz").status_code == 200
        monkeypatch.setattr(health, "PATIENCE_SECONDS", 0)
        for name in ("QUIET_SECONDS", "BRIEF_SECONDS"):
            monkeypatch.setattr(postgres, name, 0.1)
        relay.silent_from = b"SELECT"
        assert get(port, "/healthz").status_code == 503
        wait_for(lambda: receiver.kinds == ["outage"])
        assert "has not answered" in receiver.alerts[0]["message"]
    finally:
        stop.set()
        serve.join()


def test_sigterm_ends_serve_while_a_step_goes_unanswered(relay, tmp_path, market, receiver):
    project = Project(tmp_path, relay.url)
    market.load(project)
    market.configure(project, {"webhook": receiver.url})
    relay.silent_from = b"DELETE FROM holdings"
    with started(project, "serve") as serve:
        serve.wait_for(lambda: relay.swallowed)
        serve.stop()
    assert "Traceback" not in serve.log
    assert project.sql("SELECT * FROM v_rebalances").empty
    assert receiver.kinds == []


def test_a_servers_encoding_and_formats_change_no_result(new_postgres_url, sqlite_project, market):
    name, usual = f"subset_ssd_test_{uuid.uuid4().hex}", new_postgres_url()
    odd = Project(sqlite_project.folder, make_url(usual).set(database=name).render_as_string(False))
    market.prices = market.prices.rename(columns={"E1": "NESTLÉ"})
    market.sectors["NESTLÉ"] = market.sectors.pop("E1")
    with psycopg.connect(usual, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name} ENCODING SQL_ASCII LOCALE 'C' TEMPLATE template0")
        try:
            for setting in ("DateStyle = 'SQL, DMY'", "extra_float_digits = 0"):
                admin.execute(f"ALTER DATABASE {name} SET {setting}")
            found = []
            for project in (odd, sqlite_project):
                market.load(project)
                market.configure(project, größe={})
                found.append(results(project, replay(project)))
            assert "größe" in odd("status", code=1).out
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")
    for each in found:  # The databases differ in how they sort names.
        each.update(
            {view: rows.sort_values(list(rows), ignore_index=True) for view, rows in each.items()}
        )
    assert_same_results(*found)


def test_an_address_may_name_several_hosts(relay, tmp_path):
    hosts = f"127.0.0.1:{free_port()},127.0.0.1:"
    url = relay.url.replace("127.0.0.1:", hosts) + "&target_session_attrs=read-write"
    said = Project(tmp_path, url)("db", "upgrade").out
    assert "127.0.0.1,127.0.0.1" in said
    assert len(ask(relay.url, "SELECT * FROM alembic_version")) == 1
