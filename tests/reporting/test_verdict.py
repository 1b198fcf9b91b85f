from types import SimpleNamespace

from subset_ssd.reporting.bootstrap import Interval, Lead
from subset_ssd.reporting.verdict import verdict

ABOVE, ACROSS, BELOW = Interval(2, 1, 3), Interval(1, -1, 3), Interval(-2, -3, -1)


def record(cagr=ACROSS, sharpe=ACROSS, **changes):
    run = {"days": 504, "final_value": 1.21, "cagr": 0.1, "max_drawdown": 0.2, "benchmark": "IX"}
    run |= {"benchmark_final_value": 1.1, "benchmark_cagr": 0.049, "benchmark_max_drawdown": 0.3}
    run |= {"days_per_year": 252}
    return SimpleNamespace(label="main", run=run | changes, solved=[{}], lead=Lead(cagr, sharpe))


def test_a_lead_whose_intervals_include_zero_could_be_luck():
    outcome, certainty = verdict([record()])
    assert outcome.startswith("main returned 10.0% a year, against 4.9% for IX.")
    assert "could be luck" in certainty and "includes zero" in certainty


def test_a_clear_result_is_not_called_luck():
    assert verdict([record(ABOVE, BELOW)]).certainty == (
        "The return is higher than the benchmark's by more than luck would explain. "
        "The Sharpe ratio is lower than the benchmark's by more than luck would explain."
    )


def test_a_few_weeks_are_not_shown_as_a_yearly_rate():
    outcome, certainty = verdict([record(None, None, days=30)])
    assert "21.0% in 30 trading days, against 10.0%" in outcome
    assert "too few" in certainty


def test_a_year_is_the_markets_own():
    assert "10.0% a year" in verdict([record(days=104, days_per_year=52)]).outcome
    assert "21.0% in 30 weeks" in verdict([record(days=30, days_per_year=52)]).outcome


def test_several_runs_are_counted():
    runs = [record(ABOVE), record(), record(final_value=1.0), record(days=0)]
    outcome, certainty = verdict(runs)
    assert outcome == "2 of the 3 runs ended ahead of IX, and all had a smaller drawdown."
    assert "leaves out 1 run with no return to judge" in certainty
    assert "For 1 of the 3 runs, the return is higher than the benchmark's by more" in certainty
    assert "difference in return" not in certainty
    assert "For all 3 runs, the difference in Sharpe ratio could be luck." in certainty
