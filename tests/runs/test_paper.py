"""The paper's experiments, through `import` and `replay`, against an independent implementation."""

import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from tests.commands import Project
from tests.conftest import CHECKOUT
from tests.markets import assert_same_results, live_run_id, replay, results
from tests.real_data import load_ff49, load_sp500


def expected_text(shared_data):
    return (shared_data / "expected" / "README.md").read_text()


def numbers(text):
    return [float(number) for number in re.findall(r"\d+\.\d+", text)]


@pytest.mark.slow
def test_table_4_is_reproduced(sqlite_project, shared_data):
    load_ff49(sqlite_project, shared_data)
    check_table_4(sqlite_project, sqlite_project.given("replay", "--json").json(), shared_data)


def test_the_replay_script_reproduces_table_4_on_postgres(tmp_path, new_postgres_url, shared_data):
    project = Project(tmp_path, new_postgres_url())
    script = [sys.executable, CHECKOUT / "scripts" / "replay.py", "--db", project.url, "--json"]
    printed = subprocess.check_output([*script, "--from", shared_data / "data/ff49"], cwd=tmp_path)
    check_table_4(project, json.loads(printed), shared_data)


def check_table_4(project, rows, shared_data):
    table = {row["strategy"]: row for row in rows}
    theirs = pd.read_csv(shared_data / "expected" / "ff49_objectives.csv")
    both = theirs.merge(project.sql("SELECT * FROM v_rebalances"), "outer", ["strategy", "as_of"])
    assert len(both) == 240
    np.testing.assert_allclose(both.objective_y, both.objective_x, rtol=0, atol=1e-8)

    theirs = pd.read_csv(shared_data / "expected" / "ff49_sectors.csv")
    ours = project.sql("SELECT * FROM v_sector_weights")
    both = theirs.merge(ours, "left", ["strategy", "as_of", "sector"])
    np.testing.assert_allclose(both.weight_y, both.weight_x, rtol=0, atol=1e-4)
    np.testing.assert_allclose(both.margin_y, both.margin_x, rtol=0, atol=1e-8)

    # Each column's unit, and how near it must be. Percentages get one step of the last printed
    # digit: standard-scaled has two optimal portfolios on 2018-12-31 (see docs/results.md), and
    # the expected table prints a drawdown of 35.6145 as 35.62.
    columns = {
        "final_value": (1, 5e-4),
        "cagr": (100, 0.01),
        "sharpe": (1, 5e-4),
        "sortino": (1, 5e-4),
        "volatility": (100, 5e-3),
        "max_drawdown": (100, 0.01),
        "mean_assets": (1, 5e-3),
    }
    assert len(table) == 5
    for name, row in table.items():
        figures = numbers(re.search(rf"^\| {name}\b(.*)", expected_text(shared_data), re.M)[1])
        assert row["final_value"] == pytest.approx(figures[1], abs=0.01), "the paper's own"
        for (key, (unit, tolerance)), figure in zip(columns.items(), figures[::2], strict=False):
            assert row[key] * unit == pytest.approx(figure, abs=tolerance), (name, key)


@pytest.mark.slow
def test_month_end_rebalances_match(sqlite_project, shared_data):
    project = sqlite_project
    load_ff49(project, shared_data)
    project.config.write_text(project.config.read_text().replace("rebalance = 21", ""))
    rows = project("replay", "subset-scaled", "standard-scaled", "--json").json()
    expected = numbers(
        re.search(r'With `rebalance = "month-end"`.*', expected_text(shared_data))[0]
    )
    assert len(expected) == 2
    # Each has one rebalance with a range of optimal portfolios; these are the widths of the ranges.
    for row, value, width in zip(rows, expected, (1.06e-3, 1.8e-4), strict=False):
        assert row["final_value"] == pytest.approx(value, abs=width + 5e-5)


@pytest.mark.slow
def test_the_reconstructed_sp500_matches(sqlite_project, shared_data):
    project, text = sqlite_project, expected_text(shared_data)
    load_sp500(project, shared_data)
    project("import", "rates", shared_data / "data" / "riskFreeRate.csv", "--market", "sp500")
    # The independent implementation has no rule against stale prices.
    settings = project.config.read_text()
    project.config.write_text(settings.replace('"XNYS"', '"XNYS"\nstale_days = 0'))
    result = project("replay", "subset-scaled", "standard-scaled", "--json")
    *runs, index = result.json()
    assert "Reconstructed S&P 500 prices" in result.err

    figures = numbers(text[text.index("On `../data/sp500`") :])
    for run, (value, volatility, assets) in zip(runs, (figures[:3], figures[3:6]), strict=True):
        assert (run["rebalances"], run["failed_rebalances"]) == (60, 0)
        assert run["final_value"] == pytest.approx(value, abs=5e-4)
        assert 100 * run["volatility"] == pytest.approx(volatility, abs=5e-3)
        assert run["mean_assets"] == pytest.approx(assets, abs=0.05 + 1e-12)

    figures = numbers(text[text.index("The SP500 index") :])[:10:2]
    ours = [index[key] for key in ("final_value", "sharpe", "sortino")]
    assert ours == pytest.approx(figures[:3], abs=5e-4)
    ours = [100 * index[key] for key in ("volatility", "max_drawdown")]
    assert ours == pytest.approx(figures[3:], abs=5e-3)


@pytest.mark.slow
def test_a_desks_limits_hold_on_the_sp500_and_live_equals_replay(sqlite_project, shared_data):
    project = sqlite_project
    load_sp500(project, shared_data)
    market = project.config.read_text().split("[strategies")[0]
    project.config.write_text(
        f"""{market}
        [strategies.desk]
        market = "sp500"
        rebalance = 21
        start = 2018-12-31
        cost_bps = 10
        execution_lag = 1
        max_weight = 0.05
        max_turnover = 0.3
        """
    )
    replayed = replay(project)
    # The first four stop between a decision and its trade.
    for day in ("2018-12-31", "2019-01-31", "2019-03-04", "2023-12-01", "2023-12-29"):
        project("run", "--through", day)
    assert_same_results(results(project, live_run_id(project, "desk")), results(project, replayed))
    rebalances = project.sql(f"SELECT * FROM v_rebalances WHERE run_id = {replayed} ORDER BY as_of")
    assert rebalances.status.tolist() == ["ok"] * 60
    assert (rebalances.turnover <= rebalances.turnover_limit + 1e-7)[1:].all()
    assert project.sql("SELECT MAX(weight) AS most FROM v_weights").most.item() <= 0.05 + 1e-7


@pytest.mark.slow
def test_the_band_does_not_change_how_many_assets_the_subset_model_holds(
    sqlite_project, shared_data
):
    """Table 3's finding, at both ends of its range. docs/results.md has all 20 bands."""
    load_sp500(sqlite_project, shared_data)
    grid = "sector_band=0.01,0.1,0.2"
    rows = sqlite_project("sweep", "subset-scaled", "--set", grid, "--json").json()[:3]
    assert len({row["mean_assets"] for row in rows}) == 1
    assert len({row["final_value"] for row in rows}) == 3
