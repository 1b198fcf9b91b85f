"""Reading market data."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from sqlalchemy import Connection, Integer, Table, cast, func, literal, select

from subset_ssd.errors import InputError
from subset_ssd.portfolio.history import Flags, History, Numbers, in_force
from subset_ssd.settings import did_you_mean
from subset_ssd.store.database import Database
from subset_ssd.store.tables.market import (
    imports,
    indices,
    markets,
    members,
    prices,
    sectors,
    series,
    targets,
)


@dataclass(frozen=True)
class Catalogue:
    """What a market has."""

    assets: frozenset[str]
    indices: Mapping[str, tuple[date, date]]
    """Each index's first and last date."""
    sectors: frozenset[str]
    last_import: int | None


def market_id(connection: Connection, market: str) -> int:
    known: dict[str, int] = dict(connection.execute(select(markets.c.name, markets.c.id)).all())
    if market not in known:
        raise InputError(
            f"the database has no market '{market}'{did_you_mean(market, known)}. "
            "Load it with `import` or `dataset`."
        )
    return known[market]


def read_catalogue(database: Database, market: str) -> Catalogue:
    with database.reading() as connection:
        owner = market_id(connection, market)
        of_market = series.c.market_id == owner
        ends = [
            select(end(indices.c.date)).where(indices.c.series_id == series.c.id).scalar_subquery()
            for end in (func.min, func.max)
        ]
        spans = connection.execute(select(series.c.symbol, *ends).where(of_market))
        named = select(sectors.c.sector).join(series).where(of_market, sectors.c.sector != "")
        return Catalogue(
            indices={symbol: (first, last) for symbol, first, last in spans if first},
            assets=frozenset(_series(connection, owner, "asset")),
            sectors=frozenset(connection.scalars(named.distinct())),
            last_import=connection.scalar(
                select(func.max(imports.c.id)).where(imports.c.market_id == owner)
            ),
        )


def read_index(database: Database, market: str, symbol: str) -> dict[date, float]:
    """Every value of one index."""
    query = (
        select(indices.c.date, indices.c.value)
        .select_from(series.join(markets).join(indices, indices.c.series_id == series.c.id))
        .where(markets.c.name == market, series.c.symbol == symbol)
    )
    with database.reading() as connection:
        return dict(connection.execute(query).all())


def read_quotes(
    database: Database, market: str, symbols: Collection[str]
) -> dict[str, tuple[float, date]]:
    """Each symbol's latest close as it was imported, and its date."""
    earlier = prices.alias()
    latest = select(func.max(earlier.c.date)).where(earlier.c.series_id == series.c.id)
    query = (
        select(series.c.symbol, func.coalesce(prices.c.quoted, prices.c.value), prices.c.date)
        .select_from(series.join(markets).join(prices, prices.c.series_id == series.c.id))
        .where(markets.c.name == market, prices.c.date == latest.scalar_subquery())
    )
    with database.reading() as connection:
        rows = connection.execute(query)
        return {symbol: (price, day) for symbol, price, day in rows if symbol in symbols}


def read_history(database: Database, market: str, days: Sequence[date]) -> History:
    """The market on the given trading days. Rows dated on other days are left out."""
    with database.reading() as connection:
        owner = market_id(connection, market)
        assets = _series(connection, owner, "asset")
        index_ids = _series(connection, owner, "index")
        columns = {series_id: column for column, series_id in enumerate(assets.values())}
        levels = _levels(connection, indices, owner, list(index_ids.values()), days)
        return History(
            days=days,
            columns={symbol: column for column, symbol in enumerate(assets)},
            prices=_levels(connection, prices, owner, list(columns), days),
            members=_members(connection, owner, columns, days),
            sectors=_sectors(connection, owner, columns, days),
            indices=dict(zip(index_ids, levels.T, strict=True)),
            targets=_targets(connection, owner, days),
        )


def _series(connection: Connection, owner: int, kind: str) -> dict[str, int]:
    """Ids by symbol, sorted here because each database collates in its own way."""
    query = select(series.c.symbol, series.c.id).filter_by(market_id=owner, kind=kind)
    return dict(sorted((symbol, series_id) for symbol, series_id in connection.execute(query)))


def _levels(
    connection: Connection, table: Table, owner: int, ids: list[int], days: Sequence[date]
) -> Numbers:
    # A replay reads about a million rows. As plain numbers they go from the driver straight into
    # an array, with no date or row object made for each.
    first = literal(days[0])
    if connection.dialect.name == "sqlite":
        offset = func.julianday(table.c.date) - func.julianday(first)
    else:
        offset = table.c.date - first
    query = select(table.c.series_id, cast(offset, Integer), table.c.value).where(
        table.c.series_id.in_(select(series.c.id).where(series.c.market_id == owner)),
        table.c.date.between(days[0], days[-1]),
    )
    with connection.execute(query) as result:
        cursor: Any = result.cursor
        rows = np.fromiter(cursor, [("id", "i8"), ("offset", "i8"), ("value", "f8")])
    order = np.argsort(ids)
    columns = order[np.searchsorted(ids, rows["id"], sorter=order)]
    levels = np.full(((days[-1] - days[0]).days + 1, len(ids)), np.nan)
    levels[rows["offset"], columns] = rows["value"]
    return levels[[(day - days[0]).days for day in days]]


def _members(
    connection: Connection, owner: int, columns: Mapping[int, int], days: Sequence[date]
) -> Flags:
    of_market = series.c.market_id == owner
    listed = select(members.c.effective, members.c.series_id, members.c.is_member)
    # A market with no list of members has every asset in it, from the asset's first price on.
    first = select(func.min(prices.c.date)).where(prices.c.series_id == series.c.id)
    priced = select(first.scalar_subquery(), series.c.id, literal(1))
    rows = (
        connection.execute(listed.join(series).where(of_market)).all()
        or connection.execute(priced.where(of_market)).all()
    )
    changes = [(day, columns[asset], float(flag)) for day, asset, flag in rows if day]
    flags: Flags = in_force(days, changes, len(columns)) == 1
    return flags


def _sectors(
    connection: Connection, owner: int, columns: Mapping[int, int], days: Sequence[date]
) -> dict[str, Flags]:
    query = select(sectors.c.effective, sectors.c.series_id, sectors.c.sector).join(series)
    names: dict[tuple[date, int], set[str]] = defaultdict(set)
    for day, asset, name in connection.execute(query.where(series.c.market_id == owner)):
        names[day, columns[asset]].add(name)
    # Number each classification, find the one in force, then look up which sectors it has.
    changes = [(day, column, number) for number, (day, column) in enumerate(names, start=1)]
    current = np.nan_to_num(in_force(days, changes, len(columns))).astype(int)
    return {
        name: np.array([False, *(name in group for group in names.values())])[current]
        for name in set().union(*names.values()) - {""}
    }


def _targets(connection: Connection, owner: int, days: Sequence[date]) -> dict[str, Numbers]:
    changes = defaultdict(list)
    for row in connection.execute(select(targets).where(targets.c.market_id == owner)):
        changes[row.sector].append((row.effective, 0, row.weight))
    return {name: in_force(days, dated, 1)[:, 0] for name, dated in changes.items()}
