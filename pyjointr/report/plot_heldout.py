"""Held-out predictions of one model or several, side by side."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import ArrayLike

from pyjointr.data.read import Data
from pyjointr.errors import DataError
from pyjointr.models.joint import JointModel
from pyjointr.models.scorecard import Validation
from pyjointr.report import style
from pyjointr.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

One: TypeAlias = JointModel | Study | Validation
Models: TypeAlias = One | Sequence[One] | Mapping[str, One]
_SQUARE = (4.4, 4.0)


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
    ax, entries = style.panel(ax, _SQUARE), {}
    for i, (name, result) in enumerate(results):
        x, y = (result.predictions[column].to_numpy() for column in ("mean", "observed"))
        entries[f"{name} (Q² {result.q2:.3f})"] = style.scatter(ax, x, y, **style.series(i))
    style.diagonal(ax)
    responses = {result.response for _, result in results}
    output = responses.pop() if len(responses) == 1 else "output"
    style.label(ax, "Held-out prediction", f"Observed {output}")
    if len(results) > 1 or isinstance(models, Mapping):
        style.legend(ax, entries, loc="upper left", handletextpad=0.2)
    return style.figure_of(ax)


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
    from matplotlib.ticker import PercentFormatter

    results = _validate(models, test, folds, seed)
    ax, entries = style.panel(ax, _SQUARE), {}
    curves = [result.calibration().sort_values("expected") for _, result in results]
    for i, ((name, _), curve) in enumerate(zip(results, curves, strict=True)):
        (entries[name],) = ax.plot(
            curve["expected"], curve["coverage"], markersize=4, linewidth=1.5, **style.series(i)
        )
    first = curves[0]
    chance = ax.fill_between(
        first["expected"], first["low"], first["high"], color=style.GREY, alpha=0.3, linewidth=0
    )
    ax.set(xlim=(0, 1.02), ylim=(0, 1.02))
    style.diagonal(ax)
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_formatter(PercentFormatter(1))
    style.label(ax, "Level of the prediction interval", "Held-out runs inside it")
    style.legend(ax, {**entries, "Range of chance": chance}, loc="upper left")
    return style.figure_of(ax)


def _validate(
    models: Models, test: Data | None, folds: int | str | ArrayLike, seed: int
) -> list[tuple[str, Validation]]:
    """Each model's distinct label and held-out predictions."""
    if isinstance(models, Mapping):
        given = [(style.fold(name, 28), one) for name, one in models.items()]
    else:
        several: Sequence[Any] = models if isinstance(models, list | tuple) else [models]
        given = [(_name(one), one) for one in several]
    if not given:
        raise DataError("There is no model to draw. Give at least one.")
    names, results = [name for name, _ in given], []
    for i, (name, one) in enumerate(given):
        if not isinstance(one, Validation):
            one = style.as_model(one).cross_validate(test, folds=folds, seed=seed)
        results.append((name if names.count(name) == 1 else f"{name} {i + 1}", one))
    return results


def _name(one: One) -> str:
    if isinstance(one, Validation):
        return "Model"
    model = style.as_model(one)
    return (
        f"{'Simple' if model._recipe.dispersion.is_constant else 'Joint'} {model.mean.kind.upper()}"
    )
