"""What the report's Policy part shows of a run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from subset_ssd.errors import InputError
from subset_ssd.portfolio.policy import Reading
from subset_ssd.reporting.compliance import Compliance
from subset_ssd.reporting.decision_inputs import Archive, weights_of
from subset_ssd.reporting.holdings import ClosingHoldings
from subset_ssd.reporting.limit_terms import Terms, terms_of
from subset_ssd.reporting.limits import LimitHistory, limit_histories, tightest
from subset_ssd.reporting.run_results import Record


@dataclass(frozen=True)
class PolicyPart:
    limits: list[LimitHistory]
    terms: dict[str, Terms]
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


def policy_part(record: Record, archive: Archive, holdings: ClosingHoldings) -> PolicyPart | None:
    if not (limits := limit_histories(record)):
        return None
    run, part = record.run, PolicyPart(limits, terms_of(record.rules))
    if holdings.problem:
        return replace(part, problem=holdings.problem)
    days, held = (run["first_date"], run["last_date"]), weights_of(holdings.rows)
    today = Compliance(record.database, archive, run["run_id"], record.rules, *days, held)
    try:
        excluded = [stock.symbol for stock in today.excluded_holdings()]
        return replace(part, today=today.readings(), excluded=excluded)
    except InputError as error:
        return replace(part, problem=str(error))
