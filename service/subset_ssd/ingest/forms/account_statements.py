"""A custodian's file as statements: the positions, with their day and their cash."""

from collections import defaultdict
from datetime import date

from subset_ssd.errors import InputError
from subset_ssd.ingest.forms.as_of import find_as_of
from subset_ssd.ingest.forms.holdings import lines_of, positions_in, require_one_title
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.dates import Dates
from subset_ssd.ingest.reading.numbers import Numbers
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.table import Row, Table, shown
from subset_ssd.portfolio.statements import ACCRUED, CASH, Statement


def statements_in(table: Table, cash: float | None, undated: date | None) -> list[Statement]:
    positions = positions_in(table)
    header, column = positions.header, positions.find(headers.POSITION_DATE)
    days: dict[date | None, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    dates = Dates(positions.table, [column or 0], header.line)
    rows = list(positions)
    require_one_title(positions, [row for _, row in rows])
    for symbol, row in rows:
        day = None
        if column is not None:
            if not (ordinal := dates.ordinal(row[column])):
                raise positions.fault(row, f"{shown(row[column])} is not a date")
            day = date.fromordinal(ordinal)
        days[day][symbol].append(row)
    if len(days) > 1 and (cash is not None or table.options.effective):
        raise InputError(f"has {len(days)} days, and --effective and --cash are for one")
    money = Numbers(positions.table, [positions.column], header.line, unit="money")
    statements = []
    for stated, lots in (days or {None: {}}).items():
        titles = (row for row in table.head if row.line < header.line)
        day = table.options.effective or stated
        day = day or find_as_of(titles, [], table.options.date_order) or undated
        if day is None:
            raise InputError("has no date", advise("Give --effective DATE.", "effective"))
        if cash is None and CASH not in lots:
            raise InputError(f"has no cash on {day}", advise("Give --cash AMOUNT.", "cash"))
        own, accrued = (
            sum(positions.number(row, money) for row in lots.pop(name, []))
            for name in (CASH, ACCRUED)
        )
        lines = lines_of(positions, lots)
        statements.append(Statement(day, lines, own if cash is None else cash, accrued))
    return sorted(statements, key=lambda statement: statement.day)
