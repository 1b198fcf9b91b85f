"""The index on each date that has a constituents file: reading it, and writing it."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import pairwise, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, bindparam, delete, func, insert, select, update

from subset_ssd.portfolio.constituents import Constituents, growth_between
from subset_ssd.portfolio.list_dates import FundList
from subset_ssd.store.database import Database, insert_rows
from subset_ssd.store.imports import ConstituentsChange, StoredMarket
from subset_ssd.store.tables.market import imports, revisions, series
from subset_ssd.store.tables.securities import constituent_dates, constituents, list_rates

_DAYS_AT_ONCE, _LINES_AT_ONCE = 25, 100_000
Growths = Mapping[int, tuple[float, ...]]
"""By the day of a list, since the list before it."""
_LINE = np.dtype(
    [("date", "S10"), ("series", "i8"), ("weight", "f8"), ("shares", "f8"), ("price", "f8")]
)


def constituent_days(stored: StoredMarket) -> dict[int, float | None]:
    """Each day that has constituents, in order, with their market value if it is known."""
    query = select(constituent_dates.c.date, constituent_dates.c.value)
    rows = stored.connection.execute(query.filter_by(market_id=stored.id).order_by("date"))
    return {day.toordinal(): value for day, value in rows}


def read_constituents(stored: StoredMarket, day: int) -> Constituents:
    return next(read_lists(stored, [day]))


def read_lists(stored: StoredMarket, days: Sequence[int]) -> Iterator[Constituents]:
    """The lines of each of these days in order of symbol, read a few days at a time."""
    row, symbols = constituents.c, np.array(sorted(stored.assets), object)
    ranks = {stored.assets[symbol]: rank for rank, symbol in enumerate(symbols)}
    # Naming the series lets the key find each row, however long the history is.
    own = select(series.c.id).where(series.c.market_id == stored.id)
    query = select(row.date, row.series_id, row.weight, row.shares, row.price)
    step = min(_DAYS_AT_ONCE, 1 + _LINES_AT_ONCE // max(1, len(symbols)))
    for start in range(0, len(days), step):
        dates = [date.fromordinal(day) for day in days[start : start + step]]
        # Over days in a row, one scan of each series is much faster than a search for each day.
        in_a_row = (max(dates) - min(dates)).days < 2 * len(dates)
        when = row.date.between(min(dates), max(dates)) if in_a_row else row.date.in_(dates)
        wanted = query.where(row.series_id.in_(own), when)
        with stored.connection.execute(wanted) as result:
            # The driver's own rows take half the time. SQLite's dates are then text.
            found = np.array(result.cursor.fetchall(), _LINE)
        order = np.fromiter(map(ranks.__getitem__, found["series"].tolist()), np.intp, len(found))
        for day in dates:
            places = np.flatnonzero(found["date"] == day.isoformat().encode())
            places = places[np.argsort(order[places])]
            figures = [found[name][places] for name in ("weight", "shares", "price")]
            yield Constituents(symbols[order[places]].tolist(), np.column_stack(figures))


def priced_lists(stored: StoredMarket) -> dict[int, bool]:
    """For the day of each list, in order, whether its prices were imported with it."""
    return {row.date.toordinal(): row.closes is not None for row in _dates(stored)}


def read_rates(stored: StoredMarket, day: int) -> dict[str, float]:
    """How much of each currency one of the fund's buys, as that day's list states it."""
    own = {"market_id": stored.id, "date": date.fromordinal(day)}
    query = select(list_rates.c.currency, list_rates.c.rate).filter_by(**own)
    rates: dict[str, float] = dict(stored.connection.execute(query).all())
    fund = stored.connection.scalar(select(constituent_dates.c.currency).filter_by(**own))
    return rates | {fund: 1.0} if fund else rates


def nearest_listing(stored: StoredMarket, symbol: str, day: int, *, before: bool) -> int | None:
    """The last day before this one on which a list has the symbol, or the first after it."""
    row, then = constituents.c, date.fromordinal(day)
    query = select(func.max(row.date) if before else func.min(row.date))
    side = row.date < then if before else row.date > then
    found = stored.connection.scalar(query.where(row.series_id == stored.assets[symbol], side))
    return found.toordinal() if found else None


def read_fund_lists(stored: StoredMarket) -> list[FundList]:
    """Every list, with what dates it."""
    rows = _dates(stored)
    growths = dict(_outdated_growths(stored, rows, {}))
    return [
        FundList(
            row.date,
            row.stated_date or row.date,
            growths.get(row.date, tuple(filter(None, [row.members_growth, row.fund_growth]))),
            row.file or "",
            row.closes is not None,
            row.currency or "",
            row.value is not None,
        )
        for row in rows
    ]


def save_growths(stored: StoredMarket, known: Growths | None = None) -> None:
    """They follow from the lists, and are kept only because those are slow to read."""
    rows = _dates(stored)
    before = {row.date: earlier.date for earlier, row in pairwise(rows)}
    values = []
    for day, growth in _outdated_growths(stored, rows, known or {}):
        members, fund, *_ = *growth, None, None
        figures = {"members_growth": members, "fund_growth": fund}
        values.append({"day": day, "compared_with": before[day]} | figures)
    if values:
        change = update(constituent_dates).filter_by(market_id=stored.id, date=bindparam("day"))
        stored.connection.execute(change, values)


def _dates(stored: StoredMarket) -> Sequence[Any]:
    query = select(constituent_dates, imports.c.closes).join_from(constituent_dates, imports)
    query = query.where(constituent_dates.c.market_id == stored.id)
    return stored.connection.execute(query.order_by(constituent_dates.c.date)).all()


def _outdated_growths(
    stored: StoredMarket, rows: Sequence[Any], known: Growths
) -> Iterator[tuple[date, tuple[float, ...]]]:
    steps = {(a.date, b.date) for a, b in pairwise(rows) if b.compared_with != a.date}
    yield from ((day, known[day.toordinal()]) for _, day in steps if day.toordinal() in known)
    steps = {(since, day) for since, day in steps if day.toordinal() not in known}
    days = sorted({day for step in steps for day in step})
    lists = zip(days, read_lists(stored, [day.toordinal() for day in days]), strict=True)
    for (since, before), (day, after) in pairwise(lists):
        if (since, day) in steps:
            yield day, growth_between(before, after)


def read_identifiers(database: Database, market: str) -> dict[str, str]:
    """For each ISIN or other identifier that constituents have had, its latest symbol.

    That may be a symbol which an event has since replaced.
    """
    with database.reading() as connection:
        return identifiers_of(StoredMarket(connection, market))


def identifiers_of(stored: StoredMarket) -> dict[str, str]:
    timelines = stored.facts("identifiers")
    dated = [(day, name, s) for s, known in timelines.items() for day, name in known.items()]
    return {name: symbol for _, name, symbol in sorted(dated)}


def write_list(
    connection: Connection, market_id: int, import_id: int, change: ConstituentsChange
) -> None:
    """All but its new lines, which `write_lines` adds. A change with none removes the list."""
    day, stated = date.fromordinal(change.day), change.stated and date.fromordinal(change.stated)
    key = {"market_id": market_id, "date": day}
    source = {"stated_date": stated, "file": change.file, "currency": change.currency}
    if change.replaces is not None:
        was = connection.execute(select(constituent_dates).filter_by(**key)).one()
        origin = was.import_id
        source = source if stated else {name: getattr(was, name) for name in source}
        following = update(constituent_dates).filter_by(market_id=market_id, compared_with=day)
        connection.execute(following.values(compared_with=None))
        revision = {"import_id": import_id, "old_import_id": origin, "kind": "constituents"}
        pairs = (
            (symbol, change.replaces.get(symbol), change.lines.get(symbol))
            for symbol in sorted({*change.replaces, *change.lines})
        )
        rows = [
            revision
            | {"symbol": symbol, "date": day}
            | {"old_value": old and old.weight, "new_value": new and new.weight}
            | {"old_quoted": old and old.price, "new_quoted": new and new.price}
            for symbol, old, new in pairs
            if old != new
        ]
        if rows:
            connection.execute(insert(revisions), rows)
        if stated or not change.lines:
            connection.execute(delete(list_rates).filter_by(**key))
        own = constituents.c.series_id.in_(select(series.c.id).filter_by(market_id=market_id))
        connection.execute(delete(constituents).where(own, constituents.c.date == day))
        connection.execute(delete(constituent_dates).filter_by(**key))
    if not change.lines:
        return
    totals = {"lines": len(change.lines), "value": change.value, "import_id": import_id}
    connection.execute(insert(constituent_dates), key | totals | source)
    if rates := [key | {"currency": code, "rate": rate} for code, rate in change.rates.items()]:
        connection.execute(insert(list_rates), rates)


def write_lines(
    connection: Connection, import_id: int, lists: Sequence[tuple[ConstituentsChange, list[int]]]
) -> None:
    """Each list comes with its lines' series. In the order of the key, few pages are touched."""
    ids = np.concatenate([np.array(series_ids, np.intp) for _, series_ids in lists])
    order = np.argsort(ids, kind="stable")
    dates = np.array([date.fromordinal(change.day).isoformat() for change, _ in lists], object)
    days = dates.repeat([len(series_ids) for _, series_ids in lists])
    figures = (
        with_nulls(connection, np.concatenate([getattr(c.lines, name) for c, _ in lists])[order])
        for name in ("weights", "shares", "prices")
    )
    lines = zip(ids[order].tolist(), days[order].tolist(), *figures, repeat(import_id))
    insert_rows(connection, constituents, lines)


def with_nulls(connection: Connection, figures: NDArray[np.float64]) -> list[float | None]:
    """SQLite stores NaN as NULL, and its driver binds a float much faster than None."""
    null: Any = np.nan if connection.dialect.name == "sqlite" else None
    return list(np.where(np.isnan(figures), null, figures).tolist())
