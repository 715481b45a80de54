"""`fit` and `fit_gp`: from a table and two formulas to a joint model."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from numpy.typing import ArrayLike

from pyjointr.api.model import JointModel
from pyjointr.common.arguments import check_choice, check_positive, check_whole
from pyjointr.common.messages import check_columns
from pyjointr.errors import DataError, FormulaError, warn
from pyjointr.fitting.notices import announce
from pyjointr.fitting.smoothing import checked_smoothing
from pyjointr.fitting.solve import MAX_ITERATIONS, TOLERANCE, solve
from pyjointr.fitting.specification import check_range, parse_dispersion, process_text, specify
from pyjointr.formula import Formula, parse_formula, quote_name
from pyjointr.formula.formula import KERNELS
from pyjointr.laws.inputs import InputsLike, resolve_inputs
from pyjointr.predictors.families import make_family
from pyjointr.selection.building import Request
from pyjointr.selection.final_fit import final_fit
from pyjointr.selection.omitted_terms import omissions
from pyjointr.tables.advice import find_response
from pyjointr.tables.gather import gather_runs
from pyjointr.tables.options import column_names
from pyjointr.tables.read import Data, as_frame, named_in
from pyjointr.tables.roles import check_ignored, find_roles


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
    scale: float = 0,
    select: bool = False,
    gamma: float = 1,
    knots: Mapping[str, ArrayLike] | None = None,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> JointModel:
    """Fit the mean and the dispersion of a simulator's output jointly.

    Parameters
    ----------
    data
        One row for each run: a table of pandas, Polars or Arrow, or a path. Incomplete rows are
        left out, with a notice. In the response, yes or the second of two categories is 1.
    mean, dispersion
        R formulas, such as ``"Y ~ s(X1) + X2"`` and ``"~ s(X1)"``. One with a smooth goes to
        ``mgcv::gam``, any other to ``glm``, and ``gp(X1, X2)`` is a Gaussian process.
        The dispersion defaults to a constant.
    family, link, variance
        R's names, and mgcv's ``"nb"``, ``"tw"``, ``"betar"`` and ``"scat"``. `link` defaults to
        the family's own; `variance` is for ``family="quasi"``.
    method
        ``"stable"``, ``"reml"`` or ``"classic"`` (the paper's); or mgcv's ``"REML"``, ``"ML"``
        or ``"GCV.Cp"``.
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
    scale
        A positive number fixes phi: 1 gives R's own ``poisson`` or ``binomial`` fit. -1 takes phi
        from the residuals where mgcv's family would set it, and 0 is the default way.
    select, gamma, knots
        As in ``mgcv::gam``, for the smooths of both formulas: ``knots={"hour": [0, 24]}``.
    tolerance, max_iterations
        The loop stops when no log weight changes by more than `tolerance`.

    Returns
    -------
    JointModel
        Give it to `sobol` for its indices.

    Raises
    ------
    FormulaError
        If a formula is malformed, or calls something that formulas may not call.
    DataError
        If a column is missing, or the runs cannot support the formulas.

    Warns
    -----
    ConvergenceWarning
        If the loop does not settle. The model then has `converged` false.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import pyjointr as pj
    >>> a, b, noise = np.random.default_rng(0).normal(size=(3, 200))
    >>> runs = pd.DataFrame({"a": a, "b": b, "y": 3 * a + b + np.exp(b / 2) * noise})
    >>> model = pj.fit(runs, "y ~ s(a) + b", dispersion="~ b")
    >>> model.mean.kind, model.dispersion.kind, model.converged
    ('gam', 'glm', True)
    """
    further = [] if isinstance(replicates, bool) else list(column_names(replicates))
    frame = as_frame(data, [*named_in(mean, dispersion), *further])
    columns = list(frame.columns)
    if isinstance(weights, str) and weights in columns:
        mean_formula = _parse_mean(mean, columns, weights)
    else:
        mean_formula = parse_formula(mean, columns, response=True)
    if offset is not None:
        if not isinstance(offset, str):
            raise DataError("`offset` must name a column, so that new rows can have one too.")
        check_columns([offset], columns)
        mean_formula = mean_formula.with_offset(offset)
    noise = parse_dispersion(dispersion, columns, mean_formula)
    specification = specify(
        mean_formula,
        noise,
        make_family(family, link, variance),
        method=method,
        dispersion_link=dispersion_link,
        replicates=replicates is not False,
        smoothing=checked_smoothing([mean_formula, noise], select, gamma, knots),
        scale=scale,
    )
    check_whole("max_iterations", max_iterations, 1)
    check_positive("tolerance", tolerance)
    runs, notices, _ = gather_runs(
        frame, specification.mean, specification.dispersion, further, weights
    )
    grouped = specification.family.variance_power is None and not specification.family.is_extended
    if len(specification.mean.response) == 2 and not grouped:
        raise FormulaError("cbind(successes, failures) needs the binomial or quasibinomial family.")
    check_range(runs, specification.family)
    model = solve(specification, runs, tolerance, max_iterations)
    return JointModel(announce(model.with_notices(notices)))


def fit_gp(
    data: Data,
    response: str,
    *,
    inputs: InputsLike | None = None,
    ignore: str | Iterable[str] = (),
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
    response
        The output's column.
    inputs, ignore
        The input columns, and columns that are none. By default they are found as in `analyze`.
    kernel
        ``"matern52"``, or ``"powexp"`` for the paper's generalised exponential covariance.
    dispersion
        A formula. The default is a second process, in the inputs that show an effect on the noise
        (all of them, with the paper's residuals). ``"~ 1"`` gives the paper's simple process.
    residuals
        What the dispersion learns from: ``"loo"`` (leave-one-out residuals, or replicates where
        there are enough), or the paper's ``"in_sample"`` residuals.
    data, family, link, weights
        As for `fit`.

    Returns
    -------
    JointModel
        Its `mean.kernel` has the process's parameters.

    Examples
    --------
    >>> import numpy as np
    >>> import pyjointr as pj
    >>> a, b, noise = np.random.default_rng(0).normal(size=(3, 60))
    >>> runs = {"a": a, "b": b, "y": np.sin(2 * a) + b + noise / 5}
    >>> model = pj.fit_gp(runs, "y", inputs=["a", "b"], dispersion="~ 1")
    >>> model.mean.kind, list(model.mean.kernel.index)
    ('gp', ['a', 'b'])
    """
    check_choice("kernel", kernel, KERNELS)
    check_choice("kind of residuals", residuals, ("loo", "in_sample"))
    named = [] if inputs is None else list(resolve_inputs(inputs).laws)
    frame = as_frame(data, [*named, *named_in(dispersion)])
    notices: list[str] = []
    ignored, response = column_names(ignore), find_response(frame, str(response))
    check_ignored(frame, ignored, [response, *named])
    if inputs is None:
        weighted = [weights] if isinstance(weights, str) and weights in frame.columns else []
        roles = find_roles(frame.drop(columns=weighted), [str(response)], ignored)
        inputs, notices = roles.inputs, [*roles.notices]
        for caution in roles.doubts:
            warn(caution)
    columns, process = list(frame.columns), process_text(list(resolve_inputs(inputs).laws), kernel)
    mean = parse_formula(f"{quote_name(str(response))} ~ {process}", columns, response=True)
    if dispersion is None and residuals == "in_sample":
        dispersion = f"~ {process}"
    noise, stated = parse_dispersion(dispersion, columns, mean), make_family(family, link)
    runs, dropped, _ = gather_runs(frame, mean, noise, weights=weights)
    check_range(runs, stated)
    method = "stable" if residuals == "loo" else "classic"
    request = Request(mean, None if dispersion is None else noise, stated, method, native=True)
    model = announce(final_fit("gp", request, runs).with_notices(dropped))
    omitted = omissions(model, ["dispersion"] if dispersion is None else [])
    return JointModel(replace(model, omitted=omitted).with_notices(notices))


def _parse_mean(text: str, columns: Sequence[str], weights: str) -> Formula:
    """The mean's formula, in which `.` leaves out the weights."""
    try:
        return parse_formula(text, [name for name in columns if name != weights], response=True)
    except DataError:
        return parse_formula(text, columns, response=True)
