"""Finding the as-of date in the titles or footnotes of a holdings file or a statement."""

import re
from collections.abc import Iterable, Iterator
from datetime import date
from typing import NamedTuple

from subset_ssd.ingest.reading.dates import ambiguous_date, readings_of
from subset_ssd.ingest.reading.options import DateOrder, advise
from subset_ssd.ingest.reading.table import LineError, Row

_LIKE_A_DATE = (
    r"(\d{1,4}[-/. ]+(\d{1,2}|[^\W\d]{3,9})[-/., ]+\d{2,4}"
    r"|[^\W\d]{3,9}[-. ]+\d{1,2}[^\W\d]{0,2}[-, ]+\d{4}|(19|20)\d{6})(?!:?\d)"
)
_DATE = re.compile(rf"\b(?!\d+ +{_LIKE_A_DATE}){_LIKE_A_DATE}")
"""A number that stands before a date is not its start, as in "Index 2000 May 31, 2024"."""
_AS_OF = re.compile(r"\b(as.?of|as at|stand|stichtag|per|au|al)\W*(date\W*)?$", re.IGNORECASE)
"""In English, German, French and Italian."""
_OTHER_DATE = re.compile(
    r"incep|launch|aufleg|creat|download|print|generat|export|retriev|expir|next|since|dividend",
    re.IGNORECASE,
)
_END_OF_A_NAME = re.compile(r"\b(?:etf|funds?|index|portfolio|trust|holdings)\b", re.IGNORECASE)


class _Candidate(NamedTuple):
    line: int
    text: str
    says_as_of: bool


def find_as_of(
    titles: Iterable[Row], footnotes: Iterable[Row], order: DateOrder | None
) -> date | None:
    """A date after words such as "as of", or else the only one in the titles."""
    above, below = _candidates(titles), _candidates(footnotes)
    labelled = [c for c in above if c.says_as_of] or [c for c in below if c.says_as_of]
    days = {_read(line, text, order): line for line, text, _ in labelled or above}
    if len(days) > 1:
        remedy = advise("Give --effective DATE.", "effective", *map(str, days))
        raise LineError(
            max(days.values()), f"its date may be {' or '.join(map(str, days))}", remedy
        )
    return next(iter(days), None)


def dates_in(row: Row) -> Iterator[tuple[str, str]]:
    """Each date with the words before it, unless those say that it is of something else."""
    text = " ".join(filter(None, row.cells))
    start = position = 0
    while match := _DATE.search(text, position):
        if not readings_of(match[0]):
            position = match.start() + len(match[0].split()[0])  # Its next word may begin one.
            continue
        label = text[start : match.start()]
        start = position = match.end()
        # Before "as of", a fund's name may have any word in it.
        words = _END_OF_A_NAME.split(label)[-1] if _AS_OF.search(label) else label
        if not _OTHER_DATE.search(words[-40:]):
            yield label, match[0]


def _candidates(rows: Iterable[Row]) -> list[_Candidate]:
    return [
        _Candidate(row.line, text, bool(_AS_OF.search(label)))
        for row in rows
        for label, text in dates_in(row)
    ]


def _read(line: int, text: str, order: DateOrder | None) -> date:
    found = readings_of(text, order)
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    if order in found:
        return found[order]
    raise ambiguous_date(line, text, found)
