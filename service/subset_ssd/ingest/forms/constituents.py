"""Reading a fund's holdings file, or a plain `date,symbol,weight`, as the index on each date."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import date
from functools import partial
from math import isclose
from tempfile import TemporaryFile

import numpy as np
from numpy.typing import NDArray

from subset_ssd.errors import InputError
from subset_ssd.ingest.forms.as_of import find_as_of
from subset_ssd.ingest.forms.fund_lines import (
    Holdings,
    Kept,
    Line,
    Lines,
    LineSpool,
    in_memory,
    total,
)
from subset_ssd.ingest.forms.fund_reconciliation import (
    FACTOR,
    GIVE_CURRENCY,
    RATE,
    FundColumns,
    funds_currency,
    reconcile,
)
from subset_ssd.ingest.forms.fund_rows import FundRows, currency_in_title
from subset_ssd.ingest.forms.instruments import is_unlisted
from subset_ssd.ingest.forms.records import find_header
from subset_ssd.ingest.reading import headers, limits
from subset_ssd.ingest.reading.headers import fold
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.table import ABSENT, LineError, Row, Table
from subset_ssd.ingest.reading.table_choice import choose_table
from subset_ssd.store.imports import ALWAYS

_OF_THE_FUND = re.compile(r"\W*((fund|base|index)\W*)+currency|(fonds|basis)währung", re.IGNORECASE)
_IN_MEMORY = 100_000
"""So many lines are sorted by day at a time."""


def holdings_header(table: Table) -> Row | None:
    symbols = headers.FUND_SYMBOL
    return find_header(table, symbols, headers.FUND_WEIGHT + headers.MARKET_VALUE) or find_header(
        table, symbols, headers.FUND_SHARES, headers.FUND_PRICE
    )


def _has_shares(table: Table) -> bool:
    """A fund's bonds and reserves may follow in tables of their own, with face amounts."""
    return bool(holdings_header(table) and find_header(table, headers.FUND_SHARES))


def _lacks_a_column(table: Table) -> InputError:
    """Its advice offers the columns that may be the missing one."""
    header = max(table.head, key=lambda row: (sum(map(_is_known, row.cells)), len(row.words)))
    role = "weight" if set(map(fold, header.cells)) & {*headers.FUND_SYMBOL} else "symbol"
    names = [cell for cell in header.cells if role == "symbol" and fold(cell) in headers.NAME]
    others = [cell for cell in header.cells if cell and not _is_known(cell)]
    flags = [f"{role}={cell}" for cell in (*others[:8], *names)]
    words = " or ".join(["{}"] * len(flags)) or f"--map {role}=COLUMN"
    return InputError(
        "needs a header with the columns 'symbol' and 'weight' or 'market value', and line "
        f"{header.line} has {headers.listed(header)}",
        advise(f"If one of them is the {role}, give {words}.", "map", *flags),
    )


def _is_known(header: str) -> bool:
    own = headers.FUND_SYMBOL + headers.FUND_WEIGHT + headers.FUND_SHARES + headers.FUND_SECTOR
    return headers.is_known(header) or fold(header) in own


def read_holdings(table: Table, markets_currency: str | None = None) -> Iterator[Holdings]:
    """In order of date. A file that has no date, and is given none, holds throughout."""
    table = choose_table(table, _has_shares, holdings_header)
    if (header := holdings_header(table)) is None:
        raise _lacks_a_column(table)
    rows = FundRows(table, header)
    with TemporaryFile() as scratch:
        days = _by_day(rows, LineSpool(scratch))
        if not days:
            raise InputError("has a header but no values")
        if ALWAYS in days:
            days[ALWAYS].day = _day_of_the_file(rows)
        elif (given := table.options.effective) and {*days} != {given.toordinal()}:
            raise InputError(f"has its own dates, so --effective {given} does not apply")
        currency, columns = _funds_currency(rows, days.values()), _columns(rows)
        if not currency and headers.is_mapped(header[rows.rate]):
            currency = markets_currency or ""
        latest = max(days)
        for _, kept in sorted(days.items()):
            equities, others = in_memory(kept.equities()), in_memory(kept.others())
            holdings = replace(kept, equities=equities, others=others, currency=currency)
            _require_whole_figure(rows, holdings)
            reconcile(holdings, columns, table.summary.warnings)
            _check_sizes(holdings)
            if markets_currency and columns.needs_closes:
                _require_currency(holdings.equities())
            table.summary.skipped += len(holdings.others())
            if holdings.day >= latest:
                _report_others(table, holdings)
            yield holdings


def _by_day(rows: FundRows, spool: LineSpool) -> dict[int, Holdings]:
    """The rows may come in any order."""
    parts: dict[tuple[int, bool], list[Kept]] = defaultdict(list)
    counts, last = Counter[int](), dict[int, int]()
    waiting: list[tuple[Lines, NDArray[np.intp]]] = []

    def sort(on_disk: bool) -> None:
        lines = Lines.joined(lines for lines, _ in waiting)
        keys = np.concatenate([keys for _, keys in waiting]).tolist()
        for key, part in zip(dict.fromkeys(keys), lines.grouped(keys), strict=True):
            day, is_equity = abs(key), key > 0
            parts[day, is_equity].append(spool.keep(part) if on_disk else in_memory(part))
            counts[day] += len(part)
            last[day] = max(last.get(day, 0), int(part["line"][-1]))
            if counts[day] > limits.LINES_OF_ONE_DAY:
                limit = f"{limits.LINES_OF_ONE_DAY:,}"
                raise LineError(last[day], f"over {limit} holdings on one day, which is the limit")
        waiting.clear()

    for lines, days, are_equities in rows:
        waiting.append((lines, np.where(are_equities, days, -days)))  # One number sorts fastest.
        if sum(len(keys) for _, keys in waiting) > _IN_MEMORY:
            sort(on_disk=True)
    if waiting:
        sort(on_disk=False)
    path, identified_by = str(rows.table.path), headers.as_written(rows.header[rows.identifier])
    return {
        day: Holdings(
            day,
            path,
            line,
            equities=partial(_joined, parts[day, True]),
            others=partial(_joined, parts[day, False]),
            identified_by=identified_by,
        )
        for day, line in last.items()
    }


def _joined(parts: list[Kept]) -> Lines:
    return Lines.joined(part() for part in parts)


def _day_of_the_file(rows: FundRows) -> int:
    table = rows.table
    if given := table.options.effective:
        return given.toordinal()
    titles = [row for row in table.front if row.line < rows.header.line]
    order = table.options.date_order or table.usual.date_order
    if (day := find_as_of(titles, rows.footnotes, order)) is None:
        return ALWAYS
    table.summary.notes.add("dated by its titles", f"{table.path.name} {day}")
    return day.toordinal()


def _funds_currency(rows: FundRows, days: Collection[Holdings]) -> str:
    """What the file states or shows, or else what --currency says."""
    options, header, codes = rows.table.options, rows.header, set[str]()
    if rows.currency != ABSENT:
        for holdings in days:
            codes.update(holdings.equities()["priced_in"].tolist())
    column = codes.pop() if len(codes) == 1 else ""
    titles = (" ".join(row.cells) for row in rows.table.front if row.line < header.line)
    titled = (currency_in_title(title) for title in titles if _OF_THE_FUND.match(title))
    found = (
        currency_in_title(header[rows.value])
        or (column if rows.currency != rows.trades_in else "")
        or funds_currency(days)
        or next(filter(None, titled), "")
    )
    if found and options.currency not in (None, found) and not options.shared:
        remedy = advise("Import it without --currency.", "currency", False)
        raise InputError(f"is in {found}, and not in {options.currency}", remedy)
    return found or options.currency or column


def _columns(rows: FundRows) -> FundColumns:
    """Weights that --column has chosen need not be the fund's own, and check nothing."""
    options, rate = rows.table.options, rows.header[rows.rate]
    used = ABSENT if options.column else rows.weight, rows.value, rows.price, rows.rate
    weights, values, prices, rates = (headers.as_written(rows.header[c]) for c in used)
    told = RATE if headers.is_mapped(rate) else None
    power = FACTOR if fold(rate) in headers.FX_FACTOR else told
    return FundColumns(weights, values, prices, rates, power, options.with_prices)


def _require_whole_figure(rows: FundRows, holdings: Holdings) -> None:
    """A file that is cut within its last number has all its cells, but they do not agree."""
    lines = holdings.equities()
    if not lines or (last := lines.line(-1)).line != rows.open_line:
        return
    *others, own = map(_unit_of_value, lines)
    known = [unit for unit in others if unit]
    adds_up = any(isclose(holdings.stated_total, whole) for whole in (1, 100))
    if own and len(known) > 2 and not min(known) / 1.001 <= own <= max(known) * 1.001:
        sign = "its shares, price and market value do not agree"
    elif not own and not adds_up and _lacks_decimals(rows, lines):
        sign = "its last number has fewer decimals than any above it"
    else:
        return
    raise LineError(
        last.line,
        f"{last.symbol}: {sign}, so the file looks cut short. If it is whole, end it with a "
        "line break.",
    )


def _unit_of_value(line: Line) -> float | None:
    """1, unless the market value is in thousands or in another currency than the price."""
    return (
        line.value / line.shares / line.price if line.value and line.shares and line.price else None
    )


def _lacks_decimals(rows: FundRows, lines: Lines) -> bool:
    """Beyond the sixth, they matter too little to refuse a file for."""
    column, wanted = headers.width(rows.header) - 1, set(lines["line"].tolist())
    cells = (row[column] for row in rows.table.rows(rows.header.line) if row.line in wanted)
    mark = "." if rows.numbers.mark == "point" else ","
    *above, own = (sum(map(str.isdigit, cell.partition(mark)[2])) for cell in cells)
    return len(above) >= 5 and own < min(*above, 6)


def _check_sizes(holdings: Holdings) -> None:
    lines = holdings.equities()
    if not holdings.has_values and (unweighed := lines.where(np.isnan(lines["weight"]))):
        line = min(unweighed, key=lambda line: line.value is not None)
        raise LineError(line.line, f"{line.symbol}: has no weight or market value")
    sizes = holdings.sizes(lines)
    if (whole := total(sizes[sizes > 0])) == 0:
        raise LineError(holdings.line, "no equity has any weight")
    # A fund may be short of a few shares after a takeover, but an index is not.
    for at in np.flatnonzero(sizes < -0.001 * whole).tolist():
        text = f"{lines.symbols[at]}: {sizes[at]:.15g} cannot be a weight in an index"
        raise LineError(lines["line"][at], text)


def _require_currency(lines: Lines) -> None:
    if (lines.has("price") & (lines["priced_in"] == "")).any():
        raise InputError("does not say which currency its prices are in", GIVE_CURRENCY)


def _report_others(table: Table, holdings: Holdings) -> None:
    others = holdings.others()
    whole = total(holdings.sizes(Lines.joined([others, holdings.equities()]))) or 1
    when = f" on {date.fromordinal(holdings.day)}" if holdings.day != ALWAYS else ""
    unlisted = np.array([*map(is_unlisted, others.words("exchange"))], bool)
    for what, kept in (("cash, futures and collateral", ~unlisted), ("unlisted lines", unlisted)):
        if lines := others.where(kept):
            names = ", ".join(dict.fromkeys(symbol or "-" for symbol in lines.symbols[:8]))
            share = f"{total(holdings.sizes(lines)) / whole:z.2%} of the fund{when} ({names})"
            table.summary.notes.add(f"{what} are left out", share)
