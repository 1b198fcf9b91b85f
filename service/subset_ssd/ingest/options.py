"""What a user can say about a file that the file does not say itself."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

Kind = Literal["prices", "indices", "sectors", "members", "targets", "rates"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
Unit = Literal["fraction", "percent"]


@dataclass(frozen=True)
class ReadOptions:
    """Each field but the last is the command-line flag of the same name."""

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
    """Whether a close wins over an adjusted one."""


NO_OPTIONS = ReadOptions()
