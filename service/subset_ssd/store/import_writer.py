"""Writing the changes of one import, in bulk."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime
from functools import cache
from itertools import filterfalse, repeat
from typing import Any

import numpy as np
from sqlalchemy import Connection, Table, bindparam, delete, func, insert, literal, select, update

from subset_ssd.findings import Finding
from subset_ssd.portfolio.listings import Listed
from subset_ssd.store.attributes import write_attribute
from subset_ssd.store.confirmations import save_confirmed
from subset_ssd.store.constituents import with_nulls, write_lines, write_list
from subset_ssd.store.database import insert_rows
from subset_ssd.store.findings import save_findings, settle_questions
from subset_ssd.store.held_prices import held_prices
from subset_ssd.store.imports import (
    FACT_COLUMNS,
    SERIES_KINDS,
    AttributeChange,
    Change,
    Confirmation,
    ConstituentsChange,
    EventChange,
    FactChange,
    Prices,
    Questions,
    SeriesChange,
    StoredMarket,
)
from subset_ssd.store.list_removal import remove_list, settle_listings
from subset_ssd.store.stored_events import write_events
from subset_ssd.store.tables import market as tables
from subset_ssd.store.tables import metadata

_BATCH_ROWS = 100_000


class ImportWriter:
    """Records an import on creation. The caller holds the market's lock."""

    def __init__(
        self,
        connection: Connection,
        market: str,
        kind: str,
        source: str,
        now: datetime,
        *,
        unattended: bool = False,
        closes: str | None = None,
        compounded: bool = False,
        publisher: str | None = None,
    ) -> None:
        self._connection, self._kind = connection, "prices" if kind == "constituents" else kind
        stored = StoredMarket(connection, market)
        self._market, self._scales = market, dict(stored.series.values())
        self._series: dict[str, dict[str, int]] = defaultdict(dict)
        """The ids, by kind and symbol."""
        for (own_kind, symbol), (series_id, _) in stored.series.items():
            self._series[own_kind][symbol] = series_id
        self._market_id = stored.id or self._insert(tables.markets, name=market)
        self._id = self._insert(
            tables.imports,
            market_id=self._market_id,
            kind=kind,
            source=source,
            imported_at=now,
            unattended=unattended,
            closes=closes,
            compounded=compounded,
            publisher=publisher,
        )
        self._now, self._lists_changed = now, False
        self._rows: list[tuple[int, Prices]] = []
        self._lists: list[tuple[ConstituentsChange, list[int]]] = []
        self._facts: dict[Table, list[dict[str, Any]]] = defaultdict(list)

    def write(self, changes: Iterable[Change]) -> int:
        """Returns how many of them changed something."""
        buffered, count, events, asked = 0, 0, [], []
        for change in changes:
            if isinstance(change, Questions):
                asked.append(change)
                continue
            count += 1
            if isinstance(change, Confirmation):
                save_confirmed(self._connection, self._market_id, [change], self._now)
            elif isinstance(change, SeriesChange):
                self._change_series(change)
                buffered += len(change.added) + len(change.replaced)
            elif isinstance(change, AttributeChange):
                write_attribute(self._connection, self._market_id, self._id, change)
            elif isinstance(change, EventChange):
                events.append(change)
            elif isinstance(change, ConstituentsChange):
                write_list(self._connection, self._market_id, self._id, change)
                self._lists.append((change, self._series_of("asset", change.lines.symbols)))
                buffered += len(change.lines)
                self._lists_changed |= change.replaces is not None
            else:
                self._change_fact(change)
                buffered += 5  # A dictionary weighs more than a row of an array.
            if buffered >= _BATCH_ROWS:
                self._flush()
                buffered = 0
        self._flush()
        if self._lists_changed:
            settle_listings(self._connection, self._market_id)
        write_events(self._connection, self._market_id, self._id, events)
        if asked:
            count += self._ask(asked)
        if asked or events:
            settle_questions(self._connection, self._market_id)
        return count

    def begins_on(self, day: date | None) -> None:
        """No earlier day has changed."""
        self._connection.execute(
            update(tables.imports).filter_by(id=self._id).values(first_date=day)
        )

    def remove_list(self, day: date) -> None:
        remove_list(self._connection, self._market, self._id, day)
        self._lists_changed = True
        save_findings(
            self._connection, self._market_id, [], lambda f: bool(f.since) and f.day == day
        )

    def _ask(self, asked: list[Questions]) -> int:
        by_symbol = defaultdict(list)
        for questions in asked:
            by_symbol[questions.symbol].append(questions)

        def covers(finding: Finding) -> bool:
            near = (each for symbol in (None, *finding.symbols[:1]) for each in by_symbol[symbol])
            return any(each.cover(finding) for each in near)

        found = [finding for questions in asked for finding in questions.found]
        return save_findings(self._connection, self._market_id, found, covers)

    def _insert(self, table: Table, **values: Any) -> int:
        return int(
            self._connection.execute(insert(table).returning(table.c.id), values).scalar_one()
        )

    def _series_of(self, kind: str, symbols: list[str]) -> list[int]:
        """Those that are new are made at once."""
        table, known = tables.series, self._series[kind]
        own = {"market_id": self._market_id, "kind": kind}
        if new := [own | {"symbol": s} for s in filterfalse(known.__contains__, symbols)]:
            adding = insert(table).returning(table.c.symbol, table.c.id)
            known |= dict(self._connection.execute(adding, new).all())
        return [*map(known.__getitem__, symbols)]

    def _change_series(self, change: SeriesChange) -> None:
        [series_id] = self._series_of(SERIES_KINDS[self._kind], [change.symbol])
        if change.scale != self._scales.get(series_id, 1):
            own = tables.series.c.id == series_id
            self._connection.execute(update(tables.series).where(own).values(scale=change.scale))
        for splice in change.splices:
            self._facts[tables.splices].append(
                {
                    "import_id": self._id,
                    "series_id": series_id,
                    "first_date": date.fromordinal(splice.first),
                    "last_date": date.fromordinal(splice.last),
                    "old_scale": splice.old_scale,
                    "scale": splice.scale,
                }
            )
        if change.currencies is not None:
            self._connection.execute(delete(tables.currencies).filter_by(series_id=series_id))
            own_rows = {"series_id": series_id, "import_id": self._id}
            self._facts[tables.currencies] += [
                own_rows | {"effective": date.fromordinal(day), "currency": code}
                for day, code in change.currencies.items()
            ]
        if len(change.replaced):
            self._retire(series_id, change)
        self._rows += [(series_id, rows) for rows in (change.added, change.replaced) if len(rows)]

    def _retire(self, series_id: int, change: SeriesChange) -> None:
        """Move the values that are replaced into the revisions."""
        table = metadata.tables[self._kind]
        row = (table.c.series_id == series_id) & (table.c.date == bindparam("day"))
        kept: dict[str, Any] = {
            "import_id": literal(self._id),
            "old_import_id": table.c.import_id,
            "kind": literal(self._kind),
            "symbol": literal(change.symbol),
            "date": table.c.date,
            "old_value": table.c.value,
            "new_value": bindparam("new", type_=table.c.value.type),
        }
        if self._kind == "prices":
            kept["old_quoted"] = func.coalesce(table.c.quoted, table.c.value)
            kept["new_quoted"] = bindparam("quote", type_=table.c.value.type)
        rows = [
            {"day": date.fromordinal(day), "new": new, "quote": new if np.isnan(quote) else quote}
            for day, new, quote, _ in change.replaced.tolist()
        ]
        keep = insert(tables.revisions).from_select([*kept], select(*kept.values()).where(row))
        self._connection.execute(keep, rows)
        self._connection.execute(delete(table).where(row), rows)

    def _change_fact(self, change: FactChange) -> None:
        table = metadata.tables[change.kind]
        subject, day, value = FACT_COLUMNS[change.kind]
        key: dict[str, Any] = {day: date.fromordinal(change.day)}
        if subject == "series_id":
            key[subject] = self._series_of("asset", [change.subject])[0]
        else:
            key |= {"market_id": self._market_id} | ({subject: change.subject} if subject else {})
        if change.replaces is not None:
            gone = delete(table).filter_by(**key).returning(table.c.import_id)
            origins = self._connection.scalars(gone).all()
            self._insert(
                tables.revisions,
                import_id=self._id,
                old_import_id=origins[0] if origins else None,
                kind=change.kind,
                symbol=change.subject,
                date=key[day],
                **_revised("old", change.replaces),
                **_revised("new", change.value),
            )
        if isinstance(change.value, Listed):
            self._facts[table].append(key | change.value._asdict() | {"import_id": self._id})
            return
        for fact in change.value if isinstance(change.value, tuple) else [change.value]:
            self._facts[table].append(key | {value: fact, "import_id": self._id} if value else key)

    def _flush(self) -> None:
        for table, facts in self._facts.items():
            if facts:
                self._connection.execute(insert(table), facts)
        held = held_prices(self._connection) if self._kind == "prices" else None
        if self._rows and not (held and held.take(self._connection, self._id, self._rows)):
            self._copy()
        if self._lists:
            write_lines(self._connection, self._id, self._lists)
        self._lists.clear()
        self._facts.clear()
        self._rows.clear()

    def _copy(self) -> None:
        rows = np.concatenate([rows for _, rows in self._rows])
        ids = np.repeat([own for own, _ in self._rows], [len(rows) for _, rows in self._rows])
        names = ["value", "unscaled", "quoted"] if self._kind == "prices" else ["value", "unscaled"]
        names = [name for name in names if not np.isnan(rows[name]).all()]
        figures = (with_nulls(self._connection, rows[name]) for name in names)
        values = zip(ids.tolist(), repeat(self._id), map(_iso, rows["day"].tolist()), *figures)
        columns = ["series_id", "import_id", "date", *names]
        insert_rows(self._connection, metadata.tables[self._kind], values, columns)


@cache
def _iso(day: int) -> str:
    return date.fromordinal(day).isoformat()


def _revised(age: str, value: Any) -> dict[str, Any]:
    if isinstance(value, str | Listed):
        return {f"{age}_text": str(value)}
    if isinstance(value, tuple):
        return {f"{age}_sectors": "; ".join(value)}
    return {f"{age}_value": float(value)}
