"""Archives and workbooks as plain text, and Parquet as a typed table. Content decides, not name."""

import gzip
import json
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from io import BufferedIOBase
from pathlib import Path
from tempfile import mkdtemp
from typing import IO

from subset_ssd.errors import InputError
from subset_ssd.ingest.reading import limits, workbook
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.typed import Typed

_DAMAGED = (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)


def unpack(path: Path, scratch: Path, sheet: str | None) -> tuple[Path | Typed, bool]:
    """The file's table, written under `scratch` if need be, and whether its cells had types."""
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
        require_extra("pyarrow", "parquet")
        from subset_ssd.ingest.reading.parquet import read_parquet

        return read_parquet(path, _check_size), True
    if magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        return _from_workbook(path, scratch / "table.csv", sheet), True
    return path, False


def files_in(path: Path, scratch: Path) -> list[tuple[Path, Path]]:
    """Those of a folder or of a zip of several, or else the file: each one's name and content.

    A file that is too large is refused here, before any of them is read.
    """
    found = [(path, path)]
    if path.is_dir():
        found = [(file, file) for file in sorted(path.glob("[!.]*"))]
    elif path.is_file() and zipfile.is_zipfile(path):
        with naming(path), _archive_errors(), zipfile.ZipFile(path) as archive:
            if len(names := _members(archive) or []) > 1:
                found, folder = [], Path(mkdtemp(dir=scratch))
                for name in (name for name in sorted(names) if Path(name).name[:1] != "."):
                    with archive.open(name) as member:
                        content = _copy(member, folder / str(len(found)))
                    found.append((path / name.lstrip("/"), content))
    for file, content in found:
        with naming(file):
            _check_size(content.stat().st_size if content.is_file() else 0)
    return found or [(path, path)]


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Any InputError that names no file gets this one."""
    try:
        yield
    except InputError as error:
        place = error.finding.place._replace(file=error.finding.place.file or str(path))
        raise InputError(replace(error.finding, place=place)) from None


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
    with _archive_errors():
        if _magic(path).startswith(b"\x1f\x8b"):
            with gzip.open(path) as stream:
                return _copy(stream, target)
        if _magic(path) == b"PK\x03\x04":
            with zipfile.ZipFile(path) as archive:
                if (names := _members(archive)) is None:
                    return path
                if len(names) != 1:
                    raise InputError(f"is an archive of {len(names)} files. Unpack it first.")
                with archive.open(names[0]) as member:
                    return _copy(member, target)
    return path


def _members(archive: zipfile.ZipFile) -> list[str] | None:
    """None if it is a workbook."""
    _check_size(sum(member.file_size for member in archive.infolist()))
    if {"[Content_Types].xml", "mimetype"}.intersection(archive.namelist()):
        return None
    return [name for name in archive.namelist() if name[-1:] != "/" and "__MACOSX" not in name]


@contextmanager
def _archive_errors() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGED, OSError) as error:
        if isinstance(error, OSError) and error.errno not in (None, 22):  # Our disk, not the file.
            raise
        raise InputError(f"is a damaged or unfinished archive ({error})") from None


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
