"""The files that a command is to write, checked before its long work starts."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from pyjointr.errors import DataError

_DATA = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".rds", ".toml")


def check_targets(targets: Iterable[Path | None], sources: Iterable[Path | None]) -> None:
    """Refuse results that could not be written, or would replace data or each other."""
    taken = {os.path.realpath(path): "is read by this command" for path in sources if path}
    for path in filter(None, targets):
        fault = taken.get(os.path.realpath(path)) or _fault(path)
        if fault:
            raise DataError(f"Cannot write {path}: it {fault}. Choose another path.")
        taken[os.path.realpath(path)] = "is given for two results"


def _fault(path: Path) -> str | None:
    try:
        if path.is_dir():
            return "is a folder"
        if not path.parent.is_dir():
            return "is in a folder that does not exist"
        if not os.access(path.parent, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
            return "is write-protected"
        if path.suffix.lower() in _DATA and path.exists() and path.stat().st_size:
            return "exists, and looks like data"
    except OSError as error:
        return f"is not a usable name ({error.strerror})"
    return None


def one_each(path: Path | None, responses: Sequence[str | None]) -> list[Path]:
    """fit.pyjointr for one response; fit-Y.pyjointr, fit-Z.pyjointr and so on for several."""
    if path is None:
        return []
    if len(responses) == 1 or not path.name:
        return [path] * len(responses)
    words = [re.sub(r"[^\w.-]+", "_", str(name)).strip("_")[:40] for name in responses]
    # Some file systems ignore case.
    if len({word.casefold() for word in words}) < len(words):
        words = [f"{i}-{word}" for i, word in enumerate(words, 1)]
    return [path.with_name(f"{path.stem}-{word}{path.suffix}") for word in words]
