"""The options of every command that reads a table of runs."""

import csv
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated

import pandas as pd
from typer import Option

from pyjointr.common.arguments import options_from
from pyjointr.errors import DataError
from pyjointr.laws.files import read_inputs
from pyjointr.laws.inputs import InputsLike, resolve_inputs, text_levels
from pyjointr.tables.options import ReadOptions
from pyjointr.tables.read import read_with

LawsOption = Annotated[
    Path | None, Option(help="The inputs' laws: a TOML file or a SALib parameter file.")
]


@dataclass(frozen=True)
class ColumnOptions:
    """Which of the table's columns are inputs."""

    inputs: LawsOption = None
    columns: Annotated[
        str | None, Option(help="The input columns, as a,b,c. Default: found from the table.")
    ] = None
    ignore: Annotated[
        list[str] | None, Option(help="Columns that are not inputs, as a,b. Repeatable.")
    ] = None

    @cached_property
    def given(self) -> InputsLike | None:
        """The laws of --inputs, or the names of --columns."""
        if self.inputs is None:
            return None if self.columns is None else split_names(self.columns)
        if self.columns is not None:
            raise DataError(
                "Give --inputs or --columns, not both: the laws name the inputs already."
            )
        return read_inputs(self.inputs)

    @property
    def ignored(self) -> tuple[str, ...]:
        return tuple(name for text in self.ignore or () for name in split_names(text))


@dataclass(frozen=True)
class TableOptions:
    """How to read the table's file."""

    outputs: Annotated[
        Path | None, Option(help="A second file with the runs' outputs, as SALib's Y file.")
    ] = None
    names: Annotated[str | None, Option(help="The columns of a file with no header, as a,b,c.")] = (
        None
    )
    separator: Annotated[
        str | None, Option(help="comma, semicolon, tab, space or a character. Default: found.")
    ] = None
    decimal: Annotated[str | None, Option(help="point or comma. Default: found.")] = None
    encoding: Annotated[str | None, Option(help="Such as cp1251. Default: found.")] = None
    header_line: Annotated[
        int | None, Option(help="The line that names the columns. Default: found.")
    ] = None
    skip_line: Annotated[
        list[int] | None, Option(help="A line of the file to leave out. Repeatable.")
    ] = None
    sheet: Annotated[str | None, Option(help="A workbook's sheet, by name or from 1.")] = None
    missing: Annotated[
        list[str] | None, Option(help="A word or number that means missing. Repeatable.")
    ] = None
    categorical: Annotated[
        list[str] | None, Option(help="A column whose values are levels. Repeatable.")
    ] = None
    object: Annotated[
        str | None, Option(help="In a file with several: an object or a packed file, or X,y.")
    ] = None
    stack: Annotated[
        str | None, Option(help="Columns of replicates to stack as rows: y1,y2,y3, or just y.")
    ] = None
    steps: Annotated[str, Option(help="Of a run with a row for each step: last or all.")] = "last"

    def read(self, path: Path, columns: ColumnOptions, used: Iterable[str]) -> pd.DataFrame:
        """The table. The inputs name the columns of an X file that comes with --outputs.

        If they or the other `used` columns include the time, every step is kept.
        """
        names, inputs = split_names(self.names or ""), columns.given
        stated = text_levels(resolve_inputs(inputs)) if inputs and not self.outputs else {}
        options = options_from(
            ReadOptions,
            vars(self),
            skip_lines=self.skip_line,
            categorical=[*(self.categorical or ()), *stated],
            stack=split_names(self.stack or ""),
            used=frozenset([*used, *(resolve_inputs(inputs).laws if inputs else ())]),
            ignored=frozenset(columns.ignored),
        )
        laws = inputs if self.outputs and not isinstance(inputs, list) else None
        return read_with(options.checked(), path, self.outputs, names or laws)


def split_names(text: str) -> list[str]:
    """a,b,c as a list. A name that holds a comma goes in double quotes."""
    names = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True))
    return [name.strip() for name in names if name.strip()]


def response_names(frame: pd.DataFrame, given: Iterable[str]) -> list[str]:
    """The distinct names after --response. Each is a column, or else a list such as a,b."""
    lists = ([text] if text in frame.columns else split_names(text) for text in given)
    return list(dict.fromkeys(name for names in lists for name in names))
