"""The rows of a broker's export that are positions, among its cash, lots, totals and trades."""

import re
from collections.abc import Iterator
from functools import cached_property

from subset_ssd.errors import InputError
from subset_ssd.findings import NO_REMEDY, Remedy
from subset_ssd.ingest.forms.records import find_header, is_prose
from subset_ssd.ingest.reading import headers, limits
from subset_ssd.ingest.reading.currencies import CURRENCY, SHARED_SIGNS, code_of
from subset_ssd.ingest.reading.dates import is_date
from subset_ssd.ingest.reading.headers import Names, fold
from subset_ssd.ingest.reading.numbers import Numbers, is_missing, is_no_symbol, is_number
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.table import NOT_DATA, LineError, Row, Table, shown, wrong_width
from subset_ssd.ingest.reading.totals import Totals
from subset_ssd.settings import canonical
from subset_ssd.settings.currencies import MINOR_UNITS, currency_code, main_currency

# Beside a column of codes, brokers use these for the company's name.
_SYMBOL = sorted(headers.SYMBOL, key=lambda name: name in ("stock", "asset", "assets"))
_NOT_A_STOCK = re.compile(
    r".*\b(options?|futures?|bonds?|warrants?|cfds?|forex|fixed income)|opt|fut|fop|call|put",
    re.IGNORECASE,
)
_HEADING = re.compile(r"CASH|STOCKS|EQUITY|EQUITIES|ETFS|FUNDS|BONDS|OPTIONS|USD|EUR|GBP|CAD|CHF")
_TOTAL = re.compile(r"(sub ?)?totals? (of |for )?\w.*|.* totals?", re.IGNORECASE)
_CURRENCY = re.compile(r"\b[A-Za-z]{3}\b|[A-Z]+\$|[€£₹₩₪]")
TOTALS, LOTS, NOT_STOCKS = "as totals", "as lots of a position above", "as not stocks"


def currency_in(text: str) -> str:
    """The first that the text names, by its code. A bare $ is the sign of many."""
    codes = (main_currency(code_of(written) or "") for written in _CURRENCY.findall(text))
    return next(filter(None, codes), "")


def currency_of_money(amount: str, stated: str, home: str | None) -> str:
    """By its cell or its column. A sign such as $ can only be that of `home`, the market's."""
    written = next(iter(re.findall(CURRENCY, amount)), "")
    code = currency_in(f"{amount} {stated}")
    if currency_code(written or stated) in MINOR_UNITS:
        raise ValueError(f"is in hundredths. Give the amount in {code}")
    unknown = "" if code or fold(stated).startswith("base") else stated or written
    if unknown and home and home not in SHARED_SIGNS.get(unknown, ()):
        raise ValueError(f"{shown(unknown)} does not say which currency. Write its code, as in EUR")
    return code


def require_no_other_currency(table: Table, header: Row, row: Row) -> None:
    """A code beside an amount must not be passed over for its unknown header."""
    for name, cell in zip(header.cells, row.cells, strict=False):
        if (home := table.options.currency) and currency_code(cell) not in (None, home):
            words = "If it is the currency, give {}, and otherwise --map ignore=COLUMN."
            remedy = advise(words, "map", f"currency={name}")
            raise LineError(row.line, f"has {shown(cell)} under {shown(name)}", remedy)


def find_positions(table: Table, values: Names) -> Row | None:
    """The header, if the table has symbols and one of those columns, and is no list of trades."""
    header = find_header(table, _SYMBOL, values)
    return header if header and not trade_column(table, header) else None


def trade_column(table: Table, header: Row) -> str | None:
    """The name of a column that only a list of trades has."""
    if "mark" in map(fold, header.cells):  # Only what is still held is marked to the market.
        return None
    below = [row for row in table.head if row.line > header.line]
    for column, name in enumerate(header.cells):
        if fold(name) in headers.TRADES and (not below or any(row[column] for row in below)):
            return name
    return None


class Positions:
    """Iterating gives each symbol with its row. Every other row is counted as skipped."""

    def __init__(self, table: Table, values: Names, role: str, can_map: bool) -> None:
        """`values` are the names of the column that is wanted, which messages call `role`."""
        header = find_header(table, _SYMBOL, values)
        symbol = headers.find(header, _SYMBOL) if header else None
        column = headers.find(header, values) if header else None
        if header is None or symbol is None or column is None:
            raise _lacks(table, values, role, can_map)
        self.table, self.header, self._symbol, self.column = table, header, symbol, column
        self._folded = [fold(cell) for cell in header.cells]
        self._identifier = self.find(headers.POSITION_IDENTIFIER)
        self._exchange = self.find(headers.EXCHANGE)
        self._currency, self._price = map(self.find, (headers.PRICE_CURRENCY, headers.MARKET_PRICE))
        self._local_value = self.find(headers.LOCAL_VALUE)
        self._kind, self._detail = self.find(headers.INSTRUMENT_KIND), self.find(headers.DETAIL)
        self._totals = Totals(table, header, symbol)
        self._summarised: set[str] = set()
        self._may_be_blank, self._can_map = role == "price", can_map

    def __iter__(self) -> Iterator[tuple[str, Row]]:
        for symbol, row, why in self.all_rows():
            if why:
                self.table.skip(row, why)
            else:
                yield symbol, row

    def all_rows(self) -> Iterator[tuple[str, Row, str | None]]:
        """Each row with its symbol, and the reason if it is no position."""
        width = headers.width(self.header)
        for count, row in enumerate(self.table.rows(self.header.line)):
            limits.check_rows(count + 1)
            name = self._name(row)
            why = self._why_skipped(row, name)
            if not why and any(row.cells[width:]):
                raise wrong_width(row.line, len(row.cells), width)
            yield name, row, why

    def find(self, names: Names) -> int | None:
        """The first column with the most preferred name."""
        return next((self._folded.index(name) for name in names if name in self._folded), None)

    @cached_property
    def numbers(self) -> Numbers:
        return Numbers(self.table, [self.column], self.header.line, unit="count")

    def cell(self, row: Row, column: int | None) -> str:
        return "" if column is None or is_missing(row[column]) else row[column]

    def identifier(self, row: Row) -> str:
        return canonical(self.cell(row, self._identifier))

    def exchange(self, row: Row) -> str:
        return canonical(self.cell(row, self._exchange))

    def currency(self, row: Row) -> str:
        """As the row says it, or else the header of its price."""
        texts = [self.cell(row, self._currency), self.cell(row, self._price)]
        if (local := self._local_value) is not None:
            texts += [row[local], "" if self.header[local + 1] else row[local + 1]]
        return currency_in(" ".join([*texts, self.cell(self.header, self._price)]))

    def is_foreign(self, row: Row) -> bool:
        """Whether it is known to be in another currency than the market's."""
        home = self.table.options.currency
        return bool(home) and self.currency(row) not in ("", home)

    def number(self, row: Row, numbers: Numbers) -> float:
        name = self.header[self.column]
        if is_missing(row[self.column]):
            raise self.fault(row, f"has nothing under {shown(name)}", self._how_to_leave_out(row))
        try:
            return numbers.read(row[self.column])
        except ValueError as error:
            raise self.fault(row, str(error)) from None

    def fault(self, row: Row, message: str, remedy: Remedy = NO_REMEDY) -> LineError:
        return LineError(row.line, f"{row[self._symbol][:40]}: {message}", remedy)

    def flag_name(self, column: int) -> str:
        """What --map and --where know the column by."""
        name = self.header[column]
        return headers.as_written(name) or str(column + 1)

    def _how_to_leave_out(self, row: Row) -> Remedy:
        others = f"{self.flag_name(self._symbol)}!={row[self._symbol]}"
        remedy = advise("If the row is no position, give {}", "where", others)
        return remedy if self._can_map else NO_REMEDY

    def label(self, row: Row) -> str:
        return row[self._symbol]

    def _name(self, row: Row) -> str:
        cell = row[self._symbol]
        return self.identifier(row) if is_no_symbol(cell) else canonical(cell)

    def _why_skipped(self, row: Row, name: str) -> str | None:
        label, filled = row[self._symbol], [cell for cell in row.cells if cell]
        is_figure = is_number(row[self.column])
        if not is_figure and [*map(fold, filled)] == [fold(c) for c in self.header.cells if c]:
            return NOT_DATA
        if self._is_a_total(row, name):
            return TOTALS
        if not is_figure:
            alone = len(filled) == 1 and headers.width(self.header) > 2
            heading = _HEADING.fullmatch(name) or (alone and (len(name) > 6 or name != label))
            if not name or heading or " " in name or name.endswith("*") or is_prose(label):
                return "as cash, a heading or a note"
            if self._may_be_blank and is_missing(row[self.column]):
                return "for lack of a price"
        if not name:
            if not label and all(map(is_number, filled)):
                raise LineError(row.line, f"has nothing under {shown(self.header[self._symbol])}")
            return "for lack of a symbol"
        kind, detail = self.cell(row, self._kind), fold(self.cell(row, self._detail))
        if _NOT_A_STOCK.fullmatch(kind) or (name == "CASH" and self._is_money(row)):
            return NOT_STOCKS
        if detail == "summary":
            self._summarised.add(name)
        dated = re.search(r"\d[-/.]\w+[-/.]\d", label) and is_date(label)
        if dated or (detail == "lot" and name in self._summarised):
            return LOTS
        return None

    def _is_a_total(self, row: Row, name: str) -> bool:
        label = row[self._symbol]
        if not name:
            return any(headers.is_total(cell) or _TOTAL.fullmatch(cell) for cell in row.cells)
        if headers.is_total(label) and len(label) > 4 and is_missing(row[self.column]):
            return True
        unidentified = not self.identifier(row) or self._identifier == self._symbol
        return unidentified and bool(_TOTAL.fullmatch(label) or self._totals.is_total(row, label))

    def _is_money(self, row: Row) -> bool:
        """CASH is also a ticker, but money has a price of 1, or a figure in place of a name."""
        shares = self.find(headers.SHARES)
        others = (cell for column, cell in enumerate(row.cells) if column != shares)
        return is_number(self.cell(row, self.find(headers.DESCRIPTION))) or any(
            re.fullmatch(r"\W*1([.,]0*)?\W*", cell) for cell in others
        )


def _lacks(table: Table, values: Names, role: str, can_map: bool) -> InputError:
    header = (
        find_header(table, _SYMBOL)
        or find_header(table, values)
        or max(table.head or table.front, key=headers.width)
    )
    roles = {"symbol": _SYMBOL, role: values}
    lacking = [f"--map {r}=COLUMN" for r in roles if headers.find(header, roles[r]) is None]
    return InputError(
        f"needs a header with the columns 'symbol' and '{role}', and line {header.line} has "
        f"{headers.listed(header)}.",
        advise(f"Name them with {' '.join(lacking)}", "map") if can_map and lacking else NO_REMEDY,
    )
