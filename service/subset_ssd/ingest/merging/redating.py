"""`--redate`: giving each new list the day whose close it holds."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import pairwise

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.findings import Remedy
from subset_ssd.ingest.forms.fund_lines import Holdings, Kept, LineSpool
from subset_ssd.ingest.forms.index_lists import symbols_of
from subset_ssd.ingest.merging.checks import open_between
from subset_ssd.ingest.merging.list_checks import repeat_prices
from subset_ssd.ingest.merging.security_matching import IDENTITY
from subset_ssd.portfolio.calendar import DAY
from subset_ssd.portfolio.constituents import Constituents, growth_between
from subset_ssd.portfolio.list_dates import Dating, FundList
from subset_ssd.portfolio.tickers import Tickers
from subset_ssd.runs.review import pricing_of
from subset_ssd.settings import Market
from subset_ssd.store.constituents import read_constituents, read_fund_lists
from subset_ssd.store.data_quality import beside_the_benchmark
from subset_ssd.store.imports import StoredMarket

LEVEL_MISSING = "level_missing"


@dataclass
class Redated:
    holdings: dict[int, Holdings] = field(default_factory=dict)
    repeats: list[Holdings] = field(default_factory=list)
    outdated: list[date] = field(default_factory=list)
    """The days under which some of these lists are stored, and do not belong."""


@dataclass
class _Entry:
    """A stored list, a new one, or a new one that takes the place of its stored copy."""

    stored: StoredMarket
    listed: FundList
    new: Holdings | None = None
    named: Kept | None = None
    """The new list's equities, under the market's symbols."""
    copy_on: date | None = None

    @property
    def lines(self) -> Constituents:
        if not (self.new and self.named):
            return read_constituents(self.stored, self.listed.day.toordinal())
        lines = self.named()
        sizes = self.new.sizes(lines)
        held = np.flatnonzero((sizes >= 0) & ~(lines["shares"] <= 0))
        # Of two lines with one symbol, the larger is the stock.
        by_size = held[np.argsort(sizes[held], kind="stable")].tolist()
        places = {symbol: at for at in by_size if (symbol := lines.symbols[at])}
        rows = np.c_[sizes / sizes.sum(), lines["shares"], lines["price"]]
        return Constituents([*places], rows[[*places.values()]])


def redate(
    given: Iterable[Holdings], stored: StoredMarket, market: Market | None, spool: LineSpool
) -> Redated:
    result, pricing = Redated(), pricing_of(stored, market)
    entries = [_Entry(stored, listed) for listed in read_fund_lists(stored)]
    tickers = Tickers(stored.assets, *map(stored.facts, IDENTITY))
    for holdings in sorted(given, key=lambda holdings: holdings.day):
        day = date.fromordinal(holdings.day)
        listed = FundList(day, day, (), currency=holdings.currency, has_values=holdings.has_values)
        named = holdings.equities().under(symbols_of(holdings, tickers))
        entries.append(_Entry(stored, listed, holdings, spool.keep(named)))
    entries = _without_repeats(sorted(entries, key=lambda entry: entry.listed.stated), result)
    for before, entry in pairwise(entries):
        if before.new or entry.new:
            entry.listed = entry.listed._replace(growth=growth_between(before.lines, entry.lines))
    codes = {code for each in entries if each.named for code in each.named().words("currency")}
    lists = [entry.listed for entry in entries]
    lists, levels, is_converted = beside_the_benchmark(stored, pricing, lists, codes)
    known = max(levels, default=date.min)
    while levels and not open_between(market, known.toordinal(), known.toordinal() + 2):
        known += DAY
    days = Dating(levels, known, is_converted).days_of(lists)
    for entry, fitting in zip(entries, days, strict=True):
        if not (new := entry.new):
            continue
        has_prices = new.equities().has("price").any()
        if not fitting and has_prices and entry.listed.stated > known:
            raise InputError(
                f"the list of {entry.listed.stated} cannot be dated without the level of "
                f"{pricing.benchmark or 'the benchmark'} in the fund's currency through that day",
                Remedy("Import the index first, and exchange rates if it is in another currency."),
                LEVEL_MISSING,
                place=new.place(),
            )
        day = fitting or entry.copy_on or entry.listed.stated
        dated = replace(new, day=day.toordinal(), stated=new.day)
        if (other := result.holdings.setdefault(dated.day, dated)) is not dated:
            raise InputError(f"it has another list for {day} than {other.path}", place=new.place())
        if entry.copy_on and entry.copy_on != day:
            result.outdated.append(entry.copy_on)
    return result


def _without_repeats(entries: list[_Entry], result: Redated) -> list[_Entry]:
    kept: list[_Entry] = []
    for entry in entries:
        last = kept[-1] if kept else None
        if not (last and (last.new or entry.new) and repeat_prices(entry.lines, last.lines)):
            kept.append(entry)
        elif entry.new and not last.new and last.listed.stated == entry.listed.stated:
            entry.copy_on, kept[-1] = last.listed.day, entry
        elif entry.new:
            result.repeats.append(entry.new)
        elif last.new:
            result.repeats.append(last.new)
            kept[-1] = entry
    return kept
