"""What a user can say about a file that the file does not say itself."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

Kind = Literal[
    "prices", "indices", "sectors", "members", "targets", "rates", "constituents", "events"
]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
Unit = Literal["fraction", "percent"]
Closes = Literal["quoted", "adjusted", "both"]
"""Whether prices hold splits and dividends. "both" is adjusted ones beside their quotes."""
EndDate = Literal["last-in", "first-out"]


@dataclass(frozen=True)
class ReadOptions:
    """Each field without a description is the command-line flag of the same name."""

    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None
    timezone: str | None = None
    column: str | None = None
    symbol: str | None = None
    unit: Unit | None = None
    effective: date | None = None
    negative_means_non_member: bool = False
    no_splice: bool = False
    plain_close: bool = False
    """For orders: a close wins over an adjusted one, and pence are converted."""
    with_prices: bool = False
    complete: bool = False
    map: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    table: str | None = None
    returns: bool = False
    end_date: EndDate | None = None
    shared: bool = False
    """Whether the options are for all the files of an inbox, so that some may not fit this one."""


NO_OPTIONS = ReadOptions()
