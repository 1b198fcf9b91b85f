"""Each limit over a run: its readings at every rebalance, and at the close of the last day."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from subset_ssd.errors import InputError
from subset_ssd.portfolio.policy import Reading
from subset_ssd.reporting.compliance import Compliance
from subset_ssd.reporting.decision_inputs import Archive, stored_rules, weights_of
from subset_ssd.reporting.limit_terms import FORMATS, LimitTerms, terms_of
from subset_ssd.reporting.run_results import ClosingHoldings, Record, grouped
from subset_ssd.store.views import Row


@dataclass
class LimitHistory:
    name: str
    terms: dict[date, LimitTerms] = field(default_factory=dict)
    """At each rebalance that kept the limit."""
    readings: dict[date, list[Reading]] = field(default_factory=dict)

    @property
    def last_day(self) -> date:
        return max(self.terms)

    @property
    def latest(self) -> LimitTerms:
        return self.terms[self.last_day]

    @property
    def format(self) -> str:
        return FORMATS[self.latest.unit]

    @property
    def unchanged_since(self) -> date | None:
        """The first rebalance under the latest terms, if it has had others."""
        other = [day for day, terms in self.terms.items() if terms != self.latest]
        return min(day for day in self.terms if day > other[-1]) if other else None

    @property
    def times_binding(self) -> int:
        return sum(any(r.is_binding for r in day) for day in self.readings.values())

    @property
    def times_given_way(self) -> int:
        return sum(any(map(gave_way, day)) for day in self.readings.values())


def limit_histories(record: Record) -> list[LimitHistory]:
    """A name that comes to measure something else begins a new history."""
    terms = {row["as_of"]: terms_of(stored_rules(row["settings"])) for row in record.solved}
    if not any(terms.values()):
        return []
    histories: dict[tuple[str, str, bool], LimitHistory] = {}
    for day, rows in grouped(record.view("v_limits", "as_of"), "as_of").items():
        by_name = grouped(rows, "name")
        for name, said in terms.get(day, {}).items():
            if name in by_name:
                key = name, said.measure, said.is_band
                history = histories.setdefault(key, LimitHistory(name))
                history.terms[day] = said
                readings = map(reading_of, by_name[name])
                history.readings[day] = sorted(readings, key=lambda r: r.category or "")
    return [*histories.values()]


def reading_of(row: Row) -> Reading:
    return Reading(*(row[name] for name in Reading._fields))


def gave_way(reading: Reading) -> bool:
    return reading.stated_bound is not None


def tightest(readings: Sequence[Reading]) -> Reading:
    """Of one limit's categories: a broken one, one that gave way, or the nearest to a bound."""
    return min(readings, key=lambda r: (not r.is_broken, not gave_way(r), round(r.room, 9)))


def distance_from_index(readings: Sequence[Reading]) -> Reading:
    """Of the category that is furthest from the index, with the distance that it may stand at.

    Only that one is sure to be stored, so the two sides cannot be shown apart.
    """
    furthest = max(readings, key=lambda r: abs(r.value - (r.index_value or 0)))
    index = furthest.index_value or 0
    bound = furthest.upper_bound if furthest.value > index else furthest.lower_bound
    allowed = None if bound is None else abs(bound - index)
    return Reading(
        furthest.name, furthest.category, abs(furthest.value - index), None, None, allowed
    )


@dataclass(frozen=True)
class PolicyStatus:
    """What the report's Policy section shows."""

    limits: list[LimitHistory]
    terms: dict[str, LimitTerms]
    """Those in force today."""
    today: Sequence[Reading] = ()
    excluded: Sequence[str] = ()
    """The symbols that are held nonetheless."""
    problem: str | None = None
    """Why today's holdings cannot be measured."""

    def held(self, limit: LimitHistory) -> Reading | None:
        """Today's reading, if the name still measures the same thing."""
        readings = [reading for reading in self.today if reading.name == limit.name]
        if readings and self.terms[limit.name].measure == limit.latest.measure:
            return tightest(readings)
        return None


def policy_status(
    record: Record, archive: Archive, holdings: ClosingHoldings
) -> PolicyStatus | None:
    if not (limits := limit_histories(record)):
        return None
    run, part = record.run, PolicyStatus(limits, terms_of(record.rules))
    if holdings.problem:
        return replace(part, problem=holdings.problem)
    days, held = (run["first_date"], run["last_date"]), weights_of(holdings.rows)
    today = Compliance(record.database, archive, run["run_id"], record.rules, *days, held)
    try:
        excluded = [stock.symbol for stock in today.excluded_holdings()]
        return replace(part, today=today.readings(), excluded=excluded)
    except InputError as error:
        return replace(part, problem=str(error))
