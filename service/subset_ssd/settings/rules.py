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
    """The sector's index, needed from when it has members. Otherwise their equal-weight return."""
    target: Fraction | None = None
    """The weight to stay near. `import targets` overrides it from each row's date."""
    lower: Fraction | None = None
    """A fixed lower bound, which wins over `sector_band`."""
    upper: Fraction | None = None
    """The upper one. 0 holds none of the sector, and keeps the SSD objective at 0 or below."""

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
    """For how many trading days a member with no price counts as halted. `init` writes 10."""
    stale_days: Annotated[Count, Field(ge=0, le=5000)] = 10
    """A stock with this many equal closes in a row is not eligible. 0 turns the rule off."""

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
    """The index to beat."""
    benchmark_kind: Literal["price", "total-return"] | None = None
    """Until it is set, prices that include dividends get a warning."""
    calendar: str = "XNYS"
    """An exchange_calendars code, or "data" for the benchmark's own dates."""
    closed: tuple[Day, ...] = ()
    """Days when the exchange was shut although its calendar says open."""
    open: tuple[Day, ...] = ()
    """Days when it traded although its calendar says shut."""
    days_per_year: Annotated[Number, Field(ge=1, le=366)] | None = None
    """For yearly figures. Otherwise it is counted from the calendar, and a count within 2% of 252
    is taken as 252."""
    closes: Literal["quoted", "adjusted"] | None = None
    """Whether the prices already hold dividends and spin-offs, where the data cannot tell."""
    suspect_prices: Literal["wait", "accept"] = "wait"
    """Whether runs wait at an unexplained jump."""
    missing_days: Literal["wait", "skip"] = "wait"
    """Whether runs pass over a day without data, once a later day has it."""
    ready_share: Fraction = 0.9
    """The share of the members priced the day before that a day needs prices for."""
    sectors: Sectors = Field(default_factory=dict)
    """The word "constituents" takes the sectors, their targets and their indices from the fund's
    files. Otherwise give a table for each. With none, the model is plain SSD."""
    currency: MainCurrency | None = None
    """That of the NAV and of accounts. Once it is set, a live run refuses another."""
    benchmark_currency: MainCurrency | None = None
    """That of indices that were stored without one, if it is not `currency`."""
    carry_days: Annotated[Count, Field(ge=0, le=20)] = 0
    """For how many trading days a close stands while its exchange is shut."""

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
    """The market's name."""
    model: Literal["subset", "standard", "index"] = "subset"
    """The standard model uses sectors only for their bounds. The index model is a tracker."""
    scaled: bool = True
    """Whether to use the paper's scaled tails."""
    window: Annotated[Count, Field(ge=2, le=5000)] = 60
    """How many daily returns a decision sees."""
    rebalance: Annotated[
        Literal["month-end", "quarter-end"] | Annotated[Count, Field(ge=1)],
        _one_of('"quarter-end", "month-end" or a number of trading days'),
    ] = "month-end"
    """Each month's or quarter's last trading day, or a number of trading days from the start."""
    start: Day | None = None
    """The first rebalance. Otherwise it is the first day with a full window."""
    sector_band: Annotated[
        Literal["none"] | Annotated[Number, Field(ge=0)],
        _one_of('"none" or a fraction of the target, such as 0.05'),
    ] = 0.05
    """Bounds at (1 ± band) times each target. "none" removes all sector bounds, fixed ones too."""
    method: Literal["auto", "direct"] = "auto"
    """The direct method never tries the faster path."""
    time_limit: Annotated[Number, Field(gt=0)] = 300.0
    """Seconds for one solve, after which the rebalance fails."""
    cost_bps: Annotated[Number, Field(ge=0, le=1000)] = 0.0
    """The cost of all that is bought or sold, in basis points."""
    execution_lag: Annotated[Count, Field(ge=0, le=250)] = 0
    """Trading days from decision to trade."""
    max_weight: Annotated[Number, Field(gt=0, le=1)] | None = None
    """A cap on each asset's weight."""
    max_turnover: Fraction | None = None
    """A cap on one-way turnover at each rebalance."""
    max_active_weight: Annotated[Number, Field(gt=0, le=1)] | None = None
    """How far each weight may be from the index's."""
    max_tracking_error: Annotated[Number, Field(gt=0, le=1)] | None = None
    """A yearly budget for the forecast tracking error."""
    target_tracking_error: Annotated[Number, Field(gt=0, le=1)] | None = None
    """The yearly tracking error to aim for."""
    exclude: tuple[Symbol, ...] = ()
    """Stocks that are never bought, by any symbol that they have had."""
    max_assets: Annotated[Count, Field(ge=1)] | None = None
    """The most names to hold."""
    min_weight: Annotated[Number, Field(ge=0, le=1)] | None = None
    """The least weight of a stock that is held."""
    limits: dict[Name, LimitRules] = Field(default_factory=dict)
    """The policy's limits, by name."""

    @model_validator(mode="after")
    def _weights_are_feasible(self) -> Self:
        if self.max_weight and self.max_weight < (self.min_weight or 0):
            raise ValueError("needs min_weight <= max_weight")
        if self.max_weight and self.max_assets and self.max_weight * self.max_assets < 1 - 1e-10:
            raise ValueError("max_assets times max_weight is under 100%")
        return self

    @model_validator(mode="after")
    def _no_limit_has_a_settings_name(self) -> Self:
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

    def is_stated_budget(self, budget: float | None) -> bool:
        """Whether a budget is `max_tracking_error`, rather than one that the target has set."""
        return budget == self.max_tracking_error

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
        """How many returns a decision sees. A tracker has use for them only under some limits."""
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
    """Not a setting. It is False in older stored runs, which did not search further when the first
    portfolio missed its tracking-error budget, so that they can still be verified."""

    @property
    def uses_index_weights(self) -> bool:
        """For the strategy's own sake, or for its sectors' targets and indices."""
        return self.needs_index_weights or self.sectors == "constituents"

    @classmethod
    def stored(cls, text: str) -> Self:
        """The rules of a stored run or rebalance. A rule that it does not name was not in force."""
        before = {"stale_days": 0, "suspect_prices": "accept", "wide_search": False}
        return cls.model_validate(before | json.loads(text))
