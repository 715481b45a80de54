"""Join the components from R, their runs and their uncertainty in a `Fit`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.errors import DataError
from pyjointr.execution.threads import one_blas_thread
from pyjointr.fitting.component import FittedComponent, Step
from pyjointr.fitting.constant import ConstantDispersion
from pyjointr.fitting.dispersion_response import dispersion_response, is_binary
from pyjointr.fitting.eql import extended_quasi_likelihood
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.imported.component import (
    estimates_scale,
    import_component,
    is_converged,
    stored_scale,
)
from pyjointr.fitting.imported.model import RModel, about, read_model
from pyjointr.fitting.imported.second_model import Meaning, interpret, joined_frame, second_runs
from pyjointr.fitting.imported.specification import specification_of, with_smoothing
from pyjointr.fitting.lack_of_fit import misfit
from pyjointr.fitting.limits import check_size
from pyjointr.fitting.problem import Round
from pyjointr.fitting.separation import is_separated
from pyjointr.fitting.uncertainty import linearise
from pyjointr.formula import Formula, parse_formula
from pyjointr.notices import notice
from pyjointr.predictors.families import Family, make_family
from pyjointr.tables.gather import gather_runs
from pyjointr.tables.runs import Runs

_CONSTANT = parse_formula("~ 1", [], response=False, what="dispersion")


def imported_fit(mean: object, dispersion: object) -> Fit:
    """Each source is a path or an rpy2 object; `dispersion` may be None."""
    model = read_model(mean, "mean")
    if dispersion is not None and model.is_gaulss:
        raise DataError("A gaulss fit has its own dispersion. Leave `dispersion` out.")
    second = None if dispersion is None else read_model(dispersion, "dispersion", model.frame)
    with one_blas_thread():
        return _joint_fit(model, second)


def _joint_fit(model: RModel, second: RModel | None) -> Fit:
    own_scale, family = not (second or model.is_gaulss), model.family
    formula = _CONSTANT if own_scale else (second or model).formulas[-1]
    runs, notices = _runs(model, second, formula)
    mean = import_component(model, model.formulas[0], runs.table)
    parts, weights = [mean], runs.prior
    if model.is_gaulss:
        parts.append(import_component(model, formula, runs.table, 1))
        weights = 1 / parts[1].component.predict(runs.table.columns, len(runs))
    step = mean.step(runs.table, weights)

    if second:
        with about(second.title):
            own = second_runs(second, runs)
            meaning = interpret(model, runs, step, own)
        parts.append(import_component(second, formula, own.table))
    else:
        method = "ML" if model.is_gaulss else "stable"
        meaning = Meaning(runs, *dispersion_response(runs, family, step, method, False), False)
    runs, d, d_weights, replicated = meaning
    if own_scale:
        noise, noise_step = _constant(model, meaning)
    else:
        noise, noise_step = parts[1].component, parts[1].step(runs.table, d_weights)
    mu, phi = step.fitted, noise_step.fitted
    if model.is_gaulss:  # whose own figure is for the mean
        left, whole = (noise.family.deviance(d, fitted).sum() for fitted in (phi, d.mean()))
        noise = replace(noise, explained_deviance=float(1 - left / whole))
    last = Round(step, weights, noise_step, d, d_weights, phi / runs.prior, np.log(phi))
    missed = misfit(runs, step, phi * family.v(mu)) if replicated else None

    with about(model.title):
        spec = specification_of(model, formula, noise.link, replicated, own_scale)
    spec, doubts = with_smoothing(spec, parts)
    notices += [*model.notices, *(second.notices if second else ())]
    notices += [*mean.component.notices, *noise.notices, *doubts]
    return Fit(
        mean=replace(mean.component, family=replace(family, name=spec.family.name)),
        dispersion=noise,
        converged=all(is_converged(part.model.stored) for part in parts),
        iterations=1,
        eql=extended_quasi_likelihood(runs, family, mu, phi),
        notices=[*notices, *_notices(model, runs, last, own_scale, replicated)],
        specification=spec,
        runs=runs,
        last=last,
        uncertainty=linearise(runs, mean.component, noise, last, missed),
        misfit=missed.value if missed else None,
    )


def _runs(model: RModel, second: RModel | None, noise: Formula) -> tuple[Runs, list[str]]:
    """With the weights of the mean's fit as their prior weights."""
    frame = joined_frame(model, second) if second else model.frame
    with about(model.title):
        if model.is_gaulss and model.weights:
            raise DataError("It has weights, which gaulss ignores. Fit it without them.")
        runs, notices, _ = gather_runs(frame, model.formulas[0], noise, weights=model.weights)
        check_size(len(runs), len(runs.inputs))
        given = model.stored["prior.weights"]
        if len(runs) != np.sum(given > 0) or not np.allclose(runs.prior, given[given > 0]):
            raise DataError(
                "Its runs do not match its weights. If the object or its data were changed after "
                "the fit, save the original."
            )
    return runs, notices


def _constant(model: RModel, meaning: Meaning) -> tuple[FittedComponent, Step]:
    """R's scale, or what the family's likelihood implies."""
    stored, family = model.stored, model.family
    phi: float | None = stored_scale(stored)
    if stored["family"]["extended"][0] and np.any(meaning.runs.prior != 1):
        phi = None  # to these likelihoods a weight repeats a run
    elif family.name in ("betar", "scat"):
        phi = _likelihood_phi(family, stored["family"][".Theta"])
    known = not (family.is_extended or estimates_scale(stored))
    constant = ConstantDispersion(make_family("Gamma", "log"), phi, known)
    step = constant.fit(meaning.d, meaning.d_weights, fresh=True)
    return constant.finish(None), step


def _likelihood_phi(family: Family, working: Array) -> float:
    assert family.theta is not None
    if family.name == "betar":
        return 1 / (1 + family.theta)
    return float(np.exp(2 * working[1]) * family.theta / (family.theta - 2))


def _notices(
    model: RModel, runs: Runs, last: Round, own_scale: bool, replicated: bool
) -> Iterator[str]:
    family, mu = model.family, last.mean.fitted
    trials = family.variance_power is None and np.allclose(runs.prior, runs.prior.round())
    if own_scale and np.any(runs.prior != 1) and not trials:
        yield notice("imported_weights")
    if is_separated(runs, family, last.mean):
        yield notice("separated")
    elif not (replicated or is_binary(runs, family)):
        free = max(len(runs) - last.mean.leverage.sum(), 1)
        squares = (runs.y - mu) ** 2 / (last.variances * family.v(mu)) + 1e-300
        ratio, spread = float(squares.sum() / free), np.var(squares / squares.mean())
        if abs(np.log(ratio)) > 0.1 + 2 * np.sqrt(max(spread, 2) / free):
            yield notice("imported_scale", ratio=ratio)
