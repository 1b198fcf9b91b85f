"""`remove fx`: deleting stored exchange rates, and keeping them among the revisions."""

from collections.abc import Sequence
from datetime import date, datetime

from sqlalchemy import delete, func, insert, literal, select, true

from subset_ssd.errors import InputError
from subset_ssd.findings import Remedy
from subset_ssd.settings import canonical
from subset_ssd.store.database import Database, lock
from subset_ssd.store.findings import save_findings
from subset_ssd.store.history import market_id
from subset_ssd.store.import_writer import ImportWriter
from subset_ssd.store.tables.market import fx, imports, revisions, series


def remove_rates(
    database: Database, market: str, pairs: Sequence[str], days: Sequence[date], now: datetime
) -> int:
    """Those of the pairs on the days, and how many they were. Either may be empty, for all."""
    pairs = [*map(canonical, pairs)]
    with database.writing() as connection:
        lock(connection, f"market {market}")
        owner = market_id(connection, market)
        own = select(series.c.id).filter_by(market_id=owner, kind="fx")
        own = own.where(series.c.symbol.in_(pairs)) if pairs else own
        chosen = fx.c.series_id.in_(own) & (fx.c.date.in_(days) if days else true())
        rows = select(series.c.symbol, fx.c.date, fx.c.value, fx.c.import_id)
        rows = rows.where(chosen, series.c.id == fx.c.series_id)
        gone = {(pair, day) for pair, day, *_ in connection.execute(rows)}
        lacking = {*pairs} - {pair for pair, _ in gone} or {*days} - {day for _, day in gone}
        if lacking:
            remedy = Remedy("`v_fx` shows those that it has.")
            raise InputError(f"{market} has no such rate of {min(map(str, lacking))}", remedy)
        writer = ImportWriter(connection, market, "fx", "remove", now)
        writer.begins_on(min(day for _, day in gone))
        latest = select(func.max(imports.c.id)).filter_by(market_id=owner).scalar_subquery()
        columns = ["symbol", "date", "old_value", "old_import_id", "import_id", "kind"]
        kept = rows.add_columns(latest, literal("fx"))
        connection.execute(insert(revisions).from_select(columns, kept))
        connection.execute(delete(fx).where(chosen))
        save_findings(
            connection,
            owner,
            [],
            lambda f: any((pair, day) in gone for pair in f.symbols for day in (f.since, f.day)),
        )
    return len(gone)
