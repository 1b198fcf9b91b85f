"""Numbers, dates, lists and a strategy's settings, written for a reader."""

from collections.abc import Iterable, Sequence
from datetime import date

from subset_ssd.reporting.limit_terms import percent, terms_of
from subset_ssd.settings import Rules

MINUS = "\N{MINUS SIGN}"
NO_VALUE = "\N{EN DASH}"


def figure(value: float | None, specification: str = ".2f") -> str:
    """With a true minus sign, which a value that rounds to zero does not get."""
    if value is None:
        return NO_VALUE
    sign = "+" if specification.startswith("+") else ""
    return format(value, f"{sign}z,{specification.removeprefix('+')}").replace("-", MINUS)


def long_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def short_date(day: date) -> str:
    return f"{day.day} {day:%b}"


def money(amount: float) -> str:
    return figure(amount, ".2f")


def signed(value: float, specification: str = ".2f") -> str:
    """A value that rounds to nothing has no sign."""
    plain = figure(value, specification)
    return plain if plain == figure(0, specification) else figure(value, f"+{specification}")


def share_count(shares: float) -> str:
    return figure(shares, ".4f").rstrip("0").removesuffix(".")


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def sentence_case(text: str) -> str:
    """Unlike `str.capitalize`, it leaves symbols in capitals."""
    return text[:1].upper() + text[1:]


def period_name(days_per_year: float) -> str:
    """The span of one return, for a market with that many in a year."""
    if days_per_year > 100:
        return "trading day"
    return {52: "week", 12: "month"}.get(round(days_per_year), "period")


def span(first: date | None, last: date | None) -> str:
    """Such as "from 2024-04-01 through 2024-06-30". Either end may be open."""
    ends = {"from": first, "through": last}
    return " ".join(f"{word} {day}" for word, day in ends.items() if day)


def listed(items: Iterable[object], most: int = 4) -> str:
    """Such as "a, b and c", or "a, b, c and 5 more"."""
    names = [str(item) for item in items]
    if len(names) > most:
        names[most - 1 :] = [f"{len(names) - most + 1:,} more"]
    if len(names) < 2:
        return "".join(names)
    return f"{', '.join(names[:-1])} and {names[-1]}"


def phrases(rules: Rules) -> list[str]:
    """The settings that shape a run's results. A limit that is not set goes unsaid."""
    said, schedule = [f"{rules.model} model"], rules.rebalance
    if rules.model != "index":
        said.append("scaled tails" if rules.scaled else "unscaled tails")
    if rules.scenarios:
        said.append(f"window of {rules.window} days")
    if isinstance(schedule, str):
        said.append(f"rebalanced at {schedule}")
    else:
        said.append(f"rebalanced every {counted(schedule, 'day')}")
    if rules.model != "index":
        said.append(_sectors(rules))
    said += [f"costs of {rules.cost_bps:g} bp", f"lag of {counted(rules.execution_lag, 'day')}"]
    if rules.max_tracking_error is not None:
        said.append(f"tracking error up to {percent(rules.max_tracking_error)}")
    if rules.target_tracking_error is not None:
        said.append(f"tracking error aimed at {percent(rules.target_tracking_error)}")
    if rules.max_active_weight is not None:
        said.append(f"active weights within {percent(rules.max_active_weight)}")
    if rules.max_weight is not None:
        said.append(f"weights up to {percent(rules.max_weight)}")
    if rules.max_turnover is not None:
        said.append(f"turnover up to {percent(rules.max_turnover)}")
    if rules.exclude:
        said.append(f"without {listed(rules.exclude, 8)}")
    return said + [terms.words for terms in terms_of(rules).values()]


def shared_phrases(all_rules: Sequence[Rules]) -> list[str]:
    first, *others = map(phrases, all_rules)
    return [phrase for phrase in first if all(phrase in other for other in others)]


def _sectors(rules: Rules) -> str:
    if not rules.sectors:
        return "no sectors"
    if rules.sector_band == "none":
        return "no sector bounds"
    named = rules.named_sectors.values()
    if named and all(None not in (sector.lower, sector.upper) for sector in named):
        return "each sector within its own bounds"
    return f"sector band of {percent(rules.sector_band)}"
