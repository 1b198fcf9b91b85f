"""How files write currencies: by code, by sign, or in a header."""

import re

from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.table import Table
from subset_ssd.settings.currencies import currency_code

_CODES = "USD|EUR|GBP|GBp|GBX|CHF|JPY|CAD|AUD|NZD|HKD|SGD|CNY|INR|KRW|BRL|SEK|NOK|DKK|PLN|CZK|ZAR"
CURRENCY = rf"(?:[A-Z]{{0,2}}\$|[€£¥₹₩₽₺₪]|{_CODES}|kr\.?|zł|Kč|Fr\.)"
_SIGNS = dict(
    pair.split("=")
    for pair in """$=USD US$=USD C$=CAD CA$=CAD A$=AUD AU$=AUD NZ$=NZD HK$=HKD S$=SGD R$=BRL €=EUR
    £=GBP GBp=GBX ZAc=ZAC ¥=JPY ₹=INR ₩=KRW ₪=ILS ₽=RUB ₺=TRY zł=PLN Kč=CZK Fr.=CHF""".split()  # noqa: SIM905
)
SHARED_SIGNS = {
    "$": ["USD", "CAD", "AUD", "NZD", "HKD", "SGD", "TWD", "MXN", "CLP", "COP", "ARS", "BRL"],
    "¥": ["JPY", "CNY"],
    **{sign: ["SEK", "NOK", "DKK", "ISK"] for sign in ("kr", "kr.")},
}
"""The currencies that each may stand for, with the usual one first."""


def code_of(written: str) -> str | None:
    return _SIGNS.get(written, written.upper()) if written.strip("-") else None


def in_brackets(header: str) -> str | None:
    """The currency in a header such as Close (EUR)."""
    found = re.search(r"[(\[](?:in )?(\w{3})[)\]]", header)
    return currency_code(found[1]) if found else None


class Currencies:
    """Those seen so far. The prices of an account's files keep theirs, and are converted."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._seen: set[str] = set()

    def see(self, written: str) -> None:
        code = _SIGNS.get(written, written.upper())
        if code not in self._seen and not self._table.options.plain_close:
            self._seen.add(code)
            if len(self._seen) == 2:
                listed = ", ".join(sorted(self._seen))
                topic = f"the values are in several currencies ({listed}), and are not converted"
                words = "Convert them, or keep the rows of one with --where."
                self._table.warn(
                    "several_currencies", topic, advise(words, "where", python="Convert them.")
                )


def currency_written(written: str) -> str | None:
    """By its code or its sign. Pence stay pence."""
    return currency_code(written) or currency_code(code_of(written) or "")
