"""What `explain`, the report and the Python result show of an investment policy."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from subset_ssd import connect
from subset_ssd.reporting.formatting import phrases
from subset_ssd.settings import Rules
from tests.commands import Project
from tests.markets import import_table, replay
from tests.reporting.indices import index_market, load_index
from tests.reporting.pages import Report, assert_shown, opened, titles, traces

DAY, LAST, END = "2021-02-26", "2021-03-31", "2021-04-14"
CARBON = {"mean": "carbon", "max_ratio": 0.8}
LIMITS = {
    "carbon": CARBON,
    "groups": {"each": "group", "within": 0.01},
    "beta": {"mean": "beta", "max": 5},
}
STRATEGIES = {
    "core": {"limits": LIMITS, "target_tracking_error": 0.02, "min_weight": 0.002},
    "yielding": {"limits": {"<b>stocks": {"each": "symbol", "within": 0.02}}, "exclude": ["E5"]},
    "dated": {"limits": {"barred": {"where": {"restricted": ["yes"]}, "max": 0}}},
    "few": {"model": "index", "max_assets": 15},
}


def load_fund(project):
    market = index_market(70, 8)
    load_index(project, market)
    numbers = np.arange(len(market.sectors))
    facts = {"symbol": [*market.sectors], "carbon": 100 + 90 * (numbers % 7)}
    facts["group"] = [f"G{number % 6}" for number in numbers]
    import_table(project, "attributes", pd.DataFrame(facts))
    flags = "--list", "restricted", "--effective", market.days[0]
    import_table(project, "attributes", pd.DataFrame({"symbol": ["T1"]}), *flags)
    return market


@pytest.fixture(scope="module")
def fund(tmp_path_factory):
    """A replay of each of STRATEGIES, numbered from 1, on an index of 24 stocks."""
    folder = tmp_path_factory.mktemp("policy")
    project = Project.on_sqlite(folder)
    market = load_fund(project)
    market.configure(project, **STRATEGIES)
    project.replayed = project("replay", *STRATEGIES)
    project.market = market
    return project


@pytest.fixture(scope="module")
def pages(fund):
    return {name: Report.of(fund, name) for name in STRATEGIES}


def stored(project, name, run_id=1):
    query = f"SELECT * FROM v_limits WHERE run_id = {run_id} AND name = '{name}'"
    return project.sql(f"{query} ORDER BY as_of, category")


def explain(project, strategy, *flags):
    return project("explain", strategy, "--date", DAY, *flags)


@pytest.mark.slow
def test_explain_gives_each_limits_readings_and_counts_rebalances_not_categories(fund):
    told = explain(fund, "core", "--json").json()
    assert [limit["name"] for limit in told["policy"]] == [*LIMITS, "min_weight"]
    for limit in told["policy"]:
        rows = stored(fund, limit["name"])
        today, binding = rows[rows.as_of == DAY], rows.groupby("as_of").is_binding.any()
        assert [reading["value"] for reading in limit["readings"]] == today.value.tolist()
        assert (limit["times_binding"], limit["rebalances"]) == (binding.sum(), 3)
        is_listed = any(text.startswith(f"{limit['name']}:") for text in told["limits"])
        assert limit["is_binding"] == binding[DAY] == is_listed


def test_explain_writes_means_as_numbers_and_only_the_binding_categories_as_weights(fund):
    text = explain(fund, "core").out
    assert f"portfolio {stored(fund, 'carbon').value[1]:.5g}," in text
    groups = stored(fund, "groups").query("as_of == @DAY")
    assert 0 < groups.is_binding.sum() < len(groups)
    for group in groups.itertuples():
        assert (f"{group.category}: portfolio {group.value:.2%}" in text) == bool(group.is_binding)


def test_a_target_is_explained_with_its_bias_and_its_budget(fund):
    told, text = explain(fund, "core", "--json").json(), explain(fund, "core").out
    assert told["budget"] == approx(0.02 / told["forecast_bias"])
    [line] = [line for line in text.splitlines() if line.startswith("Target")]
    assert f"{told['forecast_bias']:.3f}" in line and f"{told['budget']:.2%}" in line
    assert not any("max_tracking_error" in limit for limit in told["limits"])


def test_a_bound_that_gave_way_shows_its_stated_bound_and_is_a_caveat(fund, pages):
    [row] = stored(fund, "<b>stocks", 2).query("as_of == @DAY and category == 'E5'").itertuples()
    assert f"{row.stated_bound:.2%} ({row.reason})" in explain(fund, "yielding").out
    assert "<b>stocks, E5" in pages["yielding"].text
    assert "Bounds gave way" in pages["yielding"].titles
    assert "Bounds gave way" not in pages["core"].titles


def test_the_index_model_shows_a_window_when_it_uses_one(fund):
    assert "Window    20 returns" in explain(fund, "few").out


def test_only_undated_values_are_hindsight(fund, pages):
    title = "Hindsight in the limits"
    assert [name for name in STRATEGIES if title in pages[name].titles] == ["core"]
    assert fund.replayed.out.count(title) == 1
    assert title in " ".join(repr(connect(fund.url).run("core")).split())


def test_the_result_has_the_readings_as_a_frame(fund):
    limits = connect(fund.url).run("core").limits
    assert limits.query("name == 'carbon'").value.tolist() == stored(fund, "carbon").value.tolist()
    assert (limits.as_of.dtype, limits.is_binding.dtype) == ("datetime64[us]", bool)


def test_each_setting_of_a_policy_changes_the_phrases():
    bounds = [
        {key: size}
        for key in ("min", "max", "within", "min_ratio", "max_ratio")
        for size in (0.7, 0.8)
    ]
    measures = [{"mean": "a"}, {"mean": "b"}, {"each": "a"}, {"mean": "a", "missing": "exclude"}]
    measures += [{"where": {"a": it}} for it in (["x"], ["x", "y"], {"min": 0}, {"max": 0})]
    limits = [measure | bound for measure in measures for bound in bounds]
    limits += [{"where": {"a": ["x"]}} | rule for rule in ({"max": 0}, {"frozen": True})]
    variants = [{}, *({"limits": {"one": limit}} for limit in limits)]
    variants += [{"max_assets": 50}, {"max_assets": 60}, {"min_weight": 0.001}]
    variants += [{key: 0.02} for key in ("target_tracking_error", "max_tracking_error")]
    variants += [{"model": "index", "max_assets": 50, "window": days} for days in (20, 60)]
    variants += [{"rebalance": schedule} for schedule in ("quarter-end", 1, 5)]
    said = {tuple(phrases(Rules(market="m", benchmark="I", **changes))) for changes in variants}
    assert len(said) == len(variants)


@pytest.mark.slow
@pytest.mark.parametrize(("ratio", "is_named"), [(1.14, False), (1.3, True)])
def test_a_target_is_missed_only_by_a_wide_margin(sqlite_project, ratio, is_named):
    market = index_market(120)
    load_index(sqlite_project, market)
    market.configure(sqlite_project, main={"target_tracking_error": 0.02})
    replay(sqlite_project)
    target = sqlite_project.sql("SELECT * FROM v_performance").tracking_error.item() / ratio
    change = f"json_set(settings, '$.target_tracking_error', {target})"
    sqlite_project.sql(f"UPDATE runs SET settings = {change}")
    found = [
        title for title in titles(sqlite_project) if "racking error" in title or "Budget" in title
    ]
    assert found == (["Tracking error above target"] if is_named else [])


def test_the_reports_policy_is_the_views_and_fits_a_phone(browser, fund):
    fund("report", "core", "--output", "core.html")
    carbon, groups = stored(fund, "carbon"), stored(fund, "groups")
    held = fund.sql("SELECT * FROM v_holdings WHERE run_id = 1").set_index("symbol").weight
    values = pd.Series(100 + 90 * (np.arange(24) % 7), [*fund.market.sectors])
    with opened(browser, fund.folder / "core.html", width=360) as page:
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        expected = carbon.iloc[-1][["value", "index_value", "upper_bound", "coverage"]]
        for key, value in {**expected, "held": (held * values).sum()}.items():
            assert_shown(page.inner_text(f"tr[data-limit=carbon] [data-column={key}]"), value)
        drawn = traces(page, "figure[data-limit=carbon]")
        assert drawn["portfolio"]["x"] == [*carbon.as_of, END]
        for name, key in (("portfolio", "value"), ("upper", "upper_bound")):
            assert drawn[name]["y"][:-1] == approx(carbon[key].tolist())
        drawn = traces(page, "figure[data-limit=groups]")
        furthest = (groups.value - groups.index_value).abs().groupby(groups.as_of).max()
        assert drawn["portfolio"]["y"][:-1] == approx(furthest.tolist())
        assert drawn["upper"]["y"] == approx([0.01] * 4)
        drawn = traces(page, "[data-chart=tracking-error]")
        budgets = fund.sql("SELECT budget FROM v_rebalances WHERE run_id = 1 ORDER BY as_of").budget
        assert drawn["budget"]["y"][:-1] == approx(budgets.tolist())
        assert drawn["target"]["y"] == [0.02] * 4


@pytest.mark.slow
def test_a_live_runs_limits_go_by_each_rebalances_own_settings(browser, sqlite_project):
    project, market = sqlite_project, load_fund(sqlite_project)
    for through, limits in (
        ("2021-02-02", {"carbon": CARBON, "other": {"mean": "beta", "max": 5}}),
        (DAY, {"other": {"each": "group", "max": 0.3}}),
        (END, {"carbon": CARBON | {"max_ratio": 0.9}}),
    ):
        market.configure(project, main={"limits": limits, "start": "2021-02-02"})
        project("run", "--through", through)
    [limit] = explain(project, "main", "--json").json()["policy"]
    assert (limit["unit"], limit["rebalances"]) == ("weight", 1)
    project("report", "--output", "live.html")
    with opened(browser, project.folder / "live.html") as page:
        assert page.locator("tr[data-limit=other]").count() == 2
        drawn = traces(page, "figure[data-limit=carbon]")
        assert drawn["upper"]["x"] == ["2021-02-02", DAY, DAY, LAST, END]
        ratios = pd.Series(drawn["upper"]["y"]) / pd.Series(drawn["index"]["y"])
        assert ratios.tolist() == approx([0.8, 0.8, np.nan, 0.9, 0.9], nan_ok=True)
