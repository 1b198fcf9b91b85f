"""Dates and amounts as a client reads them."""

from datetime import date

from subset_ssd.reporting.formatting import figure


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
