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

from pyjointr.common.messages import listing, suggestion
from pyjointr.errors import DataError
from pyjointr.execution import reaper
from pyjointr.execution.workers import describe_exit, describe_timeout, require_posix

_BRACES = re.compile(r"\{\{|\{([^{}]*)\}|\}\}")
_SLOT = re.compile("\0([0-9]+)\0")
_SHELL = re.compile(r"\|\|?|&&?|;|<|[12&]?>>?(&[12])?")
_FORTRAN_EXPONENT = re.compile(r"(?<=[0-9.])[dD](?=[-+]?[0-9]+$)")
_TAIL_BYTES = 2**22


class RunFailed(Exception):
    """Its text is the run's `error`."""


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

    def check_installed(self) -> None:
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
            name, style = self.fields[int(slot[1])]
            try:
                return format(values[name], style) if style else cells[name]
            except (ValueError, TypeError) as error:
                raise DataError(f"Cannot fill in {{{name}:{style}}}: {error}.") from None

        return [_SLOT.sub(fill, word) for word in self.words]

    def __call__(self, values: Mapping[str, Any], cells: Mapping[str, str]) -> object:
        # Files, not pipes: a child that lingers cannot hold up the run, nor much output block it.
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            status = self._execute(self.arguments(values, cells), output, errors)
            if status:
                said = _last_line(errors) or _last_line(output)
                raise RunFailed(describe_exit(status) + f": {said}" * bool(said))
            return _read_result(_last_line(output))

    def _execute(self, arguments: list[str], output: IO[bytes], errors: IO[bytes]) -> int:
        reaper.start()
        try:
            child = subprocess.Popen(
                arguments,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                cwd=self.folder if os.path.isdir(self.folder) else None,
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
        return child.returncode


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


def _read_result(line: str) -> object:
    if not line:
        raise RunFailed("the program printed nothing")
    with contextlib.suppress(ValueError):
        if line.startswith("{"):
            return json.loads(line)
        if "_" not in line:
            whole = line.lstrip("+-").isdigit()
            return int(line) if whole else float(_FORTRAN_EXPONENT.sub("e", line))
    raise RunFailed(f"the last line of output is not a number or a JSON object: {line}")
