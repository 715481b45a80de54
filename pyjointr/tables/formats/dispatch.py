"""Which reader a file's first bytes call for. A format's library loads only when it is read."""

import re
from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from pyjointr.errors import DataError
from pyjointr.execution.reading import GUESSED_CODE_PAGE, find_encoding, unpacked
from pyjointr.notices import notice
from pyjointr.tables.formats import archives, json_records, matlab, numpy_arrays, r_data
from pyjointr.tables.formats.delimited import Text
from pyjointr.tables.formats.grid import read_grid
from pyjointr.tables.formats.libraries import parsing
from pyjointr.tables.formats.parquet import read_parquet
from pyjointr.tables.formats.workbook import read_workbook
from pyjointr.tables.options import ReadOptions
from pyjointr.tables.remarks import with_notices
from pyjointr.tables.sources import ema

_READERS: dict[bytes, Callable[[bytes, ReadOptions], pd.DataFrame]] = {
    rb"PAR1\x15": read_parquet,
    rb"X\n\0\0|A\n[23]\n|RD[XA][23]\n": r_data.read_r,
    rb"\x93NUMPY": numpy_arrays.read_npy,
    rb"MATLAB (5\.0|7\.3) MAT-file": matlab.read_mat,
}
_REFUSALS = {
    rb"\xd0\xcf\x11\xe0": "It is an old (.xls) or password-protected workbook. Save it as xlsx.",
    rb"\x89HDF\r\n|CDF[\x01\x02]": "It is an HDF5 or netCDF file. Save the runs as CSV or Parquet.",
    rb"\x80[\x02-\x05][\x95c\]}(]": (
        "It is a Python pickle, which is never opened because it can run any code. Load it "
        "yourself if you trust it, and pass the DataFrame or save that as CSV."
    ),
}


def read_content(raw: bytes, options: ReadOptions, nested: bool = False) -> pd.DataFrame:
    """The table in these bytes, whatever the file is called."""
    if archives.is_archive(raw):
        return _read_archive(raw, options, nested)
    for magic, reader in _READERS.items():
        if re.match(magic, raw):
            return reader(raw, options)
    for magic, refusal in _REFUSALS.items():
        if re.match(magic, raw):
            raise DataError(refusal)
    encoding = find_encoding(raw, options.encoding)
    if json_records.is_json(raw, encoding):
        frame = json_records.read_json(raw.decode(encoding), options)
    elif options.object is not None:
        raise DataError("It is one table of text, with no objects. Leave out `object` (--object).")
    else:
        text = Text(raw, encoding, options)
        frame = read_grid(text.rows(), options, text.separator, text.lines)
    if encoding != GUESSED_CODE_PAGE or options.encoding:
        return frame
    return with_notices(frame, notice("encoding_guessed"))


def _read_archive(raw: bytes, options: ReadOptions, nested: bool) -> pd.DataFrame:
    archive = archives.Archive(raw)
    if "[Content_Types].xml" in archive.names or any(n.startswith("xl/") for n in archive.names):
        return read_workbook(raw, options)
    if {"mimetype", "content.xml"} <= set(archive.names):
        raise DataError("It is an OpenDocument file. Save it as xlsx or CSV.")
    if archive.names and all(name.endswith(".npy") for name in archive.names):
        return numpy_arrays.read_npz(archive, options)
    if ema.is_archive(archive.names) and options.object is None:
        with parsing("archive of the EMA Workbench"):
            return ema.read_archive(archive.names, archive.read, options)
    if nested:
        raise DataError("It is an archive inside an archive. Unpack the outer one.")
    name, inner = archive.choose(options.object)
    try:
        return read_content(unpacked(archive.read(name)), replace(options, object=inner), True)
    except DataError as error:
        raise DataError(f"In its file '{name}': {error}") from None
