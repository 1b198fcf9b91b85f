"""Checking a market's data after imports, to bring its findings and reconciliation up to date."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding, Remedy
from subset_ssd.portfolio import series_checks
from subset_ssd.portfolio.adjustments import NEARBY
from subset_ssd.portfolio.blockers import about_suspects
from subset_ssd.portfolio.calendar import DataCalendar, ExchangeCalendar
from subset_ssd.portfolio.data_quality import confirm_command, is_confirmed
from subset_ssd.portfolio.history import History
from subset_ssd.portfolio.reconciliation import RECENT_DAYS, Reconciled, complete_rows, reconcile
from subset_ssd.settings import Market, Pricing
from subset_ssd.store import reconciliation as rows
from subset_ssd.store.confirmations import read_vouched
from subset_ssd.store.constituents import constituent_days, read_constituents, save_growths
from subset_ssd.store.data_quality import Origins, event_issues, list_findings
from subset_ssd.store.database import Database, lock
from subset_ssd.store.events import read_adjustments
from subset_ssd.store.findings import save_findings
from subset_ssd.store.history import BLOCK_DAYS, history_on, read_sample
from subset_ssd.store.imports import StoredMarket

_LONG_HALT = 125
"""In trading days. A block reaches this far back for the close that a jump is measured from."""
_OF_A_WHOLE_SERIES = (
    "benchmark_lagged",
    "index_unpriced",
    "list_misdated",
    "list_undated",
    "rate_daily",
    "weekdays_shifted",
)


def review(database: Database, name: str, market: Market | None) -> list[Reconciled]:
    """Returns the days that it reconciled: none if nothing has changed since the last time."""
    with database.reading() as connection:
        stored = StoredMarket(connection, name)
        old = rows.read_basis(stored)
        if stored.id is None or (basis := _basis(stored, market, old)) == old:
            return []
        since = date.min
        if old and old.pricing == basis.pricing:
            since = rows.first_changed(stored, old)
        # A later close can settle a doubt about an earlier day, or raise one.
        first = max(since, date.min + 3 * NEARBY) - NEARBY
        levels, vouched = stored.levels(basis.benchmark), read_vouched(connection, stored.id)
        reader = _Reader(stored, basis.pricing)
        suspects = [*_of_the_prices(reader, market, levels, first)]
        reconciled = _reconcile(reader, levels, since)
        gaps = [
            day for day in (*rows.large_gaps(stored, first, since), *reconciled) if day.suspects
        ]
        whole = [
            *list_findings(stored, basis.pricing),
            *_of_the_series(stored, basis, market, levels),
        ]
        recent = [
            *_of_the_events(stored, basis, first),
            *suspects,
            *_of_the_gaps(gaps, name, basis.benchmark, whole),
        ]
        found = [*whole, *(each for each in recent if (each.day or first) >= first)]

    def covers(finding: Finding) -> bool:
        is_redone = finding.code in _OF_A_WHOLE_SERIES or (finding.day or first) >= first
        return is_redone and not finding.since

    with database.writing() as connection:
        lock(connection, f"market {name}")
        if rows.read_basis(now := StoredMarket(connection, name)) == old:
            rows.write_reconciliation(connection, stored.id, basis, since, reconciled)
            save_findings(
                connection, stored.id, (f for f in found if not is_confirmed(f, vouched)), covers
            )
            save_growths(now)
    return reconciled


def benchmark_of(stored: StoredMarket, market: Market | None) -> str:
    return pricing_of(stored, market).benchmark


def pricing_of(stored: StoredMarket, market: Market | None) -> Pricing:
    return _basis(stored, market, rows.read_basis(stored)).pricing


def _basis(stored: StoredMarket, market: Market | None, old: rows.Basis | None) -> rows.Basis:
    """Without settings, the benchmark is the one last used, or the market's only index."""
    indices = [symbol for kind, symbol in stored.series if kind == "index"]
    pricing = market.pricing if market else old.pricing if old else Pricing()
    benchmark = pricing.benchmark or (indices[0] if len(indices) == 1 else "")
    return rows.Basis(pricing._replace(benchmark=benchmark), stored.last_import())


class _Reader:
    """Reads runs of the benchmark's days. One that ends as the last did may be cut from it."""

    def __init__(self, stored: StoredMarket, pricing: Pricing) -> None:
        self.stored, self.pricing = stored, pricing
        self._last: History | None = None

    def history(self, days: Sequence[date]) -> History:
        if not (self._last and self._last.days[0] <= days[0] and self._last.today == days[-1]):
            self._last = history_on(self.stored.connection, self.stored.name, days, self.pricing)
        return self._last.last(len(days))


def _reconcile(reader: _Reader, levels: Mapping[date, float], since: date) -> list[Reconciled]:
    if (start := rows.first_weights(reader.stored)) is None:
        return []
    earlier = rows.read_latest(reader.stored, RECENT_DAYS, before=since)
    days = [day for day in levels if day >= (earlier[-1].date if earlier else start)]
    if len(days) < 2 or days[-1] < since:
        return []
    benchmark, found, first = reader.pricing.benchmark, list(earlier), 0
    for block in range(0, len(days), BLOCK_DAYS):
        history = reader.history(days[first : block + BLOCK_DAYS])
        found += reconcile(history, benchmark, [day.difference for day in found])
        first += max(complete_rows(history, benchmark), default=len(history.days))
    return [day for day in found if day.date >= since]


def _of_the_gaps(
    gaps: Sequence[Reconciled], market: str, benchmark: str, whole: Sequence[Finding]
) -> Iterator[Finding]:
    """Where the dates are wrong, the gaps only say so again."""
    misdated = [f.day for f in whole if f.code == "list_misdated" and f.day]
    if any(finding.code == "benchmark_lagged" for finding in whole):
        return
    for gap in gaps:
        if not any(0 <= (gap.date - day).days <= 7 for day in misdated):
            advice = "Look for a wrong price or a missing event."
            confirm = (confirm_command(benchmark, gap.date, market),)
            yield Finding(
                "index_gap",
                f"the members and the index differ (see v_reconciliation): {gap}",
                Remedy(f"{advice} If there is none, run {{}}.", commands=confirm, python=advice),
                day=gap.date,
                figures={"difference": gap.difference},
            )


def _of_the_events(stored: StoredMarket, basis: rows.Basis, first: date) -> list[Finding]:
    adjustments = read_adjustments(stored, first - NEARBY, basis.pricing)
    return [issue.finding for issue in event_issues(stored, adjustments, basis.benchmark)]


def _of_the_prices(
    reader: _Reader, market: Market | None, levels: Mapping[date, float], first: date
) -> Iterator[Finding]:
    """Only a price that came unattended can be suspect."""
    stored, days = reader.stored, [day for day in levels if day >= first - NEARBY]
    if (market and market.suspect_prices != "wait") or not days or not stored.any_unattended():
        return
    calendar = DataCalendar(levels, days[-1])
    for block in range(0, len(days), BLOCK_DAYS):
        history = reader.history(days[max(0, block - _LONG_HALT) : block + BLOCK_DAYS])
        for suspect in Origins(stored, history, calendar).suspects(reader.pricing.benchmark):
            if suspect.jump.day >= days[block]:
                yield about_suspects([suspect], stored.name)


def _of_the_series(
    stored: StoredMarket, basis: rows.Basis, market: Market | None, levels: Mapping[date, float]
) -> Iterator[Finding]:
    name, benchmark = stored.name, basis.benchmark
    prices, price_days = read_sample(stored, list(levels))
    yield from series_checks.lagged_benchmark(prices, levels, name, benchmark)
    odd = {
        day for days in (levels, price_days) for day in series_checks.weekends_for_weekdays(days)
    }
    if odd and market and market.calendar != "data":
        with suppress(InputError):  # To be older than the calendar is no fault in a price.
            calendar = ExchangeCalendar(market.calendar, min(odd), max(odd), opened=market.open)
            odd -= {*calendar.days(min(odd), max(odd))}
    yield from series_checks.shifted_weekdays(odd, name, benchmark)
    rates = {date.fromordinal(day): rate for day, rate in stored.facts("rates").get("", {}).items()}
    yield from series_checks.daily_rates(rates, name, benchmark)
    if listed := constituent_days(stored):
        day = max(listed)
        weights = {symbol: line.weight for symbol, line in read_constituents(stored, day).items()}
        if unpriced := series_checks.unpriced_index(weights, stored.priced, date.fromordinal(day)):
            yield unpriced
