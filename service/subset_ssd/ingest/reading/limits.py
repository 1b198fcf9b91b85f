"""The size limits of one import. Each is checked before the memory is spent."""

from subset_ssd.errors import InputError

FILE_BYTES = 2 * 2**30
"""For a file as it is, and once unpacked."""
LINE_BYTES = 4 * 2**20
COLUMNS = 50_000
TABLES = 500
SYMBOLS = 200_000
NAME_LENGTH = 200
"""For a symbol or a sector. PostgreSQL cannot index a very long one."""
DATES = 500_000
"""Different spellings in a file's date columns."""
ROWS_OF_ONE_SYMBOL = 200_000
LINES_OF_ONE_DAY = 100_000
"""In a fund's holdings."""
LIST_ROWS = 2_000_000
"""For the kinds of file that are held in memory: all but prices, indices, fx and constituents."""


def check_name(name: str) -> None:
    if len(name) > NAME_LENGTH:
        raise InputError(f"the name {name[:40]!r}... is over {NAME_LENGTH} characters long")


def check_rows(count: int) -> None:
    if count > LIST_ROWS:
        raise InputError(f"has over {LIST_ROWS:,} rows, which is the limit")
