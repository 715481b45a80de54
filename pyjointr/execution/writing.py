"""Writing files so that nothing is lost: whole or not at all, and harmless in a spreadsheet."""

from __future__ import annotations

import contextlib
import csv
import io
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from pyjointr.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

_RUNS_IN_A_SPREADSHEET = re.compile(r"\s*[=+\-@]|[\t\r\n']")
GUARD = r"^'(\s*[=+\-@]|[\t\r\n'])"
"""The apostrophe that `as_text` adds, and then what follows it."""
_NUMBER = re.compile(r"[-+]?[0-9]*\.?[0-9]+([eE][-+]?[0-9]+)?")


def as_path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in str(path):
        raise DataError(f"Give the path of a file or folder, not {path!r:.80}.")
    return Path(os.path.expanduser(path))


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream whose contents take the place of `path` if the block ends without an error."""
    try:
        target = Path(os.path.realpath(path))
        if target.exists() and not target.is_file():
            raise DataError(f"'{path}' is a folder or a device. Name a file.")
        draft = target.with_name(f".pyjointr-{uuid.uuid4().hex}.tmp")
        with draft.open("xb") as stream, taking_place_of(target, stream):
            yield stream
    except OSError as error:
        raise DataError(
            f"Cannot write '{path}': {error.strerror or error}. Check that its folder exists, can "
            "be written to and has room."
        ) from None


def write_whole(path: Path, data: bytes) -> None:
    """Replace the file with these bytes, or leave it as it was."""
    with replacing(path) as stream:
        stream.write(data)


@contextlib.contextmanager
def taking_place_of(target: Path, draft: BinaryIO) -> Iterator[None]:
    """Rename an open file to `target` once the block has filled it. An error deletes it instead."""
    try:
        yield
        draft.flush()
        os.fsync(draft.fileno())
        with contextlib.suppress(OSError):
            shutil.copymode(target, draft.name)
        os.replace(draft.name, target)
    finally:
        Path(draft.name).unlink(missing_ok=True)


def as_text(cell: str) -> str:
    """The cell, behind an apostrophe if a spreadsheet would run it or it starts with one."""
    risky = _RUNS_IN_A_SPREADSHEET.match(cell) and not _NUMBER.fullmatch(cell)
    return "'" + cell if risky else cell


def csv_text(header: Sequence[str], columns: Iterable[Iterable[object]]) -> str:
    """Numbers in full, None empty, and text quoted and guarded by `as_text`."""

    def cell(value: object) -> object:
        return value if value is None or type(value) in (int, float) else as_text(str(value))

    stream = io.StringIO()
    writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow(map(cell, header))
    writer.writerows(map(cell, row) for row in zip(*columns, strict=True))
    return stream.getvalue()


def frame_csv(frame: pd.DataFrame) -> bytes:
    """A table as `csv_text` writes it, with an empty cell for each missing value."""
    columns = (x.astype(object).where(x.notna(), None).tolist() for _, x in frame.items())
    return csv_text(list(frame.columns), columns).encode()
