"""A fund's holdings, read as members, as sectors or as targets."""

from collections import defaultdict
from math import fsum

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding
from subset_ssd.ingest.forms.constituents import holdings_header, read_holdings
from subset_ssd.ingest.forms.index_lists import IndexList, index_list, symbols_of
from subset_ssd.ingest.forms.stated_facts import Statements
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.headers import fold
from subset_ssd.ingest.reading.table import Table
from subset_ssd.portfolio.tickers import Tickers

_OF_A_FUND = {*headers.MARKET_VALUE, *headers.FUND_SHARES, "assetclass"}
_OF_A_HISTORY = {*headers.FROM, *headers.THROUGH, *headers.REMOVED, *headers.IN_OR_OUT} - {"type"}


def is_holdings(table: Table, kind: str) -> bool:
    """A plain list that also has weights stays a plain list, unless they are summed to targets."""
    header = holdings_header(table)
    if kind == "rates" or table.options.column or header is None:
        return False
    names = {fold(cell) for cell in header.cells}
    if names & _OF_A_HISTORY:
        return False
    if names & _OF_A_FUND:
        return True
    sector, day = headers.find(header, headers.FUND_SECTOR), headers.find(header, headers.FUND_DATE)
    if kind != "targets" or sector is None:
        return False
    rows = [row for row in table.head if row.line > header.line]
    return len({(row[sector], day is not None and row[day]) for row in rows}) < len(rows)


def read_holdings_as(kind: str, table: Table, statements: Statements) -> None:
    table.note("read as a fund's holdings")
    latest: dict[str, str] = {}
    statements.tickers = statements.tickers or Tickers.of(table.listings)
    listed: IndexList | None = None
    for holdings in read_holdings(table):
        named = holdings.equities().under(symbols_of(holdings, statements.tickers))
        nameless = np.array([not symbol for symbol in named.symbols])
        for line in named.where(nameless):
            holdings.leave_out(line, table.summary)
        listed, day = index_list(holdings, named.where(~nameless), listed), holdings.day
        if kind == "members":
            statements.add_to_list(day, listed.members, holdings.place())
            continue
        if not any(listed.member_lines.words("sector")):
            raise InputError("has no sectors")
        weights: dict[str, list[float]] = defaultdict(list, {name: [] for name in latest.values()})
        for line, weight in zip(listed.member_lines, listed.members.weights.tolist(), strict=True):
            if not (sector := line.label.sector):
                topic = Finding("no_sector", "these have no sector in the file")
                table.summary.warnings.add(topic, line.symbol)
                continue
            weights[sector].append(weight)
            if kind == "sectors" and latest.get(line.symbol) != sector:
                statements.add(line.symbol, day, (sector,), holdings.place(line))
            latest[line.symbol] = sector
        total = fsum(map(fsum, weights.values())) or 1
        if kind == "targets":
            for sector, of_sector in weights.items():
                statements.add(sector, day, round(fsum(of_sector) / total, 12), holdings.place())
