"""A simulator that is a program: fill in its command, start it, and read its last line."""

from __future__ import annotations

import contextlib
import json
import os
import re
import shlex
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import IO, Any

from pyjointr.campaigns.courses import RunFailed
from pyjointr.campaigns.result_files import read_number
from pyjointr.campaigns.templates import formatted
from pyjointr.common.messages import listing, suggestion
from pyjointr.errors import DataError
from pyjointr.execution import reaper
from pyjointr.execution.workers import describe_exit, describe_timeout, require_posix

_BRACES = re.compile(r"\{\{|\{([^{}]*)\}|\}\}")
_SLOT = re.compile("\0([0-9]+)\0")
_SHELL = re.compile(r"\|\|?|&&?|;|<|[12&]?>>?(&[12])?")
_TAIL_BYTES = 2**22


@dataclass(frozen=True)
class Program:
    words: Sequence[str]
    """The command's arguments, with a numbered slot where each value goes."""
    fields: Sequence[tuple[str, str]]
    """Each slot's column and format."""
    folder: str
    timeout: float | None

    @classmethod
    def parse(cls, template: str, columns: Sequence[str], timeout: float | None) -> Program:
        """The template is split into arguments before any value goes in, so a value stays one."""
        marked, fields = _mark(template.replace("\0", ""), columns)
        try:
            words = shlex.split(marked)
        except ValueError as error:
            raise DataError(f"Cannot read the command: {error}. Check its quotes.") from None
        if not words:
            raise DataError("The command is empty. Give one such as './sim {a} {b} {seed}'.")
        for word in filter(_SHELL.fullmatch, words):
            if re.search(rf"\s{re.escape(word)}(\s|$)", re.sub(r"""(['"]).*?\1""", "_", marked)):
                raise DataError(
                    f"The command runs without a shell, so '{word}' would be an argument. Put "
                    "pipes and redirections in a script, and run that."
                )
        words[0] = os.path.expanduser(words[0])
        return cls(words, fields, os.getcwd(), timeout)

    @property
    def takes(self) -> set[str]:
        return {name for name, _ in self.fields}

    @property
    def home(self) -> str:
        """The caller's folder, or on a machine that lacks it the present one."""
        return self.folder if os.path.isdir(self.folder) else os.getcwd()

    def check(self, values: Mapping[str, Any], cells: Mapping[str, str], here: bool) -> None:
        """That a run's values fit the command, and if it is to run `here`, that it can start."""
        self.arguments(values, cells)
        if not here:
            return
        require_posix("run a command")
        program = self.words[0]
        if _SLOT.search(program) or shutil.which(program):
            return
        if not os.path.isfile(program):
            remedy = "It was not found: check the path."
        elif os.access(program, os.X_OK):
            remedy = f"Write ./{program} for a program in this folder."
        else:
            remedy = "Make it executable, or put its interpreter first."
        raise DataError(f"Cannot run '{program}'. {remedy}")

    def arguments(self, values: Mapping[str, Any], cells: Mapping[str, str]) -> list[str]:
        def fill(slot: re.Match[str]) -> str:
            return formatted(*self.fields[int(slot[1])], values, cells)

        return [_SLOT.sub(fill, word) for word in self.words]

    def __call__(self, values: Mapping[str, Any], cells: Mapping[str, str]) -> object:
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            self.execute(self.arguments(values, cells), self.home, output, errors)
            return printed_result(output)

    def execute(
        self, arguments: list[str], folder: str, output: IO[bytes], errors: IO[bytes]
    ) -> None:
        """Raises `RunFailed` unless the program ends well.

        Files, not pipes: a child that lingers cannot hold up the run, nor much output block it.
        """
        reaper.start()
        try:
            child = subprocess.Popen(
                arguments,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                cwd=folder,
                env=None if folder == self.home else os.environ | {"PWD": folder},
                process_group=0,
            )
        except OSError as error:
            raise RunFailed(f"cannot start {arguments[0]}: {error.strerror}") from None
        late = threading.Event()

        def expire() -> None:
            late.set()
            reaper.kill_tree(child.pid)

        timer = threading.Timer(self.timeout or 0, expire)
        try:
            reaper.watch(child.pid)
            if self.timeout:
                timer.start()
            child.wait()
        finally:
            timer.cancel()
            if timer.is_alive():
                timer.join()
            if child.returncode != 0:
                reaper.kill_tree(child.pid)
                child.wait()
            reaper.release(child.pid)
        if late.is_set() and child.returncode:
            raise RunFailed(describe_timeout(self.timeout or 0))
        if child.returncode:
            ending, said = describe_exit(child.returncode), _last_line(errors) or _last_line(output)
            raise RunFailed(f"{ending}: {said}" if said else ending)


def _mark(template: str, columns: Sequence[str]) -> tuple[str, list[tuple[str, str]]]:
    """Slots in place of the placeholders. Doubled braces, and those around code, are text."""
    fields: list[tuple[str, str]] = []
    doubled = 0

    def replace(found: re.Match[str]) -> str:
        nonlocal doubled
        if found[0] == "{{" or (found[0] == "}}" and doubled):
            doubled += 1 if found[0] == "{{" else -1
            return found[0][0]
        inside = found[1] or ""
        name, _, style = (inside, "", "") if inside in columns else inside.partition(":")
        if name in columns:
            fields.append((name, style))
            return f"\0{len(fields) - 1}\0"
        if re.fullmatch(r"[^\W\d][\w .-]*", name):
            raise DataError(
                f"The command has {found[0]}, but the design has no column '{name}'."
                f"{suggestion(name, columns)} Its columns are: {listing(columns, 40)}. For "
                "literal braces, double them."
            )
        return found[0]

    return _BRACES.sub(replace, template), fields


def _last_line(file: IO[bytes]) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
    lines = file.read().strip().splitlines()
    return lines[-1].decode(errors="replace").strip() if lines else ""


def printed_result(output: IO[bytes]) -> object:
    line = _last_line(output)
    if not line:
        raise RunFailed("the program printed nothing")
    with contextlib.suppress(ValueError):
        found = json.loads(line) if line.startswith(("{", "[")) else read_number(line)
        if found is not None:
            return found
    raise RunFailed(f"the last line of output is not a number or a JSON object: {line}")
