import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.markets import import_table, replay, small_market

DAY = "2021-02-26"


def explain(project, *arguments, day=DAY, code=0):
    return project("explain", "main", "--date", day, *arguments, code=code)


def test_it_tells_the_whole_decision(project):
    market = small_market(days=45)
    market.prices.loc["2021-02-10", "E1"] = np.nan
    market.load(project)
    market.configure(project, main={"max_weight": 0.15, "max_turnover": 0.08, "exclude": ["H4"]})
    replay(project)
    project.config.unlink()
    told, text = explain(project, "--json").json(), explain(project, "--verify").out

    def read(view):
        return project.sql(f"SELECT * FROM {view} WHERE as_of = '{DAY}'")

    stored = read("v_rebalances").iloc[0]
    assert (told["objective"], told["path"]) == (stored.objective, stored.path)
    assert f"20 returns, from {market.days[market.days.index(DAY) - 20]} to {DAY}" in text
    assert f"{1e4 * stored.objective:.4f} bp, set by" in text
    assert f"worst {stored.binding_tail} of 20 days" in text
    assert "10 eligible, 2 left out" in text and "excluded in the settings: H4" in text
    assert "the latest gap being 2021-02-10: E1" in text

    capped = sorted(read("v_weights").query("weight > 0.15 - 1e-9").symbol)
    assert f"max_weight of 15.00%: {', '.join(capped)}" in told["limits"]
    assert stored.turnover == approx(0.08) and "max_turnover of 8.00%" in told["limits"]
    sectors = read("v_sector_weights").set_index("sector")
    assert {row["sector"]: row["margin"] for row in told["sectors"]} == sectors.margin.to_dict()
    for bound in ("lower", "upper"):
        at_it = sectors.index[np.isclose(sectors.weight, sectors[f"{bound}_bound"])]
        assert {row["sector"] for row in told["sectors"] if row["at_bound"] == bound} == set(at_it)
    trades = read("v_trades")
    sizes = (trades.weight_after - trades.weight_before).abs().sort_values(ascending=False)
    assert [abs(trade["change"]) for trade in told["trades"]] == sizes.tolist()
    assert text.endswith("Reproduced: from the same inputs, the weights are the same.\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["main", "--date", "2021-02-14"], "The nearest are 2021-02-02 and 2021-02-26."),
        (["main", "--date", "1999-01-01"], "The nearest is 2021-02-02."),
        (["main", "--date", "2030-01-01"], "The nearest is 2022-02-28."),
        (["mian", "--date", DAY], "did you mean 'main'?"),
        (["main", "--date", DAY, "--run", "2"], "run 2 belongs to 'costly'"),
        (["main", "--date", "26/02/2021"], "YYYY-MM-DD"),
    ],
)
def test_bad_input_gets_a_clear_message(year, arguments, message):
    assert message in year.project("explain", *arguments, code=2).err


def test_a_decision_that_waits_for_its_trade_shows_the_plan(sqlite_project, market):
    market.configure(sqlite_project, main={"execution_lag": 3})
    replay(sqlite_project, "--end", DAY)
    told = explain(sqlite_project, "--json").json()
    assert sum(abs(trade["change"]) for trade in told["trades"]) / 2 == approx(told["turnover"])
    assert "planned and not made" in explain(sqlite_project).out


def test_a_failed_rebalance_is_explained_and_reproduced(sqlite_project, market):
    market.configure(sqlite_project, main={"max_weight": 0.01})
    replay(sqlite_project, "--end", "2021-02-03", code=1)
    reason = sqlite_project.sql("SELECT reason FROM v_rebalances").reason[0]
    text = explain(sqlite_project, "--verify", day="2021-02-02").out
    assert reason in text and "kept the cash" in text and "fails for the same reason" in text


def test_verify_uses_the_settings_of_that_day(sqlite_project, market):
    rules = {"start": "2021-02-02", "max_turnover": 0.1}
    market.configure(sqlite_project, main=rules)
    sqlite_project("run", "--through", "2021-03-01")
    market.configure(sqlite_project, main=rules | {"window": 10, "max_turnover": 0.5})
    sqlite_project("run", "--through", "2021-03-31")
    for day in (DAY, "2021-03-31"):
        check = explain(sqlite_project, "--verify", "--json", day=day).json()["verification"]
        assert (check["outcome"], check["largest_difference"]) == ("reproduced", 0)


def test_verify_tells_revised_inputs_from_a_different_answer(sqlite_project, market):
    project = sqlite_project
    market.configure(project)
    replay(project)
    market.prices.loc["2021-01-12"] *= np.linspace(0.97, 1.03, 12)  # In the first window only.
    import_table(project, "prices", market.prices, "--replace")
    text = explain(project, "--verify", day="2021-02-02", code=1).out
    assert "the inputs have been revised since" in text and "the weights differ" in text
    assert "Reproduced" in explain(project, "--verify").out

    project.sql("UPDATE weights SET weight = weight * 0.999")
    assert (
        explain(project, "--verify", "--json", code=1).json()["verification"]["outcome"]
        == "different"
    )

    moved = pd.Series({"T1": "Energy"}, name="sector").rename_axis("symbol")
    import_table(project, "sectors", moved, "--replace")
    assert (
        explain(project, "--verify", "--json", code=1).json()["verification"]["outcome"]
        == "revised"
    )
