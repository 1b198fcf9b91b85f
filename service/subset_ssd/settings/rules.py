"""The settings that decide a run's results. They are stored with it, so none may be a secret."""

import json
from collections import Counter
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Discriminator, Field, Tag, WrapValidator, field_validator, model_validator

from subset_ssd.settings.base import Count, Day, Fraction, Number, Section, Symbol, canonical
from subset_ssd.settings.currencies import MainCurrency
from subset_ssd.settings.limits import LimitRules, Name


def _one_of(description: str) -> WrapValidator:
    """One message for a value of several possible forms, in place of one for each form."""

    def validate(value: object, handler: Any) -> object:
        try:
            return handler(value)
        except ValueError:
            raise ValueError(f"should be {description}, not {value!r}") from None

    return WrapValidator(validate)


class SectorRules(Section):
    index: Symbol | None = None
    target: Fraction | None = None
    lower: Fraction | None = None
    upper: Fraction | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        given = [value for value in (self.lower, self.target, self.upper) if value is not None]
        if given != sorted(given):
            raise ValueError("needs lower <= target <= upper")
        return self


Sectors = Annotated[
    Annotated[dict[str, SectorRules], Tag("")] | Annotated[Literal["constituents"], Tag(" ")],
    Discriminator(lambda value: " " if isinstance(value, str) else ""),
]
"""The tags are blank, since they would otherwise show in the key that an error names."""


class PriceRules(Section):
    """A market sets these for all its strategies, and a strategy may set its own."""

    keep_unpriced_days: Annotated[Count, Field(ge=0, le=250)] = 0
    stale_days: Annotated[Count, Field(ge=0, le=5000)] = 10

    @field_validator("stale_days")
    @classmethod
    def _two_or_more(cls, days: int) -> int:
        if days == 1:
            raise ValueError("should be 2 or more, or 0 to turn the rule off")
        return days


class Pricing(NamedTuple):
    """The settings by which a market's stored prices are read."""

    benchmark: str = ""
    closes: str | None = None
    currency: str | None = None
    benchmark_currency: str | None = None
    carry_days: int = 0


NO_SETTINGS = Pricing()


class MarketRules(PriceRules):
    benchmark: Symbol
    benchmark_kind: Literal["price", "total-return"] | None = None
    calendar: str = "XNYS"
    closed: tuple[Day, ...] = ()
    open: tuple[Day, ...] = ()
    days_per_year: Annotated[Number, Field(ge=1, le=366)] | None = None
    closes: Literal["quoted", "adjusted"] | None = None
    """Whether the prices already hold dividends and spin-offs, where the data cannot tell."""
    suspect_prices: Literal["wait", "accept"] = "wait"
    missing_days: Literal["wait", "skip"] = "wait"
    ready_share: Fraction = 0.9
    sectors: Sectors = Field(default_factory=dict)
    currency: MainCurrency | None = None
    benchmark_currency: MainCurrency | None = None
    carry_days: Annotated[Count, Field(ge=0, le=20)] = 0

    @property
    def pricing(self) -> Pricing:
        return Pricing(*(getattr(self, name) for name in Pricing._fields))

    @property
    def named_sectors(self) -> dict[str, SectorRules]:
        """The sectors that the settings list. There are none when the constituents give them."""
        return {} if self.sectors == "constituents" else self.sectors

    @model_validator(mode="after")
    def _open_or_closed(self) -> Self:
        if both := set(self.open) & set(self.closed):
            raise ValueError(f"{min(both)} is in both `open` and `closed`")
        return self

    @model_validator(mode="after")
    def _has_a_currency(self) -> Self:
        if self.benchmark_currency and not self.currency:
            raise ValueError("`benchmark_currency` needs `currency`, which is that of the NAV")
        return self

    @field_validator("calendar")
    @classmethod
    def _in_its_usual_case(cls, code: str) -> str:
        return "data" if canonical(code) == "DATA" else code.strip()

    @field_validator("sectors")
    @classmethod
    def _named_once(cls, sectors: Sectors) -> Sectors:
        names = sectors if isinstance(sectors, dict) else ()
        for name, count in Counter(map(canonical, names)).items():
            if count > 1:
                raise ValueError(f"sector '{name}' is given twice")
        return sectors


class StrategyRules(PriceRules):
    market: str
    model: Literal["subset", "standard", "index"] = "subset"
    scaled: bool = True
    window: Annotated[Count, Field(ge=2, le=5000)] = 60
    rebalance: Annotated[
        Literal["month-end"] | Annotated[Count, Field(ge=1)],
        _one_of('"month-end" or a number of trading days'),
    ] = "month-end"
    start: Day | None = None
    sector_band: Annotated[
        Literal["none"] | Annotated[Number, Field(ge=0)],
        _one_of('"none" or a fraction of the target, such as 0.05'),
    ] = 0.05
    method: Literal["auto", "direct"] = "auto"
    time_limit: Annotated[Number, Field(gt=0)] = 300.0
    cost_bps: Annotated[Number, Field(ge=0, le=1000)] = 0.0
    execution_lag: Annotated[Count, Field(ge=0, le=250)] = 0
    max_weight: Annotated[Number, Field(gt=0, le=1)] | None = None
    max_turnover: Fraction | None = None
    max_active_weight: Annotated[Number, Field(gt=0, le=1)] | None = None
    max_tracking_error: Annotated[Number, Field(gt=0, le=1)] | None = None
    target_tracking_error: Annotated[Number, Field(gt=0, le=1)] | None = None
    exclude: tuple[Symbol, ...] = ()
    max_assets: Annotated[Count, Field(ge=1)] | None = None
    min_weight: Annotated[Number, Field(ge=0, le=1)] | None = None
    limits: dict[Name, LimitRules] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _names_can_be_kept(self) -> Self:
        if self.max_weight and self.max_weight < (self.min_weight or 0):
            raise ValueError("needs min_weight <= max_weight")
        if self.max_weight and self.max_assets and self.max_weight * self.max_assets < 1 - 1e-10:
            raise ValueError("max_assets times max_weight is under 100%")
        if taken := self.limits.keys() & {"max_assets", "min_weight"}:
            raise ValueError(f"`{min(taken)}` is a setting of the strategy, not a limit's name")
        return self

    @property
    def has_mandate(self) -> bool:
        return bool(self.max_active_weight or self.max_tracking_error or self.target_tracking_error)

    def budget(self, bias: float | None) -> float | None:
        """The most that the forecast of tracking error may be, given the bias of past forecasts."""
        target = self.target_tracking_error
        budgets = self.max_tracking_error, target and min(target / (bias or 1), 1.0)
        return min(filter(None, budgets), default=None)

    @property
    def attributes(self) -> frozenset[str]:
        """Those that the limits name."""
        return frozenset(canonical(a) for limit in self.limits.values() for a in limit.attributes)

    @property
    def needs_index_weights(self) -> bool:
        relative = any(limit.is_relative for limit in self.limits.values())
        return self.has_mandate or relative or self.model == "index"

    @property
    def scenarios(self) -> int:
        """How many returns a decision sees. The index model needs them only for names or beta."""
        beta = any(limit.uses_beta for limit in self.limits.values())
        needed = self.model != "index" or self.max_assets or self.min_weight or beta
        return self.window if needed else 0

    @property
    def lookback(self) -> int:
        """How many trading days before its own a day may look at."""
        return max(self.scenarios, self.keep_unpriced_days, 1)


class Rules(MarketRules, StrategyRules):
    """A strategy joined with its market: all that one run needs to know."""

    wide_search: bool = True
    """No setting: it is False for what was decided before a missed budget was sought further."""

    @property
    def uses_index_weights(self) -> bool:
        """For the strategy's own sake, or for its sectors' targets and indices."""
        return self.needs_index_weights or self.sectors == "constituents"

    @classmethod
    def stored(cls, text: str) -> Self:
        """The rules of a stored run or rebalance. A rule that it does not name was not in force."""
        before = {"stale_days": 0, "suspect_prices": "accept", "wide_search": False}
        return cls.model_validate(before | json.loads(text))
