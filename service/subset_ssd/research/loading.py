"""Storing a backtest's inputs by the ordinary import, with all its checks."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from io import BytesIO
from pathlib import Path

import numpy as np

from subset_ssd.clock import utc_now
from subset_ssd.errors import InputError
from subset_ssd.findings import NO_REMEDY, Place, Remedy
from subset_ssd.ingest.forms.observations import OBSERVATION
from subset_ssd.ingest.merging.checks import last_possible_day
from subset_ssd.ingest.merging.importing import import_files, store
from subset_ssd.ingest.merging.prices import PriceImport
from subset_ssd.ingest.merging.spool import ObservationSpool
from subset_ssd.ingest.reading.options import ReadOptions
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.ingest.reading.typed import Typed
from subset_ssd.research.frames import Levels, Sheet
from subset_ssd.settings import Market, canonical
from subset_ssd.store.database import Database

Progress = Callable[[float], None]


def load(
    database: Database, name: str, market: Market, data: Levels | Sheet, progress: Progress
) -> Summary:
    """Import one input into the market called `name`."""
    if isinstance(data, Sheet):
        return _load_sheet(database, name, market, data, progress)
    now, source = utc_now(), f"backtest: {data.argument}"
    pending = PriceImport(
        data.kind, ObservationSpool(BytesIO()), market, last_possible_day(market, now)
    )
    _observe(data, pending)
    return store(
        database, name, pending, Summary(), source, utc_now, replace=False, progress=progress
    )


def _observe(data: Levels, pending: PriceImport) -> None:
    values = data.values.to_numpy()
    closes = values if data.closes is None else data.closes.to_numpy()
    symbols = [str(label) for label in data.values.columns]

    def fault(
        observation: np.void, message: str, remedy: Remedy = NO_REMEDY, code: str = "bad_input"
    ) -> InputError:
        day = date.fromordinal(observation["day"])
        symbol = pending.symbols.names[observation["symbol"]]
        return InputError(f"{symbol} on {day}: {message}", remedy, code, place=Place(data.argument))

    columns, rows = np.nonzero(~(np.isnan(values) & np.isnan(closes)).T)
    found = np.zeros(len(rows), OBSERVATION)
    found["symbol"] = np.array([pending.symbols.number(symbol) for symbol in symbols])[columns]
    found["day"], found["value"] = data.values.index.to_numpy()[rows], values[rows, columns]
    found["close"] = np.where(np.isnan(closes), values, closes)[rows, columns]
    if data.currencies:
        codes = [data.currencies.get(canonical(symbol), "") for symbol in symbols]
        found["currency"] = np.array(codes, "S4")[columns]
    if len(unadjusted := found[np.isnan(found["value"])]):
        raise fault(unadjusted[0], "has a close but no adjusted close. Fill it in.")
    pending.check(found, fault)
    pending.add(found)
    pending.files.append(data.argument)
    pending.closes = None if data.closes is None else "both"


def _load_sheet(
    database: Database, name: str, market: Market, sheet: Sheet, progress: Progress
) -> Summary:
    try:
        return import_files(
            database,
            name,
            sheet.kind,
            [Path(sheet.argument)],
            ReadOptions(decimal="point", complete=sheet.complete, confirm=sheet.confirm),
            market=market,
            source=f"backtest: {sheet.argument}",
            progress=progress,
            tell=False,
            frame=Typed.of(sheet.table),
        )
    except InputError as error:
        place = _by_row(error.finding.place, sheet)
        raise InputError(replace(error.finding, place=place)) from None


def _by_row(place: Place, sheet: Sheet) -> Place:
    """A frame has no lines, so a row is known by its first cells: its date and symbol."""
    if not 0 <= (position := place.line - 2) < len(sheet.table):
        return Place(sheet.argument) if any(place) else place
    cells = [str(cell).removesuffix(" 00:00:00") for cell in sheet.table.iloc[position, :2]]
    return Place(f"{sheet.argument}, the row ({', '.join(cells)})")
