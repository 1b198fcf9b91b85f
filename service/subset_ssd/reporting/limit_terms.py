"""A strategy's limits in words, as a policy document would put them."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from subset_ssd.settings import Rules
from subset_ssd.settings.limits import Condition, LimitRules, Range

Unit = Literal["weight", "number", "count"]
FORMATS: dict[Unit, str] = {"weight": ".2%", "number": ".5g", "count": ".0f"}


class LimitTerms(NamedTuple):
    words: str
    measure: str
    """What is measured. Figures can be compared for as long as it stays the same."""
    unit: Unit
    is_band: bool = False
    """Whether each category may stand the same distance from the index, and has no other bound."""


def terms_of(rules: Rules, mean: str = "mean") -> dict[str, LimitTerms]:
    """By the names that `v_limits` uses. `mean` is the reader's word for one."""
    terms = {name: _terms(limit, mean) for name, limit in rules.limits.items()}
    if rules.max_assets:
        terms["max_assets"] = LimitTerms(
            f"at most {rules.max_assets} stocks", "stocks held", "count"
        )
    if rules.min_weight:
        words = f"no holding under {percent(rules.min_weight)}"
        terms["min_weight"] = LimitTerms(words, "smallest holding", "weight")
    return terms


def percent(share: float) -> str:
    return f"{100 * share:g}%"


def _terms(limit: LimitRules, mean: str) -> LimitTerms:
    conditions = (_condition(*item) for item in (limit.where or {}).items())
    stocks = f"stocks whose {' and whose '.join(conditions)}"
    if limit.mean:
        measure = f"{mean} {limit.mean}"
    elif limit.each:
        measure = f"weight of each {limit.each}"
    else:
        measure = f"weight of {stocks}"
    bounds = [*_bounds(limit)]
    if limit.frozen:
        words = f"no trades in {stocks}"
    elif limit.is_exclusion:
        words = f"no {stocks}"
    else:
        words = f"{measure} {' and '.join(bounds)}"
    if limit.missing:
        words += " (stocks with no value are excluded)"
    is_band = bool(limit.each) and limit.within is not None and len(bounds) == 1
    return LimitTerms(words, measure, "number" if limit.mean else "weight", is_band)


def _condition(attribute: str, wanted: Condition) -> str:
    if isinstance(wanted, Range):
        return f"{attribute} is {_span(_number(wanted.min), _number(wanted.max))}"
    return f"{attribute} is {' or '.join(wanted)}"


def _bounds(limit: LimitRules) -> Iterator[str]:
    written = _number if limit.mean else _share
    if span := _span(written(limit.min), written(limit.max)):
        yield span
    if limit.within is not None:
        distance = _number(limit.within) if limit.mean else points(limit.within)
        yield f"within {distance} of the index's"
    if span := _span(_number(limit.min_ratio), _number(limit.max_ratio)):
        yield f"{span} times the index's"


def _span(lower: str, upper: str) -> str:
    if lower and upper:
        return f"from {lower} to {upper}"
    if lower:
        return f"at least {lower}"
    return f"at most {upper}" if upper else ""


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.12g}"


def points(share: float) -> str:
    return "1 percentage point" if share == 0.01 else f"{100 * share:g} percentage points"


def _share(value: float | None) -> str:
    return "" if value is None else percent(value)
