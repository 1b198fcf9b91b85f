"""What a reader must know before believing the figures. Each caveat is found in the data."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from subset_ssd.reporting.caveats.assumptions import HindsightCheck, assumptions_of, time_zones_of
from subset_ssd.reporting.caveats.faults import faults_of, faults_of_comparison
from subset_ssd.reporting.caveats.mandate import bounds_given_way, breaches_of, low_forecast_of
from subset_ssd.reporting.caveats.market_data import BenchmarkCheck, Caveat
from subset_ssd.reporting.geography import Geography, geographies
from subset_ssd.reporting.limits import LimitHistory, limit_histories
from subset_ssd.reporting.run_results import Record
from subset_ssd.store.provenance import Provenance

MOST_VERSIONS = 4
"""A caveat that takes more forms than this is shown once, as an example."""


@dataclass(frozen=True)
class ListedCaveat:
    caveat: Caveat
    is_fault: bool
    """Whether something went wrong, as opposed to an assumption that the run makes."""
    labels: Sequence[str] = ()
    """The runs that it applies to; none if it applies to all."""
    likewise: int = 0
    """How many other runs have the same caveat with other figures."""


Finding = ListedCaveat  # Its released name.


def find_caveats(
    records: Sequence[Record],
    origins: Mapping[str, Provenance],
    revised: Mapping[Record, Collection[date]],
    geography: Mapping[Record, Geography] | None = None,
    limits: Mapping[Record, Sequence[LimitHistory]] | None = None,
) -> list[ListedCaveat]:
    """Faults come first, and what several runs have in common is said once.

    What `geography` and `limits` do not give is read.
    """
    faults, assumptions = [], []
    benchmark = BenchmarkCheck(records[0].database)
    hindsight = HindsightCheck(records[0].database)
    geography, limits = geography or geographies(records), limits or {}
    for record in records:
        origin = origins[record.run["market"]]
        wrong = [
            *faults_of(record, revised.get(record, ())),
            *breaches_of(record),
            *bounds_given_way(limits[record] if record in limits else limit_histories(record)),
            *benchmark.caveats_of(record),
        ]
        faults += [(fault, record.label) for fault in wrong]
        assumed = [
            *assumptions_of(record, origin),
            *hindsight.caveats_of(record.run["market"], record.solved),
            *low_forecast_of(record),
            *time_zones_of(geography[record]),
        ]
        assumptions += [(caveat, record.label) for caveat in assumed]
    unlike = faults_of_comparison(records, [each.currency for each in geography.values()])
    return [
        *_merged(faults, len(records), is_fault=True),
        *(ListedCaveat(caveat, is_fault=True) for caveat in unlike),
        *_merged(assumptions, len(records), is_fault=False),
    ]


def _merged(found: list[tuple[Caveat, str]], runs: int, is_fault: bool) -> Iterator[ListedCaveat]:
    by_title: dict[str, dict[Caveat, list[str]]] = {}
    for caveat, label in found:
        by_title.setdefault(caveat.title, {}).setdefault(caveat, []).append(label)
    for versions in by_title.values():
        if len(versions) > MOST_VERSIONS:
            (caveat, labels), *others = versions.items()
            yield ListedCaveat(caveat, is_fault, labels, sum(len(each) for _, each in others))
        else:
            for caveat, labels in versions.items():
                yield ListedCaveat(caveat, is_fault, labels if len(labels) < runs else ())
