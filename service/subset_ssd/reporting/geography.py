"""Where a run's stocks are: the currency of its figures, and its countries and currencies."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from subset_ssd.portfolio.money import Money
from subset_ssd.portfolio.securities import plain_securities
from subset_ssd.portfolio.venues import regions_using
from subset_ssd.reporting.decision_inputs import Archive, stored_rules
from subset_ssd.reporting.mandate import totals_by_group
from subset_ssd.reporting.run_results import Record
from subset_ssd.settings import Pricing
from subset_ssd.store.attributes import read_attributes
from subset_ssd.store.imports import StoredMarket
from subset_ssd.store.money import read_money
from subset_ssd.store.views import Row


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


def geographic_weights(record: Record, archive: Archive) -> dict[str, list[Row]]:
    """By "country" and by "currency" where there are several, as limits group the stocks."""
    if not record.against_index:
        return {}
    latest = record.against_index[-1]
    day, rules = latest["as_of"], stored_rules(latest["settings"])
    history = record.history(archive, rules)
    securities = history.securities or plain_securities(history.columns)
    with record.database.reading() as connection:
        stored = StoredMarket(connection, rules.market)
        money = read_money(stored, rules.pricing)
        attributes = read_attributes(stored, ["COUNTRY", "CURRENCY"], securities, money)
    rows, found = record.view("v_active_weights", as_of=day), {}
    for key, attribute in attributes.items():
        values = attribute.on(day)
        groups = [values[history.column(row["symbol"], day)] for row in rows]
        if len({*groups} - {None}) > 1:
            found[key.lower()] = totals_by_group(rows, groups)
    return found
