"""Checking shares x price against a fund's values and weights, to find closes and currencies."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from math import inf, isclose

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding
from subset_ssd.ingest.forms.fund_lines import Holdings, Line, Lines, in_memory, total
from subset_ssd.ingest.forms.rounding import (
    SLACK,
    Figures,
    Fit,
    Vector,
    compare,
    last_decimal,
    rounding_of,
    vector,
)
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.summary import Remarks
from subset_ssd.ingest.reading.table import LineError
from subset_ssd.settings.currencies import MINOR_UNITS, currency_code, main_unit

RATE, FACTOR, AS_IT_IS = -1, 1, 0
"""The power of a line's rate that turns its price into the fund's currency."""
_SCALES = 1, 1e-3, 1e-6
"""Market values may be in thousands or in millions."""
_NEGLIGIBLE = 1e-4
"""A difference of this share of the fund does not matter."""
_MINOR = {main: (code, size) for code, (main, size) in MINOR_UNITS.items()}
GIVE_CURRENCY = advise("Give it with --currency, as in --currency USD.", "currency")


@dataclass(frozen=True)
class FundColumns:
    """The file's own names for them. Each is empty if the file lacks it."""

    weight: str
    value: str
    price: str
    rate: str
    power: int | None
    """Which way the rate is quoted, if its header or --map says."""
    needs_closes: bool


def funds_currency(days: Iterable[Holdings]) -> str:
    """That of its cash priced at 100, or else of its lines with a rate of 1, stated or implied."""
    cash, rates, implied = set(), defaultdict(set), dict[str, float]()
    for holdings in days:
        for line in holdings.others():
            value, shares = line.value or 0, line.shares or 0
            if line.price == 100 and abs(shares) > 100 and abs(value - shares) <= 1:
                cash.add(line.currency or currency_code(line.symbol) or "")
        lines = holdings.equities()
        rated = lines.where(lines.has("rate"))
        for code, rate in set(zip(rated.words("currency"), rated["rate"].tolist(), strict=True)):
            rates[main_unit(code)[0]].add(rate == 1)
        whole = ~lines.has("rate") & lines.has("price") & lines.has("shares") & lines.has("value")
        for code in set(lines["priced_in"][whole].tolist()) - implied.keys():
            first = lines.figures[np.argmax(whole & (lines["priced_in"] == code))]
            implied[code] = first["shares"] * first["price"] / first["value"]
    at_par = {code for code, seen in rates.items() if all(seen)}
    near = {code for code, rate in implied.items() if isclose(rate, 1, rel_tol=0.2)}
    if len(near) < len(implied):
        at_par |= {code for code in near if isclose(implied[code], 1, rel_tol=1e-5)}
    return next((codes.pop() for codes in (cash - {""}, at_par - {""}) if len(codes) == 1), "")


def reconcile(holdings: Holdings, columns: FundColumns, warnings: Remarks) -> None:
    """Leaves each equity with its close and that one's currency, and with a comparable size."""
    reconciliation = _Reconciliation(holdings, columns, warnings)
    by_value = (
        holdings.equities().has("value").any() and reconciliation.values_are_in_one_currency()
    )
    closed = reconciliation.closes_by_value() if by_value else reconciliation.closes_by_rate()
    holdings.equities = in_memory(closed.take(np.argsort(closed["line"], kind="stable")))


class _Reconciliation:
    def __init__(self, holdings: Holdings, columns: FundColumns, warnings: Remarks) -> None:
        self._warnings = warnings
        self._holdings, self._columns, self._fund = holdings, columns, holdings.currency
        self._lines = lines = holdings.equities()
        rates = np.nan_to_num(lines["rate"]).tolist()
        codes = zip(lines.words("currency"), rates, strict=True)
        self._groups = lines.grouped([code or rate for code, rate in codes])
        """The lines of each currency."""
        weights, values = lines["weight"], lines["value"]
        self._weight_step, self._weight_tolerance = (
            last_decimal(weights),
            _NEGLIGIBLE * np.nansum(abs(weights)),
        )
        self._value_tolerance = _NEGLIGIBLE * np.nansum(abs(values))

    def values_are_in_one_currency(self) -> bool:
        """They are the lines' own if most currencies stand in another ratio to their weights."""
        whole = compare(self._lines, self._values(self._lines), self._weights(self._lines))
        if whole.odd is None:
            return True
        fits = [compare(lines, self._values(lines), self._weights(lines)) for lines in self._groups]
        apart = [fit for fit in fits if fit.ratio > 0 and fit.gap(whole.ratio) == inf]
        labelled = all(line.priced_in == line.currency != "" for line in self._lines)
        odd = next((fit.odd for fit in fits if fit.odd), None)
        if labelled and not odd and 2 * len(apart) >= len(fits):
            return False
        raise self._refusal(whole.odd, self._columns.value, self._columns.weight)

    def closes_by_value(self) -> Lines:
        fits = [compare(lines, _amounts(lines), self._values(lines)) for lines in self._groups]
        for odd in (fit.odd for fit in fits if fit.odd):
            if self._columns.weight:
                raise self._refusal(odd, self._columns.price, self._columns.value)
            text = "shares x price is not the market value, and only one can be right"
            self._warn("line_differs", text, self._columns.price, str(self._holdings.place(odd)))
        pairs = list(zip(self._groups, fits, strict=True))
        known = [(lines.line(0), fit) for lines, fit in pairs if fit.ratio > 0]
        shown = (s for s in _SCALES if any(_way(line, fit, s) for line, fit in known))
        if (scale := next(shown, None if known else 1)) is None:
            return Lines.joined(self._as_given(lines, fit) for lines, fit in pairs)
        closed, added_up = [], set()
        for lines, fit in pairs:
            first = lines.line(0)
            way = _way(first, fit, scale) if fit.ratio > 0 else (AS_IT_IS, 1)
            is_odd = way is None and (first.rate or not first.currency)
            if is_odd and total(lines["value"]) > self._value_tolerance:
                raise self._refusal(first, self._columns.price, self._columns.value)
            power, part = way or (AS_IT_IS, 0)
            if way:
                self._keep_rate(first, power, of_the_main=part != 1)
            factor = part * (first.rate or 1) ** power
            # Two currencies may be so near to par that only the last digits tell them apart.
            is_local = way != (AS_IT_IS, 1) or (len(pairs) > 1 and fit.gap(scale, 0) == inf)
            closes = _closes(lines, scale, factor, is_local)
            closed.append(lines.with_columns(price=closes, priced_in=self._fund))
            added_up.add("" if is_local and fit.ratio > 0 else first.priced_in)
        if len(added_up - {""}) > 1 and not self._columns.weight:
            text = "the lines are in several currencies, and their values are taken for the fund's"
            self._warn("several_currencies", text, self._columns.value)
        return Lines.joined(closed)

    def _as_given(self, lines: Lines, fit: Fit) -> Lines:
        """Nothing shows the unit of the market values, so they convert no price."""
        first = lines.line(0)
        code = first.currency or self._fund
        minor, size = _MINOR.get(main_unit(code)[0], ("", 1))
        if fit.gap(size) < inf:
            code = minor
        elif first.rate or (self._fund and main_unit(code)[0] == self._fund):
            raise self._refusal(first, self._columns.price, self._columns.value)
        return lines.with_columns(priced_in=code)

    def closes_by_rate(self) -> Lines:
        """Without market values in one currency, a price is the line's own unless it adds up."""
        for lines in self._groups:
            if odd := compare(lines, _amounts(lines), self._weights(lines)).odd:
                raise self._refusal(odd, self._columns.price, self._columns.weight)
        ways, lines = self._ways_that_add_up(), self._lines
        units = lines["priced_in"].tolist(), np.nan_to_num(lines["rate"]).tolist()
        alike = lines.grouped([*zip(lines.words("currency"), *units, strict=True)])
        closed = Lines.joined(self._converted(each, ways) for each in alike)
        weighed = bool(self._columns.weight) or closed.has("weight").any()
        priced = closed.where(closed.has("price"))
        codes = {main_unit(code)[0] for code in set(priced["priced_in"].tolist())}
        if len(codes) > 1 and not weighed:
            words = "Name a column of weights with --map weight=COLUMN, or of rates with fx_rate."
            raise InputError(
                "has no weights, and prices in several currencies", advise(words, "map")
            )
        if len(codes) > 1 and "" in codes and self._columns.needs_closes:
            line = min(priced.where(priced["priced_in"] == ""), key=lambda line: line.line)
            if line.rate:
                raise InputError("does not say which currency its rates lead to", GIVE_CURRENCY)
            raise LineError(line.line, f"{line.symbol}: has no known currency, as the others have")
        others = self._holdings.others()
        others = others.with_columns(value=np.nan if weighed else _worth(others))
        self._holdings.others = in_memory(others)
        return closed.with_columns(value=np.nan if weighed else _worth(closed))

    def _ways_that_add_up(self) -> list[tuple[int, bool]]:
        """Each is a power of the rate, and whether a rate of pence is one of pounds."""
        columns, lines = self._columns, self._lines
        amounts, weights = _amounts(lines), self._weights(lines)
        as_it_is = compare(lines, amounts, weights)
        if not lines.has("rate").any():
            # Two currencies may add up by chance, so that overrules no currency of the price.
            said = set(lines["priced_in"].tolist())
            several = len(self._groups) > 1 and (len(said) > 2 or "" in said)
            adds_up = as_it_is.ratio > 0 and not as_it_is.odd
            return [(AS_IT_IS, False)] if adds_up and several else []
        fits, each = {}, list(lines)
        rounding = vector(line.rate and rounding_of(line.rate, 2) / line.rate for line in each)
        for way in ((power, main) for power in (RATE, FACTOR, AS_IT_IS) for main in (False, True)):
            factors = vector(self._factor(line, *way) for line in each)
            errors = (amounts.errors + amounts.sizes * rounding * abs(way[0])) * factors
            fits[way] = compare(lines, Figures(amounts.sizes * factors, errors), weights)
        ways = [way for way, fit in fits.items() if not fit.odd]
        if not ways and (odd := fits[columns.power or RATE, False].odd):
            raise self._refusal(odd, columns.rate, columns.weight)
        ways = [way for way in ways if way[0] == columns.power] or ways
        if len({power for power, _ in ways}) == 1 or all(x.rate in (1, None) for x in each):
            return ways
        if not columns.needs_closes and columns.weight:
            return []
        words = "If they are local units for one of the market's, give {}. If the inverse, give {}."
        flags = f"fx_rate={columns.rate}", f"fx_factor={columns.rate}"
        raise InputError("nothing shows which way its rates go", advise(words, "map", *flags))

    def _factor(self, line: Line, power: int, of_the_main: bool) -> float | None:
        if power == AS_IT_IS or (self._fund and line.priced_in == self._fund):
            return 1
        return line.rate and line.rate**power * (main_unit(line.currency)[1] if of_the_main else 1)

    def _converted(self, lines: Lines, ways: list[tuple[int, bool]]) -> Lines:
        """For lines of one currency and rate. Unless just one way converts them, none does."""
        first, prices = lines.line(0), _closes(lines)
        own, factors = first.priced_in or first.currency, {self._factor(first, *w) for w in ways}
        if len(factors) == 1 and (factor := factors.pop()):
            self._keep_rate(first, *ways[0])
            code = self._only_currency(first) or self._fund
            return lines.with_columns(price=prices * factor, priced_in=code)
        if ways and not own and (priced := lines.where(prices > 0)):
            line = priced.line(0)
            raise LineError(line.line, f"{line.symbol}: has no rate, as the others have")
        code = own or (self._fund if len(self._groups) == 1 else "")
        return lines.with_columns(price=prices, priced_in=code)

    def _only_currency(self, line: Line) -> str:
        """Where prices add up as they are, one with no currency has that of all the others."""
        codes = {str(lines["priced_in"][0]) for lines in self._groups} - {""}
        return codes.pop() if len(codes) == 1 and not line.rate else ""

    def _keep_rate(self, line: Line, power: int, of_the_main: bool) -> None:
        (main, size), rates = main_unit(line.currency), self._holdings.rates
        is_shown = (power or size == 1) and self._fund not in ("", *MINOR_UNITS)
        if line.rate and is_shown and main not in ("", self._fund, *rates):
            power = power or self._power_of_cash() or self._columns.power or RATE
            rates[main] = line.rate**-power * (1 if of_the_main else size)

    def _power_of_cash(self) -> int | None:
        """Where prices are already converted, only foreign cash shows which way the rates go."""
        for line in self._holdings.others():
            if line.symbol == line.currency and line.rate and line.value and line.shares:
                worth = line.value / line.shares
                ways = [p for p in (RATE, FACTOR) if isclose(worth, line.rate**p, rel_tol=SLACK)]
                if len(ways) == 1:
                    return ways[0]
        return None

    def _weights(self, lines: Lines) -> Figures:
        sizes = lines["weight"] if self._columns.weight else np.full(len(lines), np.nan)
        return Figures(sizes, np.full(len(lines), self._weight_step), self._weight_tolerance)

    def _values(self, lines: Lines) -> Figures:
        sizes = lines["value"]
        return Figures(sizes, np.full(len(lines), last_decimal(sizes) / 2), self._value_tolerance)

    def _warn(self, code: str, text: str, column: str, example: str = "") -> None:
        words = f"To do without '{column}', import the file again with {{}} --replace."
        self._warnings.add(Finding(code, text, advise(words, "map", f"ignore={column}")), example)

    def _refusal(self, line: Line, one: str, other: str) -> LineError:
        words = "If one of the columns is wrong or means something else, give {} or {}."
        remedy = advise(words, "map", f"ignore={one}", f"ignore={other}")
        text = f"{line.symbol or line.label.name}: its '{one}' and its '{other}' do not add up"
        return LineError(line.line, text, remedy)


def _way(line: Line, fit: Fit, scale: float) -> tuple[int, float] | None:
    """The power of its rate and the size of its unit, by which shares x price is the value."""
    gaps = {(AS_IT_IS, 1.0): fit.gap(scale)}
    if rate := line.rate:
        slack = SLACK + rounding_of(rate, 2) / rate
        parts = 1.0, _MINOR.get(main_unit(line.currency)[0], ("", 1.0))[1]
        gaps |= {(p, n): fit.gap(scale * rate**p * n, slack) for p in (RATE, FACTOR) for n in parts}
    way = min(gaps, key=gaps.__getitem__)
    return way if gaps[way] < inf else None


def _closes(lines: Lines, scale: float = 1, factor: float = 1, is_local: bool = False) -> Vector:
    """`close_of` each. Nearly every price gives its line's value to the cent, or has no value."""
    prices: Vector = lines["price"] * factor
    exact = abs(lines["value"] - lines["shares"] * scale * prices) <= 0.005
    stands = (prices > 0) & (exact | ~lines.has("value") | ~lines.has("shares"))
    stands |= np.isnan(prices) & ~lines.has("value")
    prices[~stands] = vector(close_of(x, scale, factor, is_local) for x in lines.where(~stands))
    return prices


def close_of(
    line: Line, scale: float = 1, factor: float = 1, is_local: bool = False
) -> float | None:
    """The value of one share, unless the price is as exact or is no rounding of it.

    `factor` converts the price. A fund may value a stock midway between two cents, where no
    trade is made, and then its price stands.
    """
    value, shares, price = line.value, line.shares, line.price
    if not value or not shares or value / shares < 0:
        if price == 0:
            return None if line.weight and line.weight > 0 else 0.0
        return price * factor if price and factor else None
    shares *= scale
    if price:
        price *= factor
        gap = abs(value - shares * price)
        if gap <= 0.005 or (price >= 1 and abs(gap - abs(shares) * 0.005) <= 0.01):
            return price
        # Some issuers round a value to seven digits.
        error = max(rounding_of(value, 0), min(rounding_of(value, -6), 5e-7 * abs(value)))
        if (
            not is_local
            and not error < gap <= (error + abs(shares) * rounding_of(price, 2)) * 1.001
        ):
            return price
    exact = value / shares
    short = (round(exact, digits) for digits in range(6, 16))
    return next((close for close in short if abs(value - shares * close) <= 0.005), exact)


def _worth(lines: Lines) -> Vector:
    units = vector(main_unit(code)[1] for code in lines["priced_in"].tolist())
    worth: Vector = lines["shares"] * lines["price"] * units
    return worth


def _amounts(lines: Lines) -> Figures:
    shares, prices = lines["shares"], np.where(lines.has("price"), lines["price"], np.nan)
    errors = abs(shares) * min(last_decimal(prices), 0.01) / 2 + prices * last_decimal(shares) / 2
    return Figures(shares * prices, errors)
