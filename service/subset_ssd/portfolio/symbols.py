"""Matching the spellings of one ticker: BRK.B, BRK-B, BRK/B, BRK B or BRKB."""

import re
from collections import defaultdict
from collections.abc import Iterable

_SEPARATOR = re.compile(r"[-./_ ]+")
# Other letters name exchanges, and BP.L is not BPL.
_CLASS = re.compile(r"([A-Z]{2,})\.([ABC])")


def spelling_key(symbol: str) -> str:
    """What all the spellings of a symbol have in common."""
    dotted = _SEPARATOR.sub(".", symbol)
    return "".join(parts.groups()) if (parts := _CLASS.fullmatch(dotted)) else dotted


class Spellings:
    """Finds the known symbol that another spelling stands for."""

    def __init__(self, known: Iterable[str]) -> None:
        self._known: dict[str, set[str]] = defaultdict(set)
        for symbol in known:
            self.add(symbol)

    def add(self, symbol: str) -> None:
        self._known[spelling_key(symbol)].add(symbol)

    def match(self, symbol: str) -> str:
        """The known spelling. A symbol that matches none, or several, stays as it is."""
        known = self._known.get(spelling_key(symbol), set())
        if symbol in known:
            return symbol
        alike = {name for name in known if _SEPARATOR.split(name) == _SEPARATOR.split(symbol)}
        return next(iter(found)) if len(found := alike or known) == 1 else symbol

    def match_all(self, symbols: Iterable[str]) -> dict[str, str]:
        """The same for the symbols of one list, where two lines never become one."""
        matched = {symbol: self.match(symbol) for symbol in symbols}
        claims = defaultdict(list)
        for symbol, known in matched.items():
            claims[known].append(symbol)
        return {
            symbol: known if len(claims[known]) == 1 else symbol
            for symbol, known in matched.items()
        }
