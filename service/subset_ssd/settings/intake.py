"""How a market's data arrives unattended."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, StringConstraints

from subset_ssd.settings.base import LocalPath, Number, Section
from subset_ssd.settings.currencies import Currency, MainCurrency
from subset_ssd.settings.feed import Feed

__all__ = ["Feed", "InboxOptions", "Intake"]


def _as_flags(value: object) -> object:
    """{ SERIES = ["EQ", "BE"] } is another way to write ["SERIES=EQ", "SERIES=BE"]."""
    if isinstance(value, dict):
        lists = {key: each if isinstance(each, list) else [each] for key, each in value.items()}
        return [f"{key}={each}" for key in lists for each in lists[key]]
    return [value] if isinstance(value, str) else value


_KeyEqualsValue = Annotated[str, StringConstraints(pattern=".=")]
Pairs = Annotated[tuple[_KeyEqualsValue, ...], BeforeValidator(_as_flags)]


class InboxOptions(Section):
    """The flags of `import`, for the files in an inbox."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    timezone: str | None = None
    unit: Literal["fraction", "percent"] | None = None
    negative_means_non_member: bool = False
    with_prices: bool = False
    redate: bool = False
    map: Pairs = ()
    where: Pairs = ()
    table: Annotated[str | None, Field(coerce_numbers_to_str=True)] = None
    returns: bool = False
    end_date: Literal["last-in", "first-out"] | None = None
    replace: bool = False
    currency: Currency | None = None
    base: MainCurrency | None = None
    quiet_seconds: Annotated[Number, Field(ge=0, le=3600)] = 3.0
    """How long a file must lie unchanged before it is taken."""


class Intake(Section):
    inbox: LocalPath | None = None
    """The folder that files are dropped into. Give each market its own."""
    inbox_options: InboxOptions = InboxOptions()
    feed: Feed | None = None
