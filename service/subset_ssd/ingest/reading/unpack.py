"""Archives, workbooks and Parquet files, each turned into plain text. Content decides, not name."""

import gzip
import json
import subprocess
import sys
import zipfile
import zlib
from importlib.util import find_spec
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from subset_ssd.errors import InputError
from subset_ssd.ingest.reading import limits, workbook
from subset_ssd.ingest.reading.options import advise

_DAMAGED = (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)


def unpack(path: Path, scratch: Path, sheet: str | None) -> tuple[Path, bool]:
    """The file as text, written under `scratch` if need be, and whether we made that text."""
    try:
        with path.open("rb") as stream:
            if not path.is_file():  # A pipe can be read only once.
                path = _copy(stream, scratch / "piped")
    except OSError as error:
        raise InputError(error.strerror or "cannot be read") from None
    _check_size(path.stat().st_size)
    path = _out_of_archive(path, scratch / "unpacked")
    magic = _magic(path)
    if magic == b"PAR1":
        return _from_parquet(path, scratch / "table.csv"), True
    if magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        return _from_workbook(path, scratch / "table.csv", sheet), True
    return path, False


def require_extra(module: str, extra: str) -> None:
    if find_spec(module) is None:
        raise InputError(f"needs the `{extra}` extra: pip install '.[{extra}]' in the checkout")


def _magic(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(4)


def _check_size(size: int) -> None:
    if size > limits.FILE_BYTES:
        raise InputError(
            f"is over the limit of {limits.FILE_BYTES / 2**30:g} GiB for a file, packed or "
            "unpacked. Split it."
        )


def _copy(stream: IO[bytes] | BufferedIOBase, target: Path) -> Path:
    with target.open("wb") as copy:
        while chunk := stream.read(2**20):
            _check_size(copy.tell() + len(chunk))
            copy.write(chunk)
    return target


def _out_of_archive(path: Path, target: Path) -> Path:
    try:
        if _magic(path).startswith(b"\x1f\x8b"):
            with gzip.open(path) as stream:
                return _copy(stream, target)
        if _magic(path) == b"PK\x03\x04":
            with zipfile.ZipFile(path) as archive:
                _check_size(sum(member.file_size for member in archive.infolist()))
                names = [n for n in archive.namelist() if n[-1:] != "/" and "__MACOSX" not in n]
                if "[Content_Types].xml" in names or "mimetype" in names:
                    return path
                if len(names) != 1:
                    raise InputError(f"is an archive of {len(names)} files. Unpack it first.")
                with archive.open(names[0]) as member:
                    return _copy(member, target)
    except InputError:
        raise
    except (*_DAMAGED, OSError) as error:
        if isinstance(error, OSError) and error.errno not in (None, 22):  # Our disk, not the file.
            raise
        raise InputError(f"is a damaged or unfinished archive ({error})") from None
    return path


def _from_workbook(path: Path, target: Path, sheet: str | None) -> Path:
    require_extra("python_calamine", "excel")
    command = [sys.executable, "-P", workbook.__file__, str(path), str(target), sheet or ""]
    done = subprocess.run(command, capture_output=True, check=False)
    if done.returncode == workbook.REFUSED:
        reason, sheets = json.loads(done.stdout)
        raise InputError(reason, advise("Name one with --sheet.", "sheet", *sheets[:12]))
    if done.returncode:
        raise InputError(
            "is a workbook that is damaged, has a password, or needs over "
            f"{workbook.MEMORY_BYTES / 2**30:g} GiB of memory. Save the sheet as CSV."
        )
    return target


def _from_parquet(path: Path, target: Path) -> Path:
    require_extra("pyarrow", "parquet")
    import pyarrow
    from pyarrow import csv, parquet

    with target.open("wb") as text:
        try:
            with parquet.ParquetFile(path, buffer_size=2**14, pre_buffer=False) as file:
                rows, columns = file.metadata.num_rows, max(1, file.metadata.num_columns)
                if columns > limits.COLUMNS:
                    raise InputError(f"has over {limits.COLUMNS:,} columns, which is the limit")
                groups = map(file.metadata.row_group, range(file.num_row_groups))
                _check_size(max(rows * columns, sum(group.total_byte_size for group in groups)))
                batches = file.iter_batches(max(1, 500_000 // columns), use_threads=False)
                with csv.CSVWriter(text, file.schema_arrow) as writer:
                    for batch in batches:
                        writer.write(batch)
                        _check_size(text.tell())
        except (pyarrow.ArrowException, OSError, UnicodeError) as error:
            raise InputError(f"is not a readable Parquet table ({error})".strip()) from None
    return target
