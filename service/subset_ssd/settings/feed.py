"""A market's price feed."""

from typing import Annotated, Literal

from pydantic import Field

from subset_ssd.settings.base import Count, Day, Section, Symbol


class Feed(Section):
    vendor: Literal["tiingo", "yahoo"]
    """Each needs the extra of its name."""
    symbols: dict[Symbol, Annotated[str, Field(min_length=1)]] = Field(default_factory=dict)
    """Our symbol = the vendor's, in place of the usual spelling. A new one is fetched as an
    asset."""
    skip: tuple[Symbol, ...] = ()
    """Symbols never to ask for."""
    start: Day | None = None
    """The first day of a symbol with no prices yet. Otherwise it is five years back."""
    overlap_days: Annotated[Count, Field(ge=7, le=3650)] = 14
    """Calendar days before the last stored one to fetch again."""
    delay_minutes: Annotated[Count, Field(ge=0, le=1440)] | None = None
    """The wait after a close. Otherwise 60 for Yahoo, and 240 for Tiingo, as exchanges correct
    prices until 20:00 in New York."""
    requests_per_hour: Annotated[Count, Field(ge=1)] | None = None
    """Otherwise 1,000 for Yahoo, and 50 for Tiingo, as on its free plan."""
    replace: bool = False
    """Whether to accept the vendor's corrections."""
    token_env: Annotated[str, Field(pattern=r"^[A-Z_][A-Z0-9_]*$")] = "TIINGO_API_KEY"
    """The variable that holds Tiingo's token."""
    url: Annotated[str, Field(pattern=r"^https?://[^\s@?]+$")] = "https://api.tiingo.com"
    """Tiingo's address."""
