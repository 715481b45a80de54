"""Analysis of deviance between two nested joint models."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from pyjointr.common.columns import Array
from pyjointr.errors import DataError
from pyjointr.fitting.component import FittedComponent, Step
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.set_up import set_up
from pyjointr.predictors.families import Family
from pyjointr.tables.runs import Runs


def analysis_of_deviance(smaller: Fit, larger: Fit) -> pd.DataFrame:
    """F tests of the terms that `larger` adds, under its weights and on its residuals."""
    _check_comparable(smaller, larger)
    if not _holds(larger, smaller):
        if not _holds(smaller, larger):
            raise DataError(
                "The models are not nested: each has a term that the other lacks. Compare them on "
                "held-out runs instead."
            )
        smaller, larger = larger, smaller
    last, rows = larger.last, {}
    # Both get the larger model's theta, and the mean its way of taking the weights.
    narrow = replace(smaller.specification, family=larger.mean.family)
    if not _spans(smaller.mean, larger.mean, smaller.runs, strictly=True):
        if narrow.family.name in ("betar", "scat"):
            raise DataError(
                f"Means in the {narrow.family.name} family have no analysis of deviance here. See "
                "the tests in summary(), or compare held-out Q2."
            )
        wide = larger.specification
        alike = replace(narrow, dispersion=wide.dispersion, scale=wide.scale)
        problem, centre = set_up(alike, larger.runs)
        step = problem.mean.fit(problem.runs.y, last.weights, fresh=True)
        steps = step._replace(fitted=step.fitted + centre), last.mean
        y, family = larger.runs.y, larger.mean.family
        pearson = last.weights @ ((y - last.mean.fitted) ** 2 / family.v(last.mean.fitted))
        spare = len(y) - larger.mean.edf
        rows["mean"] = _test(family, y, last.weights, steps, pearson / spare, spare)
    noise = larger.dispersion
    if not _spans(smaller.dispersion, noise, smaller.runs, strictly=True):
        problem, _ = set_up(narrow, larger.runs)
        if problem.replicated != (larger.misfit is not None):
            raise DataError(
                "Only one model learns from the replicates. Fit both with replicates=False."
            )
        steps = problem.dispersion.fit(last.d, last.d_weights, fresh=True), last.dispersion
        rows["dispersion"] = _test(
            noise.family, last.d, last.d_weights, steps, noise.scale, min(noise.residual_df, 1e9)
        )
    if not rows:
        raise DataError("The two models have the same terms, so there is nothing to test.")
    columns = ["deviance_smaller", "deviance_larger", "df", "F", "p_value"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def _check_comparable(first: Fit, second: Fit) -> None:
    if any("gp" in (model.mean.kind, model.dispersion.kind) for model in (first, second)):
        raise DataError("A Gaussian process has no analysis of deviance. Compare held-out Q2.")
    a, b = first.runs, second.runs
    if not (np.array_equal(a.y, b.y) and np.array_equal(a.prior, b.prior)):
        raise DataError("The models were fitted to different runs, responses or weights.")
    families = {(model.specification.family, model.dispersion.family) for model in (first, second)}
    if len(families) > 1 or first.method != second.method:
        raise DataError("Nested models must have the same family, links and method.")


def _holds(outer: Fit, inner: Fit) -> bool:
    parts = (outer.mean, inner.mean), (outer.dispersion, inner.dispersion)
    return all(_spans(wide, narrow, outer.runs) for wide, narrow in parts)


def _spans(
    wide: FittedComponent, narrow: FittedComponent, runs: Runs, strictly: bool = False
) -> bool:
    """Whether `wide` can give the fits of `narrow`. Splines of different sizes only nearly can."""
    if not set(narrow.layout.variables) <= set(wide.layout.variables):
        return False
    columns, n = runs.table.columns, len(runs)
    x = wide.layout.matrix(columns, n)
    x = x / np.maximum(np.linalg.norm(x, axis=0), 1e-300)
    shift = narrow.layout.evaluate(columns, n, 0 * narrow.beta) - wide.layout.evaluate(
        columns, n, 0 * wide.beta
    )
    loose = wide.kind == "gam" and not strictly
    wanted = narrow.layout.matrix(columns, n)
    wanted = np.c_[wanted @ narrow.beta if loose else wanted, shift]
    left = np.linalg.norm(wanted - x @ np.linalg.lstsq(x, wanted, rcond=None)[0], axis=0)
    allowed = 1e-7 * np.linalg.norm(wanted, axis=0) + loose * 0.05 * np.sqrt(n) * wanted.std(axis=0)
    return bool(np.all(left <= allowed))


def _test(
    family: Family, y: Array, weights: Array, steps: tuple[Step, Step], scale: float, spare: float
) -> list[float]:
    small, large = (float(weights @ family.deviance(y, step.fitted)) for step in steps)
    df = steps[1].leverage.sum() - steps[0].leverage.sum()
    statistic = max(small - large, 0) / max(df, 1) / scale
    return [small, large, df, statistic, stats.f.sf(statistic, max(df, 1), spare)]
