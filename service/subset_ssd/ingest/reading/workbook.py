"""Turns one sheet of a workbook into CSV. Usage: workbook.py WORKBOOK OUTPUT [SHEET]

It runs as a process of its own, with capped memory: the parser holds a whole sheet, and a damaged
workbook can make it abort, which must not end a service.
"""

import csv
import sys
from contextlib import suppress
from pathlib import Path

MEMORY_BYTES = 2**30
REFUSED = 2


def spell(cell: object) -> object:
    if not isinstance(cell, float):
        return cell
    if cell.is_integer():
        return int(cell)
    # An exponent keeps a true number apart from text, whose decimal mark may be a comma.
    return cell if "e" in repr(cell) else f"{cell}e0"


def convert(workbook: Path, output: Path, wanted: str) -> str | None:
    """Write the sheet, or return the reason not to."""
    from python_calamine import CalamineWorkbook

    with workbook.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
    names = [name for name in book.sheet_names if wanted.casefold() in ("", name.casefold())]
    if not names:
        return f"has no sheet '{wanted}' (it has {', '.join(book.sheet_names)})"
    if len(names) > 1:
        names = [name for name in names if book.get_sheet_by_name(name).height] or names[:1]
    if len(names) > 1:
        tables = [name for name in names if book.get_sheet_by_name(name).width > 1]
        if len(tables) != 1:
            return f"has several sheets ({', '.join(names)}). Name one with --sheet."
        names = tables
    sheet = book.get_sheet_by_name(names[0])
    with output.open("w", encoding="utf-8", newline="") as text:
        if sheet.height:
            csv.writer(text).writerows(map(spell, row) for row in sheet.iter_rows())
    return None


if __name__ == "__main__":
    with suppress(ImportError, ValueError, OSError):  # Not every system has the limit.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    if reason := convert(Path(sys.argv[1]), Path(sys.argv[2]), "".join(sys.argv[3:])):
        sys.stdout.buffer.write(reason.encode())
        sys.exit(REFUSED)
