"""`analyze`: choose a model, fit it, check it, and decompose the variance."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from pyjointr.data.formula import Formula, parse_formula, quote_name
from pyjointr.data.inputs import Groups, Inputs, InputsLike, partition, resolve_inputs
from pyjointr.data.names import check_choice, missing_column
from pyjointr.data.read import Data, as_frame
from pyjointr.data.roles import guess_inputs
from pyjointr.errors import DataError
from pyjointr.models.additive import additive_terms
from pyjointr.models.fitting import gather_runs, make_recipe, parse_dispersion
from pyjointr.models.joint import JointModel
from pyjointr.models.recipe import has_replicates
from pyjointr.models.runs import check_response
from pyjointr.models.solve import announce, solve
from pyjointr.models.validation import cross_validated_q2
from pyjointr.predictors.families import make_family
from pyjointr.sensitivity.indices import check_options, sobol
from pyjointr.sensitivity.result import SobolIndices

MODELS = ("auto", "gam")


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
    """Find how much of a response's variance each input explains, and how much is noise."""
    check_choice("model", model, MODELS)
    check_choice("variance", variance, ("model", "data"))
    check_options(level=level, seed=seed)
    frame = as_frame(data)
    columns = list(frame.columns)
    formula = _mean_formula(columns, response, mean)
    noise = parse_dispersion(dispersion, columns, formula)
    resolved, notices = _inputs(frame, inputs, formula, noise, guess=mean is None)
    names = list(resolved.laws)
    partition(names, groups)

    runs, dropped = gather_runs(frame, formula, noise, names)
    chosen = make_family(family or "gaussian", link)
    check_response(runs, chosen)
    sites = runs.sites
    if mean is None:
        terms = additive_terms(runs.table, names, len(runs) / 2)
        formula = parse_formula(f"{quote_name(runs.response)} ~ {terms}", columns, response=True)
    if dispersion is None and not simple:
        table = (
            runs.table.take(sites.first[sites.counts > 1]) if has_replicates(runs) else runs.table
        )
        noise = parse_dispersion(
            f"~ {additive_terms(table, names, len(table) / 5)}", columns, formula
        )
    fitted = solve(make_recipe(formula, noise, chosen, method=method), runs)._with_notices(dropped)
    announce(fitted, notices=False)
    q2, checked = cross_validated_q2(fitted, seed)
    indices = sobol(
        fitted,
        resolved,
        groups=groups,
        level=level,
        seed=seed,
        variance=variance,
        simple=simple,
        q2=q2,
    )
    return Study(fitted, indices, q2, [*notices, *indices.notices, *checked], names)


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


def _inputs(
    frame: pd.DataFrame, inputs: InputsLike | None, mean: Formula, noise: Formula, guess: bool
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
