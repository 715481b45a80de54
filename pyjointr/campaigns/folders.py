"""A program that reads and writes files, each run of which has a fresh folder."""

from __future__ import annotations

import contextlib
import itertools
import os
import re
import shutil
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pyjointr.campaigns.courses import RunFailed
from pyjointr.campaigns.options import Paths, RunOptions
from pyjointr.campaigns.outputs import Outputs, outputs_of
from pyjointr.campaigns.plans import RUN
from pyjointr.campaigns.programs import Program, printed_result
from pyjointr.campaigns.result_files import read_result
from pyjointr.campaigns.templates import Template, is_inside
from pyjointr.common.messages import listing
from pyjointr.errors import DataError
from pyjointr.execution.reading import MOST_BYTES
from pyjointr.execution.writing import as_path

OUTPUT, ERRORS = "pyjointr.stdout", "pyjointr.stderr"
_TEMPLATE_ENDING = re.compile(r"(.+\.\w+)\.(tmpl|tpl|template)")
_SCRIPTS = (
    ".py",
    ".r",
    ".jl",
    ".m",
    ".sh",
    ".pl",
    ".rb",
    ".js",
    ".lua",
    ".jar",
    ".dll",
    ".nlogo",
    ".nlogox",
)
_CLOCK_TICK = 0.02
"""Seconds within which a file system may give two writes the same time."""


class SuppliedFile(NamedTuple):
    """A file that every run's folder gets. It holds its content, for workers on other machines."""

    content: Template | bytes
    mode: int
    source: str


@dataclass(frozen=True)
class ProgramInFolder:
    program: Program
    files: Mapping[str, SuppliedFile]
    """By their paths in the run's folder."""
    result: Template | None

    @classmethod
    def of(cls, program: Program, columns: Sequence[str], options: RunOptions) -> ProgramInFolder:
        files = _given_files(options.template, options.copy, columns)
        if options.result is None:
            return cls(program, files, None)
        path = os.fspath(as_path(options.result))
        one_at_a_time = options.scheduler is None and options.jobs == 1
        name = Template.parse(path, columns)
        if not (is_inside(path) or RUN in name.takes or one_at_a_time):
            raise DataError(
                f"Runs that go at the same time would all write {path}. Give `result` (--result) "
                "as a path within the run's folder, or put {run} in its name."
            )
        return cls(program, files, name)

    @property
    def takes(self) -> set[str]:
        templates = (x.content for x in self.files.values() if isinstance(x.content, Template))
        return self.program.takes.union(*(x.takes for x in templates))

    def check(self, values: Mapping[str, Any], cells: Mapping[str, str], here: bool) -> None:
        self.program.check(values, cells, here and not self._given_as(self.program.words[0]))
        for content in self.result, *(x.content for x in self.files.values()):
            if isinstance(content, Template):
                content.content(values, cells)

    def perform(self, folder: Path, values: Mapping[str, Any], cells: Mapping[str, str]) -> Outputs:
        """One run in this empty folder."""
        with (folder / OUTPUT).open("w+b") as output, (folder / ERRORS).open("w+b") as errors:
            for name, (content, mode, _) in self.files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                filled = content if isinstance(content, bytes) else content.content(values, cells)
                (folder / name).write_bytes(filled)
                (folder / name).chmod(mode | 0o600)
            result = os.path.normpath(self.result.text(values, cells)) if self.result else None
            arguments = list(self._arguments(folder, self.program.arguments(values, cells), result))
            present, before = set(os.listdir(folder)), result and _settled_state(folder / result)
            self.program.execute(arguments, os.fspath(folder), output, errors)
            if not result:
                return outputs_of(printed_result(output))
        if not (folder / result).is_file():
            others = sorted(set(os.listdir(folder)) - present)
            instead = f", but {listing(others, 5)}" if others else ""
            raise RunFailed(f"the program did not write {result}{instead}")
        if _state(folder / result) == before:
            raise RunFailed(
                f"{result} is stale: it was there before, and this run did not write it"
            )
        return read_result(folder / result, result)

    def _arguments(self, folder: Path, words: list[str], result: str | None) -> Iterator[str]:
        """The command's arguments, with paths changed so that they work from the run's folder.

        Scripts and programs are run where they are, beside their modules. Other files that the
        command names are copied into the folder, as the program may write to them.
        """
        home = Path(self.program.home)
        for i, (word, written) in enumerate(zip(words, self.program.words, strict=True)):
            option = re.match(r"(-[\w-]+=)?", word)[0]  # type: ignore[index]
            path, literal = word.removeprefix(option), word == written or i == 0
            if (i == 0 and "/" not in word) or os.path.normpath(path) == result:
                yield word
            elif name := self._given_as(path):
                yield option + os.path.join(".", name) if literal and not is_inside(path) else word
            elif not os.path.isfile(home / path):
                yield word
            elif literal and (i == 0 or _is_code(home / path) or not is_inside(path)):
                yield option + os.fspath(home / path)
            else:
                if is_inside(path):
                    (folder / path).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copy(home / path, folder / path)
                yield word

    def _given_as(self, path: str) -> str | None:
        """The file in the run's folder that this path stands for."""
        if (name := os.path.normpath(path)) in self.files:
            return name
        source = os.path.realpath(os.path.join(self.program.home, path))
        return next((name for name, x in self.files.items() if x.source == source), None)


def fresh_folder(parent: Path, name: str) -> Path:
    """Make an empty folder. It replaces one from an earlier attempt, and else takes a new name."""
    for folder in (parent / (f"{name}.{i}" if i else name) for i in itertools.count()):
        if (folder / OUTPUT).is_file():
            shutil.rmtree(folder, ignore_errors=True)
        with contextlib.suppress(FileExistsError):
            parent.mkdir(parents=True, exist_ok=True)
            folder.mkdir()
            break
    return folder


def _given_files(template: Paths, copy: Paths, columns: Sequence[str]) -> dict[str, SuppliedFile]:
    files: dict[str, SuppliedFile] = {}
    others: dict[str, SuppliedFile] = {}
    size = 0
    for path, name, filled in _sources(template, copy):
        try:
            if (size := size + path.stat().st_size) > MOST_BYTES:
                raise DataError(
                    f"With {path}, each run would get more than {MOST_BYTES // 10**6} MB. Let the "
                    "program read large files where they lie, by their full paths."
                )
            raw, mode = path.read_bytes(), path.stat().st_mode & 0o777
        except OSError as error:
            raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        given = SuppliedFile(
            Template.of_file(raw, columns) if filled else raw, mode, os.path.realpath(path)
        )
        if files.setdefault(name, given).source != given.source:
            raise DataError(f"Two files would both be {name} in a run's folder. Rename one.")
        # A program may look for a template beside itself, or without the ending that marks one.
        for alias in (name, path.name) if filled else ():
            others.setdefault(alias, given)
            if plain := _TEMPLATE_ENDING.fullmatch(alias):
                others.setdefault(plain[1], given)
    # A filled template counts for more than a copy of the same name.
    plain_copies = {name for name, x in files.items() if isinstance(x.content, bytes)}
    return files | {
        name: x for name, x in others.items() if name in plain_copies or name not in files
    }


def _sources(template: Paths, copy: Paths) -> Iterator[tuple[Path, str, bool]]:
    """Each file, its path in a run's folder, and whether it is filled in."""
    for paths, filled in (template, True), (copy, False):
        several = isinstance(paths, list | tuple)
        for path in map(as_path, paths if several else [] if paths is None else [paths]):  # type: ignore[arg-type]
            name = os.path.normpath(path) if is_inside(path) else Path(os.path.abspath(path)).name
            if filled or not path.is_dir():
                yield path, name, filled
                continue
            if Path.cwd().is_relative_to(path.resolve()):
                raise DataError(
                    f"{path} holds the whole campaign. Copy only what the program reads."
                )
            for file in filter(Path.is_file, sorted(path.rglob("*"))):
                yield file, os.path.join(name, file.relative_to(path)), False


def _is_code(path: Path) -> bool:
    """Whether this is a script or a program. Modes cannot tell, as some disks mark all files."""
    if path.suffix.lower() in _SCRIPTS:
        return True
    with path.open("rb") as file:
        return file.read(4).startswith(
            (b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe")
        )


def _state(path: Path) -> tuple[int, ...] | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_ino, found.st_size, found.st_mtime_ns


def _settled_state(path: Path) -> tuple[int, ...] | None:
    """The file's state before a run, after a pause so that any write will change its time."""
    if state := _state(path):
        time.sleep(_CLOCK_TICK)
    return state
