"""Changing the settings of a live run."""

import json

import pytest

from tests.markets import import_table, results, small_market


@pytest.fixture
def market(project):
    market = small_market(days=65)
    market.load(project)
    market.configure(project)
    project("run", "--through", "2021-03-10")
    return market


def test_changed_settings_take_effect_at_the_next_rebalance_and_history_stays(project, market):
    before = results(project, 1)
    market.configure(project, main={"max_weight": 0.15})
    project("run", "--through", "2021-03-31")
    after = results(project, 1)
    for view, rows in before.items():
        assert after[view][: len(rows)].values.tolist() == rows.values.tolist(), view
    used = project.sql("SELECT settings FROM v_rebalances ORDER BY as_of").settings
    assert [json.loads(text)["max_weight"] for text in used] == [None, None, 0.15]
    assert after["v_weights"].query("as_of == '2021-03-31'").weight.max() == pytest.approx(0.15)


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"main": {"start": "2021-02-10"}}, "start"),
        ({"market": {"benchmark": "TECH"}}, "benchmark"),
    ],
)
def test_a_change_that_cannot_continue_a_run_is_refused(project, market, change, key):
    market.configure(project, **change)
    refusal = project("run", "--through", "2021-03-31", code=2).err
    assert f"`{key}`" in refusal and "new name" in refusal
    assert project.sql("SELECT last_date FROM v_runs").last_date.item() == "2021-03-10"


def test_corrected_data_never_rewrites_results(project, market):
    before = results(project, 1)
    market.prices.loc["2021-02-17"] *= 1.02
    import_table(project, "prices", market.prices, "--replace")
    project("run", "--through", "2021-03-10")
    for view, rows in results(project, 1).items():
        assert rows.equals(before[view]), view


def test_a_run_that_has_not_begun_takes_a_new_start(project):
    market = small_market(days=40)
    market.load(project)
    market.configure(project, main={"start": "2021-02-22"})
    project("run", "--through", "2021-02-10")
    market.configure(project, main={"start": "2021-02-08"})
    project("run", "--through", "2021-02-10")
    assert project.sql("SELECT as_of FROM v_rebalances").as_of.tolist() == ["2021-02-08"]


def test_a_window_longer_than_the_history_is_refused_at_once(project, market):
    market.configure(project, main={"window": 250})
    assert "a window of 250 needs" in project("run", "--through", "2021-03-11", code=2).err
    market.configure(project, main={"window": 40})
    project("run", "--through", "2021-03-31")


def test_a_months_last_day_that_is_closed_afterwards_does_not_lose_its_rebalance(project, market):
    project("run", "--through", "2021-03-30")
    market.configure(project, market={"closed": ["2021-03-31"]})
    for day in ("2021-04-01", "2021-04-07"):
        project("run", "--through", day)
    decided = project.sql("SELECT as_of FROM v_rebalances ORDER BY 1").as_of
    assert decided.tolist() == ["2021-02-02", "2021-02-26", "2021-04-01"]
