"""What an import changes, and the stored data that it is compared with. Days are ordinals."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, bindparam, func, literal, select, true

from subset_ssd.findings import Finding
from subset_ssd.portfolio.constituents import Constituents
from subset_ssd.portfolio.events import Event
from subset_ssd.portfolio.listings import Listed
from subset_ssd.store.held_prices import held_series
from subset_ssd.store.tables import market as tables
from subset_ssd.store.tables import metadata

ALWAYS = tables.ALWAYS.toordinal()
PRICE = np.dtype([("day", "i4"), ("value", "f8"), ("quoted", "f8"), ("unscaled", "f8")])
"""A row of prices or indices. NaN stands for NULL."""
Prices = NDArray[np.void]
Facts = dict[str, dict[int, Any]]
"""Subject -> day -> value: a bool for members, a sorted tuple for sectors, or else a float."""
SERIES_KINDS = {"prices": "asset", "indices": "index", "fx": "fx"}


@dataclass(frozen=True)
class Splice:
    first: int
    last: int
    old_scale: float
    scale: float


@dataclass
class StoredSeries:
    """A stretch of one series."""

    rows: Prices = field(default_factory=lambda: np.empty(0, PRICE))
    scale: float = 1.0
    past_scales: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class SeriesChange:
    symbol: str
    added: Prices
    replaced: Prices
    scale: float
    splices: list[Splice]
    currencies: dict[int, str] | None = None
    """The series' whole timeline, if that changes."""


@dataclass(frozen=True)
class FactChange:
    kind: str
    """One of `FACT_COLUMNS`, or attributes."""
    subject: str
    day: int
    value: Any
    replaces: Any = None


@dataclass(frozen=True)
class AttributeChange:
    name: str
    facts: list[FactChange]


@dataclass(frozen=True)
class EventChange:
    event: Event | None
    """None if the event that it `replaces` is withdrawn."""
    source: str
    replaces: Event | None = None
    rows: tuple[Event, ...] = ()
    """The dividends or splits that `event` is the total of, if there are several."""


@dataclass(frozen=True)
class ConstituentsChange:
    day: int
    lines: Constituents
    value: float | None
    replaces: Constituents | None = None
    stated: int | None = None
    """The file's own date."""
    file: str | None = None
    currency: str | None = None
    """The fund's. Without `stated`, it stays as it is stored, and so do the rates."""
    rates: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Questions:
    """They replace those with these codes and days: all of them, or those of one symbol."""

    found: list[Finding]
    codes: tuple[str, ...]
    first: int
    last: int
    symbol: str | None = None

    def cover(self, finding: Finding) -> bool:
        day = finding.day.toordinal() if finding.day else 0
        named = self.symbol is None or finding.symbols[:1] == (self.symbol,)
        return finding.code in self.codes and self.first <= day <= self.last and named


class Confirmation(NamedTuple):
    symbol: str
    day: date
    close: float | None
    terms: Collection[str] = ()
    """Those of the day's events, and the codes of the findings that it answers."""


Change = (
    Confirmation
    | SeriesChange
    | FactChange
    | AttributeChange
    | EventChange
    | ConstituentsChange
    | Questions
)


class StoredMarket:
    """Reads one market, which need not exist yet."""

    def __init__(self, connection: Connection, name: str) -> None:
        self.connection, self.name = connection, name
        self.id = connection.scalar(
            select(tables.markets.c.id).where(tables.markets.c.name == name)
        )

    def last_import(self) -> int:
        imports = tables.imports.c
        query = select(func.max(imports.id)).where(imports.market_id == self.id)
        return self.connection.scalar(query) or 0

    @cached_property
    def series(self) -> dict[tuple[str, str], tuple[int, float]]:
        """(kind, symbol) -> (id, scale)."""
        row = tables.series.c
        query = select(row.kind, row.symbol, row.id, row.scale).where(row.market_id == self.id)
        rows = self.connection.execute(query).all()
        return {(kind, symbol): (number, scale) for kind, symbol, number, scale in rows}

    @cached_property
    def assets(self) -> dict[str, int]:
        """Each asset's series, by symbol."""
        return {
            symbol: found[0] for (kind, symbol), found in self.series.items() if kind == "asset"
        }

    def history(self, kind: str, symbol: str, first: int, last: int) -> StoredSeries:
        """The rows from `first` to `last`, and the nearest one on each side."""
        return self.histories(kind, [symbol], first, last)[0]

    def histories(
        self, kind: str, symbols: Sequence[str], first: int, last: int
    ) -> list[StoredSeries]:
        """As `history`, for some hundreds of symbols in one query."""
        known = [self.series.get((SERIES_KINDS[kind], symbol)) for symbol in symbols]
        rows = defaultdict(list)
        if ids := [found[0] for found in known if found]:
            query = _stretches(kind, self.connection.dialect.name)
            span = {"ids": ids, "first": date.fromordinal(first), "last": date.fromordinal(last)}
            for number, day, *rest in self.connection.execute(query, span).all():
                rows[number].append((day.toordinal(), *rest))
        return [
            StoredSeries(np.array(rows[found[0]], PRICE), found[1], self._past_scales[found[0]])
            if found
            else StoredSeries()
            for found in known
        ]

    def first_dates(self, kind: str) -> dict[str, date | None]:
        return self._ends(kind, "min")

    def last_dates(self, kind: str) -> dict[str, date | None]:
        """The latest date of each symbol, or None if it has no values."""
        return self._ends(kind, "max")

    def _ends(self, kind: str, end: str) -> dict[str, date | None]:
        if kind == "prices" and (held := held_series(self.connection)):
            at = 0 if end == "min" else -1
            days = {number: date.fromordinal(rows["day"][at]) for number, (_, rows) in held.items()}
            return {symbol: days.get(number) for symbol, number in self.assets.items()}
        return dict(self.connection.execute(_ends(kind, end), {"market": self.id}).all())

    @cached_property
    def priced(self) -> set[str]:
        return {symbol for symbol, last in self.last_dates("prices").items() if last}

    def is_idle(self, symbol: str) -> bool:
        """Whether a known asset has no price and is in no list, as when its lists are removed."""
        if symbol not in self.assets or symbol in self.priced:
            return False
        lists = (metadata.tables[name] for name in ("constituents", "members"))
        rows = (select(table).filter_by(series_id=self.assets[symbol]).limit(1) for table in lists)
        return not any(self.connection.execute(query).first() for query in rows)

    def levels(self, index: str) -> dict[date, float]:
        """Every value of an index, in order of date."""
        row, (own, _) = tables.indices.c, self.series.get(("index", index), (None, 1))
        query = select(row.date, row.value).where(row.series_id == own).order_by(row.date)
        return dict(self.connection.execute(query).all())

    def currencies(self, kind: str, only: str | None = None) -> dict[str, dict[date, str]]:
        """For each asset or index that has any, the currency of its values from each date on."""
        row, series = tables.currencies.c, tables.series.c
        query = select(series.symbol, row.effective, row.currency).select_from(tables.currencies)
        query = query.join(tables.series).where(series.market_id == self.id, series.kind == kind)
        if only is not None:
            query = query.where(series.symbol == only)
        found: dict[str, dict[date, str]] = {}
        for symbol, day, code in self.connection.execute(query).all():
            found.setdefault(symbol, {})[day] = code
        return found

    def any_unattended(self) -> bool:
        query = select(tables.imports.c.id).filter_by(market_id=self.id, unattended=True)
        return self.connection.scalar(query.limit(1)) is not None

    def facts(self, kind: str) -> Facts:
        table, series = metadata.tables[kind], tables.series.c
        subject, day, value = FACT_COLUMNS[kind]
        values: list[Any] = [table.c[name] for name in value.split()] or [literal(True)]
        query: Any
        if subject == "series_id":
            query = select(series.symbol, table.c[day], *values).join_from(table, tables.series)
            query = query.where(series.market_id == self.id)
        else:
            query = select(table.c[subject] if subject else literal(""), table.c[day], *values)
            query = query.where(table.c.market_id == self.id)
        found: Facts = {}
        for name, effective, fact, *rest in self.connection.execute(query).all():
            timeline, at = found.setdefault(name, {}), effective.toordinal()
            if kind == "sectors":
                fact = tuple(sorted((*timeline.get(at, ()), fact)))
            timeline[at] = Listed(fact, *rest) if kind == "listings" else fact
        return found

    @cached_property
    def _past_scales(self) -> dict[int, list[float]]:
        splices = tables.splices.c
        query = select(splices.series_id, splices.scale).join(tables.series)
        found = defaultdict(list)
        for series_id, scale in self.connection.execute(
            query.where(tables.series.c.market_id == self.id).order_by(splices.id)
        ):
            found[series_id].append(scale)
        return found


FACT_COLUMNS = {
    "members": ("series_id", "effective", "is_member"),
    "sectors": ("series_id", "effective", "sector"),
    "targets": ("sector", "effective", "weight"),
    "rates": ("", "date", "value"),
    "identifiers": ("series_id", "effective", "identifier"),
    "countries": ("series_id", "effective", "country"),
    "listings": ("series_id", "effective", " ".join(Listed._fields)),
    "member_lists": ("", "effective", ""),
}
"""The columns of each kind's subject, day and value."""


@cache
def _ends(kind: str, end: str) -> Any:
    series, row = tables.series.c, metadata.tables[kind].c
    day = select(getattr(func, end)(row.date)).where(row.series_id == series.id).scalar_subquery()
    own = series.market_id == bindparam("market")
    return select(series.symbol, day).where(own, series.kind == SERIES_KINDS[kind])


@cache
def _stretches(kind: str, dialect: str) -> Any:
    table, series = metadata.tables[kind], tables.series
    row, near = table.c, table.alias().c
    first, last = (bindparam(name, type_=row.date.type) for name in ("first", "last"))

    def nearest(day: Any, side: Any, otherwise: Any) -> Any:
        query = select(day).where(near.series_id == series.c.id, side).correlate(series)
        return func.coalesce(query.scalar_subquery(), otherwise)

    before = nearest(func.max(near.date), near.date < first, first)
    after = nearest(func.min(near.date), near.date > last, last)
    query = select(
        row.date, row.value, row.get("quoted", row.unscaled).label("quoted"), row.unscaled
    )
    query = query.where(row.series_id == series.c.id, row.date.between(before, after))
    if dialect == "postgresql":  # In a plain join, it would read every row of the table.
        own = query.order_by(row.date).correlate(series).lateral()
        query = select(own).select_from(series.join(own, true()))
    found = query.with_only_columns(series.c.id, *query.selected_columns)
    found = found.where(series.c.id.in_(bindparam("ids", expanding=True)))
    return found.order_by(series.c.id, query.selected_columns.date)
