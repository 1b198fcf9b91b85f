import empyrical
import numpy as np
from pytest import approx

from subset_ssd.reporting.bootstrap import FEWEST_DAYS, Lead, bootstrap_lead


def returns(days=750, seed=1, lead=0.0):
    """Those of a portfolio and of its benchmark."""
    rng = np.random.default_rng(seed)
    index = 0.0003 + 0.01 * rng.standard_normal(days)
    return index + lead + 0.003 * rng.standard_normal(days), index


def test_the_estimates_are_the_differences_of_the_statistics():
    ours, index = returns()
    free = np.linspace(0, 2e-4, len(ours))
    lead = bootstrap_lead(ours, index, free)
    assert lead.cagr.estimate == approx(empyrical.cagr(ours) - empyrical.cagr(index))
    sharpes = [empyrical.sharpe_ratio(series - free) for series in (ours, index)]
    assert lead.sharpe.estimate == approx(sharpes[0] - sharpes[1])
    assert lead == bootstrap_lead(ours, index, free)


def test_weekly_returns_are_annualised_by_weeks():
    ours, index = returns()
    lead = bootstrap_lead(ours, index, np.zeros(len(ours)), days_per_year=52)
    for interval, statistic in (lead.cagr, empyrical.cagr), (lead.sharpe, empyrical.sharpe_ratio):
        expected = statistic(ours, period="weekly") - statistic(index, period="weekly")
        assert interval.low < interval.estimate == approx(expected)


def test_independent_days_give_the_textbook_width():
    ours, index = returns(days=2520)
    interval = bootstrap_lead(ours, index, np.zeros(2520)).cagr
    error = 252 * 0.003 / np.sqrt(2520) * (1 + empyrical.cagr(index))
    assert interval.high - interval.low == approx(2 * 1.96 * error, rel=0.1)


def test_days_that_come_in_streaks_widen_the_interval():
    ours, index = returns(days=2520)
    streaks = index + np.repeat((ours - index)[:630], 4)
    plain, wide = (bootstrap_lead(x, index, np.zeros(2520)).cagr for x in (ours, streaks))
    assert wide.high - wide.low > 1.6 * (plain.high - plain.low)


def test_luck_is_seldom_taken_for_a_lead():
    signs = [bootstrap_lead(*returns(250, seed), np.zeros(250)).cagr.sign for seed in range(100)]
    assert 1 <= np.count_nonzero(signs) <= 12


def test_a_true_lead_or_lag_is_seen():
    for sign in (1, -1):
        lead = bootstrap_lead(*returns(lead=sign * 0.0008), np.zeros(750))
        assert (lead.cagr.sign, lead.sharpe.sign) == (sign, sign)


def test_a_copy_of_the_benchmark_has_no_lead():
    _, index = returns()
    lead = bootstrap_lead(index + 1e-16, index, np.zeros(750))
    assert (lead.cagr.sign, lead.sharpe.sign) == (0, 0)


def test_no_interval_is_given_where_it_would_mean_nothing():
    assert bootstrap_lead(*returns(FEWEST_DAYS - 1), np.zeros(FEWEST_DAYS - 1)) == Lead()
    assert bootstrap_lead(np.full(750, 0.001), returns()[1], np.zeros(750)).sharpe is None
