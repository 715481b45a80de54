"""From a DataFrame or a delimited file to a DataFrame with checked column names."""

from __future__ import annotations

import csv
import io
import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from pyjointr.data.names import listing
from pyjointr.errors import DataError

Data: TypeAlias = pd.DataFrame | Mapping[str, Any] | str | os.PathLike[str]


def as_frame(data: Data) -> pd.DataFrame:
    """The user's table, with distinct text column names. The original is left alone."""
    if isinstance(data, str | os.PathLike):
        data = _read_delimited(Path(data))
    elif isinstance(data, Mapping):
        try:
            data = pd.DataFrame(dict(data))
        except ValueError as error:
            raise DataError(f"The columns do not form a table: {error}.") from None
    if not isinstance(data, pd.DataFrame):
        raise DataError(f"The data must be a DataFrame or a path, not {type(data).__name__}.")
    names = [str(name) for name in data.columns]
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise DataError(f"Several columns are named {listing(repeated)}. Rename them.")
    return data.set_axis(names, axis="columns")


def read_text(path: Path) -> str:
    """A text file's content: UTF-8, or UTF-16 where a byte-order mark says so."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise DataError(f"{path} is not UTF-8 text. Save it as UTF-8 text, such as 'CSV UTF-8'.")
    return text


def _read_delimited(path: Path) -> pd.DataFrame:
    text = read_text(path).lstrip("\r\n")
    header = next(iter(text.splitlines()), "")
    if not header.strip():
        raise DataError(f"{path} is empty. It needs a header line, then one line for each run.")
    try:
        separator = max("\t;,", key=lambda mark: len(next(csv.reader([header], delimiter=mark))))
        cells = pd.read_csv(
            io.StringIO(text),
            sep=separator if separator in header else r"\s+",
            header=None,
            dtype=str,
            keep_default_na=False,
            skipinitialspace=True,
        )
    except (pd.errors.ParserError, csv.Error) as error:
        raise DataError(
            f"{path} is not a regular table ({str(error).split('error: ')[-1].strip()}). "
            "Its first line must name every column."
        ) from None
    names = [name.strip() or f"Unnamed: {i}" for i, name in enumerate(cells.iloc[0].fillna(""))]
    return cells.iloc[1:].set_axis(names, axis="columns").reset_index(drop=True)


read_table = as_frame  # SKELETON
