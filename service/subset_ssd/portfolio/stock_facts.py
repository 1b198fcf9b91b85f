"""What a limit can know of the stocks on one day: stored attributes, and the built-in ones."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.portfolio.history import Flags, History, Numbers
from subset_ssd.portfolio.sectors import simple_returns
from subset_ssd.settings import Rules, canonical
from subset_ssd.settings.limits import Condition, Range


class StockFacts:
    """Arrays have an element for each column of the snapshot."""

    def __init__(self, snapshot: History, rules: Rules) -> None:
        self._snapshot, self._rules = snapshot, rules
        weights = snapshot.index_weights
        self.index = None if weights is None or not weights[-1].any() else weights[-1]
        self._sizes = snapshot.members[-1].astype(float) if self.index is None else self.index
        self._read: dict[str, list[str | None]] = {}

    def numbers(self, attribute: str) -> Numbers:
        """NaN where a stock has none."""
        if self._is_built_in(attribute, "BETA"):
            return self._betas
        try:
            return np.array([math.nan if t is None else float(t) for t in self._texts(attribute)])
        except ValueError as error:
            raise InputError(f"the attribute '{attribute}' is not all numbers: {error}") from None

    def filled(self, attribute: str) -> Numbers:
        """A stock with no value has the mean of its sector's members or, failing that, of all."""
        values = self.numbers(attribute)
        known, filled = ~np.isnan(values), values.copy()
        sectors = [flags[-1] for _, flags in sorted(self._snapshot.sectors.items())]
        for group in (*sectors, np.ones_like(known)):
            if total := math.fsum(self._sizes[group & known]):
                mean = math.fsum((self._sizes * values)[group & known]) / total
                filled[group & np.isnan(filled)] = mean
        return filled

    def categories(self, attribute: str) -> dict[str, list[int]]:
        """The columns in each. A stock whose issuer is not known is its own."""
        if self._is_built_in(attribute, "SECTOR"):
            sectors = self._snapshot.sectors.items()
            return {name: np.flatnonzero(flags[-1]).tolist() for name, flags in sectors}
        own = canonical(attribute) == "ISSUER"
        groups = defaultdict(list)
        for column, text in enumerate(self._texts(attribute)):
            if text is not None or own:
                groups[text or self._snapshot.names[column]].append(column)
        return groups

    def known(self, attributes: Iterable[str]) -> Flags:
        """The stocks that have a value for each of these."""
        known = np.ones(len(self._sizes), dtype=bool)
        for attribute in attributes:
            if self._is_built_in(attribute, "BETA"):
                known &= ~np.isnan(self._betas)
            elif self._is_built_in(attribute, "SECTOR"):
                known &= self._flags(self.categories(attribute).values())
            else:
                known &= np.array([text is not None for text in self._texts(attribute)], bool)
        return known

    def meeting(self, conditions: dict[str, Condition]) -> Flags:
        flags = [self._meeting(attribute, wanted) for attribute, wanted in conditions.items()]
        return np.asarray(np.all(flags, axis=0))

    def share(self, stocks: Flags) -> float:
        """Of the index's weight or, where that is not known, of its members."""
        return math.fsum(self._sizes[stocks]) / (math.fsum(self._sizes) or 1)

    def _meeting(self, attribute: str, wanted: Condition) -> Flags:
        if isinstance(wanted, Range):
            values = self.numbers(attribute)
            lower = -math.inf if wanted.min is None else wanted.min
            return (values >= lower) & (values <= (math.inf if wanted.max is None else wanted.max))
        names = {*map(canonical, wanted)}
        if self._is_built_in(attribute, "SYMBOL"):
            return self._flags(map(self._snapshot.columns_called, names))
        groups = self.categories(attribute).items()
        return self._flags(columns for name, columns in groups if canonical(name) in names)

    def _flags(self, groups: Iterable[list[int]]) -> Flags:
        return self._snapshot.flags(column for group in groups for column in group)

    def _is_built_in(self, attribute: str, name: str) -> bool:
        return canonical(attribute) == name and name not in self._snapshot.attributes

    def _texts(self, attribute: str) -> list[str | None]:
        snapshot, key = self._snapshot, canonical(attribute)
        if key in snapshot.attributes and key not in self._read:
            self._read[key] = snapshot.attributes[key].on(snapshot.today)
        if self._is_built_in(key, "SYMBOL"):
            return [*snapshot.names]
        return self._read.get(key, [None] * len(self._sizes))

    @cached_property
    def _betas(self) -> Numbers:
        """Against the benchmark, for the stocks that have every return of the window."""
        window = self._snapshot.last(self._rules.window + 1)
        market = simple_returns(window.indices[self._rules.benchmark])
        moves = market - market.mean()
        # Day by day, as numpy's own sums round in a way that depends on the other columns.
        covariances = np.zeros(len(self._sizes))
        for move, returns in zip(moves, window.returns(), strict=True):
            covariances += move * returns
        return covariances / (math.fsum(moves**2) or math.nan)
