"""The options of an import, and the advice that names one when a file is refused."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Literal

from subset_ssd.findings import Command, Remedy

Kind = Literal[
    "prices",
    "indices",
    "sectors",
    "members",
    "targets",
    "rates",
    "constituents",
    "events",
    "attributes",
    "fx",
]
AccountKind = Literal["positions", "flows"]
"""In an inbox, these are known by their folder only."""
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
    redate: bool = False
    confirm: bool = False
    map: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    table: str | None = None
    returns: bool = False
    end_date: EndDate | None = None
    shared: bool = False
    """Whether the options are for all the files of an inbox, so that some may not fit this one."""
    list: str | None = None
    currency: str | None = None
    base: str | None = None
    event: str | None = None


NO_OPTIONS = ReadOptions()

_IN_PYTHON = {
    "column": "Pass that column alone.",
    "date_order": "Convert the dates with `pd.to_datetime`.",
    "map": "Rename or drop the columns.",
    "returns": "Pass `(1 + returns).cumprod()`.",
    "timezone": "Name the exchange's zone with `tz_convert`.",
    "unit": "Give fractions: 0.05 is 5%.",
    "where": "Pass only the rows that are meant.",
}


def advise(words: str, option: str, *values: str | bool, python: str | None = None) -> Remedy:
    """Each {} becomes the flag with the next value. Python has usual words for each option."""
    for value in values:
        words = words.replace("{}", shlex.join(_flags(option, value)), 1)
    python = _IN_PYTHON.get(option, "") if python is None else python
    return Remedy(words, option, values, python=python)


def by_hand(
    remedy: Remedy,
    kind: str,
    files: Sequence[Path],
    market: str | None,
    options: ReadOptions,
    **on: object,
) -> list[Command]:
    """The same import with each value of the remedy. `on` are its other flags, like `replace`."""
    given, commands = {"market": market} | vars(options) | on, []
    paths, option = tuple(str(file.absolute()) for file in files), remedy.option or ""
    old = given.get(option)
    for value in remedy.values:
        new = tuple(dict.fromkeys([*old, value])) if isinstance(old, tuple) else value
        if new != old:
            flags = (word for pair in (given | {option: new}).items() for word in _flags(*pair))
            commands.append(Command(f"import {kind}", paths, tuple(flags)))
    return commands


def _flags(option: str, value: object) -> list[str]:
    if isinstance(value, tuple):
        return [word for each in value for word in _flags(option, each)]
    flag = f"--{option.replace('_', '-')}"
    if value is True:
        return [flag]
    return [flag, str(value)] if value else []
