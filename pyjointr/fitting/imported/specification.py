"""The specification that would fit a model from R again, as folds and the way back to R need."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyjointr.bridge.coordinates import change_of_basis, telling_rows
from pyjointr.bridge.fallback import RBasis
from pyjointr.bridge.rebuilt import RebuiltBasis
from pyjointr.errors import DataError, FitError
from pyjointr.fitting.imported.component import Imported, estimates_scale, stored_scale
from pyjointr.fitting.imported.model import RModel, about
from pyjointr.fitting.problem import CRITERIA
from pyjointr.fitting.regression import Regression
from pyjointr.fitting.smoothing import Smoothing
from pyjointr.fitting.specification import Specification, specify
from pyjointr.formula import Formula
from pyjointr.notices import notice

_METHODS = {"GCV": "classic", "UBRE": "classic", "GACV": "classic", "ML": "ML", "P-ML": "ML"}


def specification_of(
    model: RModel, noise: Formula, link: str, replicated: bool, own_scale: bool
) -> Specification:
    """With `own_scale` the dispersion is the model's scale, and not a second predictor."""
    stored, family, scale, gamma = model.stored, model.family, 0.0, 1.0
    if family.is_extended:
        estimated = np.any(stored["family"].get("n.theta", 0)) or "negbin" in stored["class"]
        if family.name in ("betar", "scat") or (estimated and own_scale):
            family = replace(family, theta=None)
        if own_scale and estimates_scale(stored) and not stored["family"]["extended"][0]:
            scale = -1.0  # Tweedie and its like take their scale from the residuals
    elif own_scale and not estimates_scale(stored):
        scale = stored_scale(stored)
    elif own_scale and family.has_known_scale:
        family = replace(family, name=f"quasi{family.name}")
    with contextlib.suppress(ValueError):
        gamma = float(dict(stored["arguments"]).get("gamma", ["1"])[0])
    return specify(
        model.formulas[0],
        noise,
        family,
        method="stable" if replicated else _METHODS.get("".join(stored["method"]), "reml"),
        dispersion_link="log" if link.startswith("logb") else link,
        replicates=replicated,
        smoothing=Smoothing(gamma=gamma),
        scale=scale,
    )


def with_smoothing(
    spec: Specification, parts: Sequence[Imported]
) -> tuple[Specification, list[str]]:
    """With the `select` and the `knots` that give R's bases again, or a notice if none do."""
    smoothing = replace(spec.smoothing, select=any(part.bases.select for part in parts))
    criterion, notices = CRITERIA[spec.method], list[str]()
    faults = [_unmatched(part, criterion, smoothing) for part in parts]
    knots = {
        name: values
        for part, labels in zip(parts, faults, strict=True)
        for label in labels
        for name, values in part.bases.knots.get(label, {}).items()
    }
    if knots:
        placed = replace(smoothing, knots=knots)
        with contextlib.suppress(FitError):
            left = [_unmatched(part, criterion, placed) for part in parts]
            if sum(map(len, left)) < sum(map(len, faults)):
                smoothing, faults = placed, left
    for part, labels in zip(parts, faults, strict=True):
        with about(part.model.title):
            _check_saves(part, smoothing)
        if labels or (part.formula.is_smooth and part.bases.select != smoothing.select):
            notices.append(notice("imported_basis", formula=part.formula.text))
    return replace(spec, smoothing=smoothing), notices


def _unmatched(part: Imported, criterion: str, smoothing: Smoothing) -> list[str]:
    """The terms whose functions a new set-up lacks."""
    design, formula, table = part.bases.design, part.formula, part.table
    new = Regression(formula, table, part.component.family, criterion, smoothing).design.matrix
    rows = telling_rows(design.matrix)
    old, new = design.matrix[rows], new[rows]
    if (change := change_of_basis(new, old)) is not None:
        aliased = np.isnan(part.component.values)
        if np.any(np.abs(change[np.ix_(aliased, ~aliased)]) > 1e-8):
            raise DataError(
                f"`{formula.text}` has both aliased coefficients and contrasts of its own. Drop "
                "the redundant terms in R, and fit it again."
            )
        return []
    new = new / np.maximum(np.abs(new).max(axis=0), 1e-300)
    gaps = np.abs(old - new @ np.linalg.lstsq(new, old, rcond=1e-10)[0]).max(axis=0)
    missed = gaps > 1e-5 * np.abs(old).max(axis=0)
    labels = [term.label for term, span in design.layout.spans() if missed[span].any()]
    return labels or [term.label for term in design.layout.terms]


def _check_saves(part: Imported, smoothing: Smoothing) -> None:
    """A saved model sets up afresh each term that R predicts, so that must be possible."""
    for position, term in enumerate(part.component.layout.terms):
        if isinstance(old := term.basis, RBasis):
            origin = old.origin
            new = RebuiltBasis(
                old.sources, old.width, part.formula, position, term.label, origin, smoothing.knots
            )
            try:
                new.matrix(origin.table.take(origin.rows).columns)
            except FitError:
                raise DataError(
                    f"Its term {term.label} has no NumPy version, and R sets it up differently "
                    "from the formula alone. Fit it with gam(), or choose another basis."
                ) from None
