"""Which column of a file of events holds what, and what the flags say in place of one."""

from collections.abc import Callable
from contextlib import suppress

from subset_ssd.errors import InputError
from subset_ssd.findings import Remedy
from subset_ssd.ingest.forms.observations import symbol_of_the_file
from subset_ssd.ingest.forms.records import find_header
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.currencies import in_brackets
from subset_ssd.ingest.reading.dates import is_date
from subset_ssd.ingest.reading.headers import as_written, find, fold, is_mapped
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.profiles import follow, profile_of
from subset_ssd.ingest.reading.table import ABSENT, LineError, Row, Table, shown
from subset_ssd.ingest.reading.table_choice import choose_table


class EventColumns:
    def __init__(self, table: Table) -> None:
        self.table = table = choose_table(table, _own_header, _header)
        self.header = header = _own_header(table) or _header(table) or table.head[0]
        self.profile = follow(table, profile_of(_as_written(header), "events"))
        self._used: set[int] = set()
        self.date = self._find("date", headers.EVENT_DATE)
        if self.date == ABSENT:
            text = f"has no column that is known as the ex-date among {headers.listed(header)}"
            raise InputError(text, self.how_to_map("date", is_date))
        self.symbol = self._find("symbol", headers.SYMBOL)
        self.kind = self._find("event", headers.EVENT)
        self.ratio = self._find("ratio", headers.RATIO)
        self.amount = self._find("amount", headers.AMOUNT)
        self.old_shares = ABSENT if is_mapped(header[self.ratio]) else self._find("old_shares", [])
        self.other = self._find("other_symbol", headers.OTHER_SYMBOL)
        self.per = self._find("per", headers.PER)
        self.currency = self._find("currency", headers.PRICE_CURRENCY)
        self.headed = in_brackets(as_written(header[self.amount]))
        self.identifier = self._find("isin", headers.POSITION_IDENTIFIER)
        self.exchange = self._find("exchange", headers.EXCHANGE)
        self._unread = [c for c, name in enumerate(header.cells) if name and c not in self._used]
        table.ignore_columns(header[column] for column in self._unread)
        self.restated = self.profile.restated and not is_mapped(header[self.amount])
        self.only_kind = table.options.event or ""
        self.kind_is_implied = self._is_kind_implied()
        """If so, a ratio is a split and an amount a dividend, and a row may have both."""
        self.only_symbol = self._only_symbol()

    def how_to_map(self, role: str, fits: Callable[[str], bool]) -> Remedy:
        """With a flag for each unread column whose first cell fits the role."""
        first = next(self.table.rows(self.header.line), self.header)
        columns = (c for c, cell in enumerate(first.cells) if c not in self._used and fits(cell))
        flags = [f"{role}={self.header[column] or column + 1}" for column in columns][:6]
        choices = " or ".join(["{}"] * len(flags)) or f"--map {role}=COLUMN"
        return advise(f"Name its column with {choices}.", "map", *flags)

    def may_hide_an_amount(self, row: Row) -> bool:
        return self.amount == ABSENT and any(row[column] for column in self._unread)

    def _find(self, role: str, names: headers.Names) -> int:
        """By --map, or else by the profile, or else by its name."""
        cells = enumerate(self.header.cells)
        mapped = (c for c, cell in cells if is_mapped(cell) and fold(cell) == fold(role))
        column = next(mapped, self.profile.find(self.header, role))
        if column is None and (column := find(self.header, names)) is None:
            return ABSENT
        self._used.add(column)
        return column

    def _is_kind_implied(self) -> bool:
        if self.kind != ABSENT:
            return False
        if self.profile.name and not self.only_kind:
            return True
        if not self.only_kind:
            words = "Give its kind, as with {} or {}, or name its column with --map event=COLUMN."
            remedy = advise(words, "event", "dividend", "split")
            raise LineError(self.header.line, "does not say what kind its events are", remedy)
        implied = {"split": self.ratio, "dividend": self.amount}.get(fold(self.only_kind), ABSENT)
        return bool(self.profile.name) and implied != ABSENT

    def _only_symbol(self) -> str:
        given = self.table.options.symbol
        if self.symbol == ABSENT:
            with suppress(InputError):
                return given or symbol_of_the_file(self.table)
            words = "Give --symbol if the file is of one stock, or else --map symbol=COLUMN."
            raise InputError("has no column that is known as the symbol", advise(words, "symbol"))
        if given:
            name = as_written(self.header[self.symbol])
            remedy = advise("If it has none, give {}.", "map", f"ignore={name}")
            raise InputError(f"has symbols under {shown(name)}, so --symbol does not apply", remedy)
        return ""


def _own_header(table: Table) -> Row | None:
    return find_header(table, headers.EVENT_DATE, headers.SYMBOL, headers.EVENT)


def _header(table: Table) -> Row | None:
    known = (row for row in table.head if profile_of(_as_written(row), "events").name)
    return next(known, None) or find_header(table, headers.EVENT_DATE)


def _as_written(header: Row) -> Row:
    return Row(header.line, [as_written(cell) for cell in header.cells])
