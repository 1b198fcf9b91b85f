"""Turns one sheet of a workbook into CSV. Usage: workbook.py WORKBOOK OUTPUT [SHEET]

It runs as a process of its own, with capped memory: the parser holds a whole sheet, and a damaged
workbook can make it abort, which must not end a service.
"""

import csv
import json
import posixpath
import sys
import zipfile
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import fromstring, iterparse

MEMORY_BYTES = 2**30
REFUSED = 2


def spell(cell: object) -> object:
    if not isinstance(cell, float):
        return cell
    if cell.is_integer():
        return int(cell)
    # An exponent keeps a true number apart from text, whose decimal mark may be a comma.
    return cell if "e" in repr(cell) else f"{cell}e0"


def error_cells(workbook: Path, sheet: str) -> dict[int, dict[int, str]]:
    """Row -> column -> a formula's error in an xlsx file, which the parser gives as empty."""
    errors: dict[int, dict[int, str]] = {}
    if not zipfile.is_zipfile(workbook):
        return errors
    with zipfile.ZipFile(workbook) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return errors
        sheets = fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        own = next(each for each in sheets if each.get("name") == sheet)
        link = next(value for key, value in own.items() if key.endswith("}id"))
        links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
        member = posixpath.join("/xl", target).lstrip("/")
        with archive.open(member) as stream:
            # Every error starts with #, and parsing a sheet is slow.
            if not any(b"#" in chunk for chunk in iter(lambda: stream.read(2**22), b"")):
                return errors
        with archive.open(member) as stream:
            row = column = -1
            for _, element in iterparse(stream):
                if not element.tag.endswith("}row"):
                    continue
                row, column = int(element.get("r", row + 2)) - 1, -1
                for cell in element.iterfind("{*}c"):
                    column = _column(cell.attrib["r"]) if "r" in cell.attrib else column + 1
                    if cell.get("t") == "e":
                        errors.setdefault(row, {})[column] = cell.findtext("{*}v") or "#ERROR"
                element.clear()
    return errors


def _column(reference: str) -> int:
    """2 for C7."""
    letters = reference.rstrip("0123456789")
    return sum((ord(letter) - 64) * 26**n for n, letter in enumerate(reversed(letters))) - 1


def convert(workbook: Path, output: Path, wanted: str) -> tuple[str, list[str]] | None:
    """Write the sheet, or return the reason not to and the sheets to choose from."""
    from python_calamine import CalamineWorkbook

    with workbook.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
    names = [name for name in book.sheet_names if wanted.casefold() in ("", name.casefold())]
    if not names:
        return f"has no sheet '{wanted}' (it has {', '.join(book.sheet_names)})", book.sheet_names
    if len(names) > 1:
        names = [name for name in names if book.get_sheet_by_name(name).height] or names[:1]
    if len(names) > 1:
        tables = [name for name in names if book.get_sheet_by_name(name).width > 1]
        if len(tables) != 1:
            return f"has several sheets ({', '.join(names)})", names
        names = tables
    sheet = book.get_sheet_by_name(names[0])
    with output.open("w", encoding="utf-8", newline="") as text:
        if sheet.height:
            errors, writer = error_cells(workbook, names[0]), csv.writer(text)
            left = sheet.start[1] if sheet.start else 0
            for number, row in enumerate(sheet.iter_rows()):
                own = errors.get(number, {})
                writer.writerow(own.get(c) or spell(cell) for c, cell in enumerate(row, left))
    return None


if __name__ == "__main__":
    with suppress(ImportError, ValueError, OSError):  # Not every system has the limit.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    if reason := convert(Path(sys.argv[1]), Path(sys.argv[2]), "".join(sys.argv[3:])):
        print(json.dumps(reason))
        sys.exit(REFUSED)
