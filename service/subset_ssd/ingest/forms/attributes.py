"""The forms of an attributes file: a column for each attribute, a row for each value, or a list."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding, Place, Remedy
from subset_ssd.ingest.forms.members import read_members
from subset_ssd.ingest.forms.records import Records, find_header, find_table, require_whole_row
from subset_ssd.ingest.forms.stated_facts import Statements
from subset_ssd.ingest.reading import headers, limits
from subset_ssd.ingest.reading.dates import is_date
from subset_ssd.ingest.reading.headers import fold
from subset_ssd.ingest.reading.map_and_where import IGNORE, column_called, pair
from subset_ssd.ingest.reading.numbers import Numbers, is_missing, is_no_symbol, is_number
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.table import LineError, Row, Table, shown
from subset_ssd.portfolio.attributes import BUILT_IN
from subset_ssd.settings import canonical

_ROLES = ("symbol", "ticker", "date", "from", IGNORE)
"""Any other word before the = of --map is the name of an attribute."""
_ATTRIBUTE = ["attribute", "attributename", "field", "metric", "indicator", "variable"]
_NEVER_NUMBERS = ("SYMBOL", "SECTOR", "ISSUER", "COUNTRY", "CUSIP", "SEDOL")
_CODE = re.compile(r"(?=.*\d)[A-Z\d][A-Z\d./-]*")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/\d]+[!?]")
_SKIPPED = Finding(
    "built_in_skipped",
    "these are skipped, as built-in attributes have their names",
    advise("To use one, give --map NAME=COLUMN.", "map", python="To use one, rename it."),
)
_NO_VALUE = Finding("no_value", "these are read as no value, and not as a category")
_AMONG_WORDS = Finding("numbers_as_categories", "these numbers are among words, so are categories")


class Stated(NamedTuple):
    name: str
    symbol: str
    day: int
    value: str | float
    place: Place


class _Cell(NamedTuple):
    row: Row
    text: str


Columns = dict[tuple[str, int], list[_Cell]]
"""The cells of each attribute, by its name and the column that they are in."""
Renames = Sequence[tuple[str, str]]
"""Each new name, with the file's own."""


def read_attributes(table: Table) -> Iterator[Stated]:
    records, columns = _columns(table)
    table = records.table
    given = {key: _with_a_value(table, key[0], cells) for key, cells in columns.items()}
    numeric = {key for key, cells in given.items() if _are_numbers(records, key[0], cells)}
    numbers = Numbers(table, sorted({column for _, column in numeric}), records.header.line)
    read = cache(numbers.read)
    for (name, column), cells in given.items():
        limits.check_name(name)
        are_numbers = (name, column) in numeric
        if cells:
            table.summary.notes.add("numbers" if are_numbers else "categories", shown(name))
        for row, text in cells:
            try:
                value = read(text) if are_numbers else " ".join(text.split())
            except ValueError as error:
                raise records.fault(row, f"{shown(name)}: {error}") from None
            day = records.first_day(row)
            yield Stated(name, records.symbol(row), day, value, records.place(row))


def read_list(table: Table, statements: Statements) -> None:
    """It has the forms of a full list of members."""
    said, skipped_before = Statements(), table.summary.skipped
    read_members(table, said)
    if said.facts:
        words = (
            "Choose its stocks with --where, and leave other columns out with --map ignore=COLUMN."
        )
        raise InputError("is no full list: it has periods, or entries and exits", Remedy(words))
    if table.summary.skipped > skipped_before and not table.options.where:
        if not any(said.lists.values()):
            raise InputError("has text but no symbols. An empty list has at most a header.")
        table.warn("list_skipped", "some lines are not read as symbols: see the notes")
    for day, symbols in said.lists.items():
        statements.add_to_list(day, symbols, said.places["", day])


def are_codes(texts: Collection[str]) -> bool:
    """Such as 0050 or 02079K305, among which 2330 is no quantity."""
    if not all(map(_CODE.fullmatch, texts)):
        return False
    lengths = set(map(len, texts))
    lettered = any(text.isalnum() and not text.isdigit() for text in texts)
    padded = any(re.match(r"0\d", text) for text in texts)
    return padded or (lettered and len(lengths) == 1 and min(lengths) >= 6)


def _columns(table: Table) -> tuple[Records, Columns]:
    pairs = {text: pair("--map", "NAME=COLUMN", text) for text in table.options.map}
    roles = tuple(text for text, (name, _) in pairs.items() if name.lower() in _ROLES)
    renames = [pairs[text] for text in pairs if text not in roles]
    table.options = replace(table.options, map=roles)
    table = find_table(table, headers.SYMBOL)
    if (header := find_header(table, headers.SYMBOL)) is None:
        remedy = advise("Under another name, give --map symbol=COLUMN.", "map")
        raise InputError("needs a header with a column 'symbol'", remedy)
    table.ignore_flag("column", "every column is read; --map ignore=COLUMN leaves one out")
    words = {*map(fold, header.cells), *(fold(name) for name, _ in renames)}
    is_long = "value" in words and not words.isdisjoint(_ATTRIBUTE)
    mapped, of_rows = {}, []
    for name, old in renames:
        if is_long and fold(name) not in ("attribute", "value"):
            of_rows.append((name, old))
        elif (column := column_called(table, header, old)) is not None:
            mapped[column] = name
    named = Row(header.line, [mapped.get(c, name) for c, name in enumerate(header.cells)])
    records = Records(table, named, headers.find(header, headers.SYMBOL) or 0)
    _refuse_periods(records)
    records.check_effective()
    label, value = headers.find(named, _ATTRIBUTE), headers.find(named, ["value"])
    if label is None or value is None:
        return records, _wide(records, header, mapped)
    return records, _long(records, header, label, value, of_rows)


def _wide(records: Records, header: Row, mapped: Collection[int]) -> Columns:
    names = records.header.cells
    used = [c for c, name in enumerate(names) if name and c not in (records.subject, records.start)]
    if not used:
        remedy = advise("If it is a full list, name it with --list NAME.", "list")
        raise InputError("has symbols but no attributes", remedy)
    if headers.find(records.header, ["attribute"]) is not None:
        remedy = advise("Give --map value=COLUMN.", "map")
        raise LineError(header.line, "has a column 'attribute', but none called 'value'", remedy)
    records.refuse_other_dates([*mapped], used)
    rows = _rows(records, header)
    columns: Columns = {}
    for column in used:
        if is_date(names[column]):
            raise LineError(header.line, "has dates across the header. Give them in a column.")
        if column in mapped or _is_free(records.table, names[column]):
            columns[names[column], column] = [_Cell(row, row[column]) for row in rows]
    return columns


def _long(records: Records, header: Row, label: int, value: int, renames: Renames) -> Columns:
    """Each row names its attribute, and `renames` are of those names."""
    table = records.table
    records.refuse_other_dates([label, value])
    names = {canonical(old): name for name, old in renames}
    columns: Columns = defaultdict(list)
    for row in _rows(records, header):
        if not (key := canonical(row[label])):
            raise records.fault(row, f"has nothing under {shown(header[label])}")
        if key in names or _is_free(table, row[label]):
            columns[names.setdefault(key, row[label]), value].append(_Cell(row, row[value]))
    if not table.options.shared:
        for name, old in renames:
            if (name, value) not in columns:
                raise InputError(f"has no column or attribute {shown(old)}")
    return columns


def _is_free(table: Table, name: str) -> bool:
    if is_built_in := canonical(name) in BUILT_IN:
        table.summary.warnings.add(_SKIPPED, shown(name))
    return not is_built_in


def _refuse_periods(records: Records) -> None:
    """The day on which a stock joined an index does not date its other figures."""
    header, start = records.header, records.start
    joined = start is not None and fold(header[start]) in headers.DATE_ADDED
    if (column := start if joined else records.end) is not None:
        name = header[column]
        text = f"{shown(name)} may bound a period, but a value holds from its date until the next"
        words = "Leave it out with {}, or give it another name with --map NAME=COLUMN."
        raise LineError(header.line, text, advise(words, "map", f"ignore={name}"))


def _rows(records: Records, header: Row) -> list[Row]:
    rows, width, words = [], headers.width(header), header.words
    for row in records:
        if row.words == words:
            records.table.skip(row)
        elif is_no_symbol(row[records.subject]):
            records.table.skip(row, "for lack of a symbol")
        else:
            rows.append(row)
    if rows:
        whole = len(rows) > 1 and all(len(row.cells) >= width for row in rows[:-1])
        require_whole_row(records.table, rows[-1], width, whole)
    return rows


def _with_a_value(table: Table, name: str, cells: list[_Cell]) -> list[_Cell]:
    texts = {cell.text for cell in cells}
    missing = {text for text in texts if is_missing(text) or text.startswith("#N/A")}
    if not any(map(is_number, texts)):  # They may be North America, or no controversy.
        for text in sorted(missing & {"NA", "None"}):
            table.summary.warnings.add(_NO_VALUE, f"{shown(text)} under {shown(name)}")
    return [cell for cell in cells if cell.text not in missing]


def _are_numbers(records: Records, name: str, cells: list[_Cell]) -> bool:
    """A few words among numbers are slips, and must not turn them all into categories."""
    first = {cell.text: cell.row for cell in reversed(cells)}

    def fault(texts: Collection[str], what: str, words: str) -> LineError:
        text = min(texts, key=lambda text: first[text].line)
        return records.fault(
            first[text], f"{shown(text)} under {shown(name)} {what}", Remedy(words)
        )

    if errors := [text for text in first if _SPREADSHEET_ERROR.fullmatch(text)]:
        raise fault(errors, "is a spreadsheet's error", "Mend it, or leave the cell empty.")
    numbers = set(filter(is_number, first))
    if not numbers or canonical(name) in _NEVER_NUMBERS or are_codes(first):
        return False
    words = first.keys() - numbers
    if len(words) > len(numbers):
        records.table.summary.warnings.add(_AMONG_WORDS, f"{min(numbers)} under {shown(name)}")
        return False
    if words:
        advice = (
            "Mend it, or leave the cell empty. If all are categories, put a letter before each."
        )
        raise fault(words, "is not a number, as the others are", advice)
    bare = [text for text in numbers if "%" not in text and re.search("[1-9]", text)]
    if bare and any("%" in text for text in numbers):
        raise fault(bare, "lacks the percent sign that others have", "Write them all alike.")
    return True
