"""Figures of studies, indices and models.

Every function returns a matplotlib `Figure`. One that draws a single panel also takes `ax`, and
draws there instead. None of them touches pyplot, the backend or the global style: to open a
window, pass an `ax` from pyplot.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import ArrayLike

from pyjointr.api.indices import SobolIndices
from pyjointr.api.model import JointModel
from pyjointr.api.series import SeriesStudy
from pyjointr.api.study import Study
from pyjointr.api.validation import Validation
from pyjointr.api.wrapper import Wrapper
from pyjointr.checks.calibration import HeldOutPredictions
from pyjointr.errors import DataError
from pyjointr.report.figures import effects as _effects
from pyjointr.report.figures import held_out, shares
from pyjointr.report.figures import residuals as _residuals
from pyjointr.report.figures.style import fold
from pyjointr.report.series import figures as _courses
from pyjointr.tables.read import Data

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = [
    "adjusted_response",
    "budget",
    "calibration",
    "diagnostics",
    "effect",
    "effects",
    "noise_drivers",
    "observed_predicted",
    "over_time",
    "qq",
    "residuals",
    "share_over_time",
    "surface",
]

One: TypeAlias = JointModel | Study | Validation
Models: TypeAlias = One | Sequence[One] | Mapping[str, One]


def _model(subject: object) -> JointModel:
    model = subject.model if isinstance(subject, Study) else subject
    if not isinstance(model, JointModel):
        raise DataError(f"This plot needs a JointModel or a Study, not {type(subject).__name__}.")
    return model


def _indices(subject: object) -> SobolIndices:
    indices = subject.indices if isinstance(subject, Study) else subject
    if not isinstance(indices, SobolIndices):
        raise DataError(
            f"This plot needs a Study or the result of `sobol`, not {type(subject).__name__}."
        )
    return indices


def _series(subject: object) -> SeriesStudy:
    if not isinstance(subject, SeriesStudy):
        name = type(subject).__name__
        raise DataError(f"This plot needs the result of `analyze_series`, not {name}.")
    return subject


def _taking(
    part: Callable[[object], Wrapper[Any]], draw: Callable[..., Figure]
) -> Callable[..., Figure]:
    """`draw`, with a study or a `part` of one in place of the record that it takes first."""
    signature = inspect.signature(draw)

    @functools.wraps(draw)
    def public(*arguments: Any, **options: Any) -> Figure:
        bound = signature.bind(*arguments, **options)
        return draw(part(bound.args[0])._record, *bound.args[1:], **bound.kwargs)

    public.__module__ = __name__
    return public


budget = _taking(_indices, shares.budget)
noise_drivers = _taking(_indices, shares.noise_drivers)
over_time = _taking(_series, _courses.over_time)
share_over_time = _taking(_series, _courses.share_over_time)
effect = _taking(_model, _effects.effect)
effects = _taking(_model, _effects.effects)
surface = _taking(_model, _effects.surface)
residuals = _taking(_model, _residuals.residuals)
qq = _taking(_model, _residuals.qq)
adjusted_response = _taking(_model, _residuals.adjusted_response)
diagnostics = _taking(_model, _residuals.diagnostics)


def observed_predicted(
    models: Models,
    test: Data | None = None,
    *,
    folds: int | str | ArrayLike = "loo",
    seed: int = 0,
    ax: Axes | None = None,
) -> Figure:
    """Observed outputs against their held-out predictions.

    `models` is a model, a study or a result of `cross_validate`, a list of these, or a mapping
    from labels to them. `test`, `folds` and `seed` are those of `cross_validate`.
    """
    results = _validate(models, test, folds, seed)
    return held_out.observed_predicted(results, len(results) > 1 or isinstance(models, Mapping), ax)


def calibration(
    models: Models,
    test: Data | None = None,
    *,
    folds: int | str | ArrayLike = "loo",
    seed: int = 0,
    ax: Axes | None = None,
) -> Figure:
    """The share of held-out runs inside each prediction interval, against the interval's level.

    A right model keeps to the grey band. The arguments are those of `observed_predicted`.
    """
    return held_out.calibration(_validate(models, test, folds, seed), ax)


def _validate(
    models: Models, test: Data | None, folds: int | str | ArrayLike, seed: int
) -> list[tuple[str, HeldOutPredictions]]:
    """Each model's distinct label and held-out predictions."""
    if isinstance(models, Mapping):
        given = [(fold(name, 28), one) for name, one in models.items()]
    else:
        several: Sequence[Any] = models if isinstance(models, list | tuple) else [models]
        given = [(_name(one), one) for one in several]
    if not given:
        raise DataError("There is no model to draw. Give at least one.")
    names, results = [name for name, _ in given], []
    for i, (name, one) in enumerate(given):
        if not isinstance(one, Validation):
            one = _model(one).cross_validate(test, folds=folds, seed=seed)
        results.append((name if names.count(name) == 1 else f"{name} {i + 1}", one._record))
    return results


def _name(one: One) -> str:
    if isinstance(one, Validation):
        return "Model"
    fit = _model(one)._record
    kind = "Simple" if fit.specification.dispersion.is_constant else "Joint"
    return f"{kind} {fit.mean.kind.upper()}"
