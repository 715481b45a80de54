"""Figures of studies, indices and models.

Every function returns a matplotlib `Figure`. One that draws a single panel also takes `ax`, and
draws there instead. None of them touches pyplot, the backend or the global style: to open a
window, pass an `ax` from pyplot.

Examples
--------
Each function's example goes on from here.

>>> import numpy as np
>>> import pandas as pd
>>> import pyjointr as pj
>>> a, b, noise = np.random.default_rng(0).normal(size=(3, 200))
>>> runs = pd.DataFrame({"a": a, "b": b, "y": 3 * a + b + np.exp(b / 2) * noise})
>>> study = pj.analyze(runs, mean="y ~ a + b", dispersion="~ b")
>>> courses = pd.DataFrame({"a": a, "b": b, "y0": a + noise, "y1": a + b + noise})
>>> series = pj.analyze_series(courses, "y", mean="y ~ a + b", dispersion="~ 1")
>>> pj.plots.budget(study).savefig("budget.png")
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import ArrayLike

from pyjointr.analysis.choosing import Chosen
from pyjointr.analysis.questions import standing_cautions
from pyjointr.analysis.series.answer import Series
from pyjointr.analysis.study import Analysis
from pyjointr.api.choice import Choice
from pyjointr.api.indices import SobolIndices
from pyjointr.api.model import JointModel
from pyjointr.api.risk import Risk
from pyjointr.api.series import SeriesStudy
from pyjointr.api.study import Studies, Study
from pyjointr.api.validation import Validation
from pyjointr.checks.calibration import HeldOutPredictions
from pyjointr.common.arguments import check_choice
from pyjointr.errors import DataError, warn
from pyjointr.fitting.fit import Fit
from pyjointr.laws.inputs import Inputs, InputsLike
from pyjointr.laws.joint import is_held
from pyjointr.notices import cautions
from pyjointr.report.figures import chance as _chance
from pyjointr.report.figures import choice as _choice
from pyjointr.report.figures import distribution as _distribution
from pyjointr.report.figures import effects as _effects
from pyjointr.report.figures import fan as _fan
from pyjointr.report.figures import held_out, shares
from pyjointr.report.figures import partial_effects as _terms
from pyjointr.report.figures import residuals as _residuals
from pyjointr.report.figures.along import check_free
from pyjointr.report.figures.style import fold
from pyjointr.report.main_effects import laws_of
from pyjointr.report.series import figures as _courses
from pyjointr.sensitivity.indices import Indices
from pyjointr.tables.read import Data

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = [
    "adjusted_response",
    "budget",
    "calibration",
    "chance",
    "diagnostics",
    "distribution",
    "effect",
    "effects",
    "fan",
    "levers",
    "noise_drivers",
    "observed_predicted",
    "over_time",
    "partial_effects",
    "qq",
    "residuals",
    "share_over_time",
    "surface",
    "trade_off",
]

One: TypeAlias = JointModel | Study | Validation
Models: TypeAlias = One | Sequence[One] | Mapping[str, One]


def _model(subject: object) -> JointModel:
    model = subject.model if isinstance(subject, Study) else subject
    if not isinstance(model, JointModel):
        raise DataError(f"This plot needs a JointModel or a Study, not {type(subject).__name__}.")
    return model


def _indices(subject: object) -> Indices:
    indices = subject.indices if isinstance(subject, Study) else subject
    if not isinstance(indices, SobolIndices):
        raise DataError(
            f"This plot needs a Study or the result of `sobol`, not {type(subject).__name__}."
        )
    return indices._record


def _series(subject: object) -> Series:
    if not isinstance(subject, SeriesStudy):
        name = type(subject).__name__
        raise DataError(f"This plot needs the result of `analyze_series`, not {name}.")
    return subject._record


def _fit(subject: object) -> Fit:
    return _model(subject)._record


def _study(subject: object) -> Analysis:
    if not isinstance(subject, Study):
        hint = " Pick one output, as in studies[name]." if isinstance(subject, Studies) else ""
        raise DataError(f"This plot needs a Study, not {type(subject).__name__}.{hint}")
    for caution in standing_cautions([subject._record]):
        warn(caution)
    return subject._record


def _laws(subject: object, inputs: InputsLike | None, *along: str) -> InputsLike | Inputs | None:
    """A study from `what_if` is drawn under its own laws, unless others are given."""
    if inputs is not None or not (isinstance(subject, Study) and subject._record.changed):
        return inputs
    laws = laws_of(subject._record)
    check_free(along, laws)
    return laws


def distribution(study: Study, *, ax: Axes | None = None) -> Figure:
    """The output's law under the inputs' laws, beside the values of the runs.

    Parameters
    ----------
    study
        A study. One from `what_if` shows the changed law beside the same runs.
    ax
        Axes to draw on, instead of a new figure.

    Examples
    --------
    >>> figure = pj.plots.distribution(study.what_if({"a": 1}))
    """
    return _distribution.distribution(_study(study), ax)


def fan(study: Study | SeriesStudy, input: str | None = None, *, ax: Axes | None = None) -> Figure:
    """The output's median, middle 50% and middle 90% along one input, or over time.

    A yes/no output has its chance instead.

    Parameters
    ----------
    study
        A study, or the result of `analyze_series`, whose bands are those of its runs.
    input
        For a study, the input that is fixed at each value in turn. The others keep their laws.
    ax
        Axes to draw on, instead of a new figure.

    Examples
    --------
    >>> along_b, over_time = pj.plots.fan(study, "b"), pj.plots.fan(series)
    """
    if isinstance(study, SeriesStudy):
        if input is not None:
            raise DataError("The fan of a series is drawn over time, so it takes no input.")
        return _courses.fan(study._record, ax)
    record = _study(study)
    if input is None:
        raise DataError(f"Name the input to draw along, as in fan(study, {record.inputs[0]!r}).")
    return _fan.fan(record, input, ax)


def chance(
    risk: Risk, x: str | None = None, y: str | None = None, *, ax: Axes | None = None
) -> Figure:
    """An event's chance over two inputs, with its region and the runs in which it happened.

    The other inputs keep their laws. With only one free input it is a curve with its interval.

    Parameters
    ----------
    risk
        The result of a study's `risk`.
    x, y
        The inputs. The defaults are those of the region, and then those that matter most.
    ax
        Axes to draw on, instead of a new figure.

    Examples
    --------
    >>> figure = pj.plots.chance(study.risk("y > 3"))
    """
    if not isinstance(risk, Risk):
        raise DataError(f"This plot needs the result of `risk`, not {type(risk).__name__}.")
    for caution in cautions(risk.notices):
        warn(caution)
    return _chance.chance(risk._record, x, y, ax)


def levers(choice: Choice) -> Figure:
    """The goal along each lever, with the other levers as they were chosen.

    Parameters
    ----------
    choice
        The result of a study's `best`.

    Examples
    --------
    >>> figure = pj.plots.levers(study.best(["b"], minimize="q90(y)"))
    """
    return _choice.levers(_chosen(choice))


def trade_off(choice: Choice, against: str | None = None, *, ax: Axes | None = None) -> Figure:
    """The goal against a constraint's quantity, or the mean against the noise, over the settings.

    Parameters
    ----------
    choice
        The result of a study's `best`.
    against
        A constraint as it was written, or its quantity, or ``"noise"`` for the mean of the goal's
        output against its standard deviation. The default is the first constraint, if there is one.
    ax
        Axes to draw on, instead of a new figure.

    Examples
    --------
    >>> figure = pj.plots.trade_off(study.best(["b"], maximize="mean(y)"))
    """
    chosen = _chosen(choice)
    constraints = list(enumerate(chosen.decision.problem.constraints))
    known: dict[str, int | None] = {x.text: i for i, x in constraints}
    known |= {x.quantity.text: i for i, x in constraints} | {"noise": None}
    against = next(iter(known)) if against is None else against
    check_choice("against", against, list(known))
    return _choice.trade_off(chosen, known[against], ax)


def _chosen(choice: Choice) -> Chosen:
    if not isinstance(choice, Choice):
        raise DataError(f"This plot needs the result of `best`, not {type(choice).__name__}.")
    for caution in cautions(choice.notices):
        warn(caution)
    return choice._record


def budget(
    indices: SobolIndices | Study, *, most: int = 20, shapley: bool = False, ax: Axes | None = None
) -> Figure:
    """Where the variance comes from: inputs, interactions, noise and what the model misses.

    A whisker is a confidence interval. A hatched strip holds the bounds on an input's total index.

    Parameters
    ----------
    indices
        A study, or the result of `sobol`.
    most
        Inputs beyond this many are pooled.
    shapley
        Draw Shapley effects, as is done unasked for dependent inputs, with marks for each input's
        first-order index and its total through the mean.
    ax
        Axes to draw on, instead of a new figure.

    Examples
    --------
    >>> figure = pj.plots.budget(study)
    """
    return shares.budget(_indices(indices), most=most, shapley=shapley, ax=ax)


def noise_drivers(
    indices: SobolIndices | Study, *, most: int = 20, ax: Axes | None = None
) -> Figure:
    """The inputs that change the noise's variance, as shares of that variation.

    Parameters
    ----------
    indices
        A study, or the result of `sobol`.
    most
        The most inputs to show.
    ax
        Axes to draw on, instead of a new figure.

    Examples
    --------
    >>> figure = pj.plots.noise_drivers(study)
    """
    return shares.noise_drivers(_indices(indices), most=most, ax=ax)


def over_time(
    series: SeriesStudy, *, most: int = 7, size: tuple[float, float] = (8.4, 5.2)
) -> Figure:
    """The shares stacked over time, and beneath them the spread that they are shares of.

    Parameters
    ----------
    series
        The result of `analyze_series`.
    most
        Inputs beyond this many are pooled. Those that rise highest are kept.
    size
        The figure's width and height, in inches.

    Examples
    --------
    >>> figure = pj.plots.over_time(series)
    """
    return _courses.over_time(_series(series), most=most, size=size)


def share_over_time(
    series: SeriesStudy, name: str | None = None, *, ax: Axes | None = None
) -> Figure:
    """One share over time, with its interval.

    Parameters
    ----------
    series
        The result of `analyze_series`.
    name
        An input or a group. The default is the noise.
    ax
        Axes to draw on, instead of a new figure.

    Examples
    --------
    >>> figure = pj.plots.share_over_time(series, "b")
    """
    return _courses.share_over_time(_series(series), name, ax=ax)


def effect(
    model: JointModel | Study,
    name: str,
    component: str = "mean",
    *,
    inputs: InputsLike | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Figure:
    """One input's effect, averaged over the other inputs, with a band.

    Parameters
    ----------
    model
        A fitted model, or a study.
    name
        The input.
    component
        ``"mean"``, ``"noise"`` (its standard deviation, in the output's units), ``"variance"`` or
        ``"dispersion"`` (phi).
    inputs
        The laws over which the other inputs are averaged. The default is their observed values,
        or after `what_if` the changed laws.
    level
        The level of the band, which holds at each point on its own.
    ax
        Axes to draw on, instead of a new figure.

    Examples
    --------
    >>> figure = pj.plots.effect(study, "b", "noise")
    """
    laws = _laws(model, inputs, name)
    return _effects.effect(_fit(model), name, component, inputs=laws, level=level, ax=ax)


def effects(
    model: JointModel | Study,
    names: Sequence[str] | None = None,
    *,
    inputs: InputsLike | None = None,
    level: float = 0.95,
) -> Figure:
    """A panel for each input's effect on the mean, above one for its effect on the noise.

    Panels of one kind share their vertical scale. A yes/no output has only those of its chance.

    Parameters
    ----------
    model
        A fitted model, or a study.
    names
        The inputs to draw. The default is all of the model's, but for those that `what_if` fixed.
    inputs
        The laws over which the other inputs are averaged. The default is their observed values,
        or after `what_if` the changed laws.
    level
        The level of the band, which holds at each point on its own.

    Examples
    --------
    >>> figure = pj.plots.effects(study)
    """
    listed = [names] if isinstance(names, str) else names or []
    fit, laws = _fit(model), _laws(model, inputs, *listed)
    if names is None and isinstance(laws, Inputs):
        names = [name for name in fit.inputs if not is_held(laws.laws.get(name))]
    return _effects.effects(fit, names, inputs=laws, level=level)


def partial_effects(
    model: JointModel | Study,
    component: str = "mean",
    *,
    terms: Sequence[str] | None = None,
    residuals: bool = False,
    level: float = 0.95,
) -> Figure:
    """A panel for each term of a GLM or GAM on the link's scale, like mgcv's ``plot.gam``.

    A term of one input is a curve with a band, and one of two is a contour map. A factor has a
    point for each level, and a random effect a normal Q-Q plot. Curves and factors share their
    vertical scale.

    Parameters
    ----------
    model
        A fitted model, or a study.
    component
        ``"mean"`` or ``"dispersion"``.
    terms
        The labels of the terms to draw, such as ``"s(x)"``. The default is all of them.
    residuals
        Add the partial residuals: the term plus each run's working residual.
    level
        The level of the bands, which hold at each point on their own.

    Examples
    --------
    >>> figure = pj.plots.partial_effects(study, residuals=True)
    """
    return _terms.partial_effects(_fit(model), component, terms, residuals, level)


def surface(
    model: JointModel | Study,
    x: str,
    y: str,
    component: str = "mean",
    *,
    inputs: InputsLike | None = None,
    ax: Axes | None = None,
) -> Figure:
    """A colour map of the joint effect of two inputs.

    Parameters
    ----------
    model
        A fitted model, or a study.
    x, y
        The two inputs.
    component
        ``"mean"``, ``"noise"`` (its standard deviation, in the output's units), ``"variance"`` or
        ``"dispersion"`` (phi).
    inputs
        The laws over which the other inputs are averaged. The default is their observed values,
        or after `what_if` the changed laws.
    ax
        Axes to draw on, instead of a new figure.

    Examples
    --------
    >>> figure = pj.plots.surface(study, "a", "b")
    """
    return _effects.surface(_fit(model), x, y, component, inputs=_laws(model, inputs, x, y), ax=ax)


def residuals(
    model: JointModel | Study,
    component: str = "mean",
    *,
    against: str | None = None,
    kind: str = "standardised",
    ax: Axes | None = None,
) -> Figure:
    """Residuals with a smoother. A clear bend shows a term that the model lacks.

    Parameters
    ----------
    model
        A fitted model, or a study.
    component
        ``"mean"`` or ``"dispersion"``.
    against
        An input. The default is the fitted values.
    kind
        One of the residuals of `JointModel.residuals`.
    ax
        Axes to draw on, instead of a new figure.

    Examples
    --------
    >>> figure = pj.plots.residuals(study, against="a")
    """
    return _residuals.residuals(_fit(model), component, against=against, kind=kind, ax=ax)


def qq(model: JointModel | Study, component: str = "mean", *, ax: Axes | None = None) -> Figure:
    """Sorted standardised residuals against those of the model's own law, with a 95% envelope.

    For a Gaussian mean this is the normal Q-Q plot.

    Parameters
    ----------
    model
        A fitted model, or a study.
    component
        ``"mean"`` or ``"dispersion"``.
    ax
        Axes to draw on, instead of a new figure.

    Examples
    --------
    >>> figure = pj.plots.qq(study)
    """
    return _residuals.qq(_fit(model), component, ax=ax)


def adjusted_response(
    model: JointModel | Study, component: str = "mean", *, ax: Axes | None = None
) -> Figure:
    """The adjusted response against the linear predictor. A bend suggests another link.

    Parameters
    ----------
    model
        A fitted model, or a study.
    component
        ``"mean"`` or ``"dispersion"``.
    ax
        Axes to draw on, instead of a new figure.

    Examples
    --------
    >>> figure = pj.plots.adjusted_response(study)
    """
    return _residuals.adjusted_response(_fit(model), component, ax=ax)


def diagnostics(
    model: JointModel | Study, component: str = "mean", *, against: str | None = None
) -> Figure:
    """Four panels: residuals against fitted values and an input, Q-Q, and the adjusted response.

    Parameters
    ----------
    model
        A fitted model, or a study.
    component
        ``"mean"`` or ``"dispersion"``.
    against
        The input. The default is the first that the component uses.

    Examples
    --------
    >>> figure = pj.plots.diagnostics(study)
    """
    return _residuals.diagnostics(_fit(model), component, against=against)


def observed_predicted(
    models: Models,
    test: Data | None = None,
    *,
    folds: int | str | ArrayLike = "loo",
    seed: int = 0,
    ax: Axes | None = None,
) -> Figure:
    """Observed outputs against their held-out predictions.

    Parameters
    ----------
    models
        A model, a study or a result of `cross_validate`, a list of these, or a mapping from labels
        to them.
    test, folds, seed
        Which runs are held out, as for `JointModel.cross_validate`.
    ax
        Axes to draw on, instead of a new figure.

    Examples
    --------
    >>> figure = pj.plots.observed_predicted(study)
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

    A right model keeps to the grey band.

    Parameters
    ----------
    models
        A model, a study or a result of `cross_validate`, a list of these, or a mapping from labels
        to them.
    test, folds, seed
        Which runs are held out, as for `JointModel.cross_validate`.
    ax
        Axes to draw on, instead of a new figure.

    Examples
    --------
    >>> figure = pj.plots.calibration({"joint": study, "simple": pj.fit(runs, "y ~ a + b")})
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
