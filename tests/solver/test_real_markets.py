"""The solver on the paper's data, against an independent implementation's results."""

import pandas as pd
import pytest

from scripts.benchmarks.baseline import Baseline
from scripts.benchmarks.markets import drifted, real_windows
from subset_ssd import solve


@pytest.fixture(scope="module")
def ff49(shared_data):
    return real_windows(shared_data, "ff49")


@pytest.mark.parametrize("scaled", [True, False])
@pytest.mark.parametrize(
    ("model", "method"), [("subset", "auto"), ("subset", "direct"), ("standard", "auto")]
)
def test_every_fama_french_program_matches(shared_data, ff49, model, method, scaled):
    strategy = f"{model}-{'scaled' if scaled else 'unscaled'}"
    objectives = pd.read_csv(shared_data / "expected/ff49_objectives.csv", index_col=[0, 1])
    sectors = pd.read_csv(shared_data / "expected/ff49_sectors.csv", index_col=[0, 1, 2])
    objectives, sectors = objectives.loc[strategy, "objective"], sectors.sort_index()
    assert [window.returns.index[-1] for window in ff49] == objectives.index.tolist()

    for window, (day, objective) in zip(ff49, objectives.items(), strict=True):
        solution = solve(*window, model=model, method=method, scaled=scaled)

        assert solution.objective == pytest.approx(objective, abs=1e-8), day
        if model == "subset":
            expected = sectors.loc[strategy, day]
            weights, margins = expected["weight"].to_dict(), expected["margin"].to_dict()
            assert solution.sector_weights.to_dict() == pytest.approx(weights, abs=1e-4), day
            assert solution.sector_margins.to_dict() == pytest.approx(margins, abs=1e-8), day


@pytest.fixture(scope="module")
def sp500(shared_data):
    return real_windows(shared_data, "sp500")


@pytest.mark.parametrize("scaled", [True, False])
def test_sp500_programs_match_the_papers_own_method_on_both_paths(sp500, scaled):
    for window in sp500[::12]:
        objective, margins = Baseline(window, "subset", scaled)()
        auto, direct = (solve(*window, scaled=scaled, method=way) for way in ("auto", "direct"))

        assert auto.path == "sectors-first"
        assert (auto.objective, direct.objective) == pytest.approx((objective, objective), abs=1e-8)
        assert auto.sector_margins.tolist() == pytest.approx(margins, abs=1e-8)
        assert auto.weights.tolist() == pytest.approx(direct.weights.tolist(), abs=1e-9)


def test_a_year_of_sp500_rebalances_keeps_a_cap_and_a_turnover_limit(sp500):
    weights = solve(*sp500[11], max_weight=0.05).weights
    for window in sp500[12:24]:
        holdings = drifted(weights, window)
        weights = solve(*window, max_weight=0.05, max_turnover=0.3, holdings=holdings).weights

        assert weights.max() <= 0.05
        assert weights.sub(holdings, fill_value=0).abs().sum() / 2 == pytest.approx(0.3, abs=1e-8)


def test_one_wild_return_does_not_blur_the_other_sectors(sp500):
    returns, benchmark, sectors = sp500[0]
    spoilt = returns.copy()
    spoilt.loc[spoilt.index[5], "AAPL"] = 9_000
    before, after = (solve(table, benchmark, sectors).sector_margins for table in (returns, spoilt))

    assert after.drop("TECHNOLOGY").tolist() == pytest.approx(
        before.drop("TECHNOLOGY").tolist(), abs=1e-12
    )
