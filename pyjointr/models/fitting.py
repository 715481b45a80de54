"""`fit`: from a table and two formulas to a joint model."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pyjointr.data.clean import make_table
from pyjointr.data.formula import Formula, evaluate, parse_formula, quote_name
from pyjointr.data.formula.formula import KERNELS
from pyjointr.data.inputs import InputsLike, resolve_inputs
from pyjointr.data.names import check_choice, missing_column
from pyjointr.data.read import Data, as_frame
from pyjointr.data.roles import guess_inputs
from pyjointr.errors import DataError, FormulaError
from pyjointr.models.eql import METHODS
from pyjointr.models.joint import JointModel
from pyjointr.models.recipe import Recipe
from pyjointr.models.runs import SEED, Runs, check_response
from pyjointr.models.solve import MAX_ITERATIONS, TOLERANCE, announce, solve
from pyjointr.predictors.families import Family, make_family

_DISPERSION_LINKS = ("log", "identity", "sqrt", "inverse")


def fit(
    data: Data,
    mean: str,
    *,
    dispersion: str | None = None,
    family: str = "gaussian",
    link: str | None = None,
    method: str = "stable",
    variance: str | None = None,
    dispersion_link: str = "log",
    weights: str | ArrayLike | None = None,
    offset: str | None = None,
    replicates: bool | Sequence[str] = True,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> JointModel:
    """Fit the mean and the dispersion of a simulator's output jointly.

    Parameters
    ----------
    data
        One row for each run: a DataFrame or a path. Incomplete rows are left out, with a notice.
    mean, dispersion
        R formulas, such as ``"Y ~ s(X1) + X2"`` and ``"~ s(X1)"``. One with a smooth goes to
        ``mgcv::gam``, any other to ``glm``, and ``gp(X1, X2)`` is a Gaussian process.
        The dispersion defaults to a constant.
    family, link, variance
        R's names. `link` defaults to the family's own; `variance` is for ``family="quasi"``.
    method
        ``"stable"``, ``"reml"`` or ``"classic"`` (the paper's).
    dispersion_link
        ``"log"``, ``"identity"``, ``"sqrt"`` or ``"inverse"``.
    weights
        Prior weights, as a column name or an array: a run's variance is phi v(mu) / weight.
    offset
        A column to add to the mean's linear predictor, as ``offset(column)`` does in the formula.
    replicates
        With ``"stable"``, runs that agree in every column of the formulas are replicates, and the
        dispersion is learnt from their spread. Give further columns in which they must agree, or
        False to learn the dispersion from the residuals.
    tolerance, max_iterations
        The loop stops when no log weight changes by more than `tolerance`.
    """
    frame = as_frame(data)
    columns = list(frame.columns)
    if isinstance(weights, str) and weights in columns:
        mean_formula = _parse_mean(mean, columns, weights)
    else:
        mean_formula = parse_formula(mean, columns, response=True)
    if offset is not None:
        if not isinstance(offset, str):
            raise DataError("`offset` must name a column, so that new rows can have one too.")
        if offset not in columns:
            raise missing_column(offset, columns)
        mean_formula = mean_formula.with_offset(offset)
    recipe = make_recipe(
        mean_formula,
        parse_dispersion(dispersion, columns, mean_formula),
        make_family(family, link, variance),
        method=method,
        dispersion_link=dispersion_link,
        replicates=replicates is not False,
    )
    if not (isinstance(max_iterations, Integral) and max_iterations >= 1):
        raise DataError(f"`max_iterations` must be a whole number from 1, not {max_iterations!r}.")
    if not (isinstance(tolerance, Real) and tolerance > 0):
        raise DataError(f"`tolerance` must be a positive number, not {tolerance!r}.")
    further = [] if isinstance(replicates, bool) else replicates
    further = [further] if isinstance(further, str) else further
    runs, notices = gather_runs(frame, recipe.mean, recipe.dispersion, further, weights)
    if len(recipe.mean.response) == 2 and recipe.family.variance_power is not None:
        raise FormulaError("cbind(successes, failures) needs the binomial or quasibinomial family.")
    check_response(runs, recipe.family)
    return announce(solve(recipe, runs, tolerance, max_iterations)._with_notices(notices))


def fit_gp(
    data: Data,
    response: str,
    *,
    inputs: InputsLike | None = None,
    kernel: str = "matern52",
    dispersion: str | None = None,
    residuals: str = "loo",
    family: str = "gaussian",
    link: str | None = None,
    weights: str | ArrayLike | None = None,
) -> JointModel:
    """Fit a joint Gaussian process. It needs no R, unless `dispersion` is an R formula.

    Parameters
    ----------
    inputs
        The input columns. The default is every varying column that is not a label.
    kernel
        ``"matern52"``, or ``"powexp"`` for the paper's generalised exponential covariance.
    dispersion
        A formula. The default is a second process in all the inputs; ``"~ 1"`` gives the paper's
        simple Gaussian process.
    residuals
        What the dispersion learns from: ``"loo"`` (leave-one-out residuals, or replicates where
        there are enough), or the paper's ``"in_sample"`` residuals.
    data, family, link, weights
        As for `fit`.
    """
    check_choice("kernel", kernel, KERNELS)
    check_choice("kind of residuals", residuals, ("loo", "in_sample"))
    frame, notices = as_frame(data), []
    if str(response) not in frame.columns:
        raise missing_column(str(response), list(frame.columns))
    if inputs is None:
        taken = [str(response), *([weights] if isinstance(weights, str) else [])]
        inputs, notice = guess_inputs(frame, taken)
        notices.append(notice)
    process = process_text(list(resolve_inputs(inputs).laws), kernel)
    model = fit(
        frame,
        f"{quote_name(str(response))} ~ {process}",
        dispersion=f"~ {process}" if dispersion is None else dispersion,
        family=family,
        link=link,
        method="stable" if residuals == "loo" else "classic",
        weights=weights,
    )
    return model._with_notices(notices)


def process_text(names: Sequence[str], kernel: str = KERNELS[0]) -> str:
    option = [] if kernel == KERNELS[0] else [f'kernel = "{kernel}"']
    return f"gp({', '.join([*map(quote_name, names), *option])})"


def make_recipe(
    mean: Formula,
    dispersion: Formula,
    family: Family,
    *,
    method: str = "stable",
    dispersion_link: str = "log",
    replicates: bool = True,
) -> Recipe:
    check_choice("method", method, METHODS)
    check_choice("dispersion link", dispersion_link, _DISPERSION_LINKS)
    gamma = make_family("Gamma", dispersion_link)
    return Recipe(mean, dispersion, family, gamma, method, replicates and method == "stable")


def parse_dispersion(text: str | None, columns: Sequence[str], mean: Formula) -> Formula:
    """The dispersion's formula, in which `.` and names stand for anything but the response."""
    text = "~ 1" if text is None else text
    others = [name for name in columns if name not in mean.response_variables]
    try:
        return parse_formula(text, others, response=False, what="dispersion")
    except DataError:
        parse_formula(text, columns, response=False, what="dispersion")
        raise FormulaError(
            f"The dispersion cannot depend on the response '{mean.response_label}'. Use inputs."
        ) from None


def _parse_mean(text: str, columns: Sequence[str], weights: str) -> Formula:
    """The mean's formula, in which `.` leaves out the weights."""
    try:
        return parse_formula(text, [name for name in columns if name != weights], response=True)
    except DataError:
        return parse_formula(text, columns, response=True)


def gather_runs(
    frame: pd.DataFrame,
    mean: Formula,
    dispersion: Formula,
    further: Sequence[str] = (),
    weights: str | ArrayLike | None = None,
    seeds: str | None = None,
) -> tuple[Runs, list[str]]:
    """The complete runs for two formulas and `further` inputs, with notices on those left out."""
    inputs = tuple(dict.fromkeys([*mean.variables, *dispersion.variables, *further]))
    if weights is not None and not isinstance(weights, str):
        if np.shape(weights) != (len(frame),):
            raise DataError(f"`weights` must name a column, or hold {len(frame)} numbers.")
        name = "(weights)" + "'" * sum(column.startswith("(weights)") for column in frame.columns)
        frame, weights = frame.assign(**{name: np.asarray(weights)}), name
    numbers = [*mean.response_variables, *([] if weights is None else [weights])]
    if seeds is not None and SEED not in frame.columns:
        codes = pd.factorize(frame[seeds])[0]
        frame = frame.assign(**{SEED: np.where(codes < 0, -1 - np.arange(len(codes)), codes)})
        numbers.append(SEED)
    table, notices = make_table(
        frame,
        [*numbers, *inputs],
        numeric={*numbers, *mean.numeric_variables, *dispersion.numeric_variables},
        categorical={*mean.factor_variables, *dispersion.factor_variables},
    )
    prior = np.ones(len(table)) if weights is None else table.columns[weights]
    if prior.min() < 0:
        raise DataError(f"Prior weights cannot be negative, but one is {prior.min():g}.")
    y, *failures = (evaluate(part, table.columns, table.factors) for part in mean.response)
    if failures:
        trials = y + failures[0]
        if min(y.min(), failures[0].min()) < 0:
            raise DataError("cbind(successes, failures) holds a negative count. Check the columns.")
        y, prior = y / np.where(trials > 0, trials, 1), prior * trials
    runs = Runs(table, inputs, mean.response_label, np.asarray(y, dtype=float), prior)
    if not prior.all():
        notices.append(f"{np.sum(prior == 0)} rows with a weight of zero were left out.")
        runs = runs.take(prior > 0)
    return runs, notices
