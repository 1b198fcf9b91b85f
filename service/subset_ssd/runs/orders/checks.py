"""Checks on an account's orders: a split or unit that only one side shows, and broken limits."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import fsum
from shlex import quote as shell
from typing import Literal

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.portfolio.events import Event
from subset_ssd.portfolio.policy import Reading
from subset_ssd.portfolio.readiness import some
from subset_ssd.portfolio.sizing import Terms
from subset_ssd.portfolio.split_detection import is_hundredfold, may_be_a_split, split_ratio
from subset_ssd.portfolio.statements import Quote
from subset_ssd.runs.limit_monitor import AS_FAR, LimitMonitor, beyond_the_model
from subset_ssd.runs.orders.market import MarketToday

PriceUnit = Literal["major", "minor"]
Amounts = Mapping[str, float]

_SHARES_GAP = 0.07
"""What a position may be off by, from having been traded a day or two after the decision."""
_UNEXPLAINED = 0.15
"""An account with more of its value than this out of line does not follow the weights."""
_LEAST_ROUNDING, _MOST_ROUNDING = 0.0001, 0.005


class MismatchError(InputError):
    """The account and the market's data disagree, so that an order could be far too large."""


def require_known_unit(unit: str | None) -> None:
    if unit:
        raise InputError(
            f"this market's prices may be in {unit}, which would make each order a hundredth "
            f"of its size. Give --price-unit minor if the stored closes are in {unit}, or "
            "--price-unit major if they are in the same unit as --cash."
        )


def require_same_unit(symbol: str, quote: Quote, price: float, close: float, stored: str) -> None:
    """`price` is the quote in the market's currency. `stored` is the currency of the closes."""
    in_hundredths = is_hundredfold(price / close) or is_hundredfold(close / price)
    fits_unconverted = may_be_a_split(price / close) and not may_be_a_split(quote.price / close)
    if in_hundredths and not stored:
        doubt = "one may be in pence or cents"
        advice = "Give both in the same unit, with --price-unit minor if that is pence or cents"
    elif in_hundredths or fits_unconverted:
        doubt = "the quote may be in another currency or unit"
        advice = "Write its currency beside it, as in 4.5 GBP or 450 GBX"
    else:
        return
    raise MismatchError(
        f"{symbol} is at {price:g} in the prices file and at {close:g} in the stored closes, so "
        f"{doubt}. {advice}. If both are right, import the split or add --accept {shell(symbol)}."
    )


def price_mismatches(
    theirs: Amounts, ours: Amounts, unit: PriceUnit | None, currencies: Mapping[str, str]
) -> Iterator[tuple[str, str]]:
    """The stocks that the broker values at quite another price. `currencies` are the closes'."""
    for symbol in sorted(theirs.keys() & ours.keys()):
        if theirs[symbol] == round(ours[symbol], 2) == 0:
            continue
        ratio = max(theirs[symbol], 1e-12) / ours[symbol]
        # Where the unit had to be stated, the broker's bare numbers may be in pence as well.
        if may_be_a_split(ratio) and not (unit and is_hundredfold(ratio)):
            text = f"the holdings file has a price of {theirs[symbol]:g}, not {ours[symbol]:g}"
            if currencies.get(symbol):
                text += " (if it is in another currency, give that in a column `currency`)"
            elif unit != "minor" and is_hundredfold(1 / ratio):
                text += " (if the closes are in pence or cents, give --price-unit minor)"
            yield symbol, text


def share_mismatches(
    held: Amounts,
    price_of: Amounts,
    terms: Terms,
    portfolios: Sequence[Amounts],
    splits: Mapping[str, Sequence[Event]],
) -> Iterator[tuple[str, str]]:
    """The stocks that are off by a split's ratio, in an account that otherwise follows the run.

    `portfolios` are the weights that it may hold by now. A position that fits any of them is sound.
    """
    symbols = list(price_of)
    prices = np.array([price_of[symbol] for symbol in symbols])
    values = prices * [held.get(symbol, 0) for symbol in symbols]
    rounding = np.maximum(prices * [float(terms.lot_of(s)) for s in symbols], float(terms.minimum))
    sound = np.zeros(len(symbols), bool)
    found: dict[int, float] = {}
    for portfolio in portfolios:
        weights = np.array([portfolio.get(symbol, 0) for symbol in symbols])
        if not (both := (weights > 0) & (values > 0)).any():
            continue
        implied = weights * _account_size(values[both], weights[both])
        fits = np.abs(values - implied) <= _SHARES_GAP * implied + rounding
        split = np.zeros(len(symbols), bool)
        for at in np.flatnonzero(both & ~fits):
            known = [event.ratio or 1 for event in splits.get(symbols[at], ())]
            split[at] = _is_a_split(values[at] / implied[at], prices[at] / values[at], known)
        unexplained = np.maximum(values, implied)[~fits & ~split].sum()
        if unexplained <= _UNEXPLAINED * implied.sum() and split.sum() <= (fits & both).sum():
            sound |= fits
            found |= {int(at): implied[at] / prices[at] for at in np.flatnonzero(split)}
    for column, shares in found.items():
        if not sound[column]:
            symbol = symbols[column]
            have = f"{held[symbol]:,.15g} shares"
            yield symbol, f"the account has {have}, and its weight implies about {shares:,.0f}"


def split_error(symbols: Iterable[str], lines: Iterable[str], advice: str = "") -> MismatchError:
    return MismatchError(
        f"no orders, since {some(sorted(symbols))} may have had a split that only one side shows."
        + "".join(f"\n  {line}" for line in lines)
        + advice
    )


def refuse(mismatches: Mapping[str, str], splits: Mapping[str, Sequence[Event]]) -> None:
    lines = [
        f"{symbol}: {text}" + "".join(f" ({event} is known)" for event in splits.get(symbol, ()))
        for symbol, text in sorted(mismatches.items())
    ]
    raise split_error(
        mismatches,
        lines[:20],
        "\nIf the holdings file is out of date, export it again.\n"
        "If the stored data is, add the split with `import events`, or give today's price with "
        "--prices FILE.\n"
        "If the shares and the stored price are right, add "
        f"--accept {shell(','.join(sorted(mismatches)))}",
    )


def breaches(
    values: Amounts, model: Amounts, terms: Terms, market: MarketToday, monitor: LimitMonitor
) -> list[Reading]:
    """The limits that positions of these values break beyond the model, rounding aside.

    One share can take a stock well past its own limits, so those are judged as on a client's page.
    """
    if not (invested := fsum(values.values())):
        return []
    traded = (symbol for symbol in model if symbol in terms.prices)
    dearest = max((float(terms.lot_of(s)) * float(terms.prices[s]) for s in traded), default=0)
    rounding = min(_LEAST_ROUNDING + 2 * dearest / invested, _MOST_ROUNDING)
    portfolios = [_invested(each, market) for each in (values, model)]
    own, models = map(monitor.read, portfolios)
    # No rounding puts an excluded stock into an account.
    clear = [reading for reading in own if reading.upper_bound == 0 or reading.room < -rounding]
    own_stocks, model_stocks = map(monitor.read_stocks, portfolios)
    stocks = sorted(beyond_the_model(own_stocks, model_stocks, AS_FAR), key=lambda it: it.room)
    return beyond_the_model(clear, models, rounding) + stocks


def _invested(values: Amounts, market: MarketToday) -> dict[str, float]:
    """As weights, by the symbols of the run's last day."""
    total, columns, names = fsum(values.values()), market.history.columns, market.valued.names
    return {names[columns[s]] if s in columns else s: v / total for s, v in values.items()}


def _account_size(values: np.ndarray, weights: np.ndarray) -> float:
    """The size that most positions imply. Of two equal claims, the larger weight's wins."""
    order = np.argsort(values / weights)
    sizes = np.log(values / weights)[order]
    first = np.searchsorted(sizes, sizes - _SHARES_GAP, "left")
    last = np.searchsorted(sizes, sizes + _SHARES_GAP, "right")
    votes = np.concatenate([[0], np.cumsum(1 + weights[order])])
    best = np.argmax(votes[last] - votes[first])
    return float(np.exp(np.median(sizes[first[best] : last[best]])))


def _is_a_split(ratio: float, one_share: float, known: Sequence[float]) -> bool:
    leeway = _SHARES_GAP + min(one_share, _SHARES_GAP)
    others = [1.5, 2.5, *(max(each, 1 / each) for each in known)]
    return split_ratio(ratio, leeway, others) is not None
