"""A simulated fund's holdings, as an issuer publishes them."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

from subset_ssd.portfolio.calendar import ExchangeCalendar

HEADER = "Date,Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Shares,Price,ISIN\n"
_SECTORS = ("Energy", "Materials", "Industrials", "Health Care", "Financials", "Utilities")
_LAST_DAY = date(2024, 12, 31)
_TURNOVER = 0.08 / 252
_SPLITS = 0.01 / 252


def daily_holdings(stocks: int, days: int) -> Iterator[tuple[date, str]]:
    """Each day's lines. In a year 8% of the stocks are replaced, and 1% split."""
    random, first = np.random.default_rng(stocks), _LAST_DAY - timedelta(2 * days)
    words = [_words(number) for number in range(stocks)]
    prices = random.uniform(20, 500, stocks)
    shares = np.ceil(random.lognormal(16, 1.5, stocks) / prices)
    joined = stocks
    for day in ExchangeCalendar("XNYS", first, _LAST_DAY).days(first, _LAST_DAY)[-days:]:
        prices *= np.exp(random.normal(0, 0.01) + random.normal(0, 0.015, stocks))
        shares *= np.exp(random.normal(0, 0.002))
        splits = (random.random(stocks) < _SPLITS) | (prices > 2000)
        prices[splits], shares[splits] = prices[splits] / 2, shares[splits] * 2
        for at in np.flatnonzero((random.random(stocks) < _TURNOVER) | (prices < 2)):
            words[at], joined = _words(joined), joined + 1
            prices[at] = random.uniform(20, 500)
            shares[at] = np.ceil(random.lognormal(16, 1.5) / prices[at])
        closes, held = prices.round(2), shares.round()
        values = closes * held
        weights = 99.8 * values / values.sum()
        figures = (column.tolist() for column in (values, weights, held, closes))
        lines = [
            f"{day},{about},{value:.2f},{weight:.5f},{count:.0f},{close:.2f},{isin}\n"
            for (about, isin), value, weight, count, close in zip(words, *figures, strict=True)
        ]
        cash = values.sum() * 0.2 / 99.8
        lines.append(
            f"{day},USD,USD CASH,Cash and/or Derivatives,Cash,{cash:.2f},0.2,{cash:.0f},1,-\n"
        )
        yield day, "".join(lines)


def _words(number: int) -> tuple[str, str]:
    ticker = "".join(chr(ord("A") + number // 26**place % 26) for place in range(4))
    sector = _SECTORS[number % len(_SECTORS)]
    return f"{ticker},{ticker} HOLDINGS INC,{sector},Equity", f"US{number + 1:08d}10"
