"""From text to rows of cells."""

import contextlib
import csv
import io
import re
from collections.abc import Iterator

from pyjointr.common.spelling import is_number
from pyjointr.errors import DataError
from pyjointr.execution.reading import LONGEST_LINE, MOST_COLUMNS, check_shape, too_large
from pyjointr.tables.formats.layout import COMMENT, Row, find_layout, head, tidy, usual_rows
from pyjointr.tables.formats.wrapped import are_wrapped, unwrapped
from pyjointr.tables.options import SEPARATORS, ReadOptions

_TOKENS = {
    escape: re.compile(rf'"((?:{re.escape(escape)}|[^"])*+)"(?!\S)|(\S+)')
    for escape in ('\\"', '""')
}
"""The pattern of a cell, for each way of escaping a quotation mark: R's, and that of CSV."""
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_UNSPLIT = "\0"
"""The separator of a table with one column."""


class Text:
    """A delimited file, whose rows can be gone through more than once."""

    def __init__(self, raw: bytes, encoding: str, options: ReadOptions) -> None:
        self._raw, self._encoding, self._options = raw, encoding, options
        self.lines = max(raw.count(b"\n"), raw.count(b"\r"))
        check_shape(self.lines, 1)
        self._wrapped = False
        self._wrapped = are_wrapped(line for _, line in self._lines())
        declared = _DECLARATION.fullmatch(next(self._lines(), (1, ""))[1].strip("\n "))
        self._skipped = options.skip_lines | ({1} if declared else set())
        self.separator = options.separator or (declared[1] if declared else self._guess())

    def rows(self, separator: str | None = None) -> Iterator[Row]:
        separator, lines = separator or self.separator, self._lines()
        first = self._options.header_line or 1
        for number, line in lines:
            if number < first or number in self._skipped or line.isspace():
                continue
            comment = COMMENT.match(line)
            if separator == " ":
                cells = _words(f"{comment[1]}{line[comment.end() :]}" if comment else line)
            elif '"' in line:
                cells = _quoted(number, line, iter([(0, '"')]) if comment else lines, separator)
            else:
                cells = line.rstrip("\n").split(separator)
            if cells:
                yield Row(number, cells, bool(comment))

    def _lines(self) -> Iterator[tuple[int, str]]:
        stream = io.TextIOWrapper(io.BytesIO(self._raw), self._encoding)
        for number, line in enumerate(iter(lambda: stream.readline(LONGEST_LINE + 1), ""), 1):
            if len(line) > LONGEST_LINE:
                raise too_large(
                    f"line {number} passes the limit of {LONGEST_LINE:,} characters (and of "
                    f"{MOST_COLUMNS:,} columns, if it is a row)"
                )
            if "\0" in line:
                raise DataError(f"Line {number} holds zero bytes, as a crash leaves. Remove it.")
            # Files that were joined keep their byte-order marks; DOS ends a file with Ctrl-Z.
            line = line.strip("\ufeff\x1a")
            yield number, unwrapped(line) if self._wrapped else line

    def _guess(self) -> str:
        return max([_UNSPLIT, *SEPARATORS.values()], key=self._merit)

    def _sample(self, separator: str) -> list[Row]:
        """The first rows, up to any fault. That is reported once the separator is settled."""
        rows = []
        with contextlib.suppress(DataError):
            for row in head(self.rows(separator)):
                rows.append(row)
        return tidy(rows, self._options.missing)

    def _is_one_column(self, rows: list[Row], runs: list[Row]) -> bool:
        """Whether rows that each read as one number are so, although 1,5 and 1 500 could be two."""
        cells = [row.cells[0] for row in runs]
        above = [row.cells[0] for row in rows if row.line < runs[0].line][-1:]
        # A tab that ends a run is stripped with the blanks, so only the line above shows it.
        if any(" " in cell for cell in cells) or any("\t" in cell for cell in above):
            return False
        if not any("," in cell for cell in cells):
            return True
        if above:
            return "," not in above[0]
        if not self._options.decimal:
            raise DataError(
                f"Line {runs[0].line} ('{cells[0]}') may be one number or two, and there is no "
                "header to tell. State the decimal mark with `decimal` (--decimal)."
            )
        return self._options.decimal == ","

    def _merit(self, separator: str) -> float:
        """Score a separator for rows of one width, numeric cells and a header that fits."""
        rows = self._sample(separator)
        runs = usual_rows(rows)
        if not runs or (len(runs[0].cells) == 1) != (separator == _UNSPLIT):
            return -1
        cells = [cell for row in runs for cell in row.cells[:MOST_COLUMNS] if cell]
        numbers = sum(map(bool, map(is_number, cells))) / len(cells)
        below = [row for row in rows if row.line >= runs[0].line and not row.comment]
        regular = len(runs) / len(below)
        if separator == _UNSPLIT:
            return 3 if numbers > 0 and regular > 0.5 and self._is_one_column(rows, runs) else 0
        try:
            names = find_layout(rows, self._options.header_line, ragged=False).names or []
        except DataError:
            return regular + numbers + 0.5
        extent = max(i for row in runs for i, cell in enumerate(row.cells, 1) if cell)
        fits = float(extent <= len(names) <= len(runs[0].cells))
        # A header of one name fits any split in two, by taking the first part as row names.
        fits *= 0.4 if len(names) == 2 and not names[0] else 1
        # Spaces also occur within names and values, so they must win clearly.
        return regular + numbers + fits - (0.05 if separator == " " else 0)


def _words(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    # A backslash may also just end a cell. The right reading leaves no quotation mark astray.
    readings = []
    for escape, token in _TOKENS.items():
        found = token.findall(line)
        cells = [bare or quoted.replace(escape, '"') for quoted, bare in found]
        if not (astray := sum('"' in bare for _, bare in found)):
            return cells
        readings.append((astray, cells))
    return min(readings, key=lambda reading: reading[0])[1]


def _quoted(number: int, line: str, rest: Iterator[tuple[int, str]], separator: str) -> list[str]:
    """Split a line that has quotation marks. A quoted cell may go on over the lines that follow."""

    def lines() -> Iterator[str]:
        yield line
        yield from (text for _, text in rest)
        raise csv.Error

    delimiter = "\x1f" if separator == _UNSPLIT else separator
    try:
        return next(csv.reader(lines(), delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        raise DataError(
            f"A quotation mark on line {number} is not closed within {csv.field_size_limit():,} "
            "characters. Correct it, or leave the line out with `skip_lines` (--skip-line)."
        ) from None
