"""A file's bytes and text, and the limits on how much is read."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from pyjointr.errors import DataError

MOST_BYTES = 200_000_000
MOST_COLUMNS = 2_000
MOST_LINES = 5_000_000
MOST_CELLS = 25_000_000
LONGEST_LINE = 1_000_000

_PACKERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western words have an accent here and there; other scripts are high bytes throughout.
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4,20}|[\x81\x8d\x8f\x90\x9d]")
_ACCENT_IN_UTF8 = re.compile(rb"[\xc2\xc3][\x80-\xbf]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
GUESSED_CODE_PAGE = "cp1252"


def too_large(what: str) -> DataError:
    return DataError(f"It is too large: {what}. Keep only what you need.")


def check_shape(rows: int, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise too_large(f"{columns:,} columns, where the limit is {MOST_COLUMNS:,}")
    if rows > MOST_LINES:
        raise too_large(f"more rows than the limit of {MOST_LINES:,}")
    if rows * columns > MOST_CELLS:
        raise too_large(f"more cells than the limit of {MOST_CELLS:,}")


def check_size(size: int, most: int = MOST_BYTES) -> None:
    if size > most:
        raise too_large(f"its content passes the limit of {most // 10**6} MB")


def read_bytes(path: str | os.PathLike[str], most: int = MOST_BYTES) -> bytes:
    """The content of a file or a pipe, unpacked if gzip, bzip2 or xz packed it."""
    try:
        with Path(path).expanduser().open("rb") as file:
            check_size(os.fstat(file.fileno()).st_size, most)
            raw = _drain(file, most)
    except DataError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"{reason}. Check the path.") from None
    return unpacked(raw, most)


def unpacked(raw: bytes, most: int = MOST_BYTES) -> bytes:
    for magic, unpack in _PACKERS.items():
        if re.match(magic, raw):
            try:
                # Measured first, so that refusing a bomb takes no memory.
                _drain(unpack(io.BytesIO(raw)), most, keep=False)
                return _drain(unpack(io.BytesIO(raw)), most)
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                raise DataError("It is packed, but damaged or cut short. Save it again.") from None
    return raw


def _drain(file: IO[bytes], most: int, keep: bool = True) -> bytes:
    content, size = io.BytesIO(), 0
    while chunk := file.read(2**20):
        size += len(chunk)
        check_size(size, most)
        if keep:
            content.write(chunk)
    return content.getvalue()


def find_encoding(raw: bytes, stated: str | None = None) -> str:
    """The encoding in which all of `raw` is text: the stated one, else what the bytes show."""
    encoding = stated or _unicode_form(raw)
    fault = _first_fault(raw, encoding)
    if fault is not None and not stated and encoding == "utf-8":
        _check_is_text(raw, GUESSED_CODE_PAGE)
        if raw[:fault].isascii() and (found := _OTHER_SCRIPT.search(raw)):
            raise _unknown_code_page(found[0], _line_at(raw, found.start()))
        if not raw[:fault].isascii() or _ACCENT_IN_UTF8.search(raw):
            raise DataError(
                f"It looks like UTF-8, but line {_line_at(raw, fault)} is in another encoding. "
                "Save it as UTF-8, or state one with `encoding` (--encoding)."
            )
        return GUESSED_CODE_PAGE
    if fault is not None:
        raise DataError(
            f"It is not {encoding} text near line {_line_at(raw, fault)}. Save it as UTF-8, or "
            "state its `encoding` (--encoding)."
        )
    _check_is_text(raw, encoding)
    return encoding


def read_text(path: str | os.PathLike[str], most: int, encoding: str | None = None) -> str:
    raw = read_bytes(path, most)
    text = io.TextIOWrapper(io.BytesIO(raw), find_encoding(raw, encoding)).read()
    return text.lstrip("\ufeff")


def _unicode_form(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    for zeros, encoding in (raw[1:2000:2], "utf-16-le"), (raw[:2000:2], "utf-16-be"):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return "utf-8"


def _first_fault(raw: bytes, encoding: str) -> int | None:
    """Where decoding first fails, found without holding the whole text."""
    try:
        "a".encode(encoding)
        decoder = codecs.getincrementaldecoder(encoding)()
    except (LookupError, ValueError, TypeError):
        raise DataError(f"Unknown encoding {encoding!r}. Try utf-8 or cp1252.") from None
    for start in range(0, len(raw), 2**20):
        try:
            decoder.decode(raw[start : start + 2**20], final=start + 2**20 >= len(raw))
        except UnicodeError as error:
            return start + getattr(error, "start", 0)
    return None


def _check_is_text(raw: bytes, encoding: str) -> None:
    start = raw[:4000].decode(encoding, errors="ignore")
    if "\0" in start or len(_CONTROL.findall(start)) > len(start) / 50:
        raise DataError(
            "It is not text, nor a format that can be read. Save it as CSV, xlsx, Parquet or RDS."
        )


def _line_at(raw: bytes, position: int) -> int:
    return raw.count(b"\n", 0, position) + 1


def _unknown_code_page(word: bytes, line: int) -> DataError:
    pages = ("cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949")
    readings = ", ".join(f"'{word.decode(page, errors='ignore')}' in {page}" for page in pages)
    return DataError(
        f"It is not UTF-8, and nothing in it names its code page. A word on line {line} reads "
        f"{readings}. State the right one with `encoding` (--encoding)."
    )
