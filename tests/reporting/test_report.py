"""Which runs a report is on, and how its file is written."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from subset_ssd.errors import InputError
from subset_ssd.reporting import report
from subset_ssd.reporting.report import write_report
from subset_ssd.reporting.run_selection import choose_runs
from subset_ssd.store.database import frozen
from subset_ssd.store.schema import open_database
from subset_ssd.store.views import read_view
from tests.markets import replay, small_market
from tests.reporting.pages import report_text


def test_a_strategy_means_its_live_run_or_else_its_latest_replay(sqlite_project, market):
    project, start = sqlite_project, {"start": "2021-02-02"}
    assert "has no runs yet" in project("report", code=2).err
    market.configure(project, main=start, trial=start | {"live": False})
    project("run", "--through", "2021-02-03")  # Run 1.
    for _ in range(2):  # Runs 2 and 4 of main, 3 and 5 of trial.
        replay(project, "--end", "2021-02-03")
    with closing(open_database(project.url)) as database:
        assert choose_runs(database) == [1, 5]
        assert choose_runs(database, ["trial", "main", "trial"]) == [5, 1]
        assert choose_runs(database, ["trial"], [2]) == [5, 2]
        assert choose_runs(database, ["main"], [2]) == [2]
    project.config.unlink()
    text = report_text(project, "--run", "2", "--run", "4")
    assert "main (run 2)" in text and "main (run 4)" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["mian"], "did you mean 'main'?"),
        (["--run", "99"], "there is no run 99"),
        (["--run", "9" * 30], "there is no run 999"),
        (["--sweep", "1"], "there is no sweep 1"),
        (["--output", "missing/report.html"], "its folder does not exist"),
        (["--output", "."], "it is a folder"),
        (["--output", "subset-ssd.db"], "left as it is"),
        (["--output", "x" * 300 + ".html"], "cannot write"),
    ],
)
def test_bad_input_gets_one_clear_message(year, arguments, message):
    error = year.project("report", *arguments, code=2).err
    assert message in error and error.count("\n") == 1


def test_a_worker_thread_replaces_the_page_whole(year, tmp_path):
    path = tmp_path / "report.html"
    path.write_text("old")
    path.chmod(0o640)
    with closing(open_database(year.project.url)) as database, ThreadPoolExecutor() as pool:
        for run_ids in ([], [99]):
            with pytest.raises(InputError):
                write_report(database, run_ids, path)
        with path.open() as reader:
            pool.submit(write_report, database, [1], path).result()
            assert reader.read() == "old"
    assert path.read_text(encoding="utf-8").rstrip().endswith("</html>")
    assert path.stat().st_mode & 0o777 == 0o640
    assert list(tmp_path.iterdir()) == [path]


def test_a_run_that_moves_on_does_not_change_what_a_report_reads(project, database):
    market = small_market(days=30)
    market.load(project)
    market.configure(project, main={"start": "2021-02-02"})
    project("run", "--through", "2021-02-03")
    with frozen(database) as moment:
        assert len(read_view(moment, "v_nav", [1])) == 2
        project("run", "--through", "2021-02-05")
        assert len(read_view(moment, "v_nav", [1])) == 2
    assert len(read_view(database, "v_nav", [1])) == 4


def test_of_too_many_runs_the_worst_and_the_best_are_among_those_drawn(year, monkeypatch):
    monkeypatch.setattr(report, "MOST_DRAWN", 2)
    text = report_text(year.project)
    ranked = year.project.sql("SELECT run_id FROM v_performance ORDER BY final_value").run_id
    assert [f"replay {run_id}, complete" in text for run_id in ranked] == [True, False, True]
    assert "2 of the 3 runs are shown" in text


def test_a_run_with_no_day_yet_says_what_it_waits_for(sqlite_project):
    market = small_market(days=30)
    market.prices = market.prices.loc[:"2021-02-05"]
    market.load(sqlite_project)
    market.configure(sqlite_project, main={"start": "2021-02-08"})
    sqlite_project("run", "--through", "2021-02-09", code=None)
    text = report_text(sqlite_project)
    assert "Nothing has been decided yet." in text and "Waiting for data" in text


@pytest.mark.smoke
def test_a_run_that_ends_on_a_trade_is_reported_with_sectors_that_have_no_index(sqlite_project):
    market = small_market(days=38)
    market.load(sqlite_project)
    market.configure(sqlite_project, market={"sectors": {"Energy": {}, "Health": {}, "Tech": {}}})
    sqlite_project("replay")
    assert sqlite_project.sql("SELECT MAX(date) AS day FROM v_trades").day.item() == market.days[-1]
    sqlite_project("report", "--output", "report.html")
    assert "Energy" in (sqlite_project.folder / "report.html").read_text()
