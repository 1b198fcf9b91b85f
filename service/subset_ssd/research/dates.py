"""Reading the dates that a Python caller gives, of any type and zone, as calendar days."""

import re
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from subset_ssd.errors import InputError
from subset_ssd.findings import Place
from subset_ssd.ingest.reading.dates import Dates
from subset_ssd.ingest.reading.options import NO_OPTIONS
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.ingest.reading.table import Table
from subset_ssd.ingest.reading.typed import Typed

DayLike = date | str | np.datetime64
_UNIX_DAY = date(1970, 1, 1).toordinal()


def as_day(value: object, argument: str) -> date:
    if isinstance(value, date | np.datetime64) or re.match(r"\d{4}\W?\d\d\W?\d\d", str(value)):
        try:
            moment = pd.Timestamp(str(value))
            return date(moment.year, moment.month, moment.day)
        except (TypeError, ValueError):
            pass
    raise InputError(f"{argument}: write the date as YYYY-MM-DD, not {value!r}")


def as_ordinals(labels: pd.Index, argument: str, summary: Summary) -> NDArray[np.int64]:
    """A time counts for its date in its own zone. Text is read as it would be in a file."""
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp(how="end")
    if labels.hasnans:
        raise InputError(f"{argument}: row {labels.isna().argmax()} has no date")
    if isinstance(labels, pd.DatetimeIndex) and labels.tz is None:
        return labels.to_numpy().astype("datetime64[D]").astype(np.int64) + _UNIX_DAY
    cells = [str(label) for label in labels]
    column = Typed.of(pd.DataFrame({"date": cells, "value": 1}))
    try:
        table = Table(Path(argument), column, False, NO_OPTIONS, summary)
        days = np.array([*map(Dates(table, [0], after=1).ordinal, cells)])
    except InputError as error:
        raise InputError(replace(error.finding, place=Place(argument))) from None
    if not days.all():
        raise InputError(
            f"{argument}: the rows should be labelled by date, and {cells[days.argmin()]!r} is none"
        )
    return days
