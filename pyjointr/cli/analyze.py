"""`pyjointr analyze` and `pyjointr demo`."""

from __future__ import annotations

import csv
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pyjointr import study
from pyjointr.cli.console import say
from pyjointr.data.inputs import InputsLike
from pyjointr.data.names import missing_column
from pyjointr.data.read import as_frame
from pyjointr.errors import DataError
from pyjointr.experiments.simulators import ISHIGAMI
from pyjointr.report.data import to_json
from pyjointr.report.text import beside_exact, describe_study


def analyze(
    runs: Annotated[Path, Argument(help="A table with one row for each run.")],
    response: Annotated[
        list[str] | None, Option(help="The output column. Repeat it for several.")
    ] = None,
    columns: Annotated[
        str | None, Option(help="The input columns, as a,b,c. Default: all but labels.")
    ] = None,
    mean: Annotated[str | None, Option(help="An R formula: 'Y ~ s(a) + b'.")] = None,
    dispersion: Annotated[str | None, Option(help="An R formula: '~ s(a)'.")] = None,
    model: Annotated[str, Option(help=f"One of {', '.join(study.MODELS)}.")] = "auto",
    family: Annotated[str | None, Option(help="R's name for the family.")] = None,
    link: Annotated[str | None, Option(help="R's name for the link.")] = None,
    method: Annotated[str, Option(help="stable, reml or classic.")] = "stable",
    level: Annotated[float, Option(help="The level of the intervals.")] = 0.95,
    variance: Annotated[str, Option(help="Take Var Y from the model or the data.")] = "model",
    simple: Annotated[
        bool, Option("--simple", help="A constant dispersion, with 1 - Q2 as the noise.")
    ] = False,
    seed: Annotated[int, Option(help="The seed of all random numbers.")] = 0,
    json: Annotated[bool, Option("--json", help="Print only JSON.")] = False,
) -> None:
    """Share out an output's variance among the inputs and the simulator's own noise."""
    frame = as_frame(runs)
    if not response and not mean:
        raise DataError(f"Give --response, one of: {', '.join(frame.columns)}.")
    responses = list(dict.fromkeys(response or []))
    for name in responses:
        if name not in frame.columns:
            raise missing_column(name, list(frame.columns))
    given: InputsLike | None = None
    if columns is not None:
        names = next(csv.reader([columns], skipinitialspace=True))
        given = [name.strip() for name in names if name.strip()]
    studies: list[study.Study] = []
    for one in responses or [None]:  # type: ignore[list-item]
        others = [name for name in responses if name != one and given is None]
        result = study.analyze(
            frame.drop(columns=others),
            one,
            inputs=given,
            mean=mean,
            dispersion=dispersion,
            model=model,
            seed=seed,
            family=family,
            link=link,
            method=method,
            level=level,
            variance=variance,
            simple=simple,
        )
        if not json:
            print("\n" * bool(studies) + describe_study(result, []) + "\n")
        _notices(result)
        studies.append(result)
    if json:
        print(to_json(studies))


def demo(
    runs: Annotated[int, Option(min=30, help="The number of simulated runs.")] = 1000,
    seed: Annotated[int, Option(min=0, help="The seed of all random numbers.")] = 0,
) -> None:
    """Analyse the Ishigami function with X3 hidden, beside its exact indices."""
    print("Ishigami: Y = sin X1 + 7 sin^2 X2 + 0.1 X3^4 sin X1, with X3 hidden to act as noise.\n")
    result = study.analyze(
        ISHIGAMI.sample(runs, seed),
        inputs=ISHIGAMI.laws,
        mean=ISHIGAMI.mean,
        dispersion=ISHIGAMI.dispersion,
        seed=seed,
    )
    print(describe_study(result, []), beside_exact(result, ISHIGAMI.exact), "", sep="\n\n", end="")
    _notices(result)


def _notices(result: study.Study) -> None:
    sys.stdout.flush()
    for notice in result.notices:
        say(f"Notice: {notice}")
