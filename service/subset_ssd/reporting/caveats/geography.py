"""Caveats on markets that span currencies and time zones."""

from collections.abc import Iterable, Iterator

from subset_ssd.reporting.caveats.datasets import Caveat
from subset_ssd.reporting.formatting import listed
from subset_ssd.reporting.geography import Geography


def time_zones_of(geography: Geography) -> Iterator[Caveat]:
    if len(geography.regions) > 1:
        yield Caveat(
            "Exchanges close at different times",
            "Tokyo closes before New York, and Europe between them, so one day's closes do not "
            "reflect the same news. Daily figures, such as tracking error, overstate the "
            "differences between regions.",
        )


def different_currencies(geographies: Iterable[Geography]) -> Iterator[Caveat]:
    if len(codes := sorted({each.currency for each in geographies} - {""})) > 1:
        yield Caveat(
            "Different currencies",
            f"The runs are valued in {listed(codes)}. Compare each with its own benchmark, and "
            "not with the others.",
        )
