"""One linear predictor of a model from R as a fitted component, checked against R's own values."""

from typing import NamedTuple

import numpy as np

from pyjointr.bridge.stored import Stored, StoredDesign, stored_design
from pyjointr.common.columns import Array, Table
from pyjointr.errors import DataError
from pyjointr.fitting.component import FittedComponent, Step
from pyjointr.fitting.imported.model import RModel, about
from pyjointr.formula import Formula
from pyjointr.notices import notice
from pyjointr.predictors.families import Family, make_family

# mgcv fits thin plate terms with eigenvectors from an iteration, and predicts them otherwise.
_TOLERANCE = 1e-6
_ROUNDED = 0.05
"""A discrete bam's fitted values are at rounded inputs: within this share of their spread."""


class Imported(NamedTuple):
    component: FittedComponent
    bases: StoredDesign
    model: RModel
    formula: Formula
    table: Table

    def step(self, table: Table, weights: Array) -> Step:
        """The fit at these runs, which had these weights."""
        part, family, n = self.component, self.component.family, len(table)
        eta, x = part.eta(table.columns, n), part.layout.matrix(table.columns, n)
        spread = np.einsum("ij,ij->i", x @ part.bread, x)
        leverage = np.clip(_working(family, eta, weights) * spread, 0, 1)
        return Step(family.interior(family.mu(eta)), leverage)


def import_component(model: RModel, formula: Formula, table: Table, number: int = 0) -> Imported:
    """`table` has the model's rows of positive weight. `number` 1 is gaulss's second predictor."""
    stored, size = model.stored, len(model.stored["coefficients"])
    ends = [*(stored["starts"].astype(int) - 1), size] if model.is_gaulss else [0, size]
    span, rows = slice(*ends[number : number + 2]), stored["prior.weights"] > 0
    values = stored["coefficients"][span]
    with about(model.title):
        bases = stored_design(stored, formula, table, span)
        design = bases.design
        if len(design.names) != len(values):
            raise DataError(
                f"It has {len(values)} coefficients, where `{formula.text}` gives "
                f"{len(design.names)} on its runs. Drop the levels that no run has, or only runs "
                "of weight 0, and fit it again."
            )
        family = _gaulss_family(stored) if number else model.family
        eta = _column(stored["linear.predictors"], number)[rows]
        _check_predictor(stored, design.matrix, np.nan_to_num(values), design.offset, eta)
        if not number:
            _check_link(family, eta, _column(stored["fitted.values"], 0)[rows])

    scale, edf, explained = stored_scale(stored), float(np.sum(~np.isnan(values))), 0.0
    bread, tests = stored["bread"], np.empty((0, 4))
    if "gam" in stored["class"]:
        if model.is_gaulss:
            scale = 2.0 if number else 1.0  # a squared normal residual has the variance 2 phi^2
        elif stored["family"]["extended"][0]:
            # The likelihood's information is about a multiple of the quasi-likelihood's.
            working = _working(family, eta, stored["prior.weights"][rows])
            scale *= working.sum() / stored["weights"].sum()
        bread, edf = stored["Vp"][span, span] / scale, float(stored["edf"][span].sum())
    if count := len(design.smooth_labels):
        tests = stored["smooth_tests"][-count:] if number else stored["smooth_tests"][:count]
    if not number and stored["null.deviance"][0] > 0:
        explained = float(1 - stored["deviance"][0] / stored["null.deviance"][0])
    names = design.names if number else tuple(stored["names"][span])
    notices = [*design.notices]
    if aliased := tuple(name for name, x in zip(names, values, strict=True) if np.isnan(x)):
        notices.append(notice("aliased_terms", formula=formula.text, terms=aliased))
    if not is_converged(stored):
        notices.append(notice("imported_not_converged", formula=formula.text))
    smooth = sum(t.basis.size for t in design.layout.terms if t.label in design.smooth_labels)
    component = FittedComponent(
        formula=formula.text,
        kind="gam" if formula.is_smooth else "glm",
        edf=edf,
        explained_deviance=explained,
        family=family,
        layout=design.layout,
        names=names,
        values=values,
        bread=bread,
        scale=scale,
        parametric=len(values) - smooth,
        residual_df=len(table) - edf if estimates_scale(stored) else np.inf,
        smooth_labels=design.smooth_labels,
        smooth_tests=tests,
        notices=tuple(notices),
    )
    return Imported(component, bases, model, formula, table)


def is_converged(stored: Stored) -> bool:
    return bool(np.all(stored.get("converged", True)))


def estimates_scale(stored: Stored) -> bool:
    if "gam" in stored["class"]:
        return bool(stored["scale.estimated"][0])
    known = stored["family"]["family"][0] in ("poisson", "binomial") or "negbin" in stored["class"]
    return not known


def stored_scale(stored: Stored) -> float:
    """What R's `summary` gives as the dispersion."""
    if "gam" in stored["class"]:
        return float(stored["sig2"][0])
    if not estimates_scale(stored):
        return 1.0
    used = stored["weights"] > 0
    pearson = stored["weights"][used] @ stored["residuals"][used] ** 2
    return float(pearson / max(stored["df.residual"][0], 1))


def _working(family: Family, eta: Array, weights: Array) -> Array:
    return weights * family.slope(eta) ** 2 / family.v(family.interior(family.mu(eta)))


def _column(values: Array, number: int) -> Array:
    return values.reshape(len(values), -1)[:, number]


def _gaulss_family(stored: Stored) -> Family:
    """gaulss fits 1 / sd, where sd = b + exp(eta). Its b shows in the fitted values."""
    sd, excess = 1 / stored["fitted.values"][:, 1], np.exp(stored["linear.predictors"][:, 1])
    b, error = (sd - excess)[np.argmin(sd)], 1e-14 * sd.min()
    short = (float(f"{max(b, 0):.{digits}g}") for digits in range(1, 18))
    b = 0.0 if b <= error else next(x for x in short if abs(x - b) <= error)
    if not np.allclose(b + excess, sd, rtol=1e-10, atol=0):
        raise DataError("Its standard deviation does not follow the logb link. Fit it with that.")
    return make_family("Gamma", f"logb({b!r})")


def _check_predictor(stored: Stored, x: Array, beta: Array, offset: Array, eta: Array) -> None:
    """Each term was checked against R's own at new points; together they must give R's fit."""
    gaps = np.abs(x @ beta + offset - eta)
    same = gaps.max() <= _TOLERANCE * np.max(np.abs(x) @ np.abs(beta) + np.abs(offset))
    if not (same or (stored["discrete"][0] and np.sqrt(np.mean(gaps**2)) <= _ROUNDED * eta.std())):
        raise DataError(
            f"Its formula and coefficients miss its own fitted values by up to {gaps.max():.2g}. "
            "If the object or its data were changed after the fit, save the original. Otherwise "
            "fit it again with plain columns in place of expressions, and without discrete = TRUE."
        )


def _check_link(family: Family, eta: Array, mu: Array) -> None:
    if not np.allclose(family.mu(eta), mu, rtol=1e-8, atol=1e-12):
        raise DataError(
            f"Its link is called {family.link}, but gives other values than R's link of that name. "
            "Fit it with one of R's own links."
        )
