"""Writing files so that nothing is lost: whole or not at all, and harmless in a spreadsheet."""

import contextlib
import csv
import io
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from pyjointr.errors import DataError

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
    """With an apostrophe first, if a spreadsheet would run the cell or it starts with one."""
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
