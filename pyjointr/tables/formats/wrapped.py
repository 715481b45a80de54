"""Lines that a spreadsheet took for single cells, because it expected another separator."""

import itertools
import re
from collections.abc import Iterable, Sequence

from pyjointr.common.spelling import is_number

_WRAPPED = re.compile(r'"((?:[^"]|"")*+)"[,;\t]*\s*')
_SEPARATOR = re.compile(r"[,;\t|]")
_QUOTED_CELL = re.compile(r'[,;\t|]""[^"]*""($|[,;\t|])')
_SAMPLE = 60
"""Enough lines for the runs to outnumber any title."""


def are_wrapped(lines: Iterable[str]) -> bool:
    """Whether a spreadsheet has put whole lines in quotes, having taken each for one cell."""
    sample = list(itertools.islice(filter(str.strip, lines), _SAMPLE))
    inner = [found[1] for found in map(_WRAPPED.fullmatch, sample) if found]
    inner = [text for text in inner if _is_line(text)]
    return len(inner) > 0.7 * len(sample) or any(map(_QUOTED_CELL.search, inner))


def unwrapped(line: str) -> str:
    found = _WRAPPED.fullmatch(line)
    return found[1].replace('""', '"') + "\n" if found else line


def holds_lines(rows: Sequence[Sequence[str]]) -> bool:
    """Whether a sheet has one column, whose cells are the lines of a delimited file."""
    lines = sum(_is_line(cells[0]) for cells in rows)
    return all(len(cells) == 1 for cells in rows) and lines > len(rows) / 2


def _is_line(text: str) -> bool:
    """Several cells, some of them numbers or quoted, rather than a sentence or one number."""
    cells = _SEPARATOR.split(text)
    single = is_number(text.strip()) or len(cells) < 2
    return not single and any(is_number(cell.strip()) or cell[:1] == '"' for cell in cells)
