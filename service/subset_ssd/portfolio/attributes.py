"""Facts about stocks that a policy can limit, such as a carbon intensity or an issuer."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
from numpy.typing import NDArray

from subset_ssd.portfolio.money import Money
from subset_ssd.portfolio.securities import Securities, Security
from subset_ssd.portfolio.symbols import Spellings

BUILT_IN = ("SYMBOL", "SECTOR", "BETA", "ISSUER", "COUNTRY")
YES, NO = "yes", "no"
ALL_OTHERS = ""
"""The symbol under which a full list speaks for the stocks that it omits."""

Values = Mapping[str, Mapping[date, str]]
"""For each symbol, what holds from each date on. `date.min` stands for no date."""
Changes = Mapping[tuple[date, int], str | None]
"""What holds from a date on, for the security in a column."""

_ALL_DAYS = date.max.toordinal() + 1


@dataclass(frozen=True, eq=False)
class Attribute:
    name: str
    width: int
    keys: NDArray[np.int64]
    """Of each change, in order: its column times `_ALL_DAYS`, plus its day."""
    texts: NDArray[np.object_]
    fallback: "Attribute | None" = None
    """It speaks for the stocks that have no value here."""

    @classmethod
    def of(
        cls, name: str, width: int, changes: Changes, fallback: "Attribute | None" = None
    ) -> Self:
        keyed = {column * _ALL_DAYS: None for column in range(width)} | {
            column * _ALL_DAYS + day.toordinal(): text for (day, column), text in changes.items()
        }
        keys = sorted(keyed)
        texts = np.array([keyed[key] for key in keys], object)
        return cls(name, width, np.array(keys, np.int64), texts, fallback)

    def on(self, day: date) -> list[str | None]:
        """For each column of the history, the value in force on that day."""
        wanted = np.arange(self.width, dtype=np.int64) * _ALL_DAYS + day.toordinal()
        rows = np.searchsorted(self.keys, wanted, "right") - 1
        texts: list[str | None] = self.texts[rows].tolist()
        if self.fallback is None:
            return texts
        return [own or other for own, other in zip(texts, self.fallback.on(day), strict=True)]


def text_of(value: str | float) -> str:
    """A number's is the shortest that reads back exactly."""
    return value if isinstance(value, str) else repr(value + 0.0).removesuffix(".0")


def issuer_of(identifier: str) -> str | None:
    """The first six characters of a CUSIP, which an American or Canadian ISIN contains."""
    if len(identifier) == 12 and identifier.startswith(("US", "CA")):
        return identifier[2:8]
    return identifier[:6] if len(identifier) == 9 else None


def trading_currencies(securities: Securities, money: Money) -> Changes:
    """The main currency that each security trades in. If nothing says, it is the market's."""
    changes = {}
    for column, security in enumerate(securities.all):
        days, code = {date.min}, ""
        for symbol, first, prices_from in security.listings:
            days |= {first, prices_from, *money.priced.get(symbol, ())}
            days.update(money.listings.timelines.get(symbol, ()))
        for day in sorted(days):
            # Its prices may be stored under a later symbol, and a new symbol may have none yet.
            priced = [symbol for symbol, since, _ in security.price_spans() if since <= day]
            symbols = [security.symbol_on(day), *priced[:1]]
            code = next(filter(None, (money.trades_in(symbol, day) for symbol in symbols)), code)
            changes[day, column] = money.main(code) or None
    return changes


def follow_values(values: Values, securities: Securities) -> Changes:
    """Each value goes to the security that its symbol stood for on its date, and stays with it."""
    if ALL_OTHERS in values:
        return _follow_lists(values, securities)
    by_column: dict[int, dict[str, dict[date, str]]] = defaultdict(lambda: defaultdict(dict))
    for symbol, day, column, text in _matched(values, securities):
        by_column[column][symbol][day] = text
    return {
        (day, column): text
        for column, own in by_column.items()
        for day, text in _across_renames(own, securities.all[column]).items()
    }


def _matched(values: Values, securities: Securities) -> Iterator[tuple[str, date, int, str]]:
    """The rows of the market's symbols. Its own spelling comes last, so that it wins."""
    spellings = Spellings(securities.holders)
    for given in sorted(values, key=lambda symbol: (symbol in securities.holders, symbol)):
        if (symbol := spellings.match(given)) in securities.holders:
            for day, text in values[given].items():
                yield symbol, day, securities.column(symbol, day), text


def _follow_lists(values: Values, securities: Securities) -> Changes:
    lists: dict[date, set[int]] = {day: set() for day in sorted(values[ALL_OTHERS])}
    for _, day, column, text in _matched(values, securities):
        if text == YES:
            lists[day].add(column)
    changes = {(min(lists), column): NO for column in range(len(securities.all))}
    before: set[int] = set()
    for day, listed in lists.items():
        changes |= {(day, column): YES if column in listed else NO for column in listed ^ before}
        before = listed
    return changes


def _across_renames(values: Values, security: Security) -> Mapping[date, str]:
    """The latest value under any of its symbols. One that is still to come counts last."""
    if len(values) == 1:
        return next(iter(values.values()))
    taken = {listing.symbol: listing.first for listing in reversed(security.listings)}
    latest: dict[str, date] = {}
    merged = {}
    for day in sorted(set(taken.values()).union(*values.values())):
        in_use = security.symbol_on(day)
        stated = [symbol for symbol in values if day in values[symbol]]
        # Once the source uses the symbol of the day, a former one may be another company's.
        has_moved_on = in_use in latest and latest[in_use] >= taken[in_use]
        latest |= {s: day for s in stated if not (has_moved_on and taken[s] < taken[in_use])}
        if ranks := [(taken[s] <= day, since, s == in_use, s) for s, since in latest.items()]:
            _, since, _, symbol = max(ranks)
            merged[day] = values[symbol][since]
    return merged
