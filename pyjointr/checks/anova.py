"""Analysis of deviance between two nested joint models."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from pyjointr.bridge.session import call
from pyjointr.common.columns import Array
from pyjointr.errors import DataError
from pyjointr.fitting.component import Component, FittedComponent, Step
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.regression import Regression
from pyjointr.fitting.set_up import set_up
from pyjointr.fitting.site_means import SiteMeans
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
    again, _ = set_up(larger.specification, larger.runs)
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
        pair, y = (problem.mean, again.mean), larger.runs.y
        rows["mean"] = _test(_with_scale(larger), last.mean, pair, y, last.weights, centre)
    noise = larger.dispersion
    if not _spans(smaller.dispersion, noise, smaller.runs, strictly=True):
        problem, _ = set_up(narrow, larger.runs)
        if problem.replicated != (larger.misfit is not None):
            raise DataError(
                "Only one model learns from the replicates. Fit both with replicates=False."
            )
        pair = problem.dispersion, again.dispersion
        rows["dispersion"] = _test(noise, last.dispersion, pair, last.d, last.d_weights)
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


def _with_scale(model: Fit) -> FittedComponent:
    """The mean, with Pearson's estimate of a scale that R took as known and the user did not."""
    mean, mu = model.mean, model.last.mean.fitted
    if model.specification.scale > 0 or np.isfinite(mean.residual_df):
        return mean
    pearson = model.last.weights @ ((model.runs.y - mu) ** 2 / mean.family.v(mu))
    spare = model.n - mean.edf
    return replace(mean, scale=float(pearson / spare), residual_df=spare)


def _test(
    larger: FittedComponent,
    step: Step,
    pair: tuple[Component, Component],
    y: Array,
    weights: Array,
    centre: float = 0.0,
) -> list[float]:
    """`pair` is the smaller and the larger component, unfitted. `step` is the fit of `larger`."""
    narrow, narrow_further = _refit(pair[0], y - centre, weights)
    further = _refit(pair[1], y - centre, weights)[1] if larger.kind == "gam" else 0.0
    small, large = (
        float(weights @ larger.family.deviance(y, mu))
        for mu in (narrow.fitted + centre, step.fitted)
    )
    df = step.leverage.sum() + further - narrow.leverage.sum() - narrow_further
    # On a fraction of a degree of freedom, a term that was smoothed away would look significant.
    counted = max(df, 1)
    refitted = _regression(pair[1])
    scale = (refitted and refitted.held_out_scale) or larger.scale
    statistic = max(small - large, 0) / counted / scale
    spare = np.clip(larger.residual_df - further, 1, 1e9)
    return [small, large, df, statistic, stats.f.sf(statistic, counted, spare)]


def _refit(component: Component, y: Array, weights: Array) -> tuple[Step, float]:
    """The fit, and the degrees of freedom that a test counts beyond its effective ones."""
    step = component.fit(y, weights, fresh=True)
    if (inner := _regression(component)) is None:
        return step, 0.0
    return step, float(call("pj_further_df", {"design": inner.design.handle})[0])


def _regression(component: Component) -> Regression | None:
    inner = component.inner if isinstance(component, SiteMeans) else component
    return inner if isinstance(inner, Regression) else None
