"""The options of every command that reads a table of runs."""

import csv
import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from typer import Option

from pyjointr.errors import DataError
from pyjointr.laws.files import read_inputs
from pyjointr.laws.inputs import InputsLike, resolve_inputs, text_levels
from pyjointr.tables.options import ReadOptions
from pyjointr.tables.read import read_with

LawsOption = Annotated[
    Path | None, Option(help="The inputs' laws: a TOML file or a SALib parameter file.")
]
ColumnsOption = Annotated[
    str | None, Option(help="The input columns, as a,b,c. Default: found from the table.")
]
DependenceOption = Annotated[
    str, Option(help="auto, none, observed, or a file of rank correlations or of samples.")
]
IgnoreOption = Annotated[
    list[str] | None, Option(help="Columns that are not inputs, as a,b. Repeatable.")
]


@dataclass(frozen=True)
class TableOptions:
    """Each field is an option of the commands that `reads_table` decorates."""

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

    def read(
        self,
        path: Path,
        inputs: InputsLike | None = None,
        used: Iterable[str] = (),
        ignored: Iterable[str] = (),
    ) -> pd.DataFrame:
        """The table. The `inputs` name the columns of an X file that comes with --outputs.

        If they or the other `used` columns include the time, every step is kept.
        """
        names = split_names(self.names) if self.names else None
        stated = text_levels(resolve_inputs(inputs)) if inputs and not self.outputs else {}
        options = ReadOptions.checked(
            separator=self.separator,
            decimal=self.decimal,
            encoding=self.encoding,
            header_line=self.header_line,
            skip_lines=self.skip_line or (),
            sheet=self.sheet,
            missing=self.missing or (),
            categorical=[*(self.categorical or ()), *stated],
            object=self.object,
            stack=split_names(self.stack or ""),
            steps=self.steps,
            used=frozenset([*used, *(resolve_inputs(inputs).laws if inputs else ())]),
            ignored=frozenset(ignored),
        )
        laws = inputs if self.outputs and not isinstance(inputs, list) else None
        return read_with(options, path, self.outputs, names or laws)


def reads_table(command: Callable[..., None]) -> Callable[..., None]:
    """Offer the fields of `TableOptions` in place of the keyword-only parameter `table`."""
    options = inspect.signature(TableOptions, eval_str=True).parameters
    own = inspect.signature(command, eval_str=True).parameters
    parameters = [
        *(parameter for parameter in own.values() if parameter.name != "table"),
        *(option.replace(kind=option.KEYWORD_ONLY) for option in options.values()),
    ]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        table = TableOptions(**{name: arguments.pop(name) for name in options})
        command(**arguments, table=table)

    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def split_names(text: str) -> list[str]:
    """a,b,c as a list. A name that holds a comma goes in double quotes."""
    names = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True))
    return [name.strip() for name in names if name.strip()]


def ignored_names(given: list[str] | None) -> tuple[str, ...]:
    return tuple(name for text in given or () for name in split_names(text))


def chosen_inputs(laws: Path | None, columns: str | None) -> InputsLike | None:
    """What --inputs or --columns says."""
    if laws is not None and columns is not None:
        raise DataError("Give --inputs or --columns, not both: the laws name the inputs already.")
    if laws is not None:
        return read_inputs(laws)
    return None if columns is None else split_names(columns)
