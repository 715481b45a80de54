"""What a user should be told about a model's indices."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pyjointr.common.messages import percent
from pyjointr.fitting.fit import Fit
from pyjointr.sensitivity.balance import Balance
from pyjointr.sensitivity.indices import Row
from pyjointr.sensitivity.intervals import DRAWS
from pyjointr.sensitivity.shares import Shares
from pyjointr.tables.runs import has_replicates

_POOR_Q2, _MUCH_MISFIT, _TOO_MUCH_MISFIT = 0.5, 0.05, 0.2
_REPEAT = "Replicates (repeated runs at the same inputs) tell noise from misfit."


def trust(model: Fit, draws: Shares, source: str, q2: float, anchored: bool) -> Iterator[str]:
    runs, noise, unexplained = model.runs, draws.noise[0], draws.unexplained[0]
    if source == "q2":
        yield (
            "The noise's share is taken as 1 - Q2, all that the model does not predict, so it "
            "includes the model's misfit. The other shares are of the variance of the data, and "
            "need not sum to 100% with it."
        )
    elif anchored and (model.misfit is None or unexplained > _MUCH_MISFIT):
        richer = bool(unexplained > _TOO_MUCH_MISFIT) and model.mean.kind != "gp"
        yield _on_misfit(model, draws) + " A richer model, such as model='gp', may help." * richer
    elif model.misfit is None:
        reason = "Without replicates,"
        if model.specification.pooled:
            reason = "The few replicates show no clear misfit, so all residuals were used and"
        elif has_replicates(runs):
            reason = "This fit does not use the replicates (method='stable' can), so"
        elif runs.inputs and runs.sites.spare:
            reason = f"With only {runs.sites.spare} spare replicates,"
        nugget = model.mean.nugget_share
        beside = ""
        if nugget is not None:
            beside = f", and the Gaussian process's own noise term (nugget) is {percent(nugget)}"
        yield (
            f"{reason} the noise's share ({percent(noise)}) includes the model's misfit: real "
            f"effects that it misses. At held-out runs it leaves {percent(1 - q2)} unpredicted "
            f"(1 - Q2){beside}. {_REPEAT}"
        )
    elif unexplained > _MUCH_MISFIT:
        yield (
            f"The model misses {percent(unexplained)} of the variance. That is misfit, not noise. "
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
        yield f"Q2 is low ({percent(q2)}): the model predicts under half of the variance. {cause}"
    if np.any(runs.prior != 1):
        yield (
            "The indices are those of a run with a prior weight of 1 (one trial, if binomial)."
            if source == "model"
            else "The variance is that of the runs, so the shares are for their prior weights."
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
        meaning = (
            "in the data. This disagreement means that the runs do not follow the laws, that "
            "inputs are dependent, or that the model is poor."
            if even.weights is None
            else "in the weighted runs. Weights allow only roughly for where the runs lie, so "
            "this need not be the model's fault."
        )
        yield (
            f"The output's variance (Var Y) is {modelled:.4g} by the model and the laws, but "
            f"{modelled / ratio:.4g} {meaning}"
        )


def out_of_range(rows: list[Row]) -> Iterator[str]:
    outside = [row for row in rows if row.estimate < -5e-4 or row.estimate > 1 + 5e-4]
    if outside:
        names = ", ".join(f"{row.kind} of {row.term}" for row in outside[:5])
        yield f"Sampling error puts shares outside 0% to 100%; they are not clipped: {names}."


def _on_misfit(model: Fit, draws: Shares) -> str:
    missed, most = draws.unexplained[0], np.quantile(draws.unexplained[: 1 + DRAWS], 0.975)
    if model.misfit is not None:
        return (
            f"The model misses {percent(missed)} of the variance. That is misfit, not noise. The "
            "intervals allow for the inputs that it may belong to, and runs at new settings of the "
            "inputs would assign it."
        )
    reason = "With so few replicates" if model.runs.sites.spare else "Without replicates"
    if model.runs.lopsided:
        reason = "With replicates at only a few settings or in one region"
    found = (
        f"Neighbouring runs put it at {percent(missed)}, which is not counted as noise, and the"
        if missed >= 0.0005
        else "The runs show none, but the"
    )
    return (
        f"{reason}, the model's misfit (real effects that it misses) cannot be told fully from the "
        f"noise. {found} intervals allow for up to {percent(max(most, 0.001))}. {_REPEAT}"
    )


def poor_model(missed: float) -> Iterator[str]:
    if missed > _TOO_MUCH_MISFIT:
        yield (
            f"The model misses about {percent(missed)} of the variance, and the runs say only "
            "roughly which inputs that belongs to. Go by the intervals, not the estimates."
        )
