"""The lines of a fund's holdings on one day."""

from dataclasses import dataclass, field
from math import fsum
from typing import NamedTuple

from subset_ssd.findings import Finding, Place
from subset_ssd.ingest.reading.summary import Summary


class Line(NamedTuple):
    symbol: str
    """Empty if the file gives none."""
    line: int
    weight: float | None
    """As the file states it, in any unit."""
    value: float | None
    shares: float | None
    price: float | None
    sector: str | None
    identifier: str | None
    country: str | None = None
    exchange: str = ""
    name: str = ""
    currency: str = ""
    """The one that it trades in, if the file says."""
    priced_in: str = ""
    """The currency of `price`: the fund's, or the line's own. Empty if it is not known."""
    rate: float | None = None
    """Between `currency` and the fund's, either way up."""

    def at(self, close: float | None, currency: str) -> "Line":
        return Line._make((*self[:5], close, *self[6:-2], currency, self.rate))


@dataclass
class Holdings:
    """What a file has for one day."""

    day: int
    path: str
    line: int
    """The last one."""
    equities: list[Line] = field(default_factory=list)
    others: list[Line] = field(default_factory=list)
    """Cash, futures, collateral, and what no exchange lists."""
    stated: int | None = None
    """The file's own date, once `day` has been worked out from its prices."""
    kept_at: str = ""
    """Where the file will be found afterwards."""
    currency: str = ""
    """The fund's, if it is known."""
    rates: dict[str, float] = field(default_factory=dict)
    """What one of the fund's currency buys of each other main currency, as the file states it."""
    identified_by: str = ""
    """The header of the identifiers."""

    def place(self, line: Line | None = None) -> Place:
        return Place(self.path, line.line if line else self.line)

    def leave_out(self, nameless: Line, summary: Summary) -> None:
        summary.skipped += 1
        topic = Finding("no_symbol", "equities without a symbol are left out")
        summary.warnings.add(topic, str(self.place(nameless)))

    @property
    def has_values(self) -> bool:
        return all(line.value is not None for line in self.equities)

    @property
    def stated_total(self) -> float:
        """Of the file's own weights, in its own unit."""
        return fsum(line.weight or 0 for line in (*self.equities, *self.others))

    def sizes(self, lines: list[Line]) -> list[float]:
        """Market values where all the equities have them, since they have more digits."""
        by_value = self.has_values
        return [(line.value if by_value else line.weight) or 0 for line in lines]
