"""Finding the closing prices in a custodian's statement, as opposed to its purchase prices."""

import re
from collections import defaultdict
from collections.abc import Sequence
from math import isclose, isnan

from subset_ssd.ingest.forms.entries import Entries, Entry
from subset_ssd.ingest.forms.positions import Positions
from subset_ssd.ingest.forms.quotes import PriceColumn, may_be_minor
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.headers import fold
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.table import Row, shown

PURCHASE = re.compile(
    r"cost|paid|purchas|acqui|bought|buy|entry|avg|average|kauf|einstand|trade ?date|open ?date",
    re.IGNORECASE,
)
_EITHER = ("price", "preis", "prix", "precio", "prezzo", "preco")
"""Names that do not say whether a price is today's."""
_UNPRICED = ("", "unavailable", "unpriced", "notpriced")

PricesByLine = dict[int, float]


def closing_prices(positions: Positions, entries: Entries, stocks: Sequence[Entry]) -> PricesByLine:
    """Of several columns of prices, the one that best gives the stated values."""
    names = positions.header.cells
    columns = [
        column
        for wanted in headers.MARKET_PRICE
        for column, name in enumerate(names)
        if fold(name) == wanted and (headers.is_mapped(name) or not PURCHASE.search(name))
    ]
    worth = {
        stock.row.line: abs(stock.value / shares)
        for stock in stocks
        if stock.value and (shares := entries.figure(stock.row, positions.column))
    }
    # The value of a line in another currency may be converted, so it says little of the price.
    abroad = {stock.row.line for stock in stocks if positions.is_foreign(stock.row)}
    columns = [c for c in columns if headers.is_mapped(names[c])] or columns
    read = {c: _read(positions, c, stocks, worth) for c in (columns if worth else columns[:1])}
    if not read:
        return {}
    agreeing = {
        column: sum(isclose(by_line.get(line, 0), worth[line], rel_tol=1e-3) for line in worth)
        for column, by_line in read.items()
    }
    best = max(read, key=agreeing.__getitem__)
    at_home = len(worth.keys() - abroad)
    is_confirmed = 2 * agreeing[best] > at_home
    may_be_paid = fold(names[best]) in _EITHER and not is_confirmed
    if may_be_paid and (at_home or _shows_purchases(positions, stocks, read[best])):
        flag = f"price={positions.flag_name(best)}"
        positions.table.warn(
            "prices_paid",
            f"{shown(names[best])} seems to be what was paid, and is not used",
            advise("If it is the day's price, give {}.", "map", flag),
        )
        return {}
    return read[best]


def price_of_lots(by_line: PricesByLine, lots: Sequence[Row]) -> float | None:
    prices = [by_line[row.line] for row in lots if row.line in by_line]
    return prices[0] if prices and _are_alike(prices) else None


def _read(
    positions: Positions, column: int, stocks: Sequence[Entry], worth: PricesByLine
) -> PricesByLine:
    prices, by_line = PriceColumn(positions, column), {}
    for row in (stock.row for stock in stocks if fold(stock.row[column]) not in _UNPRICED):
        try:
            if (price := prices.read(row).price) < 0:
                raise ValueError(f"{row[column]} cannot be a price")
        except ValueError as error:
            flag = f"ignore={positions.flag_name(column)}"
            remedy = advise("To go without these prices, give {}.", "map", flag)
            raise positions.fault(row, str(error), remedy) from None
        if not isnan(price):
            in_pence = price > 0 and isclose(price / 100, worth.get(row.line, 0), rel_tol=0.01)
            in_pence &= not positions.is_foreign(row) or may_be_minor("", positions.currency(row))
            by_line[row.line] = price / 100 if in_pence else price
    return by_line


def _shows_purchases(positions: Positions, stocks: Sequence[Entry], by_line: PricesByLine) -> bool:
    """Whether the rows say when they were bought, or a day's lots have different prices."""
    if any(PURCHASE.search(name) and _is_a_day(name) for name in positions.header.cells):
        return True
    day, lots = positions.find(headers.POSITION_DATE), defaultdict(list)
    for stock in stocks:
        lots[positions.cell(stock.row, day), stock.symbol].append(stock.row)
    for rows in (rows for rows in lots.values() if len(rows) > 1):
        listings = {(positions.exchange(row), positions.currency(row)) for row in rows}
        prices = [by_line[row.line] for row in rows if row.line in by_line]
        if len(listings) == 1 and not _are_alike(prices):
            return True
    return False


def _is_a_day(name: str) -> bool:
    return bool(re.search("date|datum|acquired|purchased|bought", name, re.IGNORECASE))


def _are_alike(prices: Sequence[float]) -> bool:
    return all(isclose(price, prices[0], rel_tol=0.01) for price in prices)
