"""Where the tables of a file start, between its titles and notes."""

from dataclasses import dataclass, field

from subset_ssd.errors import InputError
from subset_ssd.ingest.reading import headers, limits
from subset_ssd.ingest.reading.dates import is_date
from subset_ssd.ingest.reading.headers import fold, is_like_a_ticker
from subset_ssd.ingest.reading.numbers import is_missing, is_number
from subset_ssd.ingest.reading.table import Row, Table, tidy


@dataclass
class Section:
    """One table, with the titles above it and the notes below."""

    after: int
    """The line before its first."""
    header: Row | None = None
    titles: list[str] = field(default_factory=list)
    first: Row | None = None
    """Its first row of data."""
    rows: int = 0

    @property
    def name(self) -> str:
        """The nearest title, or else the header."""
        cells = filter(None, self.header.cells if self.header else ())
        return self.titles[-1] if self.titles else ", ".join(cells)


def split(table: Table) -> list[Section]:
    """A new table starts at a header that follows rows of data, and has data of its own."""
    splitter = _Splitter()
    figure, count, last = -1, 0, 0
    for line, cells in table.raw_rows():
        # Nearly every row has a number where the one before had, and needs no closer look.
        if 0 <= figure < len(cells) and cells[figure][:1].isdigit():
            count, last = count + 1, line
            continue
        splitter.count(count, last)
        row, count = Row(line, [tidy(cell) for cell in cells]), 0
        is_data = splitter.take(row)
        figures = (c for c, cell in enumerate(cells) if cell[:1].isdigit() and _is_figure(row[c]))
        figure = next(figures, -1) if is_data else -1
    splitter.count(count, last)
    return splitter.sections


class _Splitter:
    def __init__(self) -> None:
        self.sections = [Section(0)]
        self._next: Section | None = None
        """A table that has a header, but no data yet."""
        self._sure = False
        self._titles: list[str] = []
        self._gap = False
        self._above = Row(0, [])
        """A recent row of data."""
        self._last = 0

    def count(self, rows: int, last: int) -> None:
        if rows:
            self.sections[-1].rows += rows
            self._last = last

    def take(self, row: Row) -> bool:
        """True for a row of data under a header."""
        current, filled = self.sections[-1], [cell for cell in row.cells if cell]
        if len(filled) < 2 or filled[0].endswith(":") or _is_a_sentence(filled):
            if filled and not self._gap and _may_be_data(row, filled):
                self.count(1, row.line)
            else:
                if filled[1:] and self._gap and current.first and not self._next:
                    # Labels with their values may make a table too.
                    self._next, self._sure = Section(self._last, row, self._titles), False
                self._titles, self._gap = [*self._titles[-1:], *filled[:1]], True
            return False
        is_header = _may_be_a_header(filled) and self._take_header(row, current)
        if not is_header:
            self._take_data(row, current)
        self._titles, self._gap = [], False
        return not is_header and current.header is not None

    def _take_header(self, row: Row, current: Section) -> bool:
        top = self._next or current
        titles = self._titles
        if not titles and top.header is not None and top.first is None:
            titles = [top.name]
        if current.first is None:
            if current.header and not _outranks(row, current.header, self._gap):
                return False
            current.header, current.titles = row, titles
        elif (sure := _opens_a_table(row, self._above, self._gap)) or self._gap:
            wider = current.header and headers.width(row) > headers.width(current.header)
            self._next, self._sure = Section(self._last, row, titles), sure or bool(wider)
        else:
            return False
        return True

    def _take_data(self, row: Row, current: Section) -> None:
        following, self._next = self._next, None
        # Words after a gap were a header if what follows is unlike the rows above.
        above = self._above
        if following and not (
            self._sure or _has_words_for_figures(above, row) or _has_words_for_figures(row, above)
        ):
            current.rows += 1
        elif following and not _continues(current, following, row):
            if len(self.sections) == limits.TABLES:
                raise InputError(f"has over {limits.TABLES} tables, which is the limit")
            self.sections.append(current := following)
        if current.header:
            current.first = current.first or row
        self._above = row
        self.count(1, row.line)


def _is_figure(cell: str) -> bool:
    return any(map(str.isdigit, cell)) and (is_number(cell) or is_date(cell))


def _is_a_sentence(filled: list[str]) -> bool:
    """Prose with commas in it is cut into cells, as a row is."""
    return filled[0].count(" ") > 6 and not any(map(_is_figure, filled))


def _may_be_data(row: Row, filled: list[str]) -> bool:
    """Such as a symbol with no sector, or a company's long name beside its symbol."""
    if len(filled) > 1:
        return not filled[0].endswith(":")
    is_one_word = filled[0].isupper() and " " not in filled[0]
    return is_one_word and (len(filled[0]) <= 5 or len(row.cells) > 1)


def _has_words_for_figures(row: Row, other: Row) -> bool:
    """Whether the row has a word where the other has a figure. Symbols may be either."""
    words = (c for c, cell in enumerate(row.cells) if not is_missing(cell) and not _is_figure(cell))
    return any(_is_figure(other[c]) and not is_like_a_ticker(row[c]) for c in words)


def _may_be_a_header(filled: list[str]) -> bool:
    if fold(filled[0]) in ("date", "dates", "datum"):  # The symbols beside it may be numbers.
        return not any(map(is_date, filled))
    return not any(_is_figure(cell) or (is_missing(cell) and not cell.isalpha()) for cell in filled)


def _known_words(row: Row) -> int:
    return sum(headers.is_known(cell) and not is_like_a_ticker(cell) for cell in row.cells)


def _has_a_header_word(row: Row) -> bool:
    return any(fold(cell) in headers.NEVER_DATA for cell in row.cells)


def _outranks(row: Row, header: Row, gap: bool) -> bool:
    """Whether what was taken for the header is only a title with a comma in it."""
    if _has_a_header_word(header):
        return False
    stands_out = gap or headers.width(row) > headers.width(header)
    return _has_a_header_word(row) or (stands_out and _known_words(row) >= _known_words(header))


def _opens_a_table(row: Row, above: Row, gap: bool) -> bool:
    known = _known_words(row)
    about_a_stock = is_like_a_ticker(row[0]) and not known
    # One such word may be data, as in a column that says what kind of code a row has.
    headed = _has_a_header_word(row) and (gap or known > 1 or "header" in row.words)
    over_dates = fold(row[0]) in headers.DATE and is_date(above[0])
    unlike = _has_words_for_figures(row, above) and (known > 1 or (gap and not about_a_stock))
    return headed or over_dates or unlike


def _continues(section: Section, following: Section, first: Row) -> bool:
    """A repeated header goes on with its table, unless the same dates start over under a title."""
    assert section.header and section.first and following.header

    def labels(row: Row) -> list[str]:
        return [cell for cell in row.cells if is_date(cell) or not is_number(cell)]

    starts_over = labels(first) == labels(section.first) and any(map(is_date, first.cells))
    retitled = following.titles and following.name != section.name
    return following.header.words == section.header.words and not (starts_over and retitled)
