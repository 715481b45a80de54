"""What a user should be told about a model's indices."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from pyjointr.fitting.fit import Fit
from pyjointr.notices import Notice, notice
from pyjointr.sensitivity.balance import Balance
from pyjointr.sensitivity.estimator import Shares
from pyjointr.sensitivity.indices import Row
from pyjointr.sensitivity.intervals import USUAL_LEVEL, limits
from pyjointr.sensitivity.model_shares import Source
from pyjointr.sensitivity.rows import NIL
from pyjointr.tables.runs import has_replicates

_SHORTFALL, _MUCH_MISFIT, _TOO_MUCH_MISFIT = 0.15, 0.05, 0.2
_BASELINE = 0.1
"""The quantile of Y_d at the runs that stands for its level where the model fits well."""


def trust(
    model: Fit, shares: Shares, source: Source, anchored: bool, level: float
) -> Iterator[Notice]:
    noise, missed, q2 = shares.noise[0], shares.unexplained[0], source.q2
    richer = bool(missed > _TOO_MUCH_MISFIT) and not model.mean.is_local
    if source.name == "q2":
        yield notice("noise_from_q2")
    elif model.misfit is not None:
        if missed > _MUCH_MISFIT:
            yield notice("misfit_measured", share=missed, anchored=anchored, richer=richer)
    elif anchored:
        yield notice(
            "misfit_among_noise",
            lopsided=model.runs.lopsided,
            spare=model.runs.sites.spare,
            share=missed if np.median(shares.unexplained) >= NIL else 0.0,
            most=max(limits(shares.unexplained, level)[1], 0.001),
            richer=richer,
        )
    else:
        yield notice(
            "noise_includes_misfit",
            pooled=bool(model.specification.pooled),
            unused=has_replicates(model.runs),
            spare=model.runs.sites.spare if model.runs.inputs else 0,
            nugget=model.mean.nugget_share,
        )
    if is_low(q2, noise):
        yield notice("low_q2", q2=q2, allowed=1 - noise)
    if np.any(model.runs.prior != 1):
        yield notice("prior_weights", of_model=source.name == "model")


def is_low(q2: float, noise: float) -> bool:
    """Whether the model predicts under half of what the noise leaves, and that is much."""
    return bool(1 - noise - q2 > max((1 - noise) / 2, _SHORTFALL))


def may_explain_drivers(model: Fit, shares: Shares) -> bool:
    """Whether half of what the fitted Y_d has above its baseline could be misfit."""
    if model.misfit is not None:
        return False  # the dispersion was learnt within sites, where there is no misfit
    with np.errstate(all="ignore"):
        part = limits(shares.unexplained / (shares.unexplained + shares.noise), USUAL_LEVEL)[1]
    variances = model.last.dispersion.fitted * model.mean.family.v(model.last.mean.fitted)
    baseline = np.minimum(variances, np.quantile(variances, _BASELINE)).mean()
    return bool(part >= (1 - baseline / variances.mean()) / 2)


def weights(even: Balance) -> Iterator[Notice]:
    if even.weights is not None:
        yield notice("runs_weighted")


def disagreement(model: Fit, even: Balance, modelled: float) -> Iterator[Notice]:
    runs, chance = model.runs, 3 * np.linalg.norm(model.uncertainty.variance)
    observed = even.variance(runs.y)
    if np.all(runs.prior == 1) and abs(np.log(modelled / observed)) > max(0.2, min(chance, 0.5)):
        weighted = even.weights is not None
        yield notice("variances_disagree", modelled=modelled, observed=observed, weighted=weighted)


def out_of_range(rows: Sequence[Row]) -> Iterator[Notice]:
    if outside := [row[:2] for row in rows if row.estimate < -NIL or row.estimate > 1 + NIL]:
        yield notice("shares_out_of_range", rows=outside)


def poor_model(missed: float) -> Iterator[Notice]:
    if missed > _TOO_MUCH_MISFIT:
        yield notice("model_misses_much", share=missed)
