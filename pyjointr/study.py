"""`analyze`: choose a model, fit it, check it, and decompose the variance."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from pyjointr.data.formula import Formula, parse_formula, quote_name
from pyjointr.data.groups import Groups, partition
from pyjointr.data.inputs import Inputs, InputsLike, resolve_inputs
from pyjointr.data.names import check_choice, missing_column
from pyjointr.data.read import Data, with_stated_levels
from pyjointr.data.roles import guess_inputs
from pyjointr.errors import DataError
from pyjointr.models.automatic import MODELS, choose_model
from pyjointr.models.building import Request
from pyjointr.models.eql import METHODS
from pyjointr.models.fitting import gather_runs, parse_dispersion
from pyjointr.models.joint import JointModel
from pyjointr.models.runs import check_response
from pyjointr.models.solve import announce
from pyjointr.predictors.families import make_family
from pyjointr.sensitivity.indices import check_options, sobol
from pyjointr.sensitivity.result import SobolIndices

_SEED = re.compile(r"((random|rng|rand)[ _.-]?)?seed", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Study:
    """The analysis of one response. Print it, or take its parts."""

    model: JointModel
    indices: SobolIndices
    q2: float
    """The share of the output's variance that the mean predicts at runs it has not seen."""
    notices: list[str]
    inputs: list[str]
    seed: int = 0
    comparison: pd.DataFrame | None = None
    """If the model was chosen: each candidate's `score` (lower is better) and `q2` on held-out
    runs, and whether it was `chosen`."""

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the findings, tables and figures as one self-contained HTML file."""
        from pyjointr.report.page import write_report

        write_report([self], path)

    def _repr_html_(self) -> str:
        from pyjointr.report.notebook import study_html

        return study_html(self)

    def __repr__(self) -> str:
        from pyjointr.report.text import describe_study

        return describe_study(self, self.notices)


def analyze(
    data: Data,
    response: str | None = None,
    *,
    inputs: InputsLike | None = None,
    mean: str | None = None,
    dispersion: str | None = None,
    model: str = "auto",
    seed: int = 0,
    family: str | None = None,
    link: str | None = None,
    method: str = "stable",
    groups: Groups | None = None,
    level: float = 0.95,
    variance: str = "model",
    simple: bool = False,
    seeds: str | bool = True,
    jobs: int = 1,
    scheduler: object = None,
    progress: bool = True,
) -> Study:
    """Find how much of a response's variance each input explains, and how much is noise.

    Parameters
    ----------
    data, response
        A DataFrame or a path with one row for each run, and the name of the output's column.
    inputs
        The inputs and their laws, as for `sobol`. The default is every varying column that is not
        a label, or else the columns of `mean`, with the observed values as their laws.
    mean, dispersion, family, link, method
        As for `fit`. Whatever is not given is chosen from the runs; beside a given `mean` the
        family is Gaussian.
    model
        ``"glm"``, ``"gam"``, ``"gp"``, or ``"auto"`` to compare the three on held-out runs.
    seed, groups, level, variance, simple
        As for `sobol`. The seed also draws the folds.
    seeds
        The column of the simulator's seeds. The default looks for one named ``seed``; False
        ignores it. Where the same seeds recur across sites, `noise_first` is estimated.
    jobs, scheduler
        Local processes, or a Dask scheduler's address or client, to share out the folds.
    progress
        Whether long work shows its progress on standard error.
    """
    check_choice("model", model, MODELS)
    check_choice("variance", variance, ("model", "data"))
    check_choice("method", method, METHODS)
    check_options(level=level, seed=seed)
    if isinstance(response, list | tuple):
        raise DataError("`analyze` takes one response. Call it once for each.")
    given = None if inputs is None else resolve_inputs(inputs)
    frame = with_stated_levels(data, given)
    columns = list(frame.columns)
    formula = _mean_formula(columns, response, mean)
    noise = parse_dispersion(dispersion, columns, formula)
    unlabelled = frame.drop(columns=[seeds] if seeds in columns else [])
    resolved, notices = _inputs(unlabelled, given, formula, noise, guess=mean is None)
    names = list(resolved.laws)
    partition(names, groups)

    runs, dropped = gather_runs(frame, formula, noise, names, seeds=_seeds(columns, seeds, names))
    stated = make_family(family or "gaussian", link) if family or link else None
    check_response(runs, stated)
    request = Request(
        formula if mean else None,
        noise if dispersion or simple else None,
        stated,
        method,
        model == "gp",
    )
    chosen = choose_model(model, request, runs, seed, jobs, scheduler, progress)
    fitted = announce(chosen.model._with_notices(dropped), notices=False)
    indices = sobol(
        fitted,
        resolved,
        groups=groups,
        level=level,
        seed=seed,
        variance=variance,
        simple=simple,
        q2=chosen.q2,
    )
    if mean and model not in ("auto", fitted.mean.kind):
        notices.append(f"The given mean is a {fitted.mean.kind}, and overrides model='{model}'.")
    notices += [*indices.notices, *chosen.notices]
    return Study(fitted, indices, chosen.q2, notices, names, seed, chosen.comparison)


def _mean_formula(columns: Sequence[str], response: str | None, mean: str | None) -> Formula:
    """The given formula, or one that holds just the response."""
    if response is None and mean is None:
        raise DataError("Name the `response` column, or give a `mean` formula that has it.")
    if response is not None and str(response) not in columns:
        raise missing_column(str(response), columns)
    text = "~ 1" if mean is None else mean
    if (
        response is not None
        and isinstance(text, str)
        and ("~" not in text or text.lstrip()[0] == "~")
    ):
        text = f"{quote_name(str(response))} ~ {text.lstrip().removeprefix('~').lstrip()}"
    formula = parse_formula(text, columns, response=True)
    if response is not None and str(response) not in formula.response_variables:
        raise DataError(
            f"The response is '{response}', but the formula models {formula.response_label}. "
            "Make them agree, or start the formula at its ~."
        )
    return formula


def _seeds(columns: Sequence[str], seeds: str | bool, inputs: Sequence[str]) -> str | None:
    if isinstance(seeds, str):
        if seeds not in columns:
            raise missing_column(seeds, columns)
        return seeds
    named = (name for name in columns if _SEED.fullmatch(name) and name not in inputs)
    return next(named, None) if seeds else None


def _inputs(
    frame: pd.DataFrame,
    inputs: InputsLike | Inputs | None,
    mean: Formula,
    noise: Formula,
    guess: bool,
) -> tuple[Inputs, list[str]]:
    notices = []
    if inputs is None and guess:
        inputs, notice = guess_inputs(frame, mean.response_variables)
        notices.append(notice)
    resolved = resolve_inputs([*mean.variables, *noise.variables] if inputs is None else inputs)
    for name in mean.response_variables:
        if name in resolved.laws:
            raise DataError(f"'{name}' is the response. Take it out of the inputs.")
    return resolved, notices
