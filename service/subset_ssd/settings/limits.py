"""One line of a strategy's `limits` table: what is measured, and its bounds."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, StringConstraints, Tag, model_validator

from subset_ssd.settings.base import Number, Section, canonical

_BOUNDS = "min", "max", "within", "min_ratio", "max_ratio"


def _as_texts(value: object) -> object:
    """One category needs no brackets, and a number may stand for its text."""
    values = value if isinstance(value, list | tuple | set | frozenset) else [value]
    if not values:
        raise ValueError("should list at least one category")
    if any(isinstance(each, bool) for each in values):
        raise ValueError('should list categories, such as ["yes"], not true or false')
    texts = [f"{each:.15g}" if isinstance(each, int | float) else each for each in values]
    return sorted(texts, key=str) if isinstance(value, set | frozenset) else texts


class Range(Section):
    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs `min` or `max`")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("needs min <= max")
        return self


Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Condition = Annotated[
    Annotated[Range, Tag("")] | Annotated[tuple[Name, ...], BeforeValidator(_as_texts), Tag(" ")],
    Discriminator(lambda value: "" if isinstance(value, dict | Range) else " "),
]
Distance = Annotated[Number, Field(ge=0)]


class LimitRules(Section):
    mean: Name | None = None
    each: Name | None = None
    where: Annotated[dict[Name, Condition], Field(min_length=1)] | None = None
    min: Number | None = None
    max: Number | None = None
    within: Distance | None = None
    min_ratio: Distance | None = None
    max_ratio: Distance | None = None
    missing: Literal["exclude"] | None = None
    frozen: bool = False

    @property
    def attributes(self) -> list[str]:
        return [name for name in (self.mean, self.each, *(self.where or ())) if name]

    @property
    def uses_beta(self) -> bool:
        return "BETA" in map(canonical, self.attributes)

    @property
    def is_relative(self) -> bool:
        """Whether a bound is measured from the index's own figure."""
        return (self.within, self.min_ratio, self.max_ratio) != (None, None, None)

    @property
    def is_exclusion(self) -> bool:
        return self.where is not None and 0 in (self.max, self.max_ratio)

    def bounds(self, index: float | None) -> tuple[float | None, float | None]:
        """The tightest lower and upper bound, given the index's own figure."""
        lowers, uppers = [self.min], [self.max]
        if index is not None and self.within is not None:
            lowers.append(index - self.within)
            uppers.append(index + self.within)
        if index is not None:
            lowers.append(self.min_ratio and self.min_ratio * index)
            uppers.append(self.max_ratio and self.max_ratio * index)
        return (
            max((bound for bound in lowers if bound is not None), default=None),
            min((bound for bound in uppers if bound is not None), default=None),
        )

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if sum(what is not None for what in (self.mean, self.each, self.where)) != 1:
            raise ValueError("needs exactly one of `mean`, `each` and `where`")
        given = [key for key in _BOUNDS if getattr(self, key) is not None]
        if self.frozen and (given or self.where is None):
            raise ValueError("`frozen` goes with `where`, and with no bound")
        if not (given or self.frozen):
            raise ValueError(f"needs a bound: {', '.join(_BOUNDS)}")
        for low, high in (("min", "max"), ("min_ratio", "max_ratio")):
            if {low, high} <= {*given} and getattr(self, low) > getattr(self, high):
                raise ValueError(f"needs {low} <= {high}")
        for key in ("min", "max", "within"):
            if self.mean is None and key in given and not 0 <= getattr(self, key) <= 1:
                raise ValueError(f"`{key}` is a weight from 0 to 1 here: 0.1 is 10%")
        return self
