"""The settings that decide a run's results. They are stored with it, so none may be a secret."""

from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import Field, WrapValidator, field_validator, model_validator

from subset_ssd.settings.base import Count, Day, Fraction, Number, Section, Symbol, canonical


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


class MarketRules(Section):
    benchmark: Symbol
    calendar: str = "XNYS"
    closed: tuple[Day, ...] = ()
    ready_share: Fraction = 0.9
    sectors: dict[str, SectorRules] = Field(default_factory=dict)

    @field_validator("calendar")
    @classmethod
    def _in_its_usual_case(cls, code: str) -> str:
        return "data" if canonical(code) == "DATA" else code.strip()

    @field_validator("sectors")
    @classmethod
    def _named_once(cls, sectors: dict[str, SectorRules]) -> dict[str, SectorRules]:
        for name, count in Counter(map(canonical, sectors)).items():
            if count > 1:
                raise ValueError(f"sector '{name}' is given twice")
        return sectors


class StrategyRules(Section):
    market: str
    model: Literal["subset", "standard"] = "subset"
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
    exclude: tuple[Symbol, ...] = ()


class Rules(MarketRules, StrategyRules):
    """A strategy joined with its market: all that one run needs to know."""
