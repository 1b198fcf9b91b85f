"""The index on each date that has a constituents file: reading it, and writing it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import pairwise
from typing import Any

from sqlalchemy import Connection, delete, func, insert, select, update

from subset_ssd.portfolio.list_dates import Listed, growth_between
from subset_ssd.store.database import Database, insert_rows
from subset_ssd.store.imports import Constituent, ConstituentsChange, StoredMarket
from subset_ssd.store.tables.market import imports, revisions, series
from subset_ssd.store.tables.securities import constituent_dates, constituents, list_rates

_DAYS_AT_ONCE = 25


def constituent_days(stored: StoredMarket) -> dict[int, float | None]:
    """Each day that has constituents, in order, with their market value if it is known."""
    query = select(constituent_dates.c.date, constituent_dates.c.value)
    rows = stored.connection.execute(query.filter_by(market_id=stored.id).order_by("date"))
    return {day.toordinal(): value for day, value in rows}


def read_constituents(stored: StoredMarket, day: int) -> dict[str, Constituent]:
    return next(read_lists(stored, [day]))


def read_lists(stored: StoredMarket, days: Sequence[int]) -> Iterator[dict[str, Constituent]]:
    """The lines of each of these days, read a few days at a time."""
    row, symbols = constituents.c, {number: symbol for symbol, number in stored.assets.items()}
    # Naming the series lets the key find each row, however long the history is.
    own = select(series.c.id).where(series.c.market_id == stored.id)
    query = select(row.date, row.series_id, row.weight, row.shares, row.price)
    for start in range(0, len(days), _DAYS_AT_ONCE):
        dates = [date.fromordinal(day) for day in days[start : start + _DAYS_AT_ONCE]]
        lists = defaultdict(list)
        found = stored.connection.execute(query.where(row.series_id.in_(own), row.date.in_(dates)))
        for day, series_id, *rest in found.all():
            lists[day].append((symbols[series_id], Constituent(*rest)))
        yield from (dict(sorted(lists[day])) for day in dates)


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


def read_listed(stored: StoredMarket) -> list[Listed]:
    """Every list, with what dates it."""
    rows = _dates(stored)
    growths = dict(_outdated_growths(stored, rows))
    return [
        Listed(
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


def save_growths(stored: StoredMarket) -> None:
    """They follow from the lists, and are kept only because those are slow to read."""
    rows = _dates(stored)
    before = {row.date: earlier.date for earlier, row in pairwise(rows)}
    for day, growth in list(_outdated_growths(stored, rows)):
        members, fund, *_ = *growth, None, None
        change = update(constituent_dates).filter_by(market_id=stored.id, date=day)
        values = {"compared_with": before[day], "members_growth": members, "fund_growth": fund}
        stored.connection.execute(change.values(values))


def _dates(stored: StoredMarket) -> Sequence[Any]:
    query = select(constituent_dates, imports.c.closes).join_from(constituent_dates, imports)
    query = query.where(constituent_dates.c.market_id == stored.id)
    return stored.connection.execute(query.order_by(constituent_dates.c.date)).all()


def _outdated_growths(
    stored: StoredMarket, rows: Sequence[Any]
) -> Iterator[tuple[date, tuple[float, ...]]]:
    steps = {(a.date, b.date) for a, b in pairwise(rows) if b.compared_with != a.date}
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


def write_constituents(
    connection: Connection,
    market_id: int,
    import_id: int,
    series_ids: Mapping[str, int],
    change: ConstituentsChange,
) -> None:
    """A change with no lines removes the list."""
    day, stated = date.fromordinal(change.day), change.stated and date.fromordinal(change.stated)
    key, source = (
        {"market_id": market_id, "date": day},
        {"stated_date": stated, "file": change.file, "currency": change.currency},
    )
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
    text = day.isoformat()
    lines = ((series_ids[s], text, *line, import_id) for s, line in change.lines.items())
    insert_rows(connection, constituents, lines)
