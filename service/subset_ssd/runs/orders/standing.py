"""How an account stands once its orders are filled."""

import math
from collections.abc import Mapping

from subset_ssd.portfolio.book import turnover
from subset_ssd.portfolio.policy import Reading
from subset_ssd.portfolio.sizing import Terms
from subset_ssd.runs.orders.market import Market
from subset_ssd.runs.orders.tickets import Outcome
from subset_ssd.runs.yardstick import Yardstick

_LEAST_ROUNDING, _MOST_ROUNDING = 0.0001, 0.005


def distance(outcome: Outcome, model: Mapping[str, float]) -> float:
    """The share of the account that is not where the model has it, cash included."""
    if outcome.size < 0.01:
        return 0.0
    weights = {symbol: value / outcome.size for symbol, value in outcome.values.items()}
    return turnover(weights, model) + abs(sum(weights.values()) - sum(model.values())) / 2


def breaches(
    outcome: Outcome, model: Mapping[str, float], terms: Terms, market: Market, ruler: Yardstick
) -> list[Reading]:
    """The limits that the invested part breaks by more than the model does, rounding aside."""
    if not (invested := math.fsum(outcome.values.values())):
        return []
    traded = (symbol for symbol in model if symbol in terms.prices)
    dearest = max((float(terms.lot_of(s)) * float(terms.prices[s]) for s in traded), default=0)
    rounding = min(_LEAST_ROUNDING + 2 * dearest / invested, _MOST_ROUNDING)
    own, models = (ruler.read(_invested(each, market)) for each in (outcome.values, model))
    shared = {(it.name, it.category): it.room for it in models if it.is_broken}

    def is_its_own(reading: Reading) -> bool:
        if (key := (reading.name, reading.category)) in shared:
            return reading.room < shared[key] - rounding
        # No rounding puts an excluded stock into an account.
        return reading.upper_bound == 0 or reading.room < -rounding

    return [reading for reading in own if reading.is_broken and is_its_own(reading)]


def _invested(values: Mapping[str, float], market: Market) -> dict[str, float]:
    """As weights, by the symbols of the run's last day."""
    total, columns, names = math.fsum(values.values()), market.history.columns, market.valued.names
    return {names[columns[s]] if s in columns else s: v / total for s, v in values.items()}
