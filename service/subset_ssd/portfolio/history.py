"""Market data on a grid of trading days, and the snapshot of it that a decision may see."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from subset_ssd.portfolio.adjustments import Ending
from subset_ssd.portfolio.attributes import Attribute
from subset_ssd.portfolio.calendar import Calendar
from subset_ssd.portfolio.data_quality import Arrivals, DataIssue, MissingRate, Suspect
from subset_ssd.portfolio.events import Event
from subset_ssd.portfolio.securities import NAMELESS, Securities

Numbers = NDArray[np.float64]
Flags = NDArray[np.bool_]
Positions = NDArray[np.intp]


@dataclass(frozen=True)
class History:
    """Every array has a row for each day, and NaN where there is no value."""

    days: Sequence[date]
    columns: Mapping[str, int]
    """Each security's column in the arrays, in order, by its symbol on the last day."""
    prices: Numbers
    """In the market's currency. Only `returns` and `growth` take the events into account."""
    members: Flags
    sectors: Mapping[str, Flags]
    indices: Mapping[str, Numbers]
    targets: Mapping[str, Numbers]
    index_weights: Numbers | None = None
    """A day's weights add up to 1, or are all 0 if none were known by then."""
    securities: Securities | None = None
    """None in a market without events, where each symbol is a security."""
    factors: Numbers | None = None
    """What each day's events add to its price ratio; 1 where there is nothing to add."""
    endings: Mapping[int, Ending] = field(default_factory=dict)
    events: Sequence[tuple[int, Event]] = ()
    """In order of date, each with its security's column."""
    doubts: Sequence[DataIssue] = ()
    list_dates: Sequence[date] = ()
    """Those of the constituents, from the list that is in force on the first day."""
    calendar: Calendar | None = None
    suspects: Sequence[Suspect] = ()
    arrivals: Arrivals = field(default_factory=Arrivals)
    attributes: Mapping[str, Attribute] = field(default_factory=dict)
    """Those that were asked for, by canonical name."""
    currency_moves: Numbers | None = None
    """The part of each day's price ratio that is its currency's. None if nothing is converted."""
    fx: Mapping[str, Numbers] = field(default_factory=dict)
    """The published rates that were converted by."""
    missing_rates: Sequence[MissingRate] = ()
    """In order of day."""
    carried: Positions | None = None
    """The ordinal of the close that stands over a holiday, and 0 for a close of its own day."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """The symbol for each other name that settings may use, such as SAN for SAN.MC."""

    @property
    def today(self) -> date:
        return self.days[-1]

    @cached_property
    def names(self) -> list[str]:
        """The symbol of each column."""
        return list(self.columns)

    @cached_property
    def nameless(self) -> set[int]:
        """The securities whose symbol has passed to another."""
        return {column for column, name in enumerate(self.names) if NAMELESS in name}

    @property
    def listed_on(self) -> date:
        """The date of the list that today's index weights come from."""
        return max((day for day in self.list_dates if day <= self.today), default=self.today)

    def as_of(self, day: date) -> "History":
        """The snapshot for `day`: it holds nothing dated later, and its last row is that day."""
        snapshot = self._rows(slice(bisect_right(self.days, day)))
        if self.suspects or self.doubts:
            suspects = [suspect for suspect in self.suspects if suspect.jump.day <= day]
            doubts = [doubt for doubt in self.doubts if doubt.day <= day]
            snapshot = replace(snapshot, suspects=suspects, doubts=doubts)
        if self.securities is None:
            return snapshot
        return replace(
            snapshot,
            columns=self.securities.columns_on(day),
            endings={column: end for column, end in self.endings.items() if end.day <= day},
            events=self.events[: bisect_right(self.events, day, key=lambda item: item[1].date)],
        )

    def last(self, count: int) -> "History":
        return self._rows(slice(-count, None))

    def flags(self, columns: Iterable[int | None]) -> Flags:
        """True in those columns. None, as `find` may give, is no column."""
        flags = np.zeros(len(self.columns), dtype=bool)
        flags[[column for column in columns if column is not None]] = True
        return flags

    def symbols(self, chosen: Flags) -> list[str]:
        return list(compress(self.columns, chosen.astype(bool).tobytes()))

    def columns_on(self, day: date) -> Mapping[str, int]:
        """As `columns`, by the symbols of another day."""
        return self.securities.columns_on(day) if self.securities else self.columns

    def column(self, symbol: str, day: date) -> int:
        """Of the security that went by that symbol on that day."""
        return self.securities.column(symbol, day) if self.securities else self.columns[symbol]

    def symbol_on(self, column: int, day: date) -> str:
        return self.securities.all[column].symbol_on(day) if self.securities else self.names[column]

    def find(self, symbol: str, day: date) -> int | None:
        """As `column`, but None for a symbol that the market does not have."""
        known = self.securities.holders if self.securities else self.columns
        return self.column(symbol, day) if symbol in known else None

    def renamed(self, weights: Mapping[str, float], day: date) -> Mapping[str, float]:
        """Weights that go by the symbols of `day`, under today's."""
        if self.securities is None:
            return weights
        renamed: dict[str, float] = {}
        for symbol, weight in weights.items():  # A rename may show two symbols to be one security.
            name = self.names[self.column(symbol, day)]
            renamed[name] = renamed.get(name, 0.0) + weight
        return renamed

    def columns_called(self, symbol: str) -> list[int]:
        """Of every security that has had the symbol or, if none has yet, of the one that will."""
        symbol = self.aliases.get(symbol, symbol)
        if self.securities is None:
            return [self.columns[symbol]] if symbol in self.columns else []
        holders = self.securities.holders.get(symbol, [])
        return [column for first, column in holders if first <= max(self.today, holders[0][0])]

    def row(self, day: date) -> int | None:
        """None if it is no trading day."""
        row = self.row_from(day)
        return row if row < len(self.days) and self.days[row] == day else None

    def row_from(self, day: date) -> int:
        """Of the first trading day on or after `day`."""
        return bisect_left(self.days, day)

    def price(self, symbol: str, day: date) -> float:
        """NaN if the asset has no price that day, or if it is no trading day."""
        row = self.row(day)
        return np.nan if row is None else self.prices.item(row, self.column(symbol, day))

    def last_price(self, symbol: str) -> tuple[float, date]:
        """The asset's latest price and its day. It must have one."""
        column = self.column(symbol, self.today)
        row = self.last_priced(np.array([column])).item()
        return self.prices.item(row, column), self.days[row]

    def last_priced(self, columns: Positions) -> Positions:
        """The row of each security's latest price, or -1 if it has none."""
        rows = np.full(len(columns), len(self.days) - 1)
        for at in np.flatnonzero(np.isnan(self.prices[-1, columns])):
            rows[at] = np.flatnonzero(~np.isnan(self.prices[:, columns[at]])).max(initial=-1)
        return rows

    def halted(self, days: int) -> Flags:
        """The members that have no price today, but had one at most `days` trading days ago."""
        priced = ~np.isnan(self.prices[-days - 1 :])
        flags: Flags = self.members[-1] & ~priced[-1] & priced.any(axis=0)
        return flags

    def returns(self, chosen: Flags | slice = slice(None)) -> Numbers:
        """A holder's return on each day but the first. NaN if either of its prices is missing."""
        prices = self.prices[:, chosen]
        ratios = prices[1:] / prices[:-1]
        return (ratios if self.factors is None else ratios * self.factors[1:, chosen]) - 1

    def own_closes(self) -> Numbers:
        """The prices as if no currency had moved, and without those that are carried."""
        closes = self.prices
        if self.currency_moves is not None:
            closes = closes / self.currency_moves.cumprod(axis=0)
        return closes if self.carried is None else np.where(self.carried, np.nan, closes)

    def on_holiday(self) -> dict[str, date]:
        """The stocks whose last close stands for today's, each with the day of that close."""
        days = [] if self.carried is None else self.carried[-1].tolist()
        return {
            name: date.fromordinal(day) for name, day in zip(self.names, days, strict=False) if day
        }

    def growth(self, columns: Positions, since: Positions, until: Positions) -> Numbers:
        """What 1 grows to in each security, from the close of one row to that of another."""
        ratios: Numbers = self.prices[until, columns] / self.prices[since, columns]
        if self.factors is None or not len(columns):
            return ratios
        rows = np.arange(since.min() + 1, until.max() + 1)[:, None]
        between = (since < rows) & (rows <= until)
        grown: Numbers = ratios * np.where(between, self.factors[rows, columns], 1).prod(axis=0)
        return grown

    def weights_in_index(self) -> dict[str, float]:
        """Today's index weights. Empty if none are known."""
        if self.index_weights is None:
            return {}
        weights = self.index_weights[-1]
        return dict(zip(self.symbols(weights > 0), weights[weights > 0].tolist(), strict=True))

    def _rows(self, rows: slice) -> "History":
        return replace(
            self,
            days=self.days[rows],
            prices=self.prices[rows],
            members=self.members[rows],
            sectors={name: flags[rows] for name, flags in self.sectors.items()},
            indices={name: levels[rows] for name, levels in self.indices.items()},
            targets={name: weights[rows] for name, weights in self.targets.items()},
            index_weights=None if self.index_weights is None else self.index_weights[rows],
            factors=None if self.factors is None else self.factors[rows],
            currency_moves=None if self.currency_moves is None else self.currency_moves[rows],
            fx={pair: rates[rows] for pair, rates in self.fx.items()},
            carried=None if self.carried is None else self.carried[rows],
        )


def in_force(
    days: Sequence[date], changes: Iterable[tuple[date, int, float]], width: int
) -> Numbers:
    """Spread (effective date, column, value) over days x columns: each holds until the next."""
    values = np.full((len(days), width), np.nan)
    for effective, column, value in sorted(changes):
        values[bisect_left(days, effective) :, column] = value
    return values
