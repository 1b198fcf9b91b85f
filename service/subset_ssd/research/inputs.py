"""All the data of one backtest, and what it says about the market's sectors."""

import hashlib
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Any

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding
from subset_ssd.ingest.merging.importing import add_findings
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.portfolio.history import History
from subset_ssd.portfolio.readiness import some
from subset_ssd.research import frames
from subset_ssd.research.frames import Levels, Sheet
from subset_ssd.research.loading import load
from subset_ssd.research.messages import Show
from subset_ssd.runs.finding_alerts import show_findings
from subset_ssd.settings import Market, canonical, did_you_mean
from subset_ssd.settings.currencies import known_currency
from subset_ssd.store.database import Database


@dataclass(frozen=True)
class Inputs:
    """By argument, in the order in which they are imported."""

    tables: Mapping[str, Levels | Sheet]
    days: list[date]
    """The benchmark's, as far as the prices reach."""

    @property
    def benchmark(self) -> str:
        return str(self._columns("benchmark")[0])

    @property
    def labels(self) -> dict[str, Hashable]:
        """The caller's own label for each symbol, where that is not how it is stored."""
        stored = {canonical(str(label)): label for label in self._columns("prices")}
        return {symbol: label for symbol, label in stored.items() if symbol != label}

    def digest(self) -> str:
        digest = hashlib.sha256()
        for argument, data in self.tables.items():
            digest.update(argument.encode())
            if isinstance(data, Sheet):
                digest.update(data.table.to_csv(index=False).encode())
                continue
            if data.currencies:
                digest.update(repr(sorted(data.currencies.items())).encode())
            for part in (data.values, data.closes):
                if part is not None:
                    digest.update(repr((list(part.index), list(part.columns))).encode())
                    digest.update(part.to_numpy().tobytes())
        return digest.hexdigest()

    def store(self, database: Database, name: str, market: Market, show: Show) -> list[Finding]:
        """Import everything into the market called `name`, and return the warnings."""
        told, skipped = Summary(), []
        for argument, data in self.tables.items():
            summary = load(database, name, market, data, partial(show, f"Checking {argument}"))
            told.warnings.take(summary.warnings)
            # A file's reader passes over titles and totals, which a frame is not expected to have.
            skipped += [note for note in summary.notes.findings() if note.code == "not_data"]
        add_findings(told, show_findings(database, name, market))
        return told.warnings.findings() + skipped

    def sector_settings(
        self, stored: History, bounds: Mapping[Any, tuple[float | None, float | None]]
    ) -> dict[str, dict[str, Any]] | str:
        """The market's `sectors`. With nothing else to go by, they follow the index's weights."""
        indexed = [str(name) for name in self._columns("sector_indices")]
        for name, pair in bounds.items():
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise InputError(f"sector_bounds: {name} needs (lower, upper), not {pair!r}")
        limits = {canonical(str(name)): pair for name, pair in bounds.items()}
        for argument, names in (
            ("targets", sorted(stored.targets)),
            ("sector_indices", indexed),
            ("sector_bounds", map(str, bounds)),
        ):
            self._require_sectors(argument, names, stored)
        is_spelled_out = stored.targets or indexed or limits
        if stored.sectors and "index_weights" in self.tables and not is_spelled_out:
            return "constituents"
        # The run refuses a member whose sector has no target, where the others have one.
        named = {*stored.targets, *limits} if stored.targets else stored.sectors
        spelled = {canonical(name): name for name in self._spellings() if isinstance(name, str)}
        return {
            spelled.get(name, name): {"index": name if name in map(canonical, indexed) else None}
            | dict(zip(("lower", "upper"), limits.get(name, (None, None)), strict=True))
            for name in sorted(named)
        }

    def _require_sectors(self, argument: str, names: Iterable[str], stored: History) -> None:
        for name in names:
            if not stored.sectors:
                raise InputError(f"{argument} needs `sectors`, which gives each symbol's sector")
            if canonical(name) not in stored.sectors:
                hint = did_you_mean(name, stored.sectors)
                raise InputError(f"{argument}: no symbol is in the sector '{name}'{hint}")

    def _spellings(self) -> list[Hashable]:
        data = self.tables.get("sectors")
        return [*data.table.get("sector", ())] if isinstance(data, Sheet) else []

    def _columns(self, argument: str) -> list[Hashable]:
        data = self.tables.get(argument)
        return [*data.values.columns] if isinstance(data, Levels) else []


def gather(given: Mapping[str, Any], complete: bool, confirm: bool, summary: Summary) -> Inputs:
    """`given` has the data arguments of `backtest`. Warnings go into the summary."""
    prices = frames.prices_of(given["prices"], summary)
    prices = _in_currencies(prices, given["currencies"], given["currency"])
    benchmark = _in_currencies(frames.benchmark_of(given["benchmark"], summary), None, None)
    benchmark = benchmark.between(*_overlap(prices, benchmark, summary))
    days = [*map(date.fromordinal, benchmark.days)]
    readers: dict[str, Callable[[Any], Levels | Sheet | None]] = {
        "sector_indices": partial(frames.sector_indices_of, benchmark=benchmark, summary=summary),
        "events": partial(frames.events_of, confirm=confirm),
        "members": partial(frames.members_of, keep_repeats=given["events"] is not None),
        "index_weights": partial(frames.index_weights_of, first_day=days[0], complete=complete),
        "sectors": partial(frames.sectors_of, symbols=prices.values.columns),
        "targets": frames.targets_of,
        "rates": partial(frames.rates_of, first_day=days[0]),
        "attributes": frames.attributes_of,
        "fx": frames.fx_of,
    }
    optional = {
        name: read(given[name]) for name, read in readers.items() if given[name] is not None
    }
    tables = {"prices": prices, "benchmark": benchmark} | optional
    return Inputs({name: table for name, table in tables.items() if table}, days)


def _in_currencies(levels: Levels, given: object, currency: str | None) -> Levels:
    """A symbol that is left out is in the market's `currency`, so no slip may leave one out."""
    symbols = [canonical(str(label)) for label in levels.values.columns]
    said: dict[str, object] = dict.fromkeys(symbols, given) if isinstance(given, str) else {}
    if given is not None and not said:
        frame = frames.as_frame(given, "currencies")
        if frame.shape[1] > 1:
            raise InputError("currencies should be a dict or Series of each symbol's currency")
        said = {canonical(str(label)): code for label, code in frame.iloc[:, 0].items()}
    stated = said | dict(levels.currencies)
    codes = {}
    for symbol in filter(stated.__contains__, symbols):
        try:
            codes[symbol] = known_currency(str(stated[symbol]))
        except ValueError as error:
            raise InputError(f"{symbol}: {error}") from None
    if stated and (left_out := sorted({*symbols} - codes.keys())):
        if strays := said.keys() - {*symbols}:
            stray = min(strays)
            raise InputError(f"currencies: prices has no '{stray}'{did_you_mean(stray, left_out)}")
        if not currency:
            words = "Name it in `currencies`, or pass `currency`, which is that of the NAV."
            raise InputError(f"no currency is given for {some(left_out, 3)}. {words}")
    return replace(levels, currencies=codes)


def _overlap(prices: Levels, benchmark: Levels, summary: Summary) -> tuple[int, int]:
    """The first and the last day of the prices, which is all of the benchmark that can be used."""
    ours, theirs = prices.days, benchmark.days
    if not len(ours.intersection(theirs)):
        spans = [" to ".join(_iso(days[[0, -1]])) for days in (ours, theirs)]
        raise InputError(f"prices ({spans[0]}) and benchmark ({spans[1]}) have no date in common")
    within = ours[(ours > theirs[0]) & (ours < theirs[-1])]
    if len(unmatched := within.difference(theirs)):
        topic = Finding("no_benchmark", "days with prices but no benchmark")
        summary.warnings.add(topic, some(_iso(unmatched), 3))
    return ours[0], ours[-1]


def _iso(days: Iterable[int]) -> list[str]:
    return [date.fromordinal(day).isoformat() for day in days]
