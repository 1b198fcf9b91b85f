"""From the symbols in a user's files to the market's symbols of today."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TypeVar

from subset_ssd.errors import InputError
from subset_ssd.portfolio.symbols import Spellings

Value = TypeVar("Value")

_BLOOMBERG = re.compile(r"(.+?)(?: [A-Z]{2} EQUITY| EQUITY|[ .]US)")
_SUFFIX = re.compile(r"\.(?![ABC]$)[A-Z]{1,3}$")


class Matcher:
    def __init__(self, symbols: Mapping[str, str], identifiers: Mapping[str, str]) -> None:
        """`symbols` gives today's symbol for each known one, and `identifiers` that of an ISIN."""
        self._symbols, self._identifiers = symbols, identifiers
        self._spellings = Spellings(symbols)
        suffixes = Counter(suffix for symbol in symbols for suffix in _SUFFIX.findall(symbol))
        self._suffix = next((s for s, count in suffixes.items() if 2 * count > len(symbols)), "")

    def match(self, given: str, identifier: str = "") -> str:
        """A symbol that the market does not have stays as it is."""
        matches = (self._spellings.match(form) for form in self._forms(given, identifier))
        return next((self._symbols[match] for match in matches if match in self._symbols), given)

    def rename(
        self, by_symbol: Mapping[str, Value], identifiers: Mapping[str, str] | None = None
    ) -> dict[str, Value]:
        given_as: dict[str, str] = {}
        for given in by_symbol:
            symbol = self.match(given, (identifiers or {}).get(given, ""))
            if (first := given_as.setdefault(symbol, given)) != given:
                raise InputError(
                    f"{symbol} is given in two spellings, {first} and {given}. Keep to one."
                )
        return {symbol: by_symbol[given] for symbol, given in given_as.items()}

    def _forms(self, given: str, identifier: str) -> Iterator[str]:
        yield self._identifiers.get(identifier) or self._identifiers.get(given) or given
        yield identifier
        yield (bare := _without_exchange(given))
        yield bare.rstrip("./") + self._suffix  # London's brokers write BP.L as BP. or BP/


def _without_exchange(symbol: str) -> str:
    """KO, from NYSE: KO, KO:XNYS, KO US Equity or KO.US."""
    before, colon, after = (part.strip() for part in symbol.partition(":"))
    if colon:
        exchange_last = re.fullmatch("X[A-Z]{3}|US", after) and before not in ("NYSE", "NASDAQ")
        return before if exchange_last else after
    return match[1] if (match := _BLOOMBERG.fullmatch(symbol)) else symbol
