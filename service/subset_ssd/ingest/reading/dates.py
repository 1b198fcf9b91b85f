"""Dates as people write them. The order of day, month and year is decided once for a whole file."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from typing import get_args
from zoneinfo import ZoneInfo

import pandas as pd

from subset_ssd.errors import InputError
from subset_ssd.ingest.reading import limits
from subset_ssd.ingest.reading.headers import fold
from subset_ssd.ingest.reading.options import DateOrder, advise
from subset_ssd.ingest.reading.table import LineError, Table, shown, tidy

_MONTH_NAMES = (
    "jan january januar janv janvier ene enero gen gennaio janeiro januari",
    "feb february februar fev fevr fevrier febrero febbraio fevereiro februari",
    "mar march marz mrz mars marzo marco mrt maart",
    "apr april avr avril abr abril aprile",
    "may mai mayo mag maggio maio mei",
    "jun june juni juin junio giu giugno junho",
    "jul july juli juil juillet julio lug luglio julho",
    "aug august aout ago agosto augustus",
    "sep sept september septembre septiembre set settembre setembro",
    "oct october okt oktober octobre octubre ott ottobre out outubro",
    "nov november novembre noviembre novembro",
    "dec december dez dezember decembre dic diciembre dicembre dezembro",
)
_MONTHS = {name: n for n, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_FILLER = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?|\w+tag|mittwoch|st|nd|rd|th|of|de|[年月日]"
)
_TIME = re.compile(
    r"[T\s,]+(?P<time>\d{1,2}:\d\d(:\d\d([.,]\d+)?)?(\s*[AP]M)?)"
    r"\s*(?P<zone>Z|UTC|GMT|[-+]\d\d(:?\d\d)?)?"
    r"(\s*[A-Z]{2,4}|[-+]\d\d:?\d\d|\s\w+/\w+)?(?=$|\s\d{4}$)",
    re.IGNORECASE,
)
_MONTH_ONLY = re.compile(r"(1[89]|20)\d\d[-/M]?(0[1-9]|1[0-2])")
_SERIAL = re.compile(r"[1-7]\d{4}(\.\d+(e0)?)?", re.ASCII)
_EPOCH = re.compile(r"\d{9,10}(000)?", re.ASCII)
_EASTERN_MIDNIGHTS = (*map(time, (11, 12, 13, 14, 15, 16, 17, 22, 23)), time(18, 30))
"""The times in UTC at which it is midnight further east, less those of New York's close."""
_ORDERS: tuple[DateOrder, ...] = get_args(DateOrder)
_ZONE = advise("Name the exchange's zone with --timezone.", "timezone")


def is_date(cell: str) -> bool:
    """Whether the cell looks like a date, or a month, even without a header that says so."""
    return bool(readings_of(cell)) or is_month(cell)


def is_month(cell: str) -> bool:
    return bool(_MONTH_ONLY.fullmatch(cell))


def is_serial_or_epoch(cell: str) -> bool:
    """Whether the cell could be Excel's count of days, or Unix's of seconds."""
    return bool(_SERIAL.fullmatch(cell) or _EPOCH.fullmatch(cell))


def readings_of(cell: str, given: DateOrder | None = None) -> dict[DateOrder, date]:
    """The date that the cell is under each order in which it is one."""
    if not 6 <= len(cell) <= 60:
        return {}
    text = _TIME.sub(" ", cell).strip()
    if re.fullmatch(r"\d{8}(\.0)?", text):  # pandas adds .0 if the column has a gap.
        text = text[:8]
        year_first = _in_order([text[:4], text[4:6], text[6:]], "ymd")
        if year_first and 1900 <= year_first.year < 2100:
            return dict.fromkeys(_ORDERS, year_first)
        if text[4:6] not in ("19", "20"):
            return {}
        text = f"{text[:2]}/{text[2:4]}/{text[4:]}"
    if re.fullmatch(r"[-+]?[\d,]+\.\d+(e0)?|[\d.]+,\d+|\d+([,. ]\d{3})+", text):
        return {}
    words = [fold(word) for word in re.findall(r"[0-9]+|[^\W\d_]+", text)]
    parts = [word for word in words if not _FILLER.fullmatch(word)]
    if len(parts) != 3:
        return {}
    orders = _ORDERS
    if parts[0] in _MONTHS:
        orders = ("mdy",)
    elif len(parts[0]) == 4 or (given == "ymd" and parts[1] in _MONTHS and len(parts[2]) <= 2):
        orders = ("ymd",)
    elif parts[1] in _MONTHS:
        orders = ("dmy",)
    found = {order: day for order in orders if (day := _in_order(parts, order))}
    return dict.fromkeys(_ORDERS, found[orders[0]]) if found and len(orders) == 1 else found


def ambiguous_date(line: int, cell: str, readings: dict[DateOrder, date]) -> LineError:
    choices = " or ".join(f"{{}} ({day})" for day in readings.values())
    remedy = advise(f"Give {choices}.", "date_order", *readings)
    return LineError(line, f"the date {shown(cell)} is ambiguous", remedy, "ambiguous_date")


def _in_order(parts: list[str], order: DateOrder) -> date | None:
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        full_year = int(year)
        if len(year) == 2:
            full_year += 1900 if full_year >= 50 else 2000
        return date(full_year, _MONTHS.get(month) or int(month), int(day))
    except (ValueError, OverflowError):
        return None


class Dates:
    """Reads the dates in some columns of a table, below line `after`."""

    def __init__(self, table: Table, columns: Sequence[int], after: int) -> None:
        self._table, self._columns, self._after = table, columns, after
        self._known: dict[str, int] = {}

    def ordinal(self, cell: str) -> int:
        """The cell's date as an ordinal, or 0 if it is none."""
        if cell not in self._known:
            if len(self._known) >= limits.DATES:
                raise InputError(f"has over {limits.DATES:,} different dates, which is the limit")
            day = self._read(tidy(cell))
            self._known[cell] = day.toordinal() if day else 0
        return self._known[cell]

    def _read(self, cell: str) -> date | None:
        if _SERIAL.fullmatch(cell):
            self._table.note("dates are Excel's day numbers, counted from 1900")
            return date(1899, 12, 30) + timedelta(days=int(cell[:5]))
        if _EPOCH.fullmatch(cell):
            seconds = int(cell) // (1000 if len(cell) > 10 else 1)
            return self._day_of(datetime.fromtimestamp(seconds, UTC), cell)
        readings = readings_of(cell, self._table.options.date_order)
        if not readings:
            return None
        settled = len(readings) == len(_ORDERS) and len(set(readings.values())) == 1
        day = readings["ymd"] if settled else readings.get(self._order)
        if day and (stamp := _TIME.search(cell)) and stamp["zone"]:
            try:
                moment = pd.Timestamp(f"{day} {stamp['time']} {stamp['zone'].upper()}")
            except (ValueError, OverflowError):
                return None
            return self._day_of(moment, cell)
        return day

    def _day_of(self, moment: datetime, cell: str) -> date:
        """In --timezone, or else as written, since vendors stamp a day with a midnight."""
        if zone := self._table.options.timezone:
            try:
                return moment.astimezone(ZoneInfo(zone)).date()
            except (KeyError, ValueError, OSError):
                raise InputError(f"unknown --timezone '{zone}'; one is Europe/Berlin") from None
        if not moment.utcoffset() and moment.weekday() == 6 and moment.hour >= 11:
            raise InputError(
                f"{shown(cell)} is ambiguous: it is Sunday in UTC, and Monday further east",
                _ZONE,
            )
        if not moment.utcoffset() and moment.time() in _EASTERN_MIDNIGHTS:
            self._table.warn("utc_midnight", "times in UTC may be midnight further east", _ZONE)
        return moment.date()

    @cached_property
    def _order(self) -> DateOrder:
        if self._table.options.date_order:
            return self._table.options.date_order
        seen: dict[str, tuple[int, dict[DateOrder, date]]] = {}
        for line, cells in self._table.raw_rows(self._after):
            for cell in (cells[column] for column in self._columns if column < len(cells)):
                if cell not in seen and len(seen) < limits.DATES:
                    seen[cell] = line, readings_of(tidy(cell))
        dated = {cell: found for cell, found in seen.items() if found[1]}
        orders = list(_ORDERS)
        for cell, (line, readings) in dated.items():
            if not (orders := [order for order in orders if order in readings]):
                raise LineError(
                    line, f"{shown(cell)} has day and month in another order than above"
                )
        if (usual := self._table.usual.date_order) and usual in orders:
            orders = [usual]
        if "ymd" in orders and len(orders) > 1:
            years = {o: len({found[o].year for _, found in dated.values()}) for o in orders}
            # A part that would make three times as many years is the day, not the year.
            if years["ymd"] >= 3 * years[orders[0]]:
                orders.remove("ymd")
        for cell, (line, readings) in dated.items():
            if len({readings[order] for order in orders}) > 1:
                raise ambiguous_date(line, cell, {order: readings[order] for order in orders})
        self._table.note(f"dates are in the order {orders[0]}")
        return orders[0]
