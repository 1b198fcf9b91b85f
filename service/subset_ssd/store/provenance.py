"""Where a market's data came from, and which of it has dates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from sqlalchemy import func, select

from subset_ssd.store.database import Database
from subset_ssd.store.held_prices import held_prices
from subset_ssd.store.history import market_id
from subset_ssd.store.tables.market import ALWAYS, imports, members, prices, rates, series, targets
from subset_ssd.store.tables.securities import events, reconciled, reconciliation

NOT_THE_AUTHORS = " (not the authors' file)"
"""Ends the source of a data set's prices when they fail the checksum of the paper's."""


@dataclass(frozen=True)
class Provenance:
    sources: Mapping[str, Sequence[str]]
    """For each kind of data, where it was imported from, the latest first."""
    has_members: bool
    first_departure: date
    """When a member is first recorded as leaving the index; `date.max` if none is."""
    first_targets: Mapping[str, date]
    """The date of each sector's first dated target."""
    rate_dates: tuple[date, date] | None
    """Of the first and the last risk-free rate."""


def read_provenance(database: Database, market: str) -> Provenance:
    with database.reading() as connection:
        owner = market_id(connection, market)
        imported = (
            select(imports.c.kind, imports.c.source)
            .filter_by(market_id=owner)
            .group_by(imports.c.kind, imports.c.source)
            .order_by(func.max(imports.c.id).desc())
        )
        sources: dict[str, list[str]] = {}
        for kind, source in connection.execute(imported):
            sources.setdefault(kind, []).append(source)

        listed = select(members).filter_by(series_id=series.c.id).where(series.c.market_id == owner)
        later = members.alias()
        left = listed.where(
            members.c.is_member,
            ~later.c.is_member,
            later.c.series_id == members.c.series_id,
            later.c.effective > members.c.effective,
        )
        first_left = left.with_only_columns(func.min(later.c.effective))
        dated = (
            select(targets.c.sector, func.min(targets.c.effective))
            .where(targets.c.market_id == owner, targets.c.effective > ALWAYS)
            .group_by(targets.c.sector)
        )
        span = select(func.min(rates.c.date), func.max(rates.c.date)).filter_by(market_id=owner)
        first_rate, last_rate = connection.execute(span).one()
        return Provenance(
            sources=sources,
            has_members=bool(connection.scalar(select(listed.exists()))),
            first_departure=connection.scalar(first_left) or date.max,
            first_targets=dict(connection.execute(dated).all()),
            rate_dates=(first_rate, last_rate) if first_rate else None,
        )


def prices_include_dividends(database: Database, market: str) -> bool:
    """Whether the data shows that they do: by its adjusted closes, or by dividend events."""
    with database.reading() as connection:
        owner = market_id(connection, market)
        of_prices = select(imports).filter_by(market_id=owner, kind="prices")
        # An import of format 0007 did not say, but kept the plain close beside an adjusted one.
        differ = prices.c.quoted != func.coalesce(prices.c.unscaled, prices.c.value)
        of_market = select(series.c.id).filter_by(market_id=owner)
        signs = [
            of_prices.where(imports.c.closes.in_(["adjusted", "both"])),
            select(events).filter_by(market_id=owner, event="dividend"),
        ]
        if not held_prices(connection):  # A database in memory is of today's format.
            signs.append(select(prices).where(prices.c.series_id.in_(of_market), differ))
        return any(connection.scalar(select(sign.exists())) for sign in signs)


def read_gaps(database: Database, market: str, benchmark: str) -> dict[date, float]:
    """The members' return less the benchmark's, on each day that has been reconciled."""
    day = reconciliation.c
    with database.reading() as connection:
        owner = market_id(connection, market)
        same = select(reconciled).filter_by(market_id=owner, benchmark=benchmark).exists()
        query = select(day.date, day.members_return - day.benchmark_return)
        query = query.where(same, day.market_id == owner)
        return dict(connection.execute(query).all())
