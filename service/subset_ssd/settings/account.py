"""An `[accounts.NAME]` table: a client's money, and how it is traded."""

import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from subset_ssd.settings.base import Number, Section, Symbol


def _fits_a_folder(name: str) -> str:
    if name != name.strip() or not re.fullmatch(r"[^./\\\x00-\x1f][^/\\\x00-\x1f]{0,99}", name):
        raise ValueError("an account's name is also a folder's: no slash, and no dot at the start")
    return name


AccountName = Annotated[str, AfterValidator(_fits_a_folder)]


class AccountSettings(Section):
    strategy: str
    """The strategy that it follows."""
    benchmark: Symbol | None = None
    """An index in place of the market's. It should include dividends, as the account does."""
    benchmark_kind: Literal["price", "total-return"] | None = None
    """Otherwise the market's, or "total-return" for a benchmark of the account's own."""
    keep_cash: Annotated[Number, Field(ge=0, le=1)] = 0.0
    """The share of its value that orders leave in cash."""
    min_trade: Annotated[Number, Field(ge=0)] = 0.01
    """Smaller orders are left out."""
    lot_size: int | Literal["fractional"] | Path = 1
    """A number of shares, "fractional", or a file with the columns `symbol` and `lot size`."""
    fee_per_order: Annotated[Number, Field(ge=0)] = 0.0
    """Paid from the cash, beside the strategy's `cost_bps`."""
    price_unit: Literal["major", "minor"] | None = None
    """Whether closes that have no currency are in the unit of the cash, or in hundredths of it."""

    @field_validator("lot_size", mode="plain")
    @classmethod
    def _a_lot(cls, value: object, info: ValidationInfo) -> object:
        if value == "fractional" or (type(value) is int and value >= 1):
            return value
        if isinstance(value, Path | str) and not re.fullmatch(r"[-+\d.,\s]*", str(value)):
            return Path((info.context or {}).get("folder", ".")) / Path(value).expanduser()
        raise ValueError('should be a whole number of shares, "fractional", or the name of a file')
