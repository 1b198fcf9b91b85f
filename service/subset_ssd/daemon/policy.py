"""Alerts on a live run's policy: one for each limit left broken, and each excluded stock held."""

from collections.abc import Iterator, Sequence

from subset_ssd.daemon.conditions import Conditions
from subset_ssd.errors import InputError
from subset_ssd.portfolio.policy import Reading, bound_passed
from subset_ssd.portfolio.readiness import some
from subset_ssd.reporting.compliance import Compliance
from subset_ssd.reporting.decision_inputs import Archive
from subset_ssd.reporting.limit_terms import FORMATS, terms_of
from subset_ssd.store.database import Database
from subset_ssd.store.runs import Run


def check_policy(database: Database, conditions: Conditions, run: Run) -> None:
    today = _compliance(database, run)
    for check, subject in ((_check_exclusions, "exclusions"), (_check_limits, "limits")):
        problem = None
        try:
            check(today, conditions, run)
        except InputError as error:  # It must neither block the run nor pass for a recovery.
            problem = f"{run.strategy}: its {subject} cannot be checked: {error}"
        condition, recovery = _named(run.strategy, subject), f"its {subject} can be checked again"
        conditions.track(condition, "policy_unchecked", problem, run.strategy, recovery, run.id)


def policy_notes(database: Database, run: Run) -> Iterator[str]:
    """All that is outside the policy on the run's last day, whether or not it deserves an alert."""
    today = _compliance(database, run)
    try:
        for stock in today.excluded_holdings():
            yield f"{stock.symbol} is held at {stock.weight:.2%}: {stock.reason}"
        readings = today.readings()
    except InputError as error:
        yield f"it cannot be checked: {error}"
        return
    for name in dict.fromkeys(reading.name for reading in readings if reading.is_broken):
        yield f"{name}: {_figures(readings, name, run)}"


def policy_conditions(conditions: Conditions, strategy: str) -> list[str]:
    """Those that have begun."""
    return conditions.starting_with(_named(strategy, ""))


def _check_limits(today: Compliance, conditions: Conditions, run: Run) -> None:
    breaches = today.lasting_breaches()
    broken = {reading.name for reading in breaches}
    prefix = _named(run.strategy, "limit ")
    begun = {condition.removeprefix(prefix) for condition in conditions.starting_with(prefix)}
    for name in sorted(begun | broken):
        message = None
        if name in broken:
            message = (
                f"{run.strategy}: on {today.day} the limit '{name}' is broken, and the trade that "
                f"was due has not cured it: {_figures(breaches, name, run)}"
            )
        recovery = f"the limit '{name}' is met, or a trade has dealt with it"
        conditions.track(prefix + name, "limit_breached", message, run.strategy, recovery, run.id)


def _check_exclusions(today: Compliance, conditions: Conditions, run: Run) -> None:
    prefix = _named(run.strategy, "holding ")
    held = {prefix + stock.first_symbol: stock for stock in today.excluded_holdings()}
    for condition in sorted({*held, *conditions.starting_with(prefix)}):
        stock, message = held.get(condition), None
        if stock and stock.is_stuck:  # No fault, and no recovery either.
            continue
        if stock:
            message = (
                f"{run.strategy}: on {today.day} it holds {stock.weight:.2%} in {stock.symbol}, "
                f"which it may not hold: {stock.reason}"
            )
        recovery = f"{condition.removeprefix(prefix)} is sold, or is no longer excluded"
        conditions.track(condition, "excluded_held", message, run.strategy, recovery, run.id)


def _figures(readings: Sequence[Reading], name: str, run: Run) -> str:
    """The broken ones of that limit, the worst first."""
    broken = sorted((r for r in readings if r.name == name and r.is_broken), key=lambda r: r.room)
    style = FORMATS[terms_of(run.rules)[name].unit]
    return some([_figure(reading, style) for reading in broken])


def _figure(reading: Reading, style: str) -> str:
    bounds = [bound for bound in (reading.lower_bound, reading.upper_bound) if bound is not None]
    if any(format(bound, style) == format(reading.value, style) for bound in bounds):
        style = ".5%" if style.endswith("%") else ".9g"  # Rounding would hide the breach.
    figure = f"{reading.value:{style}} is {bound_passed(reading, style)}"
    return f"{reading.category} {figure}" if reading.category else figure


def _compliance(database: Database, run: Run) -> Compliance:
    day = run.last_date or run.first_date
    return Compliance(database, Archive(database), run.id, run.rules, run.first_date, day)


def _named(strategy: str, subject: str) -> str:
    return f"policy of {strategy!r}: {subject}"
