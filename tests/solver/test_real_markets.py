"""The solver on the paper's data, against an independent implementation's results."""

import pandas as pd
import pytest

from scripts.benchmarks.markets import real_windows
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
