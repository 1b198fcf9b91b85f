"""The forms of a sectors file: a symbol and its sectors, undated, from a date, or for a period."""

import re

from subset_ssd.errors import InputError
from subset_ssd.findings import Place
from subset_ssd.ingest.forms.periods import Period, state_periods
from subset_ssd.ingest.forms.records import Records, find_header, find_table
from subset_ssd.ingest.forms.stated_facts import Statements
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.headers import fold
from subset_ssd.ingest.reading.numbers import is_missing, is_no_symbol
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.table import Table, shown
from subset_ssd.settings import canonical

NO_SECTOR = ("",)


def read_sectors(table: Table, statements: Statements) -> None:
    wanted = [fold(table.options.column)] if table.options.column else headers.SECTOR
    table = find_table(table, headers.SYMBOL, wanted)
    header = find_header(table, headers.SYMBOL, wanted)
    if header is None:
        raise InputError(
            "needs a header with the columns 'symbol' and 'sector'",
            advise("Under other names, give --map symbol=COLUMN --map sector=COLUMN.", "map"),
        )
    # TAGS1 and TAGS2 are both sectors, whereas an industry beside a sector is only detail.
    names = [fold(cell) for cell in header.cells]
    stems = [name if name in wanted else name.rstrip("0123456789") for name in names]
    best = next(name for name in wanted if name in stems)
    columns = [column for column, stem in enumerate(stems) if stem == best]
    table.note(f"sectors are from {', '.join(shown(header[column]) for column in columns)}")
    records = Records(table, header, headers.find(header, headers.SYMBOL) or 0)
    records.refuse_other_dates(columns)
    records.check_effective()
    periods = []
    for row in records:
        if is_no_symbol(row[records.subject]):
            table.skip(row, "for lack of a symbol")
            continue
        parts = (part.strip() for column in columns for part in re.split("[;|]", row[column]))
        periods.append(Period.of(records, row, {canonical(p) for p in parts if not is_missing(p)}))
    if len(periods) > 1 and not any(period.names for period in periods):
        raise InputError(f"has no sectors: {shown(header[columns[0]])} says nothing in any row")
    if records.end is not None:
        state_periods(records, periods, statements, _sectors)
        return
    merged: dict[tuple[str, int], Period] = {}
    for period in periods:
        merged.setdefault((period.symbol, period.first), period).names.update(period.names)
    for (symbol, day), period in merged.items():
        statements.add(symbol, day, _sectors(period.names), Place(str(table.path), period.line))


def _sectors(names: set[str]) -> tuple[str, ...]:
    return tuple(sorted(names)) or NO_SECTOR
