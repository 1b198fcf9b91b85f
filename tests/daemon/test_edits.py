"""Edits to the settings file while `serve` runs."""

import pytest

from tests.daemon.clockwork import serving


@pytest.fixture
def edit(sqlite_project, market, receiver):
    market.load(sqlite_project, None, "2021-02-03")

    def write(service=(), **strategies):
        service = {"webhook": receiver.url, **dict(service)}
        market.configure(sqlite_project, service, **strategies)

    write()
    return write


@pytest.mark.slow
def test_an_emptied_file_is_a_broken_edit(sqlite_project, edit, receiver):
    with serving(sqlite_project, "2021-02-03 17:00") as service:
        sqlite_project.config.write_text("")
        service.until("2021-02-03 18:30")
    assert receiver.kinds == ["rebalance_stored", "input_refused"]
    assert sqlite_project.sql("SELECT last_date FROM v_runs").last_date.item() == "2021-02-03"


def test_each_different_refusal_is_told_once_and_a_new_name_ends_it(sqlite_project, edit, receiver):
    with serving(sqlite_project, "2021-02-03 19:00") as service:
        edit(main={"exclude": ["NOPE"]})
        service.until("2021-02-03 19:15")
        edit(main={"start": "2021-02-03"})
        service.until("2021-02-03 19:40")
        edit(second={"start": "2021-02-03"})
        service.until("2021-02-03 20:10")
    assert [(alert["strategy"], alert["kind"]) for alert in receiver.alerts[1:]] == [
        ("main", "input_refused"),
        ("main", "input_refused"),
        ("main", "run_stopped"),
        ("main", "recovered"),
        ("second", "rebalance_stored"),
    ]
    assert sqlite_project.sql("SELECT * FROM v_alerts WHERE is_ongoing").empty


def test_a_day_that_is_overdue_again_is_told_again(sqlite_project, edit, receiver):
    with serving(sqlite_project, "2021-02-05 04:05") as service:
        edit({"grace_hours": 13})
        service.until("2021-02-05 05:05")
    assert receiver.kinds[1:] == ["data_overdue", "recovered", "data_overdue"]
