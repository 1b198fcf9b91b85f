"""Where a market's stocks trade: the currency of its figures, and its exchanges' regions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from subset_ssd.portfolio.money import Money
from subset_ssd.portfolio.venues import regions_using
from subset_ssd.reporting.run_results import Record
from subset_ssd.settings import Pricing
from subset_ssd.store.imports import StoredMarket
from subset_ssd.store.money import read_money


@dataclass(frozen=True)
class Geography:
    currency: str
    """That of the NAV. It is empty if nothing names it."""
    benchmark_currency: str
    """The one that the benchmark is converted from, if any."""
    has_other_currencies: bool
    regions: frozenset[str]


def geographies(records: Sequence[Record]) -> dict[Record, Geography]:
    @cache
    def of_a_market(market: str, pricing: Pricing) -> Geography:
        with records[0].database.reading() as connection:
            stored = StoredMarket(connection, market)
            money = read_money(stored, pricing)
            own, index = money.currency, money.main(money.benchmark_currency)
            return Geography(
                own,
                "" if index == own else index,
                any(money.main(money.trades_in(symbol)) != own for symbol in stored.assets),
                frozenset().union(*(_regions(symbol, money) for symbol in stored.assets)),
            )

    return {record: of_a_market(record.rules.market, record.rules.pricing) for record in records}


def _regions(symbol: str, money: Money) -> frozenset[str]:
    """By its exchange or, where no list gives one, by its currency."""
    if venue := money.listings.venue(symbol):
        return frozenset([venue.region])
    listed = money.listings.on(symbol)
    return regions_using("" if listed and listed.exchange else money.main(money.trades_in(symbol)))
