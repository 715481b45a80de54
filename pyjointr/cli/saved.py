"""`pyjointr predict`, `export` and `validate`: what can be done with a saved model."""

import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from typer import Argument, Exit, Option

from pyjointr.api.analyzing import analyze
from pyjointr.api.model import JointModel
from pyjointr.api.series import SeriesStudy
from pyjointr.cli.console import say, say_notices
from pyjointr.cli.options import with_option_groups
from pyjointr.cli.tables import ColumnOptions, LawsOption, TableOptions
from pyjointr.cli.targets import check_targets
from pyjointr.errors import DataError
from pyjointr.execution.writing import frame_csv, write_whole
from pyjointr.fitting.fit import Fit
from pyjointr.handover import crosscheck
from pyjointr.notices import notice
from pyjointr.report import terminal
from pyjointr.storage.loading import is_saved, load_model, load_predictor
from pyjointr.tables.read import named_in
from pyjointr.tables.remarks import Remarks

ModelArgument = Annotated[Path, Argument(help="A saved model, or a saved study of one output.")]
_SHOWN_RUNS = 5


@with_option_groups
def predict(
    model: ModelArgument,
    points: Annotated[
        Path | None, Argument(help="A table of input values. Default: the fitted runs.")
    ] = None,
    out: Annotated[Path | None, Option(help="A new CSV file. Default: standard output.")] = None,
    level: Annotated[
        float | None, Option(help="The level of the prediction intervals. Default: 0.95.")
    ] = None,
    *,
    table: TableOptions,
) -> None:
    """Predict the mean, the variance and a new run's interval from a saved model.

    A saved course gives a row for each time, with the mean and the spread.
    """
    check_targets([out], [model, points, table.outputs])
    found = load_predictor(model)
    fitted = JointModel(found) if isinstance(found, Fit) else SeriesStudy(found)
    frame = table.read(points, ColumnOptions(), fitted.inputs) if points else _fitted_inputs(fitted)
    if isinstance(fitted, SeriesStudy):
        if level is not None:
            raise DataError(
                "A saved course predicts the mean and a new run's sd at each time, with no "
                "interval. Leave out --level."
            )
        predicted = fitted.predict(frame if points else None)
        frame = frame.iloc[np.arange(len(frame)).repeat(len(fitted.times))]
    else:
        predicted = fitted.predict(
            frame if points else None, level=0.95 if level is None else level
        )
    given = frame.rename(columns={name: f"{name} (given)" for name in predicted.columns})
    written = frame_csv(pd.concat([x.reset_index(drop=True) for x in (given, predicted)], axis=1))
    if out is None:
        sys.stdout.buffer.write(written)
    else:
        write_whole(out, written)
        say(f"Wrote {len(frame):,} predictions of {fitted.response} to {out}.")
    if Remarks.of(frame).clock:  # Fewer rows may come out than the file has.
        say_notices(Remarks.of(frame).notices)
    if gaps := predicted["mean"].isna().sum():
        say_notices([notice("predictions_missing", count=gaps)])


def export(
    model: ModelArgument,
    folder: Annotated[Path | None, Argument(help="Where to write; the same as --out.")] = None,
    out: Annotated[
        Path | None, Option(help="The folder. Default: NAME-r beside the model.")
    ] = None,
    inputs: LawsOption = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace the files of an earlier export.")
    ] = False,
) -> None:
    """Write a saved model for R: its objects, runs, laws and indices, and scripts that use them."""
    if folder and out:
        raise DataError("Name the folder once: either after the model, or with --out.")
    fitted = JointModel(load_model(model))
    folder = folder or out or model.with_name(f"{model.stem}-r")
    fitted.to_r(folder, inputs=inputs, overwrite=overwrite)
    say(f"Wrote the model to {folder}. Its README.txt describes each file.")


@dataclass(frozen=True)
class FitOptions:
    """What to fit to a table. None has a default, as a saved model refuses each of them."""

    response: Annotated[str | None, Option(help="For a table: the output column.")] = None
    mean: Annotated[str | None, Option(help="For a table: an R formula, 'Y ~ s(a) + b'.")] = None
    dispersion: Annotated[str | None, Option(help="For a table: an R formula, '~ s(a)'.")] = None
    model: Annotated[
        str | None, Option(help="For a table: gam (the default), glm, gp or auto.")
    ] = None
    family: Annotated[str | None, Option(help="For a table: R's name for the family.")] = None
    link: Annotated[str | None, Option(help="For a table: R's name for the link.")] = None
    method: Annotated[str | None, Option(help="For a table: stable, reml, classic or ML.")] = None


@with_option_groups
def validate(
    source: Annotated[Path, Argument(help="A saved model, or a table of runs to fit first.")],
    columns: ColumnOptions,
    options: FitOptions,
    tolerance: Annotated[
        float | None,
        Option(help="For fitted means, over the sd of Y. Default: 0.003; with no smooth, 0.0001."),
    ] = None,
    *,
    table: TableOptions,
) -> None:
    """Repeat a fit in a separate Rscript and compare the two. Exits 1 if they disagree."""
    if tolerance is not None and not 0 < tolerance < 1:
        raise DataError(f"--tolerance must lie between 0 and 1, such as 0.001, not {tolerance}.")
    given = columns.given
    if is_saved(source):
        if columns.ignore or any(vars(options).values()):
            raise DataError(
                "A saved model has its own formulas and options, so leave them out. To validate a "
                "new fit, give a table with --mean or --response."
            )
        model = JointModel(load_model(source))
    elif not (options.response or options.mean):
        raise DataError(
            f"'{source}' is not a saved pyjointr model. If it is a table of runs, say what to fit "
            "with --mean or --response."
        )
    else:
        frame = table.read(source, columns, named_in(options.mean, options.dispersion))
        asked = replace(options, model=options.model or "gam", method=options.method or "stable")
        model = analyze(frame, inputs=given, ignore=columns.ignored, **vars(asked)).model
    comparison = crosscheck.compare(model._record, given, tolerance)
    print(_describe(model, comparison))
    if comparison.disagreeing:
        raise Exit(1)


def _fitted_inputs(saved: JointModel | SeriesStudy) -> pd.DataFrame:
    model = saved._record if isinstance(saved, JointModel) else saved._record.model.keys[0]
    columns = {name: model.runs.table.labels(name) for name in saved.inputs}
    return pd.DataFrame(columns, index=pd.RangeIndex(model.n))


def _describe(model: JointModel, comparison: crosscheck.Comparison) -> str:
    r, mgcv = comparison.versions
    lines = [
        f"pyjointr beside R {r} with mgcv {mgcv}: {model.n:,} runs, method {model.method}",
        f"  mean: {model.mean.formula}",
        f"  dispersion: {model.dispersion.formula}",
    ]
    parts = ["\n".join(map(terminal.printable, lines))]
    parts += [_table(title, rows) for title, rows in comparison.tables.items()]
    if model.inputs and "Indices" not in comparison.tables:
        parts.append("The indices are NOT compared, as they need other laws.")
    if comparison.dependent:
        parts.append("The inputs are dependent, and R does not recompute their own shares.")
    for side, converged in ("pyjointr", model.converged), ("R", comparison.converged):
        if not converged:
            parts.append(f"The fit has not converged in {side}.")
    if faults := ", ".join(comparison.disagreeing).lower():
        return "\n\n".join([*parts, terminal.paragraph(f"pyjointr and R DISAGREE on: {faults}.")])
    return "\n\n".join([*parts, "pyjointr and R agree."])


def _table(title: str, rows: pd.DataFrame) -> str:
    if title.startswith(("Fitted", "Exported")):
        unit = "runs" if title.startswith("Fitted") else "points"
        title += f": the {min(_SHOWN_RUNS, len(rows))} of {len(rows):,} {unit} that differ most"
        excess = (rows["difference"].abs() / rows["allowed"]).fillna(float("inf"))
        rows = rows.loc[excess.nlargest(_SHOWN_RUNS).index]
    marks = ["" if agrees else "DIFFERS" for agrees in crosscheck.agrees(rows)]
    lines = [
        [str(name), f"{ours: .7g}", f"{theirs: .7g}", f"{difference: .1e}", f"{allowed:.1e}", mark]
        for (name, ours, theirs, difference, allowed), mark in zip(
            rows.itertuples(), marks, strict=True
        )
    ]
    return terminal.aligned(title, ["", " pyjointr", " R", " difference", "allowed", ""], lines)
