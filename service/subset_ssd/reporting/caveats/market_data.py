"""Caveats on a market's data: known faults of its prices, and a benchmark that is unlike them."""

from collections.abc import Iterator
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np

from subset_ssd.reporting.run_results import Record
from subset_ssd.store.database import Database
from subset_ssd.store.provenance import (
    NOT_THE_AUTHORS,
    Provenance,
    prices_include_dividends,
    read_gaps,
)

FEWEST_GAPS = 20
SMALLEST_GAP = 0.003
"""A year's worth. Dividend yields are above it, and a fund's own noise is below it."""
STANDARD_ERRORS = 3
ONE_DAYS_FAULT = 0.005
"""A larger gap on one day is a bad price or a missing event, and would hide a steady one."""


class Caveat(NamedTuple):
    title: str
    text: str


def price_caveat(origin: Provenance) -> Caveat | None:
    """What is known against a market's prices. It goes beside every figure that rests on them."""
    for source in origin.sources.get("prices", ()):
        if source.startswith("dataset sample"):
            return Caveat(
                "Sample data, picked with hindsight",
                "These 20 stocks are known survivors, and their prices include dividends while "
                "the index does not. Both flatter any strategy.",
            )
        if "prices_reconstructed" in source:
            return Caveat(
                "Reconstructed S&P 500 prices",
                "They are not the authors' file, and do not reproduce the paper. Most include "
                "dividends, unlike the indices, and some final losses are missing. Both flatter "
                "any strategy.",
            )
        if source.endswith(NOT_THE_AUTHORS):
            return Caveat(
                "Not the authors' prices",
                "The figures cannot be set against the paper's. If these prices include "
                "dividends, which the indices do not, they flatter any strategy.",
            )
    return None


class BenchmarkCheck:
    """Looks at a market once for all the runs that share it."""

    def __init__(self, database: Database) -> None:
        self._has_dividends = cache(lambda market: prices_include_dividends(database, market))
        self._gaps = cache(lambda market, index: read_gaps(database, market, index))

    def caveats_of(self, record: Record) -> Iterator[Caveat]:
        yield from self._dividends(record)
        yield from self._steady_gap(record)

    def _steady_gap(self, record: Record) -> Iterator[Caveat]:
        run, last = record.run, record.run["last_date"] or date.min
        dated = self._gaps(run["market"], run["benchmark"]).items()
        gaps = np.array([gap for day, gap in dated if run["first_date"] < day <= last])
        gaps = gaps[np.abs(gaps) < ONE_DAYS_FAULT]
        if len(gaps) < FEWEST_GAPS:
            return
        yearly, error = gaps.mean() * run["days_per_year"], gaps.std(ddof=1) / np.sqrt(len(gaps))
        if abs(yearly) > SMALLEST_GAP and abs(gaps.mean()) > STANDARD_ERRORS * error:
            more, side, wrong = (
                ("more", "prices", "high") if yearly > 0 else ("less", "benchmark", "low")
            )
            yield Caveat(
                "Steady gap to the benchmark",
                f"At their index weights, the members earned {abs(yearly):.2%} a year {more} than "
                f"{run['benchmark']}, a little each day. The usual cause is dividends in the "
                f"{side} alone. The excess return is too {wrong} by about as much. For a fair "
                'comparison, run model = "index" on the same data.',
            )

    def _dividends(self, record: Record) -> Iterator[Caveat]:
        rules = record.rules
        if rules.benchmark_kind == "total-return":
            return
        if rules.closes != "adjusted" and not self._has_dividends(rules.market):
            return
        if rules.benchmark_kind == "price":
            yield Caveat(
                "The benchmark lacks dividends",
                f"The prices include dividends, and {rules.benchmark} is a price index, so the "
                "excess return is too high by the dividend yield. Use a total-return benchmark.",
            )
        else:
            yield Caveat(
                "The benchmark may lack dividends",
                f"The prices include dividends. If {rules.benchmark} is a price index, the excess "
                "return is too high by the dividend yield. Use a total-return benchmark, and say "
                'so in the market\'s settings: benchmark_kind = "total-return".',
            )
