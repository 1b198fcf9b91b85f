"""The stocks of an index on one day, and what they grew to by another."""

from collections.abc import Iterator, KeysView, Mapping, Sequence
from functools import cached_property
from itertools import compress, filterfalse, repeat
from math import fsum, isnan, log
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

_SMALLEST_SPLIT = log(1.04)


class Constituent(NamedTuple):
    weight: float
    shares: float | None = None
    price: float | None = None


class Constituents(Mapping[str, Constituent]):
    """By symbol. They are kept as columns, in which NaN is what is not known."""

    def __init__(self, symbols: Sequence[str] = (), rows: ArrayLike = ()) -> None:
        """Each row has a weight, shares and a price."""
        self.symbols, self._rows = list(symbols), np.asarray(rows, np.float64).reshape(-1, 3)
        self.weights, self.shares, self.prices = self._rows.T

    @classmethod
    def of(cls, lines: Mapping[str, Constituent]) -> Self:
        return cls([*lines], np.array([*lines.values()], np.float64))

    def where(self, kept: NDArray[np.bool_]) -> "Constituents":
        if kept.all():
            return self
        return Constituents([*compress(self.symbols, kept.tolist())], self._rows[kept])

    def without(self, other: "Constituents") -> list[str]:
        """The symbols that the other lacks."""
        if self.symbols == other.symbols:
            return []
        return [*filterfalse(other._places.__contains__, self.symbols)]

    def of_symbols(self, symbols: list[str]) -> "Constituents":
        """In that order. One that is not among these has NaN throughout."""
        if symbols == self.symbols:
            return self
        places = np.fromiter(map(self._places.get, symbols, repeat(-1)), np.intp, len(symbols))
        return Constituents(symbols, np.vstack([self._rows, [np.nan] * 3]).take(places, axis=0))

    @cached_property
    def _places(self) -> dict[str, int]:
        return dict(zip(self.symbols, range(len(self)), strict=True))

    def __getitem__(self, symbol: str) -> Constituent:
        weight, *others = self._rows[self._places[symbol]].tolist()
        return Constituent(weight, *(None if isnan(figure) else figure for figure in others))

    def __contains__(self, symbol: object) -> bool:
        return symbol in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self.symbols)

    def __len__(self) -> int:
        return len(self.symbols)

    def keys(self) -> KeysView[str]:
        return self._places.keys()

    def __reduce__(self) -> tuple[Any, ...]:
        """No symbol has a line break, and one text is pickled much faster than thousands."""
        return _unpickled, ("\n".join(self.symbols), self._rows)


def _unpickled(symbols: str, rows: ArrayLike) -> Constituents:
    return Constituents(symbols.split("\n") if symbols else (), rows)


def growth_between(before: Constituents, after: Constituents) -> tuple[float, ...]:
    """What the members grew to, and then what the fund did beyond its flows. Empty without prices.

    The first misses a spin-off, and the second a change of the index. Neither needs an event.
    """
    old = before.of_symbols(after.symbols)
    priced = (old.prices > 0) & (after.prices >= 0)
    weights, moves = old.weights[priced], after.prices[priced] / old.prices[priced]
    if (covered := fsum(weights.tolist())) < 0.5:
        return ()
    held = priced & (old.shares > 0) & (after.shares > 0) & (after.prices > 0)
    counts, counted = after.shares[held] / old.shares[held], np.flatnonzero(held[priced])
    flows, usual = float(np.median(counts)) if len(counts) else 1, np.median(moves) or 1
    sizes, own = np.log(counts / flows), np.log(moves[counted] / usual)
    split = (abs(sizes) > _SMALLEST_SPLIT) & (abs(own + sizes) < abs(sizes) / 2)
    moves[counted[split]] *= counts[split] / flows
    members = fsum((weights * moves).tolist()) / covered
    worths = (each.shares * each.prices for each in (before, after))
    then, now = (fsum(worth[worth > 0].tolist()) for worth in worths)
    return (members, now / then / flows) if then and now else (members,)
