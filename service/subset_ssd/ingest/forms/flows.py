"""Money that is paid into an account, or out of it."""

from datetime import date
from typing import get_args

from subset_ssd.errors import InputError
from subset_ssd.ingest.forms.records import find_header, find_table
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.dates import Dates
from subset_ssd.ingest.reading.numbers import Numbers, is_missing
from subset_ssd.ingest.reading.table import LineError, Table, shown
from subset_ssd.portfolio.statements import Flow, FlowKind

_KINDS: dict[str, FlowKind] = {kind: kind for kind in get_args(FlowKind)}
_KINDS |= {"deposit": "", "withdrawal": ""}


def flows_in(table: Table) -> list[Flow]:
    table = find_table(table, headers.DATE, headers.AMOUNT)
    if (header := find_header(table, headers.DATE, headers.AMOUNT)) is None:
        raise InputError("needs a header with the columns 'date' and 'amount'")
    day, amount = headers.find(header, headers.DATE), headers.find(header, headers.AMOUNT)
    assert day is not None and amount is not None
    kind = headers.find(header, headers.FLOW_KIND)
    dates = Dates(table, [day], header.line)
    numbers = Numbers(table, [amount], header.line, unit="money")
    flows = []
    for row in table.rows(header.line):
        word = "" if kind is None else row[kind].lower()
        if word not in _KINDS:
            raise LineError(row.line, f"{shown(word)} is no kind of flow")
        if not (ordinal := dates.ordinal(row[day])) or is_missing(row[amount]):
            raise LineError(row.line, "needs a date and an amount")
        try:
            flows.append(Flow(date.fromordinal(ordinal), numbers.read(row[amount]), _KINDS[word]))
        except ValueError as error:
            raise LineError(row.line, str(error)) from None
    return flows
