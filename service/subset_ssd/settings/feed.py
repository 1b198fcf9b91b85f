"""A market's price feed."""

from typing import Annotated, Literal

from pydantic import Field

from subset_ssd.settings.base import Count, Day, Section, Symbol


class Feed(Section):
    vendor: Literal["tiingo", "yahoo"]
    symbols: dict[Symbol, Annotated[str, Field(min_length=1)]] = Field(default_factory=dict)
    """Our symbol -> the vendor's."""
    skip: tuple[Symbol, ...] = ()
    start: Day | None = None
    overlap_days: Annotated[Count, Field(ge=7, le=3650)] = 14
    delay_minutes: Annotated[Count, Field(ge=0, le=1440)] | None = None
    requests_per_hour: Annotated[Count, Field(ge=1)] | None = None
    replace: bool = False
    token_env: Annotated[str, Field(pattern=r"^[A-Z_][A-Z0-9_]*$")] = "TIINGO_API_KEY"
    url: Annotated[str, Field(pattern=r"^https?://[^\s@?]+$")] = "https://api.tiingo.com"
