"""The notes on a client's page: open breaks, estimated days and old prices."""

from collections.abc import Iterator, Sequence
from datetime import date

from subset_ssd.findings import Finding
from subset_ssd.portfolio.account import AccountHolding
from subset_ssd.reporting.caveats.market_data import Caveat
from subset_ssd.reporting.client.period import AccountPeriod
from subset_ssd.reporting.formatting import counted, listed, long_date, money


def open_breaks(period: AccountPeriod, questions: Sequence[Finding]) -> Caveat | None:
    dates = {day["date"] for day in period.days if day["is_break"]}
    dates |= {each.day for each in questions if each.day and each.day > period.opened_on}
    if not (days := [long_date(day) for day in sorted(dates)]):
        return None
    return Caveat(
        "These figures are provisional",
        f"A change in the account's value on {listed(days)} is not yet explained by our records "
        "and the custodian's. The values, the gain and the return may change once it is.",
    )


def valuation_notes(period: AccountPeriod, holdings: Sequence[AccountHolding]) -> Iterator[Caveat]:
    yield from _estimates(period)
    yield from _carried(period)
    yield from _stale_prices(period.closed_on, holdings)


def _estimates(period: AccountPeriod) -> Iterator[Caveat]:
    if days := [day["date"] for day in period.days if day["is_estimated"]]:
        when = f"{counted(len(days), 'day')} from {long_date(days[0])} to {long_date(days[-1])}"
        ends = {"opening": period.days[0], "closing": period.days[-1]}
        among = [f"the {end} value" for end, day in ends.items() if day["is_estimated"]]
        yield Caveat(
            "Estimated days",
            f"The value is an estimate on {when if days[1:] else long_date(days[0])}"
            f"{f', which includes {listed(among)}' if among else ''}. The custodian's statements "
            "or the prices that we have do not show exactly what the account was worth then, so "
            "the return may differ from the exact one.",
        )


def _carried(period: AccountPeriod) -> Iterator[Caveat]:
    if (stated := period.days[-1]["statement_date"]) < period.closed_on:
        yield Caveat(
            "Days since the last statement",
            f"The closing figures rest on the custodian's statement of {long_date(stated)}, "
            f"brought forward to {long_date(period.closed_on)} with market prices and the "
            "payments that were reported to us. They leave out any trade in between.",
        )


def _stale_prices(day: date, holdings: Sequence[AccountHolding]) -> Iterator[Caveat]:
    largest_first = sorted(holdings, key=lambda holding: (-holding.value, holding.symbol))
    if old := [(h, h.price_date) for h in largest_first if h.price_date and h.price_date < day]:
        named = listed(f"{holding.symbol} ({long_date(priced)})" for holding, priced in old)
        yield Caveat(
            "Earlier prices",
            f"{money(sum(holding.value for holding, _ in old))} of the closing value rests on "
            f"the last price known, as we have none for {long_date(day)}: {named}.",
        )
    if unpriced := [holding.symbol for holding in largest_first if holding.price is None]:
        yield Caveat(
            "Holdings without a price",
            f"The closing value counts nothing for {listed(unpriced)}, for lack of any price.",
        )
