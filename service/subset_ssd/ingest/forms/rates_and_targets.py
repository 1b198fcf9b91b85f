"""Rates and sector targets, which may be written as fractions or as percentages."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.findings import Place, Remedy
from subset_ssd.ingest.forms.observations import DatedValues, Symbols
from subset_ssd.ingest.forms.records import Records, find_header
from subset_ssd.ingest.forms.returns import UNITS
from subset_ssd.ingest.forms.stated_facts import Statements, about
from subset_ssd.ingest.reading import headers, limits
from subset_ssd.ingest.reading.dates import is_date
from subset_ssd.ingest.reading.numbers import PERCENT, Numbers
from subset_ssd.ingest.reading.options import Unit, advise
from subset_ssd.ingest.reading.profiles import PROFILES, follow, profile_of
from subset_ssd.ingest.reading.table import LineError, Table
from subset_ssd.ingest.reading.table_choice import choose_table
from subset_ssd.settings import canonical

_QUOTED_IN_PERCENT = re.compile("|".join(p.in_percent for p in PROFILES if p.in_percent))
_HIGHEST_PLAIN_RATE = 0.25
_WEIGHTS = [*headers.WEIGHT, "targetpct", "weightpct", "targetpercent", "weightpercent", "value"]


@dataclass(frozen=True)
class Figure:
    subject: str
    day: int
    line: int
    value: float
    marked: bool
    """Whether its cell has a percent sign, in which case `value` is a fraction already."""


def read_rates(table: Table, statements: Statements) -> None:
    figures, title = _dated_figures(table, unnamed="the rate")
    if len({figure.subject for figure in figures}) > 1:
        remedy = advise("Name the rate's column with --column.", "column")
        raise InputError("has several series", remedy)
    profile = max((profile_of(row, "rates") for row in table.head), key=lambda p: p.name)
    if follow(table, profile).per_period:
        figures = _as_yearly_rates(table, figures, table.options.unit or profile.unit)
    bare = sorted((figure for figure in figures if not figure.marked), key=lambda f: f.day)
    unit = table.options.unit or (_rate_unit(table, title, figures, bare) if bare else None)
    for figure, rate in _as_fractions(table, figures, unit):
        if not -1 < rate <= 10:
            raise LineError(
                figure.line, f"{about('', figure.day)}: {rate:.0%} cannot be an annual rate"
            )
        statements.add("", figure.day, rate, Place(str(table.path), figure.line))


def _as_yearly_rates(table: Table, figures: list[Figure], unit: Unit | None) -> list[Figure]:
    days = np.median(np.diff(sorted(figure.day for figure in figures))) if figures[1:] else 1
    periods = 252 if days < 5 else round(365.25 / days)
    table.note(f"read as a factor file: returns in {unit}, compounded {periods} times a year")
    scale = 100 if unit == "percent" else 1
    return [
        replace(f, value=(1 + f.value / (1 if f.marked else scale)) ** periods - 1, marked=True)
        for f in figures
    ]


def _rate_unit(table: Table, title: str, figures: list[Figure], bare: list[Figure]) -> Unit:
    largest = max(bare, key=lambda figure: abs(figure.value))
    small = abs(largest.value) <= _HIGHEST_PLAIN_RATE
    if PERCENT.search(title):
        if small and table.converted:  # A cell that Excel shows as 5% holds 0.05.
            raise _ambiguous(largest)
        return "percent"
    steps = np.abs(np.diff([f.value for f in bare]))[np.diff([f.day for f in bare]) <= 7]
    # A rate does not move by half a point on most of the days on which it moves.
    restless = np.count_nonzero(steps) >= 2 and np.median(steps[steps > 0]) >= 0.005
    mixed = len(bare) < len(figures) and largest.value != 0
    header_and_titles = [row for row in table.head if row.line < figures[0].line]
    hinted = _QUOTED_IN_PERCENT.search(f"{title} {table.path.stem}") or any(
        PERCENT.search("".join(row.cells)) for row in header_and_titles if not is_date(row[0])
    )
    if not small or restless or mixed or hinted:
        raise _ambiguous(largest)
    return "fraction"


def read_targets(table: Table, statements: Statements) -> None:
    figures, title = _target_figures(table)
    unit = table.options.unit
    given = [figure for figure in figures if figure.value]
    bare = [figure for figure in given if not figure.marked]
    if unit is None and bare:
        totals: dict[int, float] = defaultdict(float)
        for figure in bare:
            totals[figure.day] += figure.value
        largest = max(bare, key=lambda figure: figure.value)
        # Under a percent sign too, since a cell that Excel shows as 45% holds 0.45.
        if all(abs(total - 1) <= 0.02 for total in totals.values()) and len(bare) == len(given):
            unit = "fraction"
        elif PERCENT.search(title) or all(abs(total - 100) <= 2 for total in totals.values()):
            unit = "percent"
        elif largest.value > 1 or any(figure.marked for figure in figures):
            raise _ambiguous(largest)
    for figure, weight in _as_fractions(table, figures, unit):
        if not 0 <= weight <= 1:
            raise LineError(
                figure.line, f"{about(figure.subject, figure.day)}: {weight:.1%} cannot be a weight"
            )
        statements.add(figure.subject, figure.day, weight, Place(str(table.path), figure.line))


def _target_figures(table: Table) -> tuple[list[Figure], str]:
    weights = [headers.fold(table.options.column)] if table.options.column else _WEIGHTS
    table = choose_table(
        table,
        lambda part: find_header(part, headers.SECTOR, weights),
        lambda part: find_header(part, headers.DATE),
    )
    header = find_header(table, headers.SECTOR)
    if header is None and (dated := find_header(table, headers.DATE)):
        table.ignore_flag("effective", "every row has its own date")
        # Beside other sectors, Value is one of them.
        words = [word for word in _WEIGHTS if word != "value" or headers.width(dated) == 2]
        if find_header(table, headers.DATE, words) and not find_header(table, headers.SYMBOL):
            advice = "Add a 'sector' column, or head each column with its sector's name."
            raise InputError("has targets but does not name their sector", Remedy(advice))
        return _dated_figures(table)
    if header is None or (column := headers.find(header, weights)) is None:
        raise InputError(
            "needs a header with the columns 'sector' and 'target', or with 'date' and a column "
            "for each sector",
            advise("Under other names, give --map sector=COLUMN --map weight=COLUMN.", "map"),
        )
    records = Records(table, header, headers.find(header, headers.SECTOR) or 0)
    if records.end is not None:
        remedy = advise("Give {}.", "map", f"ignore={header[records.end]}")
        raise LineError(header.line, "a target holds until the next one", remedy)
    records.refuse_other_dates([column])
    records.check_effective()
    numbers = Numbers(table, [column], header.line, "percent")
    figures = [
        Figure(
            canonical(row[records.subject]),
            records.first_day(row),
            row.line,
            records.number(row, column, numbers),
            "%" in row[column],
        )
        for row in records
    ]
    return figures, header[column]


def _dated_figures(table: Table, unnamed: str | None = None) -> tuple[list[Figure], str]:
    symbols = Symbols()
    values = DatedValues(table, symbols, unnamed, "percent")
    figures = []
    for batch in values:
        read = batch.observations[["symbol", "day", "line", "value"]].tolist()
        for (symbol, day, line, value), cell in zip(read, batch.cells, strict=True):
            figures.append(Figure(symbols.names[symbol], day, line, value, "%" in cell))
        if len(figures) > limits.LIST_ROWS:
            raise InputError(f"has over {limits.LIST_ROWS:,} values, which is the limit")
    title = values.layout.header[values.layout.series[0].value]
    table.ignore_columns(name for name in symbols.names if name == "TOTAL")
    return [figure for figure in figures if figure.subject != "TOTAL"], title


def _as_fractions(
    table: Table, figures: list[Figure], unit: Unit | None
) -> list[tuple[Figure, float]]:
    if all(figure.marked for figure in figures):
        table.ignore_flag("unit", "every value has a percent sign")
    else:
        table.note(
            "read as percentages: 4.5 is 4.5%"
            if unit == "percent"
            else "read as fractions: 0.045 is 4.5%"
        )
    shift = -2 if unit == "percent" else 0
    return [(f, float(Decimal(repr(f.value)).scaleb(0 if f.marked else shift))) for f in figures]


def _ambiguous(figure: Figure) -> LineError:
    message = (
        f"{figure.value:g} is ambiguous: it may be {figure.value:g}% or {figure.value * 100:g}%"
    )
    return LineError(figure.line, message, UNITS, "ambiguous_unit")
