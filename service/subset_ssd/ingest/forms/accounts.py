"""The functions that read an account's files: holdings, statements, flows, quotes and lots."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from pathlib import Path

from subset_ssd.ingest.forms.account_statements import statements_in
from subset_ssd.ingest.forms.flows import flows_in
from subset_ssd.ingest.forms.holdings import Holdings, holdings_in
from subset_ssd.ingest.forms.positions import Positions, find_positions
from subset_ssd.ingest.forms.quotes import Quotes, latest_quotes
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.numbers import Numbers
from subset_ssd.ingest.reading.options import NO_OPTIONS, ReadOptions
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.ingest.reading.table import Table, open_table
from subset_ssd.ingest.reading.table_choice import choose_table
from subset_ssd.portfolio.statements import Flow, Statement


def read_account(path: Path, options: ReadOptions = NO_OPTIONS) -> Holdings:
    """A broker's export. The lots of one symbol add up."""
    with _open(path, replace(options, plain_close=True)) as table:
        return holdings_in(table)


def read_holdings(path: Path, options: ReadOptions = NO_OPTIONS) -> dict[str, float]:
    """Symbol -> shares."""
    return read_account(path, options).shares


def read_statements(
    path: Path,
    options: ReadOptions = NO_OPTIONS,
    summary: Summary | None = None,
    *,
    cash: float | None = None,
    undated: date | None = None,
) -> list[Statement]:
    """One for each day of the file, in order.

    `cash` and `options.effective` outrank the file. `undated` is for a file that has no date.
    `options.currency` is the market's.
    """
    with _open(path, replace(options, plain_close=True), summary) as table:
        return statements_in(table, cash, undated)


def read_flows(
    path: Path, options: ReadOptions = NO_OPTIONS, summary: Summary | None = None
) -> list[Flow]:
    """In the order of the file. Equal rows are separate flows."""
    with _open(path, options, summary) as table:
        return flows_in(table)


def read_quotes(path: Path, options: ReadOptions = NO_OPTIONS) -> Quotes:
    """Symbol -> its latest price as quoted, not adjusted. Pence and cents are converted."""
    with _open(path, replace(options, plain_close=True)) as table:
        return latest_quotes(table)


def read_lot_sizes(path: Path, options: ReadOptions = NO_OPTIONS) -> dict[str, int]:
    """Symbol -> the number of shares that it trades in."""
    names = headers.LOT_SIZE + headers.SHARES
    with _open(path, options) as whole:
        table = choose_table(whole, lambda part: find_positions(part, names))
        positions = Positions(table, names, "lot size", can_map=False)
        numbers = Numbers(table, [positions.column], positions.header.line, unit="count")
        lots: dict[str, int] = {}
        for symbol, row in positions:
            lot = positions.number(row, numbers)
            if lot < 1 or lot % 1:
                raise positions.fault(row, f"a lot is a whole number of shares, not {lot:g}")
            if lots.setdefault(symbol, int(lot)) != lot:
                raise positions.fault(row, "has another lot size further up")
        return lots


@contextmanager
def _open(path: Path, options: ReadOptions, summary: Summary | None = None) -> Iterator[Table]:
    """Without a summary to take them, the notes and warnings are logged."""
    with open_table(path, options, summary or Summary()) as table:
        yield table
    if summary is None:
        for line in [*table.summary.notes.lines(), *table.summary.warnings.lines()]:
            logging.getLogger(__name__).warning("%s", line)
