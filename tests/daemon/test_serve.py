"""`serve` as a real process."""

import json
import socket

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.conftest import CHECKOUT
from tests.daemon.clockwork import serving
from tests.daemon.processes import free_port, get, started
from tests.markets import assert_same_results, live_run_id, replay, results

END = "2021-05-26"


def metrics(port):
    families = text_string_to_metric_families(get(port, "/metrics").text)
    return {(s.name, *sorted(s.labels.values())): s.value for f in families for s in f.samples}


@pytest.mark.slow
@pytest.mark.smoke
def test_the_scheduler_stores_rebalances_from_real_prices(sqlite_project):
    project = sqlite_project
    project("dataset", "sample")
    with started(project, "serve") as serve:
        serve.wait_for(lambda: "stored" in serve.log)
        serve.stop()
    invested = project.sql("SELECT SUM(weight) AS total FROM v_weights GROUP BY run_id, as_of")
    assert len(invested) == serve.log.count(" stored: ") > 0
    assert (invested.total - 1).abs().max() < 1e-9
    assert "error" not in serve.log


@pytest.mark.slow
def test_serve_notices_an_edit_and_a_file_without_waiting_for_its_next_wake(sqlite_project, market):
    project, inbox = sqlite_project, sqlite_project.folder / "inbox"
    service = {"retry_seconds": 86_400, "poll_seconds": 86_400, "log_format": "json"}
    intake = {"inbox": "inbox", "inbox_options": {"quiet_seconds": 0}}
    market.load(project, None, "2021-03-10")
    market.configure(project, service)
    with started(project, "serve") as serve:
        serve.wait_for(lambda: "2021-03-11 is overdue" in serve.log)
        market.configure(project, service, intake)
        serve.wait_for(lambda: (inbox / "indices").exists())
        for kind in ("prices", "indices"):
            getattr(market, kind).to_csv(project.folder / "new.csv")
            (project.folder / "new.csv").rename(inbox / kind / "new.csv")
        serve.wait_for(lambda: f"valued through {END}" in serve.log)
        serve.stop()
    assert [json.loads(line) for line in serve.log.splitlines()][-1]["message"] == "stopped"
    assert_same_results(results(project, live_run_id(project)), results(project, replay(project)))


@pytest.mark.slow
def test_sigterm_while_the_database_is_being_opened_exits_0(sqlite_project, market):
    market.configure(sqlite_project)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        silent.settimeout(300)
        sqlite_project.url = f"postgresql://user@127.0.0.1:{silent.getsockname()[1]}/name"
        with started(sqlite_project, "serve") as serve:
            connection, _ = silent.accept()
            serve.terminate()
            connection.close()
            silent.close()
            serve.stop()
    assert "Traceback" not in serve.log


def test_a_port_in_use_is_a_failure_after_which_systemd_restarts(sqlite_project, market):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        market.configure(sqlite_project, {"port": port})
        assert f"cannot listen on 127.0.0.1 port {port}" in sqlite_project("serve", code=1).err
    unit = (CHECKOUT / "docker" / "subset-ssd.service").read_text()
    assert "\nRestartPreventExitStatus=2\n" in unit


@pytest.mark.smoke
def test_health_and_metrics_follow_the_runs(project, market):
    port = free_port()
    market.load(project)
    market.configure(project, {"port": port, "retry_seconds": 7200, "poll_seconds": 7200})
    with serving(project, "2021-05-28 03:00") as service:
        assert get(port, "/healthz").status_code == 200
        assert metrics(port)["subset_ssd_run_status", "main", "waiting"] == 1
        assert metrics(port)["subset_ssd_alerts_waiting",] == 4
        service.until("2021-05-28 04:00")
        answer = get(port, "/healthz")
        assert (answer.status_code, answer.json()["runs"][0]["status"]) == (503, "overdue")
        assert metrics(port)["subset_ssd_healthy",] == 0
        assert get(port, "/other").status_code == 404
        assert httpx.post(f"http://127.0.0.1:{port}/healthz", trust_env=False).status_code == 501
