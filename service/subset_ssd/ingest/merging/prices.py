"""Importing prices, indices and exchange rates."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby, islice
from pathlib import Path

import numpy as np
import pandas as pd

from subset_ssd.errors import InputError
from subset_ssd.findings import NO_REMEDY, Finding, Place, Remedy
from subset_ssd.ingest.forms.fx import read_rates
from subset_ssd.ingest.forms.observations import (
    DatedValues,
    Observations,
    Symbols,
    first_of,
    how_to_choose,
)
from subset_ssd.ingest.merging import checks
from subset_ssd.ingest.merging.compounding import compounded
from subset_ssd.ingest.merging.list_prices import ListPrices
from subset_ssd.ingest.merging.merge import Merge, Terms
from subset_ssd.ingest.merging.pending import Pending
from subset_ssd.ingest.merging.spool import ObservationSpool, distinct, split_by
from subset_ssd.ingest.merging.timelines import correction, restate_membership
from subset_ssd.ingest.reading import limits
from subset_ssd.ingest.reading.options import NO_OPTIONS, Closes, ReadOptions, advise
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.ingest.reading.table import Table, shown
from subset_ssd.portfolio.matching import market_currency
from subset_ssd.portfolio.symbols import Spellings, spelling_key
from subset_ssd.settings import Market
from subset_ssd.settings.currencies import main_unit
from subset_ssd.store.imports import (
    SERIES_KINDS,
    Change,
    FactChange,
    SeriesChange,
    StoredMarket,
    StoredSeries,
)
from subset_ssd.store.money import inverse_pairs

_SMALLEST, _LARGEST = 1e-12, 1e15
_SYMBOLS_AT_ONCE, _DAYS_AT_ONCE = 500, 100_000


@dataclass
class PriceImport(Pending):
    kind: str
    spool: ObservationSpool
    market: Market | None
    last_day: date
    signed: bool = False
    """Whether a negative price marks a day outside the index."""
    splice: bool = True
    on_progress: Callable[[float], None] = lambda share: None
    endings: Callable[[], dict[str, date]] = dict
    """The day on which each stock merged or was delisted, by `spelling_key`."""
    symbols: Symbols = field(default_factory=Symbols)
    files: list[str] = field(default_factory=list)
    closes: Closes | None = None
    """What the prices are, if every file says so. A feed sets it for what it adds."""
    compounded: bool = False
    """Whether some values come from returns with no close beside them."""
    from_lists: bool = False
    """Whether they are the prices in a fund's lists, which bring their own weights."""
    asks_about_jumps: bool = True
    publisher: str | None = None
    """Of exchange rates, if every file is in its layout."""
    _named: set[str] = field(default_factory=set)
    """The currencies that the values are in."""
    _span: Summary = field(default_factory=Summary)
    _of_returns: list[int] = field(default_factory=list)
    """The files whose values are factors of growth."""
    _options: ReadOptions = NO_OPTIONS

    def read(self, table: Table) -> None:
        if self.kind == "fx":
            values, publisher = read_rates(table, self.symbols)
            self.publisher = None if self.files and publisher != self.publisher else publisher
        else:
            values = DatedValues(table, self.symbols, priced=True)
        if values.are_returns:
            if self.signed:
                raise InputError("has returns, so --negative-means-non-member does not apply")
            self._of_returns.append(len(self.files))
            self.compounded |= values.layout.series[0].close is None
        if self.kind == "prices":
            said = {series.closes for series in values.layout.series}
            self.closes = _in_common(said | {self.closes} if self.files else said)
        self._options = table.options
        counts, seen = np.zeros(limits.SYMBOLS, int), 0
        for batch in values.unspelt():
            found = batch.observations
            if not values.are_returns and "%" in "".join(batch.cells):
                at = next(n for n, cell in enumerate(batch.cells) if "%" in cell)
                raise values.fault(found[at], checks.RETURNS, checks.GIVE_RETURNS)
            seen += len(found)
            found = self._without_ended(found, table.summary)
            found = _without_the_base(found, values) if self.kind == "fx" else found
            self.check(found, values.fault)
            counts += np.bincount(found["symbol"], minlength=len(counts))
            if (
                extra := first_of(found[counts[found["symbol"]] > limits.ROWS_OF_ONE_SYMBOL])
            ) is not None:
                limit = f"{limits.ROWS_OF_ONE_SYMBOL:,}"
                raise values.fault(extra, f"over {limit} rows for one symbol. Give one a day.")
            self.add(found)
        if not seen:
            raise InputError("has a header but no values")
        values.check_currencies(self._setting)
        self.files.append(str(table.path))

    def _without_ended(self, found: Observations, summary: Summary) -> Observations:
        """Vendors give 0 for a stock that has ended. Its event says what it was worth."""
        zeros = np.flatnonzero(found["value"] == 0)
        if self.kind != "prices" or not len(zeros):
            return found
        endings, ended = self.endings(), []
        for at in zeros:
            symbol = self.symbols.names[found["symbol"][at]]
            if endings.get(spelling_key(symbol), date.max).toordinal() <= found["day"][at]:
                summary.notes.add("a price of 0 is left out, as the stock has ended", symbol)
                ended.append(at)
        return np.delete(found, ended)

    def add(self, observations: Observations) -> None:
        """Take observations of the source that is the next to be added to `files`."""
        if len(observations):
            observations["file"] = len(self.files)
            self._span.cover(observations["day"].min(), observations["day"].max())
            codes = pd.unique(observations["currency"].copy().view("u4")).view("S4")
            self._named.update(codes.astype(str).tolist())
            self.spool.add(observations)

    @property
    def _setting(self) -> str | None:
        """The currency of values that have none, by the market's settings."""
        own = self.market and self.kind == "indices" and self.market.benchmark_currency
        return own or (self.market.currency if self.market else None)

    def _home(self, timelines: Mapping[str, Mapping[date, str]]) -> str | None:
        codes = self._named.union(*(timeline.values() for timeline in timelines.values()))
        named = {main_unit(code)[0] for code in codes if code}
        return self._setting or (named.pop() if len(named) == 1 else None)

    def changes(self, stored: StoredMarket, replace: bool, summary: Summary) -> Iterator[Change]:
        if not (self._span.first and self._span.last):
            return
        span = self._span.first.toordinal(), self._span.last.toordinal()
        summary.cover(*span)
        abroad = self.market and self.market.carry_days and self.market.calendar != "data"
        closed = checks.closed_days(None if abroad else self.market, *span)
        members = stored.facts("members") if self.kind == "prices" else {}
        self._check_for_the_benchmark(summary)
        splice = self.splice and not self._of_returns  # Returns have no basis that could change.
        market = stored.name if self.asks_about_jumps else None
        given = self.symbols.names if self.kind == "prices" and not self.from_lists else []
        spellings = known_spellings(stored, given, Place(self.files[0]), summary)
        self.symbols.names[:] = [spellings.get(name, name) for name in self.symbols.names]
        # A feed imports each symbol alone. The others matter only for an unknown home, or a pair.
        is_alone = self._setting and self.kind != "fx" and len(self.symbols.names) == 1
        only = self.symbols.names[0] if is_alone else None
        currencies, done = stored.currencies(SERIES_KINDS[self.kind], only), 0
        terms = Terms(replace, splice, self.kind, self._place, market, self._home(currencies))
        if self.kind == "prices" and terms.home and not (self._setting or currencies):
            bare = stored.priced
            is_usual = self.market and terms.home == market_currency(None, self.market.calendar)
            if bare and bare.isdisjoint(self.symbols.names) and not is_usual:
                summary.warnings.add(_ASSUMED, terms.home)
        may_skip = bool(self.market and self.market.missing_days == "skip")
        lists = ListPrices(stored, summary)
        inverses = inverse_pairs(stored, self.symbols.names) if self.kind == "fx" else {}
        for found, history in self._beside_the_stored(stored, inverses):
            symbol, days = self.symbols.names[found["symbol"][0]], distinct(found["day"])
            if inverse := inverses.get(symbol):
                summary.notes.add("turned over, to join the stored pair", inverse)
                symbol, found = inverse, found.copy()
                found["value"], found["close"] = 1 / found["value"], 1 / found["close"]
            if self.kind == "fx" and not (len(history.rows) or replace):
                checks.require_agreement(symbol, found, stored, self._place)
            merge = Merge(symbol, history, currencies.get(symbol, {}), terms, summary)
            self._add_files(symbol, found, merge, summary)
            summary.subjects += 1
            if self.kind != "fx":  # Rates have their publisher's calendar.
                checks.report_spacing(symbol, days, closed(days), may_skip, summary.warnings)
            for merged in merge.finish():
                of_stocks = self.kind == "prices" and not self.from_lists
                if isinstance(merged, SeriesChange) and len(merged.replaced) and of_stocks:
                    lists.note(merged, history)
                yield merged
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
        yield from lists.changes()
        if self.signed:
            listed = members.keys() | set(self.symbols.names)
            for symbol, last in stored.last_dates("prices").items():
                if last and symbol not in listed:
                    summary.warnings.add(NO_MEMBERS, symbol)

    def _beside_the_stored(
        self, stored: StoredMarket, inverses: Mapping[str, str]
    ) -> Iterator[tuple[Observations, StoredSeries]]:
        """Neighbours that have the same days, as in a daily file, share one query."""

        def span(found: Observations) -> tuple[int, int]:
            return int(found["day"].min()), int(found["day"].max())

        for (first, last), alike in groupby(self.spool, span):
            count = min(_SYMBOLS_AT_ONCE, 1 + _DAYS_AT_ONCE // (last - first + 1))
            while some := list(islice(alike, count)):
                names = (self.symbols.names[found["symbol"][0]] for found in some)
                symbols = [inverses.get(name, name) for name in names]
                yield from zip(some, stored.histories(self.kind, symbols, first, last), strict=True)

    def _add_files(self, symbol: str, found: Observations, merge: Merge, summary: Summary) -> None:
        growth = found[:0]
        if self._of_returns:
            are_returns = np.isin(found["file"], self._of_returns)
            found, growth = found[~are_returns], found[are_returns]
        parts = split_by(found, "file") if len(found) else []
        # The newest file goes last, as it has the vendor's latest basis.
        for part in sorted(parts, key=lambda part: part["day"][-1]):
            part = self._distinct(symbol, part)
            if self.kind != "fx" and checks.look_like_returns(part["value"]):
                raise InputError(
                    f"{symbol}: {checks.RETURNS}", checks.GIVE_RETURNS, place=self._place(part[0])
                )
            merge.add(part)
        if len(growth):
            growth = self._distinct(symbol, growth[np.argsort(growth["day"], kind="stable")])
            before = merge.merged.rows["day"][merge.merged.rows["day"] < growth["day"][0]]
            if len(before) and checks.open_between(self.market, before[-1], growth["day"][0]):
                after = f"{symbol} after {date.fromordinal(before[-1])}"
                summary.warnings.add(NO_RETURN, after)
            merge.add(compounded(symbol, growth, merge.merged, self._place))

    def _check_for_the_benchmark(self, summary: Summary) -> None:
        market = self.market
        said = self.closes or (market and self.kind == "prices" and market.closes)
        if said in ("adjusted", "both") and not (market and market.benchmark_kind):
            summary.warnings.add(DIVIDENDS)
        benchmark = self.market.benchmark if self.market and self.kind == "prices" else None
        if self.symbols.names == [benchmark]:
            raise InputError(
                f"{benchmark} is the market's benchmark",
                Remedy(
                    "Import it as `indices`.",
                    python="Give the prices of the stocks instead.",
                ),
                place=Place(self.files[0]),
            )
        if benchmark in self.symbols.names:
            summary.warnings.add(_BENCHMARK, benchmark or "")

    def check(self, found: Observations, fault: Callable[..., Exception]) -> None:
        """Refuse days and values that cannot be. `fault` adds the place to a text and remedy."""
        if (late := first_of(found[found["day"] > self.last_day.toordinal()])) is not None:
            raise fault(late, "that day is in the future, or has not closed yet")
        if (early := first_of(found[found["day"] < checks.EARLIEST])) is not None:
            raise fault(early, "that is before 1800")
        both = np.c_[found["value"], found["close"]]
        sizes = np.abs(both) if self.signed else both
        if len(impossible := np.argwhere((sizes < _SMALLEST) | (sizes > _LARGEST))):
            index, column = impossible[0]
            own = found["value"][found["symbol"] == found["symbol"][index]]
            value = both[index, column]
            text, remedy = f"{shown(f'{value:.15g}')} cannot be a price", NO_REMEDY
            small = np.median(np.abs(found["value"])) < 5 and np.mean(found["value"] < 0) > 0.2
            tiny = value < 0 and np.abs(own).max() < 1
            if self.kind == "fx":
                text = f"{value:.15g} cannot be a rate. Leave the cell empty if there was none."
            elif tiny or checks.look_like_returns(own) or (small and not self.signed):
                text, remedy = f"{text}: {checks.RETURNS}", checks.GIVE_RETURNS
            elif value < 0 and self.kind == "prices":
                remedy = _SIGNED
            elif value == 0:
                worthless = f" {_WORTHLESS}" if self.kind == "prices" else ""
                words, python = (
                    f"{way} if there was none.{worthless}"
                    for way in ("Leave the cell empty", "Use NaN")
                )
                remedy = Remedy(words, python=python)
            raise fault(found[index], text, remedy)

    def _distinct(self, symbol: str, part: Observations) -> Observations:
        repeats = part["day"][1:] == part["day"][:-1]
        if not repeats.any():
            return part
        differ = np.diff(np.nan_to_num(part["value"])) != 0
        differ |= part["currency"][1:] != part["currency"][:-1]
        if (at := first_of(np.flatnonzero(repeats & differ))) is not None:
            first, second = part[at], part[at + 1]
            said, place = f"{symbol} on {date.fromordinal(second['day'])}", self._place(second)
            if first["file"] != second["file"]:
                raise InputError(f"{said} has another return at {self._place(first)}", place=place)
            shift = 1 if first["file"] in self._of_returns else 0
            path = Path(self.files[first["file"]])
            now, was = (
                f"{row['value'] - shift:.12g} {row['currency'].decode()}".strip()
                for row in (second, first)
            )
            raise InputError(
                f"{said} is {now}, but {was} on line {first['line']}",
                how_to_choose(path, self._options, first["line"], second["line"]),
                place=place,
            )
        return part.compress(np.r_[True, ~repeats])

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
        if (other := first_of(found[states[each] != (found["value"] > 0)])) is not None:
            day = date.fromordinal(other["day"])
            text = f"{symbol} on {day} has another sign in another file"
            raise InputError(text, place=self._place(other))
        priced = history.rows["day"]
        settled = priced[priced >= min(stored)] if stored else priced[:0]
        changes = list(restate_membership(symbol, stored, settled, days, states))
        if not states[0] and days[0] < min(stored, default=days[0] + 1):
            yield FactChange("members", symbol, int(days[0]), False)
        for change in changes:
            if change.replaces is not None and not replace:
                raise correction(self._place(found[found["day"] == change.day][0]), change)
            yield change

    def _place(self, observation: np.void) -> Place:
        return Place(self.files[int(observation["file"])], int(observation["line"]))


NO_MEMBERS = Finding(
    "no_members", "these have prices but no row among the members, so no run will hold them"
)
NO_RETURN = Finding("returns_missing", "days have no return, and are taken as flat")
DIVIDENDS = Finding(
    "benchmark_kind",
    "these prices include dividends, and the benchmark may not, which would flatter every strategy",
    Remedy(
        "Use a total-return index, and set the market's benchmark_kind to "
        '"total-return" (or to "price", to keep a price index).'
    ),
)
_ASSUMED = Finding(
    "currency_assumed",
    "the market's other prices have no currency, so they are taken to be in this one too",
    Remedy("If they are not, set the market's `currency` to theirs."),
)
_BENCHMARK = Finding("benchmark_priced", "the benchmark is among the prices, and is never held")
_SIGNED = advise(
    "If its sign marks a non-member, give {}.",
    "negative_means_non_member",
    True,
    python="If its sign marks a non-member, pass `prices.abs()` and `members=prices > 0`.",
)
_WORTHLESS = (
    "If the stock is worthless, import a `delisting` event with the amount 0, and then this "
    "file as it is. Without the event its loss will be missed."
)


def known_spellings(
    stored: StoredMarket, symbols: list[str], place: Place, summary: Summary
) -> dict[str, str]:
    """The market's own spelling, for the share classes that a file spells another way."""
    if stored.assets.keys() >= set(symbols):
        return {}
    checks.require_leading_zeros(set(symbols), stored.assets, stored, place)
    matched = Spellings(stored.assets).match_all(symbols)
    respelled = {given: known for given, known in matched.items() if given != known}
    for given, known in respelled.items():
        summary.notes.add("matched to a known spelling", f"{given} is {known}")
    return respelled


def _without_the_base(found: Observations, values: DatedValues) -> Observations:
    """A table may have its base among its currencies, which shows whether that is the base."""
    own = np.isin(found["symbol"], np.flatnonzero([n[:3] == n[4:] for n in values.symbols.names]))
    if (wrong := first_of(found[own & (found["value"] != 1)])) is not None:
        remedy = advise("Give as --base the currency of which one buys these rates.", "base")
        raise values.fault(wrong, f"is {wrong['value']:g}, and not 1", remedy)
    return found[~own]


def _in_common(said: set[Closes | None]) -> Closes | None:
    if said == {"adjusted", "both"}:
        return "adjusted"
    return said.pop() if len(said) == 1 else None
