"""How much of a strategy's lead over its benchmark could be luck."""

from dataclasses import dataclass

import numpy as np

from subset_ssd.portfolio.history import Numbers

CONFIDENCE = 0.95
RESAMPLES = 5000
FEWEST_DAYS = 126
"""With fewer returns there are too few blocks to resample."""

_SEED = 1


@dataclass(frozen=True)
class Interval:
    estimate: float
    low: float
    high: float

    @property
    def sign(self) -> int:
        """1 if it is all above zero, -1 if it is all below, and 0 if it includes zero."""
        # The allowance keeps rounding from giving a lead to a copy of the benchmark.
        if self.low > 1e-9:
            return 1
        return -1 if self.high < -1e-9 else 0


@dataclass(frozen=True)
class Lead:
    """The portfolio's statistics less the benchmark's. None where they cannot be estimated."""

    cagr: Interval | None = None
    sharpe: Interval | None = None


def bootstrap_lead(
    portfolio: Numbers, benchmark: Numbers, risk_free: Numbers, days_per_year: float = 252
) -> Lead:
    """Percentile intervals from a circular block bootstrap of daily returns.

    Both series are drawn on the same days, which keeps their correlation. Blocks, as long as the
    cube root of the count of days, keep what one day says about the next.
    """
    days = len(portfolio)
    if days < FEWEST_DAYS:
        return Lead()
    returns = np.array([portfolio, benchmark])
    excess = returns - risk_free
    # Both statistics follow from three means, so each block is summed once and not once a draw.
    terms = np.array([np.log1p(returns), excess, excess**2])
    length = round(days ** (1 / 3))
    block_means = np.mean([np.roll(terms, -shift, axis=-1) for shift in range(length)], axis=0)
    starts = np.random.default_rng(_SEED).integers(days, size=(RESAMPLES, round(days / length)))
    drawn = np.array([[means[starts].mean(axis=1) for means in pair] for pair in block_means])
    estimates = _differences(terms.mean(axis=-1), days, days_per_year)
    draws = _differences(drawn, days, days_per_year)
    return Lead(*map(_interval, estimates, draws))


def _differences(means: Numbers, days: int, days_per_year: float) -> tuple[Numbers, Numbers]:
    log_growth, excess, squares = means
    variance = (squares - excess**2) * days / (days - 1)
    varies = variance > 1e-24 + 1e-11 * squares  # The same test as in `v_performance`.
    cagr = np.expm1(days_per_year * log_growth)
    sharpe = excess * np.sqrt(days_per_year / np.where(varies, variance, np.nan))
    return cagr[0] - cagr[1], sharpe[0] - sharpe[1]


def _interval(estimate: Numbers, draws: Numbers) -> Interval | None:
    if not np.isfinite(draws).all():
        return None
    low, high = np.quantile(draws, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return Interval(float(estimate), float(low), float(high))
