"""The encoding and the delimiter of a text file."""

import codecs
import csv
import re
from collections import Counter
from contextlib import suppress
from pathlib import Path

from subset_ssd.errors import InputError
from subset_ssd.ingest.reading import limits
from subset_ssd.ingest.reading.options import advise

WINDOWS_1252 = "cp1252"
# What another code page, or UTF-8 with a stray byte, looks like when it is read as Windows-1252.
_GARBLED = re.compile(r"[^\x00-\x7f\xa0€£¥\u2013\u2014]{3}|ƒ.ƒ|Ã[^\x00-\x7f]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def find_encoding(path: Path, given: str | None) -> str:
    """An encoding in which the whole file is text. A byte-order mark outranks `given`.

    It also refuses a file with a NUL, or with a line past the limit.
    """
    with path.open("rb") as stream:
        start = stream.read(256)
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark))
    known = next(marked, given)
    if not known and start.count(0) > len(start) / 4:
        known = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    for encoding in [known] if known else ["utf-8", WINDOWS_1252]:
        try:
            _check_text(path, encoding, guessed=not known and encoding == WINDOWS_1252)
        except UnicodeError:
            continue
        except LookupError:
            raise InputError(f"unknown --encoding '{encoding}'") from None
        return encoding
    words = "Mend that line, or if the whole file is in another encoding, name it with --encoding."
    raise InputError(
        f"is not {known or 'UTF-8 or Windows-1252'} text{_first_bad_byte(path, known or 'utf-8')}",
        advise(words, "encoding"),
    )


def find_delimiter(lines: list[str]) -> str:
    """The delimiter that a `sep=` line names, or the one that makes most lines equally wide."""
    if lines and (named := re.match(r'"?sep=([^"\r\n])', lines[0], re.IGNORECASE)):
        return named[1]

    def regular_lines(delimiter: str) -> int:
        try:
            widths = Counter(map(len, csv.reader(lines, delimiter=delimiter)))
        except csv.Error:
            return 0
        return max((count for width, count in widths.items() if width > 1), default=0)

    # The comma comes last, as it is also a decimal mark.
    best = max("\t;|,", key=regular_lines)
    return best if regular_lines(best) else ","


def _first_bad_byte(path: Path, encoding: str) -> str:
    with suppress(UnicodeError), path.open(encoding=encoding, errors="surrogateescape") as text:
        for line, content in enumerate(iter(lambda: text.readline(limits.LINE_BYTES), ""), 1):
            if found := re.search("[\udc80-\udcff]", content):
                return f": line {line} has the byte 0x{ord(found[0]) - 0xDC00:02X}"
    return ""


def _check_text(path: Path, encoding: str, guessed: bool) -> None:
    lines = length = 0  # The length is that of the line that is being read.
    with path.open(encoding=encoding) as text:
        while chunk := text.read(limits.LINE_BYTES):
            if "\0" in chunk:
                if len(_CONTROL.findall(chunk[:4096])) > max(2, len(chunk[:4096]) / 20):
                    raise InputError("is not a table: it is not text, Excel, Parquet, gzip or zip")
                line = lines + chunk.count("\n", 0, chunk.index("\0")) + 1
                raise InputError(f"line {line} has a NUL character (U+0000). Remove it.")
            if guessed and _GARBLED.search(chunk):
                raise UnicodeError
            # A line that lies within one chunk is short enough.
            rest_of_line, newline, _ = chunk.partition("\n")
            length += len(rest_of_line)
            if length > limits.LINE_BYTES:
                raise InputError(
                    f"has a line of over {limits.LINE_BYTES // 2**20} MiB, which is the limit"
                )
            if newline:
                length = len(chunk.rpartition("\n")[2])
            lines += chunk.count("\n")
