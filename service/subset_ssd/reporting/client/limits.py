"""The limits on a client's page: each in plain words, and whether the account keeps it."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, get_args

from subset_ssd.portfolio.policy import Reading
from subset_ssd.reporting.formatting import figure, sentence_case
from subset_ssd.reporting.limit_terms import FORMATS, LimitTerms, percent, points, terms_of
from subset_ssd.runs.accounts import Snapshot
from subset_ssd.settings import Rules, canonical
from subset_ssd.settings.limits import LimitRules
from subset_ssd.store.accounts import LimitState

Status = Literal["Breached", "Drifted", "Eased", "Kept"]
"""The worst first."""
_MOST_DIGITS = 8


class LimitLine(NamedTuple):
    words: str
    figure: str
    detail: str
    status: Status


def limit_lines(snapshot: Snapshot) -> Iterator[LimitLine]:
    """A limit with several categories shows its worst, or else the nearest to a bound."""
    rules = snapshot.rules
    for name, (terms, stated) in _of_each_stock(rules).items():
        yield from _line(name, terms, stated, snapshot.stock_limits)
    counted = {
        "max_assets": LimitRules.model_construct(max=rules.max_assets),
        "min_weight": LimitRules.model_construct(min=rules.min_weight),
    }
    for name, terms in terms_of(rules, mean="average").items():
        stated = rules.limits.get(name) or counted[name]
        if not stated.frozen:  # Holdings cannot show whether a stock has been traded.
            yield from _line(name, terms, stated, snapshot.limits)


def _of_each_stock(rules: Rules) -> dict[str, tuple[LimitTerms, LimitRules]]:
    limits = {}
    if most := rules.max_weight:
        terms = LimitTerms(f"no holding over {percent(most)}", "largest holding", "weight")
        limits["max_weight"] = terms, LimitRules(each="stock", max=most)
    if band := rules.max_active_weight:
        terms = LimitTerms(
            f"weight of each stock within {points(band)} of the index's", "", "weight"
        )
        limits["max_active_weight"] = terms, LimitRules(each="stock", within=band)
    return limits


def _line(
    name: str, terms: LimitTerms, stated: LimitRules, states: Sequence[LimitState]
) -> Iterator[LimitLine]:
    own = [state for state in states if state.reading.name == name]
    judged = [(_status(state, stated), _as_stated(state.reading, stated)) for state in own]
    if not judged:
        return
    status, reading = min(judged, key=lambda each: (get_args(Status).index(each[0]), each[1].room))
    style, details = _style(reading, terms), []
    # An issuer's code tells a reader nothing.
    if reading.category and canonical(stated.each or "") != "ISSUER":
        details.append(reading.category)
    if stated.is_relative and reading.index_value is not None:
        details.append(f"index {figure(reading.index_value, style)}")
    detail = ", ".join(details)
    if (past := len([each for each, _ in judged if each != "Kept"])) > 1:
        detail = "; ".join(filter(None, [detail, f"{past - 1} more past the limit"]))
    yield LimitLine(sentence_case(terms.words), figure(reading.value, style), detail, status)


def _status(state: LimitState, stated: LimitRules) -> Status:
    if state.is_breached:
        return "Drifted" if state.is_passive else "Breached"
    return "Eased" if _as_stated(state.reading, stated).is_broken else "Kept"


def _as_stated(reading: Reading, stated: LimitRules) -> Reading:
    """The bounds in force are wider where one has given way."""
    lower, upper = stated.bounds(reading.index_value)
    return reading._replace(lower_bound=lower, upper_bound=upper)


def _style(reading: Reading, terms: LimitTerms) -> str:
    """With enough digits that a figure past its bound does not look equal to it."""
    usual = FORMATS[terms.unit]
    if terms.unit == "number":
        usual = ".2f" if abs(reading.value) >= 0.1 else ".2g"
    bounds = [bound for bound in (reading.lower_bound, reading.upper_bound) if bound is not None]
    if not reading.is_broken:
        return usual
    for digits in range(int(usual[1]), _MOST_DIGITS):
        style = f".{digits}{usual[-1]}"
        if all(format(bound, style) != format(reading.value, style) for bound in bounds):
            return style
    return usual
