"""The files in a zip or tar archive. They are read in memory, and never written to disk."""

import io
import re
import tarfile
import zipfile
from pathlib import PurePosixPath

from pyjointr.common.messages import listing, suggestion
from pyjointr.errors import DataError
from pyjointr.execution.reading import check_size, too_large
from pyjointr.tables.formats.libraries import parsing

_MOST_FILES = 20_000
"""The limit on an archive's files, as listing them takes far more memory than they do packed."""
_TABLE = re.compile(
    r"(?!readme|licen[cs]e).*\.(csv|tsv|txt|dat|xlsx|parquet|rds|rda|rdata|mat|np[yz]|jsonl?)"
    r"(\.(gz|bz2|xz))?",
    re.IGNORECASE,
)


def is_archive(raw: bytes) -> bool:
    return raw.startswith((b"PK\x03\x04", b"PK\x05\x06")) or raw[257:263] in (b"ustar\0", b"ustar ")


class Archive:
    """An open zip or tar archive. All that is read from it counts towards one limit on size."""

    def __init__(self, raw: bytes) -> None:
        self._read = 0
        self._zip: zipfile.ZipFile | None = None
        self._kind = "zip archive or xlsx workbook" if raw.startswith(b"PK") else "tar archive"
        if max(raw.count(b"PK\x01\x02"), raw.count(b"ustar")) > _MOST_FILES:
            raise too_large(f"more files than the limit of {_MOST_FILES:,}")
        with parsing(self._kind):
            if raw.startswith(b"PK"):
                self._zip = zipfile.ZipFile(io.BytesIO(raw))
                parts = self._zip.infolist()
                self._sizes = {part.filename: part.file_size for part in parts if not part.is_dir()}
            else:
                self._tar = tarfile.TarFile(fileobj=io.BytesIO(raw))
                self._sizes = {part.name: part.size for part in self._tar if part.isfile()}
        # macOS adds a hidden twin of each file.
        self.names = [name for name in self._sizes if not PurePosixPath(name).name.startswith(".")]

    def read(self, name: str) -> bytes:
        if name not in self._sizes:
            raise DataError(f"It lacks its file '{name}'. Save it again.")
        self._read += self._sizes[name]
        check_size(self._read)
        if self._zip and self._zip.getinfo(name).flag_bits & 1:
            raise DataError("It is protected by a password. Unpack it first.")
        with parsing(self._kind):
            file = self._zip.open(name) if self._zip else self._tar.extractfile(name)
            # No more than it declares, whatever it unpacks to.
            return file.read(self._sizes[name]) if file else b""

    def choose(self, wanted: str | None) -> tuple[str, str | None]:
        """A file's name, and the object that is wanted from it, as in `runs.mat:X,y`."""
        tables = [name for name in self.names if _TABLE.fullmatch(PurePosixPath(name).name)]
        tables = tables or self.names
        if not tables:
            raise DataError("It is an archive with no file in it. Pack the table again.")
        if wanted is not None:
            for file, inner in (wanted, ""), wanted.rpartition(":")[::2]:
                named = [name for name in self.names if PurePosixPath(name).name == file]
                if file in self.names or len(named) == 1:
                    return file if file in self.names else named[0], inner or None
        if len(tables) == 1:
            return tables[0], wanted
        fault = f"It has no file '{wanted}'.{suggestion(wanted, tables)} " if wanted else ""
        raise DataError(
            f"{fault}It holds several files: {listing(tables, 40)}. Choose one with `object` "
            "(--object)."
        )
