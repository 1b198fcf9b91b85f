"""Numbers and names as a reader expects them."""

from collections.abc import Iterable

MINUS = "\N{MINUS SIGN}"
NO_VALUE = "\N{EN DASH}"


def figure(value: float | None, specification: str = ".2f") -> str:
    """With a true minus sign, which a value that rounds to zero does not get."""
    if value is None:
        return NO_VALUE
    sign = "+" * specification.startswith("+")
    return format(value, f"{sign}z,{specification.removeprefix('+')}").replace("-", MINUS)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(items: Iterable[object], most: int = 4) -> str:
    """Such as "a, b and c", or "a, b, c and 5 more"."""
    names = [str(item) for item in items]
    if len(names) > most:
        names[most - 1 :] = [f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
