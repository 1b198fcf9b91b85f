"""Importing prices and indices."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.ingest import checks
from subset_ssd.ingest.forms.observations import Batch, DatedValues, Observations, Symbols
from subset_ssd.ingest.merge import Merge, Terms
from subset_ssd.ingest.reading import limits
from subset_ssd.ingest.reading.table import Table, shown
from subset_ssd.ingest.spool import ObservationSpool, split_by
from subset_ssd.ingest.summary import Summary
from subset_ssd.ingest.timelines import correction, restate_membership
from subset_ssd.settings import Market
from subset_ssd.store.imports import Change, FactChange, StoredMarket, StoredSeries

_SMALLEST, _LARGEST = 1e-12, 1e15


@dataclass
class PriceImport:
    kind: str
    spool: ObservationSpool
    market: Market | None
    last_day: date
    signed: bool = False
    """Whether a negative price marks a day outside the index."""
    splice: bool = True
    on_progress: Callable[[float], None] = lambda share: None
    symbols: Symbols = field(default_factory=Symbols)
    files: list[str] = field(default_factory=list)
    _span: Summary = field(default_factory=Summary)

    def read(self, table: Table) -> None:
        values, before = DatedValues(table, self.symbols), self.spool.count
        counts = np.zeros(limits.SYMBOLS, np.int32)
        for batch in values:
            self._check(batch, values)
            found = batch.observations
            np.add.at(counts, found["symbol"], 1)
            for extra in found[counts[found["symbol"]] > limits.ROWS_OF_ONE_SYMBOL][:1]:
                limit = f"{limits.ROWS_OF_ONE_SYMBOL:,}"
                raise values.fault(extra, f"over {limit} rows for one symbol. Give one a day.")
            self.add(batch.observations)
        if self.spool.count == before:
            raise InputError("has a header but no values")
        self.files.append(str(table.path))

    def add(self, observations: Observations) -> None:
        """Take observations of the source that is the next to be added to `files`."""
        if len(observations):
            observations["file"] = len(self.files)
            self._span.cover(observations["day"].min(), observations["day"].max())
            self.spool.add(observations)

    def changes(self, stored: StoredMarket, replace: bool, summary: Summary) -> Iterator[Change]:
        if not (self._span.first and self._span.last):
            return
        span = self._span.first.toordinal(), self._span.last.toordinal()
        summary.cover(*span)
        closed = checks.closed_days(self.market, *span)
        members = stored.facts("members") if self.kind == "prices" else {}
        self._check_for_the_benchmark(summary)
        done, terms = 0, Terms(replace, self.splice, self.kind == "prices", self._place)
        for found in self.spool:
            symbol, days = self.symbols.names[found["symbol"][0]], np.unique(found["day"])
            history = stored.history(self.kind, symbol, int(days[0]), int(days[-1]))
            merge = Merge(symbol, history, terms, summary)
            # The newest file goes last, as it has the vendor's latest basis.
            for part in sorted(split_by(found, "file"), key=lambda part: part["day"][-1]):
                merge.add(self._distinct(symbol, part))
            summary.subjects += 1
            checks.report_spacing(symbol, days, closed(days), summary.warnings)
            yield from merge.finish()
            if self.signed:
                for change in self._membership(
                    symbol, found, history, members.get(symbol, {}), replace
                ):
                    summary.notes.add("the signs change the membership of", symbol)
                    yield change
            elif members and symbol not in members:
                summary.warnings.add(NO_MEMBERS, symbol)
            done += len(found)
            self.on_progress(done / self.spool.count)
        if self.signed:
            listed = members.keys() | set(self.symbols.names)
            for symbol, last in stored.last_dates("prices").items():
                if last and symbol not in listed:
                    summary.warnings.add(NO_MEMBERS, symbol)

    def _check_for_the_benchmark(self, summary: Summary) -> None:
        benchmark = self.market.benchmark if self.market and self.kind == "prices" else None
        if self.symbols.names == [benchmark]:
            raise InputError(
                f"{self.files[0]}: {benchmark} is the market's benchmark. Import it as `indices`."
            )
        if benchmark in self.symbols.names:
            summary.warnings.add("the benchmark is among the prices, and is never held", benchmark)

    def _check(self, batch: Batch, values: DatedValues) -> None:
        found = batch.observations
        for late in found[found["day"] > self.last_day.toordinal()][:1]:
            raise values.fault(late, "that day is in the future, or has not closed yet")
        for early in found[found["day"] < checks.EARLIEST][:1]:
            raise values.fault(early, "that is before 1800")
        if "%" in "".join(batch.cells):
            raise values.fault(
                found[next(n for n, cell in enumerate(batch.cells) if "%" in cell)], checks.RETURNS
            )
        both = np.c_[found["value"], found["close"]]
        sizes = np.abs(both) if self.signed else both
        for index, column in np.argwhere((sizes < _SMALLEST) | (sizes > _LARGEST))[:1]:
            own = found["value"][found["symbol"] == found["symbol"][index]]
            value = both[index, column]
            message = f"{shown(f'{value:.15g}')} cannot be a price."
            if (value < 0 and np.abs(own).max() < 1) or checks.look_like_returns(own):
                message = f"{message[:-1]}: {checks.RETURNS}"
            elif value < 0 and self.kind == "prices":
                message += " If its sign marks a non-member, give --negative-means-non-member."
            elif value == 0:
                message += " Leave the cell empty if there was none."
            raise values.fault(found[index], message)

    def _distinct(self, symbol: str, part: Observations) -> Observations:
        repeats = np.diff(part["day"]) == 0
        for at in np.flatnonzero(repeats & (np.diff(part["value"]) != 0))[:1]:
            first, second = part[at], part[at + 1]
            raise InputError(
                f"{self._place(second)}: {symbol} on {date.fromordinal(second['day'])} is "
                f"{second['value']:.15g}, but {first['value']:.15g} on line {first['line']}"
            )
        if checks.look_like_returns(part["value"]):
            raise InputError(f"{self._place(part[0])}: {symbol}: {checks.RETURNS}")
        return part[np.r_[True, ~repeats]]

    def _membership(
        self,
        symbol: str,
        found: Observations,
        history: StoredSeries,
        stored: dict[int, bool],
        replace: bool,
    ) -> Iterator[FactChange]:
        days, at, each = np.unique(found["day"], return_index=True, return_inverse=True)
        states = found["value"][at] > 0
        for other in found[states[each] != (found["value"] > 0)][:1]:
            day = date.fromordinal(other["day"])
            raise InputError(
                f"{self._place(other)}: {symbol} on {day} has another sign in another file"
            )
        priced = history.rows["day"]
        settled = priced[priced >= min(stored)] if stored else priced[:0]
        changes = list(restate_membership(symbol, stored, settled, days, states))
        if not states[0] and days[0] < min(stored, default=days[0] + 1):
            yield FactChange("members", symbol, int(days[0]), False)
        for change in changes:
            if change.replaces is not None and not replace:
                raise correction(self._place(found[found["day"] == change.day][0]), change)
            yield change

    def _place(self, observation: np.void) -> str:
        line = f", line {observation['line']}" if observation["line"] else ""
        return self.files[int(observation["file"])] + line


NO_MEMBERS = "these have prices but no row among the members, so no run will hold them"
