"""Where the runs' folders lie, which of them stay, and how one comes back from another machine."""

from __future__ import annotations

import contextlib
import io
import os
import shutil
import socket
import tempfile
import uuid
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pyjointr.campaigns.folders import fresh_folder
from pyjointr.errors import DataError
from pyjointr.execution.writing import as_path

_MOST_SENT = 50_000_000
"""A larger folder stays on its worker."""


class Kept(NamedTuple):
    place: str
    archive: bytes = b""
    """The folder itself, if it has yet to be put in its place."""


@dataclass(frozen=True)
class Folders:
    parent: Path
    keep_all: bool
    remote: bool
    """Whether the runs take place on workers, which may not see `parent`."""

    @classmethod
    def beside(cls, out: str | os.PathLike[str] | None, keep_all: bool, remote: bool) -> Folders:
        if out is None:
            parent = Path(tempfile.gettempdir(), f"pyjointr-runs-{uuid.uuid4().hex[:12]}")
        else:
            parent = Path(f"{os.path.realpath(as_path(out))}.folders")
            if os.path.lexists(parent) and not parent.is_dir():
                raise DataError(f"{parent} is in the way of the runs' folders. Move it.")
        return cls(parent, keep_all, remote)

    def open(self, name: str) -> Path:
        if self.remote:
            return Path(tempfile.mkdtemp(prefix=f"pyjointr-{name}-"))
        return fresh_folder(self.parent, name)

    def close(self, folder: Path, failed: bool) -> Kept | None:
        """Keep, pack or delete a finished run's folder, on the machine where the run took place."""
        kept = None
        if failed or self.keep_all:
            if not self.remote:
                return Kept(os.fspath(folder))
            files = [x for x in folder.rglob("*") if x.is_file() and not x.is_symlink()]
            if sum(x.stat().st_size for x in files) > _MOST_SENT:
                return Kept(f"{folder} on {socket.gethostname()}")
            with zipfile.ZipFile(packed := io.BytesIO(), "w", strict_timestamps=False) as archive:
                for file in files:
                    with contextlib.suppress(OSError, UnicodeError):
                        archive.write(file, file.relative_to(folder))
            kept = Kept("", packed.getvalue())
        shutil.rmtree(folder, ignore_errors=True)
        return kept

    def receive(self, name: str, kept: Kept | None) -> str | None:
        """Unpack a folder that a worker sent. Returns where the run's folder is, if it was kept."""
        if kept and not kept.archive:
            return kept.place
        if kept is None and not (self.remote and (self.parent / name).exists()):
            return None
        try:
            folder = fresh_folder(self.parent, name)
            if kept is None:  # That of an earlier attempt has gone with this.
                folder.rmdir()
                return None
            zipfile.ZipFile(io.BytesIO(kept.archive)).extractall(folder)
        except OSError as error:
            raise DataError(f"Cannot write in {self.parent}: {error.strerror}.") from None
        return os.fspath(folder)

    def tidy(self) -> None:
        """Leave no empty folder behind."""
        with contextlib.suppress(OSError):
            self.parent.rmdir()
