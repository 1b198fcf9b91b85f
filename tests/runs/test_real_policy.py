"""A policy on three years of the S&P 500, checked against the raw files."""

import pandas as pd
import pytest

from scripts.results import POLICY
from tests.commands import Project
from tests.markets import assert_same_results, live_run_id, nav_of, results
from tests.real_data import load_ivv, set_strategies, spans
from tests.runs.raw_fund import RawFund

pytestmark = pytest.mark.slow

POLICIES = {
    "ssd": f"target_tracking_error = 0.02\n{POLICY}",
    "ssd150": f"target_tracking_error = 0.02\nmax_assets = 150\n{POLICY}",
    "index": f'model = "index"\n{POLICY}',
    "index150": f'model = "index"\nmax_assets = 150\n{POLICY}',
}
TARGETS = {"one": 0.01, "two": 0.02, "three": 0.03}
STRATEGIES = POLICIES | {
    **{name: f"target_tracking_error = {target}" for name, target in TARGETS.items()},
    "tracker150": 'model = "index"\nmax_assets = 150',
    "issuers": 'max_active_weight = 0.01\nlimits.issuers = { each = "issuer", within = 0.01 }',
}
LIVE = "ssd150"
MONTHS = 35
SLACK = 1e-7


def load(project, data, years="*", last="2025-12-31"):
    ivv = data / "ivv"
    tables = [
        f'[strategies.{name}]\nmarket = "spx"\nstart = 2023-02-28\n'
        f"live = {str(name == LIVE).lower()}\n{settings}\n"
        for name, settings in STRATEGIES.items()
    ]
    load_ivv(project, ivv, years)
    events = pd.read_csv(ivv / "events.csv", dtype=str)
    events[events.date <= last].to_csv(path := project.folder / "events.csv", index=False)
    project.given("import", "events", path, "--market", "spx")
    project("import", "attributes", data / "esg" / "sp500_esg_data.csv", "--market", "spx")
    set_strategies(project, "".join(tables))


def replayed(project, *arguments):
    rows = project("replay", *arguments, "--json").json()
    return {row["strategy"]: row["run_id"] for row in rows}


def rows_of(project, view, run_id):
    return project.sql(f"SELECT * FROM {view} WHERE run_id = {run_id} ORDER BY as_of")


def tracking_error(project, run_id, fund):
    return (nav_of(project, run_id).pct_change() - fund.benchmark).std() * 252**0.5


def check_policy(project, run_id, fund, months=MONTHS):
    assert rows_of(project, "v_rebalances", run_id).status.tolist() == ["ok"] * months
    stored = rows_of(project, "v_limits", run_id)
    assert stored.stated_bound.isna().all()
    for day, weights in fund.weights(rows_of(project, "v_weights", run_id)).iterrows():
        index, held = fund.index.loc[day], weights[weights > 0]
        assert weights.sum() == pytest.approx(1, abs=1e-9)
        assert (weights - index).abs().max() <= 0.01 + SLACK, day
        assert held.min() >= 0.001 - SLACK, day
        both = pd.DataFrame({"value": weights, "index_value": index})
        score = fund.filled(fund.scores.environmentScore, day) @ both
        beta = fund.filled(fund.betas(day), day) @ both
        industries = both.groupby(fund.scores["GICS Sub-Industry"]).sum()
        assert score.value <= 0.7 * score.index_value + SLACK, day
        assert 0.97 - SLACK <= beta.value <= 1.03 + SLACK, day
        assert (industries.value - industries.index_value).abs().max() <= 0.015 + SLACK, day

        today = stored[stored.as_of == day].set_index("name")
        figures = ["value", "index_value", "lower_bound", "upper_bound"]
        assert today.loc["beta", figures].tolist() == close([*beta, 0.97, 1.03]), day
        environment = today.loc["environment"]
        assert environment[[*both, "upper_bound"]].tolist() == close(
            [*score, 0.7 * score.index_value]
        )
        assert environment.coverage == close(index[fund.scores.environmentScore.notna()].sum())
        shown = today.loc["industries"].set_index("category")
        at = industries.index_value
        expected = industries.assign(lower_bound=at - 0.015, upper_bound=at + 0.015)
        assert shown[figures].to_numpy() == close(expected.loc[shown.index].to_numpy())
        binding = industries.index[(industries.value - at).abs() > 0.015 - SLACK]
        assert set(shown.index[shown.is_binding == 1]) == set(binding), day
        assert today.value["min_weight"] == held.min()
        if today.strategy.iloc[0].endswith("150"):
            assert today.value["max_assets"] == len(held) <= 150


def close(expected):
    return pytest.approx(expected, rel=0, abs=1e-8)


def check_live_run(project, run_id, last="2025-12-31", verified="2025-10-31"):
    for day in ("2023-02-28", "2023-03-10", "2024-02-29", "2024-06-07", last):
        project("run", "--through", min(day, last))
    live = live_run_id(project, LIVE)
    assert_same_results(results(project, live), results(project, run_id))
    for query in (
        "SELECT forecast_bias, budget FROM v_rebalances WHERE run_id = {} ORDER BY as_of",
        "SELECT name, category, value FROM v_limits WHERE run_id = {} ORDER BY as_of, 1, 2",
    ):
        assert project.sql(query.format(live)).equals(project.sql(query.format(run_id)))
    project("explain", LIVE, "--date", verified, "--verify")


def test_a_policy_holds_and_its_targets_come_true(sqlite_project, shared_data):
    project, fund = sqlite_project, RawFund.read(shared_data / "data")
    load(project, shared_data / "data")
    runs = replayed(project)
    assert set(project.sql("SELECT status FROM v_rebalances").status) == {"ok"}
    for name in POLICIES:
        check_policy(project, runs[name], fund)
        project("explain", name, "--date", "2024-04-30", "--verify")

    for name, target in (TARGETS | {"ssd": 0.02, "ssd150": 0.02}).items():
        assert 0.9 <= tracking_error(project, runs[name], fund) / target <= 1.1, name

    tracker = runs["tracker150"]
    assert rows_of(project, "v_weights", tracker).groupby("as_of").size().max() == 150
    assert tracking_error(project, tracker, fund) <= 0.009
    assert rows_of(project, "v_rebalances", tracker).turnover[1:].mean() < 0.03

    weights = fund.weights(rows_of(project, "v_weights", runs["issuers"]))
    alphabet = (weights - fund.index)[["GOOG", "GOOGL"]].dropna().sum(axis=1)
    assert (len(alphabet), alphabet.abs().max()) == (MONTHS, pytest.approx(0.01, abs=SLACK))

    check_live_run(project, runs[LIVE])


@spans(
    "years months last verified",
    short=("202[23]", 11, "2023-12-29", "2023-10-31"),
    whole=("*", MONTHS, "2025-12-31", "2025-10-31"),
)
def test_a_policy_holds_on_postgres(
    tmp_path, new_postgres_url, shared_data, years, months, last, verified
):
    project = Project(tmp_path, new_postgres_url())
    load(project, shared_data / "data", years, last)
    run_id = replayed(project, LIVE, "--end", last)[LIVE]
    check_policy(project, run_id, RawFund.read(shared_data / "data"), months)
    check_live_run(project, run_id, last, verified)
