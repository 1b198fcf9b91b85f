"""The solver on real data, against published solutions and an independent implementation's."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from scripts.benchmarks.baseline import Baseline
from scripts.benchmarks.markets import drifted, fund_windows, overlapping_window, real_windows
from subset_ssd import solve
from subset_ssd.solver import margin


@pytest.fixture(scope="module")
def ff49(shared_data):
    return real_windows(shared_data, "ff49")


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize("scaled", [True, False])
def test_sp500_programs_match_the_papers_own_method_on_both_paths(sp500, scaled):
    for window in sp500[::12]:
        objective, margins = Baseline(window, "subset", scaled)()
        auto, direct = (solve(*window, scaled=scaled, method=way) for way in ("auto", "direct"))

        assert auto.path == "sectors-first"
        assert (auto.objective, direct.objective) == pytest.approx((objective, objective), abs=1e-8)
        assert auto.sector_margins.tolist() == pytest.approx(margins, abs=1e-8)
        assert auto.weights.tolist() == pytest.approx(direct.weights.tolist(), abs=1e-9)


@pytest.mark.slow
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


@pytest.mark.slow
def test_no_published_solution_of_bruni_and_others_is_better(shared_data):
    """Portfolio k solves the unscaled standard model on weeks 12k to 12k + 51."""
    folder, gains, distances = shared_data / "data/bruni", [], []
    for file in folder.glob("*.mat"):
        market = loadmat(file)
        assets, index = market["Assets_Returns"], market["Index_Returns"].ravel()
        published = np.loadtxt(folder / f"OptPortfolios_RMZ_SSD_{file.stem}.txt")
        for k, theirs in enumerate(published.T):
            returns, benchmark = assets[12 * k :][:52], index[12 * k :][:52]
            ours = solve(
                pd.DataFrame(returns), pd.Series(benchmark), model="standard", scaled=False
            )
            gains.append(ours.market_margin - margin(returns @ theirs, benchmark, scaled=False))
            distances.append(np.abs(ours.weights - theirs).max())

    assert len(gains) == 448
    assert -1e-12 < min(gains) <= max(gains) < 1e-5
    assert np.less(distances, 1e-4).sum() == 349


@pytest.mark.slow
def test_a_tie_break_among_overlapping_sectors_takes_fewer_rounds_than_the_optimum(shared_data):
    window = overlapping_window(shared_data, scenarios=250, end=1000)
    solution = solve(*window, scaled=False)
    steps = pd.DataFrame(solution.rounds).query("stage == 1")["step"].value_counts()
    targets = pd.Series({name: sector.target for name, sector in window.sectors.items()})
    ratios = solution.sector_weights / targets

    assert steps["tie-break"] < steps["optimum"]
    assert ratios.pop(solution.binding.subset) == pytest.approx(1.05)
    assert ratios.pop("Low volatility") == pytest.approx(1)
    assert ratios.tolist() == pytest.approx([0.9993273543] * 9)


@pytest.mark.slow
def test_a_fund_keeps_its_mandate_from_month_to_month(shared_data):
    limits, holdings = {"max_tracking_error": 0.02, "max_active_weight": 0.01}, None
    for window, index in fund_windows(shared_data)[:8]:
        free = solve(*window, index_weights=index, **limits)
        held = solve(*window, index_weights=index, **limits, max_turnover=0.15, holdings=holdings)
        newcomers = window.returns.columns[window.returns.isna().any()]

        assert free.path == "sectors-first"
        assert len(newcomers) > 0
        for solution in (free, held):
            active = solution.weights - index
            assert active.abs().max() <= 0.01 + 1e-15
            assert not active[newcomers].any()
            assert (window.returns.fillna(0) @ active).std() * 252**0.5 <= 0.02 + 1e-12
        if holdings is not None:
            assert held.weights.sub(holdings, fill_value=0).abs().sum() / 2 <= 0.15 + 1e-8
        holdings = drifted(held.weights, window)
