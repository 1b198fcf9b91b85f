"""One day's holdings as the index: a line for each stock, under the market's own symbols."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from math import fsum, isclose

from subset_ssd.errors import InputError
from subset_ssd.findings import Remedy
from subset_ssd.ingest.forms.fund_lines import Holdings, Line
from subset_ssd.ingest.reading.options import advise
from subset_ssd.portfolio.listings import Listed
from subset_ssd.portfolio.sightings import Sighting
from subset_ssd.portfolio.tickers import Tickers
from subset_ssd.settings import canonical
from subset_ssd.store.imports import ALWAYS, Constituent

_SCRAP = 0.005
_TOKEN = 1e-4
"""A fund carries what is worthless at less than this. So it may a stock that it cannot sell."""


@dataclass
class IndexList:
    day: int
    rows: dict[str, Constituent]
    """The members, and the stocks that the fund has written off at a price of 0."""
    value: float | None = None
    lines: Mapping[str, Line] = field(default_factory=dict)
    """Those of the file, residues included. A stored list has none."""

    @cached_property
    def members(self) -> dict[str, Constituent]:
        return {symbol: row for symbol, row in self.rows.items() if row.price != 0}

    @property
    def written_off(self) -> list[str]:
        return sorted(self.rows.keys() - self.members.keys())

    def __str__(self) -> str:
        return str(date.fromordinal(self.day))


def symbols_of(holdings: Holdings, tickers: Tickers, before: Collection[str] = ()) -> list[str]:
    """The market's symbol for each equity that has a ticker. Any other keeps what it has."""
    lines = {
        at: line
        for at, line in enumerate(holdings.equities)
        if line.symbol not in ("", line.identifier)
    }
    try:
        found = tickers.symbols([*map(sighting, lines.values())], holdings.day, before)
    except InputError as error:
        raise InputError(replace(error.finding, place=holdings.place())) from None
    symbols = dict(zip(lines, found, strict=True))
    return [symbols.get(at, line.symbol) for at, line in enumerate(holdings.equities)]


def sighting(line: Line) -> Sighting:
    listed = Listed(line.symbol, line.exchange, line.name, line.currency)
    return Sighting(listed, line.identifier or "", line.country or "")


def is_written_off(price: float | None, known: Constituent | None) -> bool:
    """Whether a price is 0, or is a token for a stock that was worth far more, or nothing."""
    if price is None or price >= _TOKEN or not known or known.price is None:
        return price == 0
    return not 0 < known.price <= 1000 * price


def index_list(holdings: Holdings, equities: list[Line], known: IndexList | None) -> IndexList:
    """`equities` are those of the holdings, each with a symbol. `known` is the list before."""
    lines: dict[str, Line] = {}
    for line in equities:
        if known and line.price and is_written_off(line.price, known.rows.get(line.symbol)):
            line = line._replace(price=0.0)
        first = lines.get(line.symbol)
        lines[line.symbol] = _joined(holdings, first, line) if first else line
    sizes = {
        symbol: size
        for (symbol, line), size in zip(
            lines.items(), holdings.sizes([*lines.values()]), strict=True
        )
        if size >= 0 and line.price != 0 and (line.shares is None or line.shares > 0)
    }
    if not (total := fsum(sizes.values())):
        raise InputError("no stock has a symbol, a weight and a price", place=holdings.place())
    rows = {s: Constituent(0.0, line.shares, 0.0) for s, line in lines.items() if line.price == 0}
    rows |= {
        symbol: Constituent(size / total, lines[symbol].shares, lines[symbol].price)
        for symbol, size in sizes.items()
    }
    return IndexList(holdings.day, rows, total if holdings.has_values else None, lines)


def _joined(holdings: Holdings, first: Line, second: Line) -> Line:
    """A fund may list a stock in two lots, or its rights under its own symbol."""
    small, large = sorted([first, second], key=lambda line: holdings.sizes([line]))
    sizes = holdings.sizes([small, large])
    alike = first.price and second.price and isclose(first.price, second.price, rel_tol=1e-4)
    same_security = first.identifier == second.identifier and (alike or first.identifier)
    if same_security and first.shares != second.shares:
        return add_lot(first, second)
    if first.shares is not None and abs(sizes[0]) < _SCRAP * sizes[1]:
        return add_lot(large, small._replace(shares=0))
    by_name = all(not x.identifier and x.symbol == canonical(x.name) for x in (first, second))
    if by_name and second.shares not in (None, first.shares):
        # A company's name covers all its classes and listings, which have no one price.
        return add_lot(first, second)._replace(shares=None, price=None)
    when = f" on {date.fromordinal(holdings.day)}" if holdings.day != ALWAYS else ""
    text = f"{first.symbol} is listed twice{when}, as on line {first.line}"
    if first.identifier != second.identifier:
        remedy = advise("Give {}.", "map", f"symbol={holdings.identified_by}")
        raise InputError(f"{text}, for two securities", remedy, place=holdings.place(second))
    if first.price and not alike:
        text += ", at another price, and has no identifier to tell two securities from two lots"
        remedy = Remedy("In the file, join the two lines or give one of them another symbol.")
        raise InputError(text, remedy, place=holdings.place(second))
    raise InputError(text, place=holdings.place(second))


def add_lot(line: Line, lot: Line, ratio: float = 1) -> Line:
    """`ratio` of the lot's shares make one of the line's."""

    def total(one: float | None, other: float | None) -> float | None:
        return None if one is None or other is None else one + other

    return line._replace(
        weight=total(line.weight, lot.weight),
        value=total(line.value, lot.value),
        shares=total(line.shares, lot.shares and lot.shares / ratio),
    )
