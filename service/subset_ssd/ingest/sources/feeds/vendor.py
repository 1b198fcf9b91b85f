"""What a vendor answers, and the ways in which it can fail to."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

from subset_ssd.errors import SubsetSSDError


@dataclass(frozen=True)
class Bar:
    day: date
    adjusted: float
    close: float
    split: float = 1.0
    """The shares that one share became that day."""
    dividend: float = 0.0
    """For each share, on its ex-date."""
    restated_by: float = 1.0
    """The later splits by which the vendor has divided `close` and `dividend`."""
    currency: str = ""
    paid_in: str = ""
    """The dividend's currency, if the vendor gives it one of its own."""

    def in_unit(self, currency: str, size: float) -> "Bar":
        paid = self.dividend if self.paid_in else self.dividend * size
        prices = self.adjusted * size, self.close * size
        return Bar(self.day, *prices, self.split, paid, self.restated_by, currency, self.paid_in)


@dataclass(frozen=True)
class Vendor:
    bars: Callable[[str, date], list[Bar]]
    """A symbol's days from a date on. There are none for a symbol that the vendor lacks."""
    delay_minutes: int
    """How long after the close its prices are final."""
    requests_per_hour: int


class FeedError(SubsetSSDError):
    """The vendor cannot be used for now, whatever the symbol."""


class Unavailable(FeedError):
    """A failure that may pass."""


class OverQuota(FeedError):
    """The plan's allowance for the month is spent. Symbols that it already covers may work."""


class RateLimited(Unavailable):
    def __init__(self, seconds: float | None = None) -> None:
        super().__init__("the vendor's rate limit is reached")
        self.seconds = seconds
