"""Keeping `v_reconciliation` up to date, and telling of its large gaps."""

from datetime import date

from subset_ssd.clock import Clock
from subset_ssd.portfolio.reconciliation import RECENT_DAYS, Reconciled, reconcile
from subset_ssd.settings import Market
from subset_ssd.store import reconciliation as rows
from subset_ssd.store.alerts import Alert, raise_alert, raised_keys
from subset_ssd.store.database import Database, lock
from subset_ssd.store.history import history_on
from subset_ssd.store.imports import StoredMarket

_MOST_ALERTS = 5
"""Years of history can have many gaps, and the view lists them all."""


def update_reconciliation(database: Database, name: str, market: Market | None) -> list[Reconciled]:
    """Work out the days that imports have changed since the last time, and return them."""
    with database.reading() as connection:
        stored = StoredMarket(connection, name)
        if stored.id is None or (start := rows.first_weights(stored)) is None:
            return []
        old = rows.read_basis(stored)
        if (basis := _basis(stored, market, old)) is None or basis == old:
            return []
        same_terms = old is not None and old[:2] == basis[:2]
        since = rows.first_changed(stored, old.import_id) if old and same_terms else date.min
        earlier = rows.read_latest(stored, RECENT_DAYS, before=since)
        days = rows.index_days(stored, basis.benchmark, earlier[-1].date if earlier else start)
        found: list[Reconciled] = []
        if len(days) > 1 and days[-1] >= since:
            history = history_on(connection, name, days, basis.closes)
            gaps = [day.difference for day in earlier]
            found = [day for day in reconcile(history, basis.benchmark, gaps) if day.date >= since]
    with database.writing() as connection:
        lock(connection, f"market {name}")
        if rows.read_basis(StoredMarket(connection, name)) == old:
            rows.write_reconciliation(connection, stored.id, basis, since, found)
    return found


def _basis(
    stored: StoredMarket, market: Market | None, old: rows.Basis | None
) -> rows.Basis | None:
    """Without settings, the benchmark is the one last used, or the market's only index."""
    indices = [symbol for kind, symbol in stored.series if kind == "index"]
    if known := market or old:
        benchmark, closes = known.benchmark, known.closes
    else:
        benchmark, closes = indices[0] if len(indices) == 1 else "", None
    return rows.Basis(benchmark, closes, stored.last_import()) if benchmark in indices else None


def alert_on_gaps(database: Database, name: str, market: Market, clock: Clock) -> None:
    """Raise `index_gap` once for each of the latest days with a large gap."""
    update_reconciliation(database, name, market)
    with database.reading() as connection:
        large = rows.read_latest(StoredMarket(connection, name), _MOST_ALERTS, only_large=True)
        gaps = {f"index_gap {name} {day.date}": day for day in large}
        for key in raised_keys(connection, gaps):
            del gaps[key]
    for key, day in gaps.items():
        message = f"{name}: {day}. Look for a wrong price or a missing event."
        raise_alert(database, Alert("index_gap", key, message), clock())
