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
from subset_ssd.ingest.forms.statements import Statements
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


def read_attributes(table: Table) -> Iterator[Stated]:
    pairs = {text: pair("--map", "NAME=COLUMN", text) for text in table.options.map}
    roles = tuple(text for text, (name, _) in pairs.items() if name.lower() in _ROLES)
    renames = [pairs[text] for text in pairs if text not in roles]
    table.options = replace(table.options, map=roles)
    table = find_table(table, headers.SYMBOL)
    if (header := find_header(table, headers.SYMBOL)) is None:
        remedy = advise("Under another name, give --map symbol=COLUMN.", "map")
        raise InputError("needs a header with a column 'symbol'", remedy)
    table.ignore_flag("column", "every column is read; --map ignore=COLUMN leaves one out")
    records, columns, cells = _cells(table, header, renames)
    asked_for = {canonical(name) for name, _ in renames}
    for name in [*cells]:
        if canonical(name) in BUILT_IN and canonical(name) not in asked_for:
            table.summary.warnings.add(_SKIPPED, shown(name))
            del cells[name]
    given = {name: _with_a_value(table, name, cells[name]) for name in cells}
    numeric = {name for name in given if _are_numbers(records, name, given[name])}
    numbers = Numbers(table, sorted({columns[name] for name in numeric}), header.line)
    read, symbol = cache(numbers.read), cache(canonical)
    for name, own in given.items():
        limits.check_name(name)
        if own:
            table.summary.notes.add("numbers" if name in numeric else "categories", shown(name))
        for row, text in own:
            try:
                value = read(text) if name in numeric else " ".join(text.split())
            except ValueError as error:
                raise records.fault(row, f"{shown(name)}: {error}") from None
            day = records.first_day(row)
            yield Stated(name, symbol(row[records.subject]), day, value, records.place(row))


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


def _cells(
    table: Table, header: Row, renames: Sequence[tuple[str, str]]
) -> tuple[Records, dict[str, int], dict[str, list[_Cell]]]:
    """With the column that each attribute's values are in."""
    subject = headers.find(header, headers.SYMBOL) or 0
    names = list(header.cells)
    for name, old in sorted(renames, key=lambda rename: fold(rename[0]) != "attribute"):
        # Where each row names its attribute, --map may rename one of those.
        of_rows = headers.named(header, old) is None and any(fold(n) in _ATTRIBUTE for n in names)
        if of_rows and not old.isdecimal():
            continue
        if (column := column_called(table, header, old)) is not None:
            names[column] = name
    renamed = [c for c, name in enumerate(names) if name != header[c]]
    records = Records(table, Row(header.line, names), subject)
    _refuse_periods(records)
    records.check_effective()
    rows = _rows(records, header)
    label, value = (headers.find(records.header, each) for each in (_ATTRIBUTE, ["value"]))
    cells: dict[str, list[_Cell]] = defaultdict(list)
    if label is not None and value is not None:
        records.refuse_other_dates([label, value])
        new_names = {canonical(old): name for name, old in renames}
        spellings: dict[str, str] = {}
        for row in rows:
            if not (key := canonical(row[label])):
                raise records.fault(row, f"has nothing under {shown(header[label])}")
            name = new_names.get(key, row[label])
            cells[spellings.setdefault(canonical(name), name)].append(_Cell(row, row[value]))
        return records, dict.fromkeys(cells, value), cells
    used = [c for c, name in enumerate(names) if name and c not in (subject, records.start)]
    if not used:
        remedy = advise("If it is a full list, name it with --list NAME.", "list")
        raise InputError("has symbols but no attributes", remedy)
    records.refuse_other_dates(renamed, used)
    for column in used:
        if is_date(names[column]):
            raise LineError(header.line, "has dates across the header. Give them in a column.")
        cells[names[column]] += [_Cell(row, row[column]) for row in rows]
    return records, {names[column]: column for column in used}, cells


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
