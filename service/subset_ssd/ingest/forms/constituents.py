"""A fund's holdings, or a plain `date,symbol,weight`: the full index on each of its dates."""

import re
from collections.abc import Collection, Iterator
from datetime import date
from functools import cache
from math import fsum, isclose, isfinite, isnan
from operator import itemgetter

from subset_ssd.errors import InputError
from subset_ssd.findings import NO_REMEDY, Finding, Remedy
from subset_ssd.ingest.forms.adding_up import (
    FACTOR,
    GIVE_CURRENCY,
    RATE,
    Columns,
    add_up,
    funds_currency,
)
from subset_ssd.ingest.forms.as_of import find_as_of
from subset_ssd.ingest.forms.fund_lines import Holdings, Line
from subset_ssd.ingest.forms.instruments import is_equity, is_placeholder, is_unlisted
from subset_ssd.ingest.forms.records import find_header, is_prose, require_whole_row
from subset_ssd.ingest.reading import headers, limits
from subset_ssd.ingest.reading.dates import Dates, is_date
from subset_ssd.ingest.reading.headers import find, fold
from subset_ssd.ingest.reading.numbers import Numbers, is_missing, is_number
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.profiles import follow, profile_of
from subset_ssd.ingest.reading.table import LineError, Row, Table, shown
from subset_ssd.ingest.reading.table_choice import choose_table
from subset_ssd.ingest.reading.totals import Totals
from subset_ssd.settings import canonical
from subset_ssd.settings.currencies import currency_code
from subset_ssd.store.imports import ALWAYS

_ABSENT = limits.COLUMNS
"""The place of a column that the table lacks. Every row is empty there."""
_IDENTIFIER = re.compile(r"(?!0+$)(?=.*\d)[A-Z\d]{6,12}")
_OF_THE_FUND = re.compile(r"\W*((fund|base|index)\W*)+currency|(fonds|basis)währung", re.IGNORECASE)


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


def read_holdings(table: Table, markets_currency: str | None = None) -> list[Holdings]:
    """In order of date. A file that has no date, and is given none, holds throughout."""
    table = choose_table(table, _has_shares, holdings_header)
    if (header := holdings_header(table)) is None:
        raise _lacks_a_column(table)
    rows = _Rows(table, header)
    days: dict[int, Holdings] = {}
    for day, line, equity in rows:
        if day not in days:
            days[day] = Holdings(day, str(table.path), line.line, identified_by=rows.identified_by)
        days[day].line = line.line
        (days[day].equities if equity else days[day].others).append(line)
    if not days:
        raise InputError("has a header but no values")
    if ALWAYS in days:
        days[ALWAYS].day = rows.day_of_the_file()
    elif (given := table.options.effective) and {*days} != {given.toordinal()}:
        raise InputError(f"has its own dates, so --effective {given} does not apply")
    currency, columns = rows.funds_currency(days.values()), rows.columns()
    if not currency and rows.has_a_mapped_rate:
        currency = markets_currency or ""
    for holdings in days.values():
        rows.require_whole_figure(holdings)
        holdings.currency = currency
        add_up(holdings, columns, table.summary.warnings)
        _check_sizes(holdings)
        if markets_currency and columns.needs_closes:
            _require_currency(holdings)
        _report_others(table, holdings, latest=holdings.day >= max(days))
    return sorted(days.values(), key=lambda holdings: holdings.day)


def _require_currency(holdings: Holdings) -> None:
    if any(line.price and not line.priced_in for line in holdings.equities):
        raise InputError("does not say which currency its prices are in", GIVE_CURRENCY)


def _check_sizes(holdings: Holdings) -> None:
    lacking_first = sorted(holdings.equities, key=lambda line: line.value is not None)
    for line in [] if holdings.has_values else lacking_first:
        if line.weight is None:
            raise LineError(line.line, f"{line.symbol}: has no weight or market value")
    sizes = holdings.sizes(holdings.equities)
    if (total := fsum(size for size in sizes if size > 0)) == 0:
        raise LineError(holdings.line, "no equity has any weight")
    for line, size in zip(holdings.equities, sizes, strict=True):
        # A fund may be short of a few shares after a takeover, but an index is not.
        if size < -0.001 * total:
            raise LineError(line.line, f"{line.symbol}: {size:.15g} cannot be a weight in an index")


def _unit_of_value(line: Line) -> float | None:
    """1, unless the market value is in thousands or in another currency than the price."""
    return (
        line.value / line.shares / line.price if line.value and line.shares and line.price else None
    )


def _named_in(text: str) -> str:
    """The currency in a header or a title, as in Market Value (EUR)."""
    words = re.findall(r"\b[A-Z]{2}[A-Zp]\b", text.replace("€", " EUR ").replace("£", " GBP "))
    return next(filter(None, map(currency_code, words)), "")


def _words(cell: str) -> str:
    return "" if is_missing(cell.strip("-")) else " ".join(cell.split())


def _adds_up(holdings: Holdings) -> bool:
    total = holdings.stated_total
    return isclose(total, 1) or isclose(total, 100)


def _report_others(table: Table, holdings: Holdings, latest: bool) -> None:
    table.summary.skipped += len(holdings.others)
    if not latest:
        return
    whole = fsum(holdings.sizes(holdings.others + holdings.equities)) or 1
    when = f" on {date.fromordinal(holdings.day)}" if holdings.day != ALWAYS else ""
    for what, unlisted in (("cash, futures and collateral", False), ("unlisted lines", True)):
        if lines := [line for line in holdings.others if is_unlisted(line.exchange) == unlisted]:
            names = ", ".join(dict.fromkeys(line.symbol or "-" for line in lines[:8]))
            share = f"{fsum(holdings.sizes(lines)) / whole:z.2%} of the fund{when} ({names})"
            table.summary.notes.add(f"{what} are left out", share)


class _Rows:
    """Iterating gives each holding's day, its line, and whether it is an equity."""

    def __init__(self, table: Table, header: Row) -> None:
        def column(names: headers.Names, role: str = "") -> int:
            found = find(header, names), self._profile.find(header, role)
            return next((each for each in found if each is not None), _ABSENT)

        self._profile = profile_of(header, "constituents")
        self._table, self._header = table, header
        self._symbol, self._date = column(headers.FUND_SYMBOL), column(headers.FUND_DATE)
        self._weight, self._value = column(headers.FUND_WEIGHT), column(headers.MARKET_VALUE)
        self._shares, self._price = column(headers.FUND_SHARES), column(headers.FUND_PRICE)
        self._sector, self._name = column(headers.FUND_SECTOR), column(headers.NAME, "name")
        self._class, self._fund = column(headers.ASSET_CLASS), column(headers.FUND)
        self._identifier, self._country = column(headers.IDENTIFIER), column(headers.COUNTRY)
        self._exchange = column(headers.EXCHANGE, "exchange")
        self._currency = column(headers.PRICE_CURRENCY)
        written = fold(headers.as_written(header[self._symbol]))  # --map may have renamed it.
        self._name = self._symbol if written in headers.NAME else self._name
        if written in headers.IDENTIFIER and self._identifier == _ABSENT:
            self._identifier = self._symbol
        self.identified_by = headers.as_written(header[self._identifier])
        self._trades_in = column([*headers.MARKET_CURRENCY, *headers.PRICE_CURRENCY])
        if table.options.column:
            self._weight, self._value = headers.chosen(header, table.options.column), _ABSENT
        self._rate = column([*headers.FX_FACTOR, *headers.FX_RATE])
        self.has_a_mapped_rate = headers.is_mapped(header[self._rate])
        self._figures = self._weight, self._value, self._shares, self._price, self._rate
        places = self._country, self._exchange, self._trades_in, self._currency
        words = self._symbol, self._name, self._sector, self._class, self._identifier, *places
        self._words = itemgetter(*(-1 if column == _ABSENT else column for column in words))
        self._blanks = [""] * len(header.cells)
        used = {self._date, *words, *self._figures}
        table.ignore_columns(name for c, name in enumerate(header.cells) if c not in used)
        follow(table, self._profile)
        self._numbers = Numbers(table, [c for c in self._figures if c != _ABSENT], header.line)
        self._dates = Dates(table, [self._date], header.line)
        self._totals = Totals(table, header, self._symbol)
        self._footnotes: list[Row] = []
        self._open_line: int | None = None
        """The last one, if the file ends in a figure of it."""
        self._describe = cache(self._describe_anew)

    def __iter__(self) -> Iterator[tuple[int, Line, bool]]:
        first: Row | None = None
        for row in self._complete():
            first = first or row
            if row[self._fund] != first[self._fund] and row[self._fund] and first[self._fund]:
                name = headers.as_written(self._header[self._fund])
                funds = (f"{name}={each[self._fund]}" for each in (first, row))
                remedy = advise("Give --where.", "where", *funds)
                raise self._fault(row, "is of another fund than the rows above", remedy)
            weight, value, shares, price, rate = (self._number(row, c) for c in self._figures)
            cells = [*row.cells, *self._blanks]
            if weight and "%" in first[self._weight] and "%" not in row[self._weight]:
                raise self._fault(row, f"its weight lacks the percent sign of line {first.line}")
            symbol, equity, about = self._describe(*self._words(cells))
            if equity and not symbol and self._name == self._identifier:
                raise LineError(row.line, "has a weight but no symbol")
            if equity and price is not None and price < 0:
                raise self._fault(row, f"{price:.15g} cannot be a price")
            rate = rate if rate and rate > 0 else None
            line = Line._make((symbol, row.line, weight, value, shares, price, *about, rate))
            if not symbol and not line.identifier and (price == 1 or self._is_unweighed(line)):
                equity = False
            yield self._day(row), line, equity

    def _is_unweighed(self, line: Line) -> bool:
        return line.weight is line.value is None and self._weight != self._value

    def funds_currency(self, days: Collection[Holdings]) -> str:
        """What the file states or shows, or else what --currency says."""
        options, header = self._table.options, self._header
        lines = (line for holdings in days for line in holdings.equities)
        codes = {line.priced_in for line in lines} if self._currency != _ABSENT else set()
        column = codes.pop() if len(codes) == 1 else ""
        titles = (" ".join(row.cells) for row in self._table.front if row.line < header.line)
        titled = (_named_in(title) for title in titles if _OF_THE_FUND.match(title))
        found = (
            _named_in(header[self._value])
            or (column if self._currency != self._trades_in else "")
            or funds_currency(days)
            or next(filter(None, titled), "")
        )
        if found and options.currency not in (None, found) and not options.shared:
            remedy = advise("Import it without --currency.", "currency", False)
            raise InputError(f"is in {found}, and not in {options.currency}", remedy)
        return found or options.currency or column

    def columns(self) -> Columns:
        """Weights that --column has chosen need not be the fund's own, and check nothing."""
        options, rate = self._table.options, self._header[self._rate]
        weight = _ABSENT if options.column else self._weight
        used = weight, self._value, self._price, self._rate
        weights, values, prices, rates = (headers.as_written(self._header[c]) for c in used)
        told = RATE if self.has_a_mapped_rate else None
        power = FACTOR if fold(rate) in headers.FX_FACTOR else told
        return Columns(weights, values, prices, rates, power, options.with_prices)

    def require_whole_figure(self, holdings: Holdings) -> None:
        """A file that is cut within its last number has all its cells, but they do not agree."""
        if not holdings.equities or (last := holdings.equities[-1]).line != self._open_line:
            return
        own, *others = map(_unit_of_value, reversed(holdings.equities))
        known = [unit for unit in others if unit]
        if own and len(known) > 2 and not min(known) / 1.001 <= own <= max(known) * 1.001:
            sign = "its shares, price and market value do not agree"
        elif not own and not _adds_up(holdings) and self._lacks_decimals(holdings.equities):
            sign = "its last number has fewer decimals than any above it"
        else:
            return
        raise LineError(
            last.line,
            f"{last.symbol}: {sign}, so the file looks cut short. If it is whole, end it with a "
            "line break.",
        )

    def _lacks_decimals(self, lines: list[Line]) -> bool:
        """Beyond the sixth, they matter too little to refuse a file for."""
        column, wanted = headers.width(self._header) - 1, {line.line for line in lines}
        cells = (row[column] for row in self._table.rows(self._header.line) if row.line in wanted)
        mark = "." if self._numbers.mark == "point" else ","
        *above, own = (sum(map(str.isdigit, cell.partition(mark)[2])) for cell in cells)
        return len(above) >= 5 and own < min(*above, 6)

    def day_of_the_file(self) -> int:
        table = self._table
        if given := table.options.effective:
            return given.toordinal()
        titles = [row for row in table.front if row.line < self._header.line]
        order = table.options.date_order or table.usual.date_order
        if (day := find_as_of(titles, self._footnotes, order)) is None:
            return ALWAYS
        table.summary.notes.add("dated by its titles", f"{table.path.name} {day}")
        return day.toordinal()

    def _complete(self) -> Iterator[Row]:
        """The rows of holdings."""
        table, width = self._table, headers.width(self._header)
        held: Row | None = None
        short = count = 0
        for row in table.rows(self._header.line):
            if self._is_no_holding(row):
                table.skip(row)
                self._footnotes = [*self._footnotes[-50:], row]
                continue
            if any(row.cells[width:]):
                raise LineError(row.line, f"has {len(row.cells)} cells, but the header has {width}")
            if count == limits.LIST_ROWS:
                raise InputError(f"has over {limits.LIST_ROWS:,} rows, which is the limit")
            if held:
                yield held
            held, short, count = row, short + (len(row.cells) < width), count + 1
        if held and not any(note.line > held.line for note in self._footnotes):
            require_whole_row(table, held, width, others_are_whole=short == 1 and count > 1)
            if width - 1 in self._figures and not table.ends_with_a_line_break():
                self._open_line = held.line
        yield from filter(None, [held])

    def _is_no_holding(self, row: Row) -> bool:
        symbol = row[self._symbol]
        if symbol.isupper() and len(symbol) < 5:
            return False
        first = next(filter(None, row.cells))
        label = symbol or row[self._name] or first
        if self._totals.is_total(row, label) or row.cells == self._header.cells:
            return True
        if any(is_number(row[column]) for column in self._figures):
            return False
        if sum(map(bool, row.cells)) == 1:
            return is_prose(first) or not (first.isupper() or first[0].isdigit())
        dated = is_date(row[self._date])
        return not dated and (not symbol or is_prose(symbol) or len(first) > 60 or ":" in first)

    def _describe_anew(self, *cells: str) -> tuple[str, bool, tuple[str | None, ...]]:
        """A line's symbol, whether it is a listed equity, and its fields from `sector` on."""
        symbol, name, sector, asset_class, identifier, country, exchange, currency, priced = cells
        limits.check_name(max(symbol, sector, key=len))
        if self._profile.bloomberg and (coded := re.fullmatch(r"(\S+?)/? ([A-Z]{2})", symbol)):
            symbol, exchange = coded.groups()
        symbol = "" if is_placeholder(symbol) else canonical(symbol)
        if (equity := is_equity(symbol, name, sector, asset_class)) is None:
            topic = "these asset classes are not known, and are taken for equities"
            self._table.summary.warnings.add(Finding("unknown_class", topic), shown(asset_class))
        if equity and _words(currency) and not currency_code(currency):
            topic = "these currencies are not known, and are taken for none"
            self._table.summary.warnings.add(Finding("unknown_currency", topic), shown(currency))
        about = (
            None if is_missing(sector.strip("-")) else canonical(sector),
            identifier.upper() if _IDENTIFIER.fullmatch(identifier.upper()) else None,
            _words(country) or None,
            _words(exchange),
            _words(name),
            currency_code(currency) or "",
            currency_code(priced) or _named_in(self._header[self._price]),
        )
        return symbol, equity is not False and not is_unlisted(exchange), about

    def _number(self, row: Row, column: int) -> float | None:
        if not (cell := row[column]).strip("-"):
            return None
        if self._numbers.mark == "point" and cell.replace(".", "", 1).isdecimal():
            value = float(cell)  # Ten times faster, and nearly every cell is so plain.
        else:
            try:  # A weight of "<0.01%" is taken for half of that.
                value = self._numbers.read(cell.removeprefix("<")) / (2 if cell[0] == "<" else 1)
            except ValueError as error:
                raise self._fault(row, str(error)) from None
        if isnan(value):
            return None
        if not isfinite(value) or abs(value) > 1e30:
            raise self._fault(row, f"{shown(cell)} is too large")
        return value

    def _day(self, row: Row) -> int:
        if self._date == _ABSENT:
            return ALWAYS
        if day := self._dates.ordinal(cell := row[self._date]):
            return day
        raise self._fault(row, f"{shown(cell)} is not a date" if cell else "has no date")

    def _fault(self, row: Row, message: str, remedy: Remedy = NO_REMEDY) -> LineError:
        return LineError(row.line, f"{row[self._symbol][:40]}: {message}", remedy)
