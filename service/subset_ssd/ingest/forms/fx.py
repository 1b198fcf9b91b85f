"""A table of exchange rates, as dated values whose symbols are pairs such as EUR/USD."""

import re

from subset_ssd.errors import InputError
from subset_ssd.ingest.forms.layout import find_dates
from subset_ssd.ingest.forms.observations import DatedValues, Symbols
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.profiles import profile_of
from subset_ssd.ingest.reading.table import LineError, RawRows, Row, Table, shown, tidy
from subset_ssd.ingest.reading.table_choice import choose_table
from subset_ssd.portfolio.exchange_rates import pair_of
from subset_ssd.settings.currencies import MAIN_CURRENCIES, currency_code

_FROM = ["from", "fromcurrency", "base", "basecurrency"]
_TO = ["to", "tocurrency", "quotecurrency", "quote", *headers.PRICE_CURRENCY]
_LOTS = ["amount", "unit", "units", "nominal", "quantity", "multiplier"]
_PAIR = re.compile(r"([A-Za-z]{3})[/_ -]?([A-Za-z]{3})(?:=X)?")
_NAME_THE_PAIR = 'Name each column as a pair: under "EUR/USD" are the dollars that one euro buys.'
_LEAVE_OUT = "Give its code, such as EUR, or leave it out with --map ignore=COLUMN or --where."


def read_rates(table: Table, symbols: Symbols) -> tuple[DatedValues, str | None]:
    """The rates, and their publisher if the layout is its own."""
    table = choose_table(table, find_dates)
    header = table.head[find_dates(table)[0]]
    names = [cell.upper() for cell in header.cells]
    bank = profile_of(header, "fx")
    if bank.base and bank.base not in names and names[:3] == [*map(str.upper, bank.headers[:3])]:
        table.note(f"read as the {bank.name}'s rates, which one {bank.base} buys")
        if table.options.base != bank.base:
            table.ignore_flag("base", f"the {bank.name}'s rates are those of {bank.base}")
        return DatedValues(table, _Pairs(symbols, bank.base)), bank.name
    if (lots := headers.find(header, _LOTS)) is not None:
        remedy = advise("If each is for 1, give {}.", "map", f"ignore={header[lots]}")
        raise LineError(header.line, f"the rates may be for each {shown(header[lots])}", remedy)
    sold, bought = headers.find(header, _FROM), headers.find(header, _TO)
    if sold is not None and bought is None:
        remedy = advise("Name it with --map to=COLUMN, or give {}.", "map", f"ignore={sold + 1}")
        raise LineError(header.line, f"has {shown(header[sold])}, but no column 'to'", remedy)
    is_named = table.options.symbol or headers.find(header, ["symbol", "pair"]) is not None
    if bought is not None and not is_named:
        table = _with_pairs(table, header, sold, bought)
    likely = "USD" if "EUR" in names else "EUR"
    return DatedValues(table, _Pairs(symbols, table.options.base, likely)), None


def _with_pairs(table: Table, header: Row, sold: int | None, bought: int) -> Table:
    """With each row's pair in place of its currencies."""

    def rows() -> RawRows:
        for line, cells in table.raw_rows(header.line - 1):
            row, cells = Row(line, [*map(tidy, cells)]), [*cells]
            if len(cells) > max(bought, sold or 0) and any(row.cells):
                pair = row[bought] if sold is None else pair_of(row[sold], row[bought])
                cells[bought if sold is None else sold] = ""
                cells[bought] = "symbol" if row.words == header.words else pair
            yield line, cells

    return table.view(rows)


class _Pairs(Symbols):
    """Numbers a pair, or a currency that one of the base buys, among an import's symbols."""

    def __init__(self, symbols: Symbols, base: str | None, likely: str = "") -> None:
        self.names, self._symbols, self._base, self._likely = symbols.names, symbols, base, likely

    def number(self, spelling: str) -> int:
        name = tidy(spelling)
        match = _PAIR.fullmatch(name)
        *sold, bought = map(_main, match.groups() if match else name.split("/", 1))
        if not (base := sold[0] if sold else self._base):
            example = "USD" if bought == "EUR" else self._likely
            words = f"Give the currency of which one buys these rates, as in --base {example}."
            text = f"does not say what its rates of {bought} are quoted against"
            raise InputError(text, advise(words, "base", python=_NAME_THE_PAIR))
        return self._symbols.number(pair_of(_main(base), bought))


def _main(written: str) -> str:
    if (code := currency_code(written)) is None or code not in MAIN_CURRENCIES:
        text = f"{shown(written)} is no known currency, or is only a part of one"
        raise InputError(text, advise(_LEAVE_OUT, "map", python="Give its code, such as EUR."))
    return code
