import pandas as pd
import pytest

from tests.daemon.clockwork import new_york, serving
from tests.markets import assert_same_results, live_run_id, replay, results
from tests.real_data import spans


def valued_through(project):
    return project.sql("SELECT last_date FROM v_runs").last_date.item()


def test_a_day_is_left_alone_until_the_delay_has_passed(sqlite_project, market):
    market.load(sqlite_project)
    market.configure(sqlite_project, {"delay_minutes": 45})
    with serving(sqlite_project, "2021-03-10 16:30") as service:
        service.until("2021-03-10 16:44:59")
        assert valued_through(sqlite_project) == "2021-03-09"
        service.until("2021-03-10 16:45")
        assert valued_through(sqlite_project) == "2021-03-10"


def test_late_data_is_retried_with_waits_that_double_up_to_a_limit(sqlite_project, market):
    market.load(sqlite_project)
    market.configure(sqlite_project, {"retry_seconds": 60, "poll_seconds": 900})
    with serving(sqlite_project, "2021-05-27 17:30") as service:
        service.until("2021-05-27 18:00")
        minutes = []
        for _ in range(7):
            minutes.append((service.next_wake - service.now).total_seconds() / 60)
            service.until(f"{service.next_wake.astimezone(service.now.tzinfo):%F %T}")
    assert minutes == [1, 1, 2, 4, 8, 15, 15]


def test_a_broken_edit_is_announced_and_the_last_good_settings_go_on(
    sqlite_project, market, receiver
):
    project, settings = sqlite_project, {"webhook": receiver.url}
    market.load(project)
    market.configure(project, settings)
    with serving(project, "2021-02-03 17:50") as service:
        project.config.write_text("[markets")
        service.until("2021-02-03 18:05")
        assert valued_through(project) == "2021-02-03"
        market.configure(project, settings, main={}, added={})
        service.until("2021-02-03 18:30")
    assert receiver.kinds == ["rebalance_stored", "input_refused", "recovered", "rebalance_stored"]
    assert "not valid TOML" in receiver.alerts[1]["message"]


def test_a_database_that_another_version_upgrades_is_left_alone_and_announced(
    sqlite_project, market, receiver
):
    market.load(sqlite_project)
    market.configure(sqlite_project, {"webhook": receiver.url})
    with serving(sqlite_project, "2021-02-03 17:50") as service:
        sqlite_project.sql("UPDATE alembic_version SET version_num = '9999'")
        service.until("2021-02-03 18:05")
    assert valued_through(sqlite_project) == "2021-02-02"
    assert receiver.kinds == ["rebalance_stored", "outage"]


class FamaFrench:
    """One month-end strategy on the authors' prices, which are held back until they `arrive`."""

    def __init__(self, project, folder, webhook, start):
        project("dataset", "ff49", "--from", folder)
        market = project.config.read_text().partition("[strategies.")[0]
        project.config.write_text(
            f'{market}[strategies.main]\nmarket = "ff49"\nstart = {start}\n'
            f'[service]\nwebhook = "{webhook}"\npoll_seconds = 86400\n'
        )
        self.days = list(project.sql("SELECT DISTINCT date FROM indices ORDER BY date").date)
        self._project, self._through = project, self.days[self.days.index(start) - 1]
        for table in ("prices", "indices"):
            project.sql(f"CREATE TABLE all_{table} AS SELECT * FROM {table}")
            project.sql(f"DELETE FROM {table} WHERE date > '{self._through}'")

    def arrive(self, through):
        new = f"date > '{self._through}' AND date <= '{through}'"
        for table in ("prices", "indices"):
            self._project.sql(f"INSERT INTO {table} SELECT * FROM all_{table} WHERE {new}")
        self._through = through


@pytest.mark.slow
@spans(
    "start late_day end",
    short=("2019-05-24", "2019-06-11", "2019-07-03"),
    whole=("2018-12-31", "2019-09-10", "2019-12-31"),
)
def test_a_service_with_downtime_and_late_data_equals_the_replay(
    sqlite_project, shared_data, receiver, start, late_day, end
):
    project = sqlite_project
    fama_french = FamaFrench(project, shared_data / "data" / "ff49", receiver.url, start)
    half_days = ("2019-07-03", "2019-11-29", "2019-12-24")
    year = [day for day in fama_french.days if start <= day <= "2019-12-31"]

    def live_through(service, first, last):
        for day in (day for day in year if first <= day <= last):
            close, wake = ("13:00", "15:00") if day in half_days else ("16:00", "18:00")
            service.until(f"{day} {close}")
            if day != late_day:
                fama_french.arrive(day)
            service.until(f"{day} {wake}")
            assert (valued_through(project) == day) == (day != late_day)

    with serving(project, f"{start} 09:00") as service:
        live_through(service, start, "2019-05-28")
    fama_french.arrive("2019-06-04")
    with serving(project, "2019-06-05 09:00") as service:
        live_through(service, "2019-06-05", end)

    assert_same_results(results(project, live_run_id(project)), results(project, replay(project)))
    decided = [day for day in {start, *{day[:7]: day for day in year}.values()} if day <= end]
    unusual = {"2019-05-31": "2019-06-05 09:00", "2019-11-29": "2019-11-29 15:00"}
    next_day = year[year.index(late_day) + 1]
    expected = [
        *(
            ("rebalance_stored", f"main: rebalance of {day} stored", new_york(moment))
            for day in decided
            for moment in [unusual.get(day, f"{day} 18:00")]
        ),
        ("data_overdue", f"main: {late_day} is overdue", new_york(f"{next_day} 04:00")),
        ("recovered", "main: recovered", new_york(f"{next_day} 18:00")),
    ]
    expected.sort(key=lambda alert: alert[2])
    heard = [
        (
            alert["kind"],
            ": ".join(alert["message"].split(": ")[:2]),
            pd.Timestamp(alert["raised_at"]),
        )
        for alert in receiver.alerts
    ]
    assert heard == expected
    assert list(project.sql("SELECT as_of FROM v_rebalances WHERE late").as_of) == ["2019-05-31"]
