"""What a user should be told about a model's indices."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pyjointr.fitting.fit import Fit
from pyjointr.sensitivity.balance import Balance
from pyjointr.sensitivity.indices import Row
from pyjointr.sensitivity.intervals import DRAWS
from pyjointr.sensitivity.shares import Shares
from pyjointr.tables.runs import has_replicates

_POOR_Q2, _MUCH_MISFIT, _TOO_MUCH_MISFIT = 0.5, 0.05, 0.2


def trust(model: Fit, draws: Shares, source: str, q2: float, anchored: bool) -> Iterator[str]:
    runs, noise, unexplained = model.runs, draws.noise[0], draws.unexplained[0]
    if source == "q2":
        yield (
            "The noise index is 1 - Q2, so it includes the model's misfit. The other shares are of "
            "the variance of the data, and need not sum to 1 with it."
        )
    elif anchored and (model.misfit is None or unexplained > _MUCH_MISFIT):
        yield _on_misfit(model, draws, q2)
    elif model.misfit is None:
        reason = "Without replicates,"
        if model.specification.pooled:
            reason = "The few replicates show no clear misfit, so all residuals were used and"
        elif has_replicates(runs):
            reason = "This fit does not use the replicates (method='stable' can), so"
        elif runs.inputs and runs.sites.spare:
            reason = f"With only {runs.sites.spare} spare replicates,"
        nugget = model.mean.nugget_share
        beside = "" if nugget is None else f", and the nugget's share is {nugget:.3f}"
        yield (
            f"{reason} the noise index ({noise:.3f}) includes the model's misfit; "
            f"1 - Q2 is {1 - q2:.3f}{beside}. Replicates at enough sites tell the two apart."
        )
    elif unexplained > _MUCH_MISFIT:
        yield (
            f"The model misses {unexplained:.0%} of the variance. That is misfit, not noise. "
            "It may belong to any input or interaction, beyond the intervals and "
            "bounds shown. A richer model would assign it."
        )
    if q2 < _POOR_Q2:
        known = model.misfit is not None and q2 > 0.8 * (1 - noise) - 0.02
        cause = (
            "The replicates show that the rest is mostly noise."
            if known
            else (
                "Either the simulator is mostly noise, or the model is poor and so are its indices."
            )
        )
        yield f"Q2 is low ({q2:.2f}): the mean predicts under half of the variance. {cause}"
    if np.any(runs.prior != 1):
        yield (
            "The indices are those of a run with a prior weight of 1 (one trial, if binomial)."
            if source == "model"
            else "Var Y is that of the runs, so the indices are for their mix of prior weights."
        )


def on_weights(even: Balance) -> Iterator[str]:
    if even.weights is not None:
        yield (
            "The runs lie more densely in some regions than the laws do, as they will if "
            "`next_runs` placed them. Q2 and the noise are weighted to allow for that."
        )


def disagreement(model: Fit, even: Balance, modelled: float) -> Iterator[str]:
    runs = model.runs
    ratio = modelled / even.variance(runs.y)
    chance = 3 * np.linalg.norm(model.uncertainty.variance)
    if np.all(runs.prior == 1) and abs(np.log(ratio)) > max(0.2, min(chance, 0.5)):
        yield (
            f"Var Y is {modelled:.4g} by the model and the laws, but {modelled / ratio:.4g} in the "
            "data. This disagreement means that the runs do not follow the laws, that inputs are "
            "dependent, or that the model is poor."
        )


def out_of_range(rows: list[Row]) -> Iterator[str]:
    outside = [row for row in rows if row.estimate < -5e-4 or row.estimate > 1 + 5e-4]
    if outside:
        names = ", ".join(f"{row.kind} of {row.term}" for row in outside[:5])
        yield f"Sampling error puts some estimates outside [0, 1]; they are not clipped: {names}."


def _on_misfit(model: Fit, draws: Shares, q2: float) -> str:
    missed, most = draws.unexplained[0], np.quantile(draws.unexplained[: 1 + DRAWS], 0.975)
    if model.misfit is not None:
        return (
            f"The model misses {missed:.0%} of the variance. That is misfit, not noise. The "
            "intervals allow for the inputs that it may belong to, and more sites would assign it."
        )
    reason = "With so few replicates" if model.runs.sites.spare else "Without replicates"
    found = (
        f"Neighbouring runs put it at {missed:.3f}, which the noise index leaves out, and the"
        if missed >= 0.0005
        else "The runs show none, but the"
    )
    nugget = model.mean.nugget_share
    beside = "" if nugget is None else f", and the nugget's share is {nugget:.3f}"
    return (
        f"{reason}, the model's misfit cannot be told fully from the noise. {found} intervals "
        f"allow for up to {most:.3f}; 1 - Q2 is {1 - q2:.3f}{beside}. Replicates at enough sites "
        "tell the two apart."
    )


def poor_model(missed: float) -> Iterator[str]:
    if missed > _TOO_MUCH_MISFIT:
        yield (
            f"The model misses about {missed:.0%} of the variance, and the runs say only roughly "
            "which inputs that belongs to. Go by the intervals, not the estimates, or fit a richer "
            "model, such as model='gp'."
        )
