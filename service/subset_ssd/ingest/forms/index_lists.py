"""Turning one day's fund holdings into index members and weights, under the market's symbols."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, lru_cache
from math import isclose

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.findings import Remedy
from subset_ssd.ingest.forms.fund_lines import Holdings, Label, Line, Lines, total
from subset_ssd.ingest.reading.options import advise
from subset_ssd.portfolio.constituents import Constituent, Constituents
from subset_ssd.portfolio.listings import Listed
from subset_ssd.portfolio.security_identity import Identity
from subset_ssd.portfolio.tickers import Tickers
from subset_ssd.settings import canonical
from subset_ssd.store.imports import ALWAYS

_SCRAP = 0.005
RESIDUE = 1e-5
"""The most that a stock can weigh, when a fund prices what is left of it after a write-off."""
TOKEN = 1e-4
"""A fund carries what is worthless at less than this. So it may a stock that it cannot sell."""


@dataclass
class IndexList:
    day: int
    rows: Constituents
    """The members, and the stocks that the fund has written off at a price of 0."""
    value: float | None = None
    lines: Lines = field(default_factory=lambda: Lines.of([]))
    """Those of the file, one for each symbol, residues included. A stored list has none."""
    member_lines: Lines = field(default_factory=lambda: Lines.of([]))

    @cached_property
    def members(self) -> Constituents:
        return self.rows.where(self.rows.prices != 0)

    @property
    def written_off(self) -> list[str]:
        return sorted(self.rows.where(self.rows.prices == 0))

    def line_of(self, symbol: str) -> Line | None:
        symbols = self.lines.symbols
        return self.lines.line(symbols.index(symbol)) if symbol in symbols else None

    def __str__(self) -> str:
        return str(date.fromordinal(self.day))


def symbols_of(holdings: Holdings, tickers: Tickers, before: Collection[str] = ()) -> list[str]:
    """The market's symbol for each equity that has a ticker. Any other keeps what it has."""
    labels = holdings.equities().labels.tolist()
    tickered = [label for label in labels if label.symbol not in ("", label.identifier)]
    try:
        found = tickers.symbols([*map(identity_of, tickered)], holdings.day, before)
    except InputError as error:
        raise InputError(replace(error.finding, place=holdings.place())) from None
    if len(found) == len(labels):
        return found
    named = iter(found)
    return [x.symbol if x.symbol in ("", x.identifier) else next(named) for x in labels]


@lru_cache(2**15)
def identity_of(label: Label) -> Identity:
    listed = Listed(label.symbol, label.exchange, label.name, label.currency)
    return Identity(listed, label.identifier or "", label.country or "")


def is_written_off(price: float | None, known: Constituent | None) -> bool:
    """Whether a price is 0, or is a token for a stock that was worth far more, or nothing."""
    if price is None or price >= TOKEN or not known or known.price is None:
        return price == 0
    return not 0 < known.price <= 1000 * price


def index_list(holdings: Holdings, lines: Lines, known: IndexList | None) -> IndexList:
    """`lines` are the holdings' equities, each with a symbol. `known` is the list before."""
    prices = lines["price"].copy()
    for at in np.flatnonzero(lines.has("price") & (prices < TOKEN)).tolist():
        if known and is_written_off(prices[at], known.rows.get(lines.symbols[at])):
            prices[at] = 0
    lines = _one_for_each_symbol(holdings, lines.with_columns(price=prices))
    sizes, are_lost = holdings.sizes(lines), lines["price"] == 0
    are_members = (sizes >= 0) & ~are_lost & ~(lines["shares"] <= 0)
    if not (whole := total(sizes[are_members])):
        raise InputError("no stock has a symbol, a weight and a price", place=holdings.place())
    members = lines.where(are_members)
    listed = Lines.joined([lines.where(are_lost), members])
    weights = np.concatenate([np.zeros(are_lost.sum()), sizes[are_members] / whole])
    rows = Constituents(listed.symbols, np.c_[weights, listed["shares"], listed["price"]])
    return IndexList(holdings.day, rows, whole if holdings.has_values else None, lines, members)


def _one_for_each_symbol(holdings: Holdings, lines: Lines) -> Lines:
    if len(set(lines.symbols)) == len(lines):
        return lines
    counts, firsts, joined = Counter(lines.symbols), dict[str, int](), dict[int, Line]()
    for at, symbol in enumerate(lines.symbols):
        first = firsts.setdefault(symbol, at)
        if counts[symbol] > 1:
            line = lines.line(at)
            joined[first] = _joined(holdings, joined[first], line) if first != at else line
    return lines.with_lines(joined).take([*firsts.values()])


def _joined(holdings: Holdings, first: Line, second: Line) -> Line:
    """A fund may list a stock in two lots, or its rights under its own symbol."""
    sizes = holdings.sizes(Lines.of([first, second]))
    small, large = (first, second) if sizes[0] <= sizes[1] else (second, first)
    one, other = first.label, second.label
    alike = first.price and second.price and isclose(first.price, second.price, rel_tol=1e-4)
    same_security = one.identifier == other.identifier and (alike or one.identifier)
    if same_security and first.shares != second.shares:
        return add_lot(first, second)
    if first.shares is not None and abs(sizes.min()) < _SCRAP * sizes.max():
        return add_lot(large, small._replace(shares=0))
    by_name = all(not x.identifier and x.symbol == canonical(x.name) for x in (one, other))
    if by_name and second.shares not in (None, first.shares):
        # A company's name covers all its classes and listings, which have no one price.
        return add_lot(first, second)._replace(shares=None, price=None)
    when = f" on {date.fromordinal(holdings.day)}" if holdings.day != ALWAYS else ""
    text = f"{first.symbol} is listed twice{when}, as on line {first.line}"
    if one.identifier != other.identifier:
        remedy = advise("Give {}.", "map", f"symbol={holdings.identified_by}")
        raise InputError(f"{text}, for two securities", remedy, place=holdings.place(second))
    if first.price and not alike:
        text += ", at another price, and has no identifier to tell two securities from two lots"
        remedy = Remedy("In the file, join the two lines or give one of them another symbol.")
        raise InputError(text, remedy, place=holdings.place(second))
    raise InputError(text, place=holdings.place(second))


def add_lot(line: Line, lot: Line, ratio: float = 1) -> Line:
    """`ratio` of the lot's shares make one of the line's."""

    def added(one: float | None, other: float | None) -> float | None:
        return None if one is None or other is None else one + other

    return line._replace(
        weight=added(line.weight, lot.weight),
        value=added(line.value, lot.value),
        shares=added(line.shares, lot.shares and lot.shares / ratio),
    )
