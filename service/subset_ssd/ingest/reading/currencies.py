"""Nothing is converted between currencies, so a file that has several is warned of."""

from subset_ssd.ingest.reading.table import Table

_CODES = "USD|EUR|GBP|GBp|GBX|CHF|JPY|CAD|AUD|NZD|HKD|SGD|CNY|INR|KRW|BRL|SEK|NOK|DKK|PLN|CZK|ZAR"
CURRENCY = rf"(?:[A-Z]{{0,2}}\$|[€£¥₹₩₽₺₪]|{_CODES}|kr\.?|zł|Kč|Fr\.)"
_SIGNS = {"$": "USD", "US$": "USD", "€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW", "₪": "ILS"}
_MAIN_UNITS = {"GBX": "GBP", "ZAC": "ZAR", "ZAX": "ZAR", "ILA": "ILS"}


class Currencies:
    """Those seen so far. Where pence are converted, they count as pounds."""

    def __init__(self, table: Table, converts_pence: bool) -> None:
        self._table, self._converts_pence = table, converts_pence
        self._seen: set[str] = set()

    def see(self, written: str) -> None:
        code = _SIGNS.get(written, written)
        if self._converts_pence:
            code = _MAIN_UNITS.get(code.upper(), code.upper())
        if code not in self._seen:
            self._seen.add(code)
            if len(self._seen) == 2:
                self._table.warn(
                    f"the values are in several currencies ({', '.join(sorted(self._seen))}), and "
                    "are not converted. Convert them, or keep the rows of one with --where"
                )
