"""Reading a broker's export as one account's shares on one day, with its lots added up."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from math import isclose, isnan

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding
from subset_ssd.ingest.forms.positions import NOT_STOCKS, Positions, find_positions, trade_column
from subset_ssd.ingest.forms.quotes import PriceColumn
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.dates import Dates, is_date
from subset_ssd.ingest.reading.headers import fold
from subset_ssd.ingest.reading.numbers import Numbers, is_missing, is_number
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.table import LineError, Row, Table, quoted, shown
from subset_ssd.ingest.reading.table_choice import choose_table
from subset_ssd.portfolio.statements import ACCRUED, CASH, StatementLine
from subset_ssd.portfolio.venues import countries_of

Lots = Mapping[str, Sequence[Row]]

_LONG = {"", "long", "l", "buy", "b", "bought", "kauf"}
_SHORT = {"short", "s", "sell", "sold", "sellshort", "shortsell", "ss", "verkauf"}
_NOT_SHARES = re.compile(r"[%$€£¥]|\b(USD|EUR|GBP|CHF|JPY|CAD|AUD|(?i:percent|pct|value|lots))\b")
_SCALED = re.compile(r"000|thousand|million|\btsd\b|[(\[](k|m|mm|mn|mio)\.?[)\]]", re.IGNORECASE)
_ABOUT_A_LOT = re.compile("acqui|added|open|purchas|bought|buy|trade|lot|term|period|kauf")
_DAY_IN_TEXT = re.compile(
    r"\b(\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}|[A-Z][a-z]+ \d\d?, \d{4}|\d\d? [A-Z][a-z]+ \d{4})\b"
)
_SUMS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(sub[ -]?)?totals?\b.*|.*\b(sub[ -]?)?totals?:?|zwischensumme",
        r"totals?:?|summe|gesamt",
        r"(grand|portfolio) totals?:?|(totals? \(?)?all( accounts)?\)?|combined|consolidated",
    )
]
"""The labels of totals, from the narrowest to the widest."""
_ONE_DAY = "Two days' positions are never added up"


@dataclass(frozen=True)
class Holdings:
    shares: dict[str, float]
    """Negative for a short position."""
    prices: dict[str, float]
    """The broker's, where the file has them."""
    identifiers: dict[str, str]
    exchanges: dict[str, str] = field(default_factory=dict)
    currencies: dict[str, str] = field(default_factory=dict)


def holdings_in(table: Table) -> Holdings:
    positions = positions_in(table)
    lots: dict[str, list[Row]] = defaultdict(list)
    for symbol, row in positions:
        if symbol in (CASH, ACCRUED):
            positions.table.skip(row, NOT_STOCKS)
        else:
            lots[symbol].append(row)
    rows = [row for of_symbol in lots.values() for row in of_symbol]
    require_one_day(positions, lots, rows)
    require_one_title(positions, rows)
    lots = by_listing(positions, lots)
    prices = _prices(positions, lots)
    lines = {name: line_of(positions, name, lots[name], prices.get(name)) for name in lots}
    _warn_of_accounts(positions, rows)
    return Holdings(
        {symbol: line.shares for symbol, line in lines.items()},
        prices,
        {symbol: line.identifier for symbol, line in lines.items() if line.identifier},
        {symbol: line.exchange for symbol, line in lines.items() if line.exchange},
        {symbol: line.currency for symbol, line in lines.items() if line.currency},
    )


def positions_in(table: Table) -> Positions:
    """Of the tables in a file, the one that has symbols and their shares."""
    column = table.options.column
    names = [fold(column)] if column else headers.SHARES
    table = choose_table(table, lambda part: find_positions(part, names))
    positions = Positions(table, names, "shares", can_map=True)
    _require_shares(positions)
    return positions


def by_listing(positions: Positions, lots: dict[str, list[Row]]) -> dict[str, list[Row]]:
    """The rows that add up to each position."""
    _leave_out_totals(positions, lots, positions.numbers)
    return dict(pair for symbol in lots for pair in _listings(positions, symbol, lots[symbol]))


def line_of(
    positions: Positions, name: str, rows: Sequence[Row], price: float | None
) -> StatementLine:
    if len(rows) > 1:
        positions.table.summary.notes.add("added up as lots of one stock", name, len(rows))
    return StatementLine(
        float(sum(_shares(positions, row, positions.numbers) for row in rows)),
        price,
        positions.identifier(rows[0]),
        max(map(positions.exchange, rows)),
        max(map(positions.currency, rows)),
    )


def _listings(positions: Positions, symbol: str, rows: list[Row]) -> list[tuple[str, list[Row]]]:
    """The same letters in two countries or currencies are two stocks, such as ASX:AAA."""
    if len(rows) == 1:
        return [(symbol, rows)]

    def country(row: Row) -> Hashable:
        return tuple(countries_of(positions.exchange(row))) or positions.exchange(row)

    countries = {country(row) for row in rows} - {""}
    currencies = {positions.currency(row) for row in rows} - {""}
    if len(countries) < 2 and len(currencies) < 2:
        return [(symbol, rows)]
    groups = defaultdict(list)
    for row in rows:
        groups[country(row), positions.currency(row)].append(row)
    place = positions.exchange if len(countries) == len(groups) else positions.currency
    named = {f"{place(group[0])}:{symbol}".lstrip(":"): group for group in groups.values()}
    if len(named) < len(groups):
        raise positions.fault(rows[-1], "has rows that cannot be told apart by their exchange")
    return list(named.items())


def _leave_out_totals(positions: Positions, lots: dict[str, list[Row]], numbers: Numbers) -> None:
    """The rows that sum up a stock's other rows. Without those, a total is the position itself."""
    totals: list[Row] = []
    for rows in (rows for rows in lots.values() if len(rows) > 1):
        columns = [c for c in range(len(positions.header.cells)) if len({r[c] for r in rows}) > 1]
        levels = defaultdict(list)
        for row in rows:
            found = (n for n, sums in enumerate(_SUMS) for c in columns if sums.fullmatch(row[c]))
            levels[max(found, default=-1)].append(row)
        rows[:], *above = (levels[level] for level in sorted(levels))
        for level in above:
            held, said = (
                sum(_shares(positions, r, numbers) for r in each) for each in (rows, level)
            )
            if not isclose(held, said, abs_tol=0.01):
                raise _odd_total(positions, level[0], columns, float(said), float(held))
            totals += level
    for row in sorted(totals, key=lambda row: row.line):
        positions.table.skip(row, "as totals of a stock's other rows")


def _odd_total(
    positions: Positions, row: Row, columns: list[int], said: float, held: float
) -> LineError:
    column = next(c for c in columns if any(sums.fullmatch(row[c]) for sums in _SUMS))
    words = "To take the totals alone, give {}. If it is no total, rename it in the file."
    return positions.fault(
        row,
        f"{shown(row[column])} looks like a total of {said:,.15g} shares, but the other rows have "
        f"{held:,.15g}",
        advise(words, "where", f"{positions.flag_name(column)}={row[column]}"),
    )


def _require_shares(positions: Positions) -> None:
    header, options = positions.header, positions.table.options
    if name := trade_column(positions.table, header):
        words = "Export the account's positions or, if the rows are positions, give {}"
        remedy = advise(words, "map", f"ignore={name}")
        raise LineError(header.line, f"{shown(name)} makes this a list of trades", remedy)
    name = header[positions.column]
    guessed = not options.column and not headers.is_mapped(name)
    if guessed and (_NOT_SHARES.search(name) or _SCALED.search(name)):
        remedy = advise("Name that column with --map shares=COLUMN", "map")
        raise LineError(header.line, f"{shown(name)} is not a number of shares", remedy)


def _shares(positions: Positions, row: Row, numbers: Numbers) -> Decimal:
    try:
        shares = Decimal(repr(positions.number(row, numbers)))
    except LineError as error:
        cell = row[positions.column]
        if is_missing(cell) or not re.search(r"[^\d\s.,'-]", cell):
            raise
        remedy = advise("If another column has the shares, give --map shares=COLUMN", "map")
        raise LineError(row.line, error.finding.text, remedy) from None
    column = positions.find(headers.SIDE)
    side = fold(positions.cell(row, column))
    if column is not None and side not in _LONG | _SHORT:
        remedy = advise("If it is no side, give {}", "map", f"ignore={positions.flag_name(column)}")
        raise positions.fault(row, f"{shown(row[column])} is neither long nor short", remedy)
    # A side may be under any header. But in a column about a lot, "Short" is its tax term.
    under = (positions.header[c] for c, cell in enumerate(row.cells) if cell.lower() == "short")
    short = side in _SHORT or any(not _ABOUT_A_LOT.search(fold(name)) for name in under)
    return -abs(shares) if short else shares


def require_one_day(positions: Positions, lots: Lots, rows: Sequence[Row]) -> None:
    """A column of unknown meaning counts if it has two dates for one symbol."""
    stated = positions.find(headers.POSITION_DATE)
    for column, name in enumerate(positions.header.cells):
        if column == stated:
            groups: Iterable[Sequence[Row]] = [rows]
        elif column == positions.column or _ABOUT_A_LOT.search(fold(name)):
            continue
        else:
            groups = (group for group in lots.values() if len(group) > 1)
        for group in groups:
            cells = {row[column] for row in group if _is_a_day(row[column], column == stated)}
            if len(cells) > 1 and len(days := _in_order(positions, column, cells)) > 1:
                flag = positions.flag_name(column)
                raise positions.fault(
                    next(row for row in group if row[column] == days[0]),
                    f"is of another day's statement than {days[-1]}",
                    advise(
                        f"{_ONE_DAY}: take the latest with {{}}. If these are the days on which "
                        f"lots were bought, give --map {quoted(f'ignore={flag}')}",
                        "where",
                        f"{flag}={days[-1]}",
                    ),
                )


def _is_a_day(cell: str, expected: bool) -> bool:
    return is_date(cell) and (
        expected or not is_number(cell) or bool(re.fullmatch(r"20\d{6}", cell))
    )


def _in_order(positions: Positions, column: int, cells: set[str]) -> list[str]:
    """One cell for each day. A statement's rows may be stamped with different times."""
    dates = Dates(positions.table, [column], positions.header.line)
    by_day = {dates.ordinal(cell): cell for cell in sorted(cells)}
    return [by_day[day] for day in sorted(by_day)]


def require_one_title(positions: Positions, rows: Sequence[Row]) -> None:
    """Statements that are pasted one below the other have their dates in their titles."""
    lines, title, first = {row.line for row in rows}, "", None
    for row in positions.table.rows():
        if row.line in lines:
            first = title if first is None else first
            if first and title != first:
                raise positions.fault(
                    row, f"is of {title}, and rows above are of {first}. {_ONE_DAY}: keep one day."
                )
        elif sum(map(bool, row.cells)) <= 2 and (day := _DAY_IN_TEXT.search(" ".join(row.cells))):
            title = day[0]


def _warn_of_accounts(positions: Positions, rows: Sequence[Row]) -> None:
    column = positions.find(headers.ACCOUNT)
    accounts = sorted({positions.cell(row, column) for row in rows} - {""})
    if column is not None and len(accounts) > 1:
        remedy = advise("{} takes one", "where", f"{positions.flag_name(column)}={accounts[0]}")
        positions.table.summary.warnings.add(
            Finding("accounts", f"{len(accounts)} accounts are taken as one", remedy)
        )


def _prices(positions: Positions, lots: Lots) -> dict[str, float]:
    """They only check our own prices, so one that cannot be read does not stop the orders."""
    column, found = positions.find(headers.MARKET_PRICE), {}
    if column is None:
        return {}
    with suppress(InputError):
        prices = PriceColumn(positions, column)
        for symbol, group in lots.items():
            with suppress(ValueError):
                first, *others = (prices.read(row).price for row in group)
                # Lots at different prices show what was paid.
                if not isnan(first) and all(isclose(p, first, rel_tol=0.01) for p in others):
                    found[symbol] = first
    for symbol in sorted(lots.keys() - found.keys()):
        positions.table.summary.notes.add("held, with no price to check the stored one by", symbol)
    return found
