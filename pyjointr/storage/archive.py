"""The container of a saved model: a zip file of JSON and NumPy arrays, with a checksum."""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.lib import format as npy

from pyjointr.common.columns import Array
from pyjointr.errors import DataError

FORMAT = 4
"""Raise it with any change to what is stored, and keep reading the earlier ones."""

_KIND = "pyjointr model"
_MANIFEST, _MODEL = "pyjointr.json", "model.json"
_MOST_JSON_BYTES = 2**24
# Files are written uncompressed. One that was zipped again may unpack to this much more.
_MOST_GROWTH, _SMALL_BYTES = 20, 2**25
_DTYPES = ("<f8", "<i8", "|b1")


class Contents(NamedTuple):
    manifest: dict[str, Any]
    tree: Any
    arrays: Sequence[Array]


class Damaged(ValueError):
    """The file was written by pyjointr, and has changed since."""


def write(stream: BinaryIO, contents: Contents) -> None:
    """Write the zip file. The same contents always give the same bytes."""
    members = [json.dumps(contents.tree, allow_nan=False).encode(), *map(_pack, contents.arrays)]
    if len(members[0]) > _MOST_JSON_BYTES:
        raise DataError(
            "There are too many terms or levels to be saved, or too much text in a study's table. "
            "Use fewer of them, or leave the columns of text out of the table."
        )
    manifest = {"kind": _KIND, "format": FORMAT, **contents.manifest}
    manifest |= {"arrays": len(contents.arrays), "sha256": _checksum(members)}
    with zipfile.ZipFile(stream, "w") as file:
        file.writestr(zipfile.ZipInfo(_MANIFEST), json.dumps(manifest, indent=2))
        for name, member in zip(_names(len(contents.arrays)), members, strict=True):
            file.writestr(zipfile.ZipInfo(name), member)


def read(path: Path) -> Contents:
    """Raises `DataError` for a foreign or newer file, and `Damaged` for a broken one."""
    try:
        with zipfile.ZipFile(path) as file:
            if _MANIFEST not in file.namelist():
                raise _foreign(path)
            _check_sizes(file.infolist(), path.stat().st_size)
            manifest = json.loads(_member(file, _MANIFEST))
            _check_format(manifest, path)
            if manifest.get("arrays") != len(file.namelist()) - 2:
                raise Damaged("parts of it were added or removed")
            members = [_member(file, name) for name in _names(len(file.namelist()) - 2)]
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        if not is_ours(path):
            raise _foreign(path) from None
        raise Damaged("it is cut short or corrupt") from None
    if manifest.get("sha256") != _checksum(members):
        raise Damaged("its contents do not match their checksum")
    return Contents(manifest, json.loads(members[0]), [_unpack(member) for member in members[1:]])


def is_ours(path: Path) -> bool:
    """Whether the file, however short, starts as a saved model does: a zip of the manifest."""
    with path.open("rb") as stream:
        start = stream.read(30 + len(_MANIFEST))
    return b"PK\x03\x04".startswith(start[:4]) and _MANIFEST.encode().startswith(start[30:])


def _foreign(path: Path) -> DataError:
    return DataError(
        f"'{path}' is not a saved pyjointr model. Such a file comes from the save() of a model or "
        "a study, or from `pyjointr analyze` with --save or --save-study."
    )


def _check_format(manifest: Any, path: Path) -> None:
    if not isinstance(manifest, Mapping) or manifest.get("kind") != _KIND:
        raise _foreign(path)
    number = manifest.get("format")
    if not isinstance(number, int) or number < 1:
        raise Damaged("it does not state its format")
    if number > FORMAT:
        raise DataError(
            f"'{path}' was saved by a newer version of pyjointr, in format {number}, and this one "
            f"reads up to format {FORMAT}. Upgrade pyjointr."
        )


def _check_sizes(members: Sequence[zipfile.ZipInfo], size: int) -> None:
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise Damaged("it is compressed in a way that has no bound on its size")
    too_long = any(m.file_size > _MOST_JSON_BYTES for m in members if m.filename.endswith(".json"))
    if too_long or sum(m.file_size for m in members) > _MOST_GROWTH * size + _SMALL_BYTES:
        raise Damaged("it would unpack to far more than a model of its size holds")


def _member(file: zipfile.ZipFile, name: str) -> bytes:
    if name not in file.namelist():
        raise Damaged(f"its part {name} is missing")
    with file.open(name) as stream:
        # Without a count, zipfile would unpack past the stated size before it checked.
        return stream.read(file.getinfo(name).file_size + 1)


def _names(arrays: int) -> list[str]:
    return [_MODEL, *(f"arrays/{number}.npy" for number in range(arrays))]


def _checksum(members: Sequence[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in members)).hexdigest()


def _pack(array: Array) -> bytes:
    dtype = {"f": "<f8", "i": "<i8", "u": "<i8", "b": "|b1"}[array.dtype.kind]
    stream = io.BytesIO()
    npy.write_array(stream, array.astype(dtype), version=(1, 0), allow_pickle=False)
    return stream.getvalue()


def _unpack(member: bytes) -> Array:
    """Read an array. Unlike `np.load`, this allocates nothing for a shape that is only claimed."""
    stream = io.BytesIO(member)
    npy.read_magic(stream)
    shape, fortran, dtype = npy.read_array_header_1_0(stream)
    if dtype.str not in _DTYPES:
        raise Damaged("it holds an array of something other than numbers")
    flat = np.frombuffer(member, dtype, offset=stream.tell())
    return flat.reshape(shape, order="F" if fortran else "C").copy(order="K")
