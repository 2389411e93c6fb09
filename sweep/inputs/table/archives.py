"""From paths and globs to open streams, through zip and gzip, within limits."""

import glob
import gzip
import io
import re
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePath, PureWindowsPath
from tempfile import SpooledTemporaryFile
from typing import IO, Any, Literal

from sweep.model.errors import InputError, suggest

MB = 10**6
MAX_FILE_BYTES = 4000 * MB
MAX_UNPACKED_BYTES = 8000 * MB
MAX_DOCUMENT_BYTES = 1000 * MB  # a workbook, XML or HTML, which are parsed far more slowly than CSV
MAX_RATIO = 200  # price tables pack by about 5 to 40
FREE_BYTES = 50 * MB  # unpacked whatever the ratio
MAX_NESTING = 3
MAX_MEMBERS = 200_000  # a year of five-minute files is 105,408

Kind = Literal["text", "xml", "html", "json", "workbook", "parquet"]

_NOT_DATA = {".pdf", ".md", ".xsl", ".xslt", ".xsd", ".css", ".png", ".jpg", ".doc", ".docx"}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as .xlsx or CSV",
    b"%PDF": "a PDF. Download the data as CSV or .xlsx",
    b"7z\xbc\xaf": "a 7z archive. Unpack it first",
    b"Rar!": "a RAR archive. Unpack it first",
    b"\xfd7zXZ": "an xz archive. Unpack it first",
    b"BZh9": "a bzip2 archive. Unpack it first",
}


@dataclass(frozen=True)
class Member:
    """A file, or a file in an archive. Its stream is open only until the next one is asked for."""

    name: str
    kind: Kind
    stream: IO[bytes]
    start: bytes  # its first bytes


def find_files(file: str | list[str], folder: Path) -> list[Path]:
    """The files that paths and globs name, each once. A name that exists is never taken as a glob."""
    found: list[Path] = []
    for pattern in [file] if isinstance(file, str) else file:
        if re.match(r"\w\w+://", pattern):  # not repeated in the message, since it may hold a credential
            raise InputError("file is a URL, and only local files are read. Download it, and give its path.")
        with readable(pattern):
            found += _matches(Path(pattern).expanduser(), folder)
    return list(dict.fromkeys(found))


def shown_name(path: PurePath) -> str:
    """A file's name for messages, which a store keeps: no folder, and no query of the URL it came from."""
    return re.split(r"(?:\?|%3F)[^=]*=", path.name, flags=re.I)[0]


def members(path: Path) -> Iterator[Member]:
    """Every file within a file, which is the file itself unless it is an archive."""
    name = shown_name(path)
    with readable(name), path.open("rb") as stream:
        size = path.stat().st_size
        if size > MAX_FILE_BYTES:
            raise InputError(
                f"{name} has {size / MB:,.0f} MB, and the limit is {MAX_FILE_BYTES // MB:,} MB. "
                "Split it, and give the parts as a glob."
            )
        allowance = _Allowance(name, min(MAX_UNPACKED_BYTES, max(FREE_BYTES, MAX_RATIO * size)))
        yield from _unpack(name, stream, allowance, 0)


@contextmanager
def readable(name: str) -> Iterator[None]:
    """Report a library's failure on a file as bad input. They raise almost any type on damaged bytes."""
    try:
        yield
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"{name} may not be read. Close it elsewhere, or check its permissions.") from None
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":  # of Rust's
            raise
        cause = (str(error).splitlines() or [type(error).__name__])[0][:120]
        raise InputError(f"{name} cannot be read ({cause}). If it is damaged, download it again.") from None


def _matches(pattern: Path, folder: Path) -> list[Path]:
    path = folder / pattern
    if path.is_file():
        return [path]
    if path.is_dir():
        raise InputError(f'{path} is a folder. Name its files with a glob, such as "{pattern / "*.csv"}".')
    if glob.has_magic(str(pattern)):
        names = sorted(glob.glob(str(pattern), root_dir=folder, recursive=True))  # noqa: PTH207
        paths = [folder / name for name in names]
        if files := [each for each in paths if each.is_file() and not _is_litter(each.name)]:
            return files
        raise InputError(f"no file matches {path}. Check the folder and the pattern.")
    if not path.parent.is_dir():
        raise InputError(f"the file {path} does not exist, and neither does its folder. Check the path.")
    beside = [each.name for each in path.parent.iterdir() if each.is_file()]
    raise InputError(f"the file {path} does not exist. {suggest(path.name, beside)}")


def _is_litter(name: str) -> bool:
    """What macOS and Excel leave beside real files."""
    return name.startswith((".", "~$"))


@dataclass
class _Allowance:
    """How much one file on disk may unpack to, over all its levels."""

    name: str
    limit_bytes: int
    used_bytes: int = 0
    used_members: int = 0

    def spend(self, size_bytes: int, count: int = 0) -> None:
        self.used_bytes += size_bytes
        self.used_members += count
        if self.used_bytes > self.limit_bytes:
            raise InputError(
                f"{self.name} unpacks to more than {self.limit_bytes / MB:,.0f} MB. The limit is {MAX_RATIO} "
                f"times its size and {MAX_UNPACKED_BYTES // MB:,} MB at most. Unpack it if you trust it."
            )
        if self.used_members > MAX_MEMBERS:
            raise InputError(f"{self.name} holds more files than the limit of {MAX_MEMBERS:,}. Split it.")


class _Metered(io.RawIOBase):
    """A stream of unknown length that spends the allowance as it is read."""

    def __init__(self, stream: io.BufferedIOBase, allowance: _Allowance) -> None:
        self._stream, self._allowance = stream, allowance

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._stream.readinto(buffer)
        self._allowance.spend(count)
        return count


def _unpack(name: str, stream: io.BufferedReader, allowance: _Allowance, depth: int) -> Iterator[Member]:
    start = stream.peek(1024)[:1024]
    for magic, what in _UNREADABLE.items():
        if start.startswith(magic):
            raise InputError(f"{name} is {what}.")
    if start.startswith(b"\x1f\x8b"):
        _check_nesting(name, depth)
        with gzip.GzipFile(fileobj=stream) as inner:
            yield from _unpack(name, io.BufferedReader(_Metered(inner, allowance)), allowance, depth + 1)
    elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with _seekable(stream, depth) as whole:
            yield from _unzip(name, whole, allowance, depth)
    elif start.startswith(b"PAR1"):
        with _seekable(stream, depth) as whole:
            yield Member(name, "parquet", whole, start)
    else:
        yield Member(name, _text_kind(start), stream, start)


def _unzip(name: str, stream: IO[bytes], allowance: _Allowance, depth: int) -> Iterator[Member]:
    with zipfile.ZipFile(stream) as archive:
        entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
        size_bytes = sum(entry.file_size for entry in entries)  # zipfile never returns more than is declared
        allowance.spend(size_bytes, len(entries))
        if "[Content_Types].xml" in archive.namelist():
            check_document(name, size_bytes)
            yield Member(name, "workbook", stream, b"")
            return
        _check_nesting(name, depth)
        for entry in entries:
            path = PureWindowsPath(entry.filename)  # which takes either kind of slash
            if entry.is_dir() or _is_litter(path.name) or path.suffix.lower() in _NOT_DATA:
                continue
            inner: Any
            with archive.open(entry) as inner:
                yield from _unpack(
                    f"{name}/{shown_name(path)}", io.BufferedReader(inner), allowance, depth + 1
                )


def check_document(name: str, size_bytes: int) -> None:
    """Refuse a workbook, XML, JSON or HTML of which this much is too much."""
    if size_bytes > MAX_DOCUMENT_BYTES:
        raise InputError(
            f"{name} holds more than the limit of {MAX_DOCUMENT_BYTES // MB:,} MB of XML or JSON. Save it as "
            "CSV."
        )


def _check_nesting(name: str, depth: int) -> None:
    if depth >= MAX_NESTING:
        raise InputError(f"{name}: archives are nested deeper than the limit of {MAX_NESTING}. Unpack it.")


@contextmanager
def _seekable(stream: IO[bytes], depth: int) -> Iterator[IO[bytes]]:
    """Seeking backwards in a packed stream unpacks it again from its start, so it is copied once."""
    if depth == 0:
        yield stream
        return
    with SpooledTemporaryFile(FREE_BYTES) as copy:
        shutil.copyfileobj(stream, copy)
        copy.seek(0)
        yield copy


def _text_kind(start: bytes) -> Kind:
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").lower()
    if re.match(rb'\{\s*["}]|\[\s*([\[\]{"]|null|[-\d.e+]+\s*[,\]])', text) and not re.match(
        rb"\[[^,\n]*\][,;\t]", text
    ):
        return "json"
    if not text.startswith(b"<"):
        return "text"
    return "html" if b"<html" in text or b"<table" in text or b"doctype html" in text else "xml"
