"""Which reader a file's first bytes call for. A format's library loads only when it is read."""

from collections.abc import Callable

import pandas as pd

from pyjointr.errors import DataError
from pyjointr.tables.formats.parquet import read_parquet
from pyjointr.tables.formats.r_data import read_r
from pyjointr.tables.formats.workbook import read_workbook
from pyjointr.tables.options import ReadOptions

Reader = Callable[[bytes, ReadOptions], tuple[pd.DataFrame, list[str]]]


def binary_reader(raw: bytes) -> Reader | None:
    """The reader that the first bytes call for, whatever the file is called."""
    if raw.startswith(b"PK\x03\x04"):
        return read_workbook
    if raw.startswith(b"PAR1\x15"):
        return read_parquet
    if raw.startswith((b"X\n\0\0", b"A\n2\n", b"A\n3\n", b"RDX2\n", b"RDX3\n")):
        return read_r
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("It is an old (.xls) or password-protected workbook. Save it as xlsx.")
    return None
