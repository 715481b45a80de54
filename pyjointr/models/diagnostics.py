"""The methods that check a fitted model and draw from it. They check their arguments here."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pyjointr.data.clean import new_points
from pyjointr.data.inputs import InputsLike
from pyjointr.data.names import check_choice
from pyjointr.data.read import Data, as_frame
from pyjointr.errors import DataError, PyjointrWarning
from pyjointr.models.points import draw_inputs, labelled, prior_weights
from pyjointr.models.residuals import regressed
from pyjointr.models.scorecard import Validation, check_levels
from pyjointr.models.simulation import NOISES, draw_outputs

if TYPE_CHECKING:
    from pyjointr.models.joint import JointModel

_DRAWS = 10_000
_MOST_DRAWS = 50_000_000


def residuals(model: JointModel, component: str = "mean") -> pd.DataFrame:
    """The residuals and leverages of the ``"mean"`` or the ``"dispersion"``, run by run.

    The columns are `observed`, `fitted`, the residuals `response`, `deviance`, `pearson`,
    `standardised` (R's ``rstandard``) and `standardised_pearson`, then `leverage`, `weight`,
    `linear_predictor` and `adjusted_response`. The mean's weight is the prior weight over phi.
    A dispersion that was learnt from replicates has one row for each replicated site.
    """
    return regressed(model, component).to_frame()


def cross_validate(
    model: JointModel,
    test: Data | None = None,
    *,
    folds: int | str | ArrayLike = 5,
    refit: bool = False,
    weights: str | ArrayLike | None = None,
    seed: int = 0,
    jobs: int = 1,
    scheduler: object = None,
) -> Validation:
    """Predict runs that the model has not seen. The result has `q2` and `predictions`.

    Parameters
    ----------
    test
        Other runs, with the response. Without them the fitted runs are held out in turn, and a
        site's replicates stay together.
    folds
        A number of random folds, or a label for each fitted run: both components are fitted
        again without each fold. Or ``"loo"``, which leaves out one site at a time.
    refit
        With ``"loo"``, fit again for every site. The default takes each site out through its
        leverage, which needs no new fit and no R.
    weights
        The test runs' prior weights. The default is the column that weighted the fit.
    seed, jobs, scheduler
        The seed of the folds, and the processes or the Dask scheduler that fit them.
    """
    from pyjointr.models import heldout  # it fits models, so it imports JointModel

    _check_whole("seed", seed, 0)
    if isinstance(test, Integral):
        raise DataError(f"The first argument is a test set. For folds, write folds={test}.")
    if test is not None:
        return heldout.on_test_set(model, as_frame(test), weights)
    if weights is not None:
        raise DataError("`weights` are those of a test set. The fitted runs keep their own.")
    if isinstance(folds, str):
        check_choice("kind of folds", folds, ("loo",))
        if not refit:
            return heldout.by_leverages(model)
    return heldout.by_refitting(model, folds, seed, jobs, scheduler)


def calibration(
    model: JointModel,
    test: Data | None = None,
    *,
    levels: ArrayLike | None = None,
    folds: int | str | ArrayLike = 5,
    weights: str | ArrayLike | None = None,
    seed: int = 0,
    jobs: int = 1,
    scheduler: object = None,
) -> pd.DataFrame:
    """For each `level`, the `coverage`: the share of held-out runs in their prediction interval.

    A right model gives `expected`, and by chance `low` to `high`. The levels default to 5%, 10%,
    ..., 95% and 99%. The other arguments are those of `cross_validate`.
    """
    check_levels(levels)
    held_out = cross_validate(
        model, test, folds=folds, weights=weights, seed=seed, jobs=jobs, scheduler=scheduler
    )
    for notice in held_out.notices:
        warnings.warn(notice, PyjointrWarning, stacklevel=2)
    return held_out.calibration(levels)


def simulate(
    model: JointModel,
    frame: Data | None = None,
    *,
    inputs: InputsLike | None = None,
    n: int | None = None,
    noise: str = "family",
    weights: str | ArrayLike | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """New runs of the model: the input columns, and the drawn output under the response's name.

    Parameters
    ----------
    frame
        The rows at which to draw, `n` times each (once by default). The default is the fitted
        runs. The result repeats their index.
    inputs
        Input laws, as for `sobol`, in place of `frame`. `n` independent rows are drawn from them
        (10,000 by default), which gives the output's whole distribution.
    noise
        ``"family"`` draws from the family's law with the fitted mean and variance.
        ``"residuals"`` resamples the standardised residuals, and so keeps their skew and tails.
    weights
        The rows' prior weights (the trials, if binomial): a column name, a number or an array.
    """
    check_choice("noise", noise, NOISES)
    _check_whole("seed", seed, 0)
    if n is not None:
        _check_whole("n", n, 1)
    if frame is not None and inputs is not None:
        raise DataError("Give rows as `frame` or laws as `inputs`, not both.")
    if isinstance(frame, Mapping) and any(hasattr(law, "ppf") for law in frame.values()):
        raise DataError("The first argument is a table of rows. For laws, write inputs=.")
    # A child stream, as the runs themselves may have been drawn from the same seed.
    (rng,) = np.random.default_rng(seed).spawn(1)
    table, repeats = model._runs.table, n or 1
    if inputs is not None:
        count, repeats = _affordable(n or _DRAWS), 1
        rows = draw_inputs(model, inputs, lambda d: rng.random((d, count)).T)
    elif frame is not None:
        rows = as_frame(frame)
    else:
        given = {name: labelled(table, name, table.columns[name]) for name in model.inputs}
        rows = pd.DataFrame(given, index=pd.RangeIndex(model.n))
        weights = model._runs.prior if weights is None else weights
    _affordable(len(rows) * repeats)
    prior = prior_weights(model, rows, weights)
    if prior is not None and np.any(prior <= 0):
        raise DataError(f"Prior weights must be positive, but one is {np.nanmin(prior):g}.")
    columns = new_points(rows, model.inputs, table.factors)
    prior = np.ones(len(rows)) if prior is None else prior
    outputs = draw_outputs(model, columns, prior, repeats, noise, rng)
    result = rows.iloc[np.repeat(np.arange(len(rows)), repeats)].copy()
    result[model.response] = outputs
    return result


def _check_whole(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise DataError(f"`{name}` must be a whole number, at least {least}, not {value!r}.")


def _affordable(draws: int) -> int:
    if draws > _MOST_DRAWS:
        raise DataError(f"That is {draws:,} draws, and the limit is {_MOST_DRAWS:,}. Lower `n`.")
    return draws
