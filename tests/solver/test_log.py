"""The log of rounds and cuts tells what was solved."""

import json
import pickle
import subprocess
import sys
from collections import Counter

import pandas as pd
import pytest

from scripts.benchmarks.markets import simulated_window
from subset_ssd import solve

WINDOW = simulated_window(220, 40, seed=1)
LIMITS = {"max_weight": 0.05, "max_turnover": 0.3}
LIMITS["holdings"] = pd.Series(1 / 220, WINDOW.returns.columns)
OPTIONS = {
    "sectors-first": {},
    "direct": {"method": "direct"},
    "standard": {"model": "standard", "scaled": False},
    "limited": LIMITS,
}


@pytest.fixture(scope="module", params=OPTIONS)
def solution(request):
    return solve(*WINDOW, **OPTIONS[request.param])


def test_every_cut_belongs_to_a_round(solution):
    added, found = Counter(), Counter((cut.stage, cut.round) for cut in solution.cuts)
    for round_ in solution.rounds:
        added[round_.stage, round_.round] += round_.cuts_added

    assert +added == found
    assert len(solution.cuts) == found.total() > 0


def test_a_cut_names_an_index_and_a_set_of_scenarios(solution):
    for cut in solution.cuts:
        assert cut.subset in {"market", *WINDOW.sectors}
        assert len(set(cut.scenarios) & set(range(40))) == len(cut.scenarios) == cut.tail_size
        assert cut.violation >= 0


def test_the_log_holds_plain_finite_numbers(solution):
    entries = [*solution.rounds, *solution.cuts]

    assert {type(field) for entry in entries for field in entry} == {int, float, str, tuple}
    assert json.loads(json.dumps(entries, allow_nan=False))[-1][-1] == [
        *solution.cuts[-1].scenarios
    ]


def test_the_times_add_up(solution):
    stages = solution.stage1_seconds + solution.stage2_seconds

    assert 0 < sum(round_.seconds for round_ in solution.rounds) < stages < solution.solve_seconds


def test_a_solution_can_be_sent_to_another_process(solution):
    assert list(pickle.loads(pickle.dumps(solution)).cuts) == list(solution.cuts)


def test_stage_1_bounds_close_in_on_the_objective_from_above():
    solution = solve(*WINDOW, method="direct")
    rounds = [r for r in solution.rounds if (r.stage, r.step) == (1, "optimum")]

    assert all(round_.bound >= solution.objective - 1e-12 for round_ in rounds)
    assert rounds[0].violation > 1e-6
    assert (rounds[-1].bound, rounds[-1].violation) == pytest.approx(
        (solution.objective, 0), abs=1e-10
    )


def test_sectors_first_logs_each_sector_and_no_stage_1_round():
    solution = solve(*WINDOW)
    last_bounds = {round_.subset: round_.bound for round_ in solution.rounds}

    assert solution.path == "sectors-first"
    assert {round_.stage for round_ in solution.rounds} == {2}
    assert last_bounds == pytest.approx(solution.sector_margins.to_dict(), abs=1e-10)


def test_rounds_are_unique_even_beside_a_sector_called_market():
    sectors = dict(WINDOW.sectors)
    sectors["market"] = sectors.pop("S10")
    solution = solve(WINDOW.returns, WINDOW.benchmark, sectors, **LIMITS)
    keys = [(round_.stage, round_.subset, round_.round) for round_ in solution.rounds]

    assert len(keys) == len(set(keys))
    assert solution.objective == pytest.approx(solve(*WINDOW, **LIMITS).objective, abs=1e-10)


def test_importing_the_library_loads_no_database_or_scheduler():
    script = "import sys; from subset_ssd import solve, track; "
    script += "print({'sqlalchemy', 'apscheduler'} & set(sys.modules))"

    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
