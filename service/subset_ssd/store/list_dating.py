"""Setting a fund's lists beside its benchmark, in one currency."""

from collections.abc import Collection, Sequence
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from subset_ssd.portfolio.list_dates import Listed
from subset_ssd.portfolio.money import Money
from subset_ssd.settings.rules import Pricing
from subset_ssd.store.imports import StoredMarket
from subset_ssd.store.money import convert_levels, index_currencies, read_money


class Comparison(NamedTuple):
    lists: list[Listed]
    """A list has no growth unless it and the one before are priced in the levels' currency."""
    levels: dict[date, float]
    """The benchmark's in the fund's currency, on the days that have a rate."""
    is_converted: bool


def beside_the_benchmark(
    stored: StoredMarket,
    pricing: Pricing,
    lists: Sequence[Listed],
    currencies: Collection[str] = (),
) -> Comparison:
    """`currencies` are those of any lines that are not stored yet."""
    money, levels = read_money(stored, pricing), stored.levels(pricing.benchmark)
    fund = next((each.currency for each in reversed(lists) if each.currency), None)
    timeline = index_currencies(stored, pricing).get(pricing.benchmark, {})
    converted, rates = convert_levels(levels, money, timeline, fund)
    # A list without market values may give each price in its stock's own currency.
    is_mixed = not all(each.has_values for each in lists) and _is_mixed(money, currencies, fund)

    def is_comparable(listed: Listed) -> bool:
        return listed.currency in ("", fund) and (listed.has_values or not is_mixed)

    later = (
        listed if is_comparable(before) and is_comparable(listed) else listed._replace(growth=())
        for before, listed in pairwise(lists)
    )
    return Comparison([*lists[:1], *later], converted, bool((rates != rates[:1]).any()))


def _is_mixed(money: Money, currencies: Collection[str], fund: str | None) -> bool:
    listed = (each.currency for own in money.listings.timelines.values() for each in own.values())
    return len({money.main(code) for code in {*listed, *currencies, fund or ""}} - {""}) > 1
