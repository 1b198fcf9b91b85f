"""Finding the as-of date in the titles or footnotes of a holdings file or a statement."""

import re
from collections.abc import Iterable
from datetime import date

from subset_ssd.ingest.reading.dates import ambiguous_date, readings_of
from subset_ssd.ingest.reading.options import DateOrder, advise
from subset_ssd.ingest.reading.table import LineError, Row

_DATE = re.compile(
    r"\b(\d{1,4}[-/. ]+(\d{1,2}|[^\W\d]{3,9})[-/., ]+\d{2,4}"
    r"|[^\W\d]{3,9}[-. ]+\d{1,2}\w{0,2}[-, ]+\d{4}|(19|20)\d{6})(?!\d)"
)
_AS_OF = re.compile(r"\b(as.?of|as at|stand|stichtag|per|au|al)\W*(date\W*)?$", re.IGNORECASE)
_OTHER_DATE = re.compile(
    r"incep|launch|aufleg|creat|download|print|generat|export|retriev|expir|next|since|dividend",
    re.IGNORECASE,
)


def find_as_of(
    titles: Iterable[Row], footnotes: Iterable[Row], order: DateOrder | None
) -> date | None:
    """A date after words such as "as of", or else the only one in the titles."""
    above = [found for row in titles for found in _dates(row)]
    below = [found for row in footnotes for found in _dates(row)]
    labelled = [found for found in above if found[0]] or [found for found in below if found[0]]
    days = {_read(line, text, order): line for _, line, text in labelled or above}
    if len(days) > 1:
        remedy = advise("Give --effective DATE.", "effective", *map(str, days))
        raise LineError(
            max(days.values()), f"its date may be {' or '.join(map(str, days))}", remedy
        )
    return next(iter(days), None)


def dates_in(row: Row) -> Iterable[tuple[str, str]]:
    """Each date with the words before it, unless those say that it is of something else."""
    text, start = " ".join(filter(None, row.cells)), 0
    for match in _DATE.finditer(text):
        label = text[start : match.start()]
        if readings_of(match[0]):
            start = match.end()
            if not _OTHER_DATE.search(label[-40:]):
                yield label, match[0]


def _dates(row: Row) -> Iterable[tuple[bool, int, str]]:
    return ((bool(_AS_OF.search(label)), row.line, text) for label, text in dates_in(row))


def _read(line: int, text: str, order: DateOrder | None) -> date:
    found = readings_of(text, order)
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    if order in found:
        return found[order]
    raise ambiguous_date(line, text, found)
