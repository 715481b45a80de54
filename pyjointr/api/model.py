"""The fitted joint model, as users see it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from numbers import Integral
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from pyjointr.api.component import ModelComponent
from pyjointr.api.summary import Summary
from pyjointr.api.validation import Validation
from pyjointr.api.wrapper import Wrapper, shown
from pyjointr.checks import cross_validation, simulation
from pyjointr.checks.calibration import check_levels
from pyjointr.checks.prediction import predict
from pyjointr.checks.residuals import regressed
from pyjointr.common.arguments import check_choice, check_level, check_whole
from pyjointr.errors import DataError, warn
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.smoothing import Smoothing
from pyjointr.handover import export
from pyjointr.handover.statistics import ROLES, Statistics
from pyjointr.laws.inputs import InputsLike, resolve_inputs
from pyjointr.quantities import scenario
from pyjointr.quantities.conditional_law import conditional_law
from pyjointr.report.model_summary import describe_model, model_title
from pyjointr.report.notebook import model_html
from pyjointr.storage import saving
from pyjointr.tables.read import Data, as_frame


class JointModel(Wrapper[Fit]):
    """A model of a simulator's mean and of its noise, from `fit`, `fit_gp`, `load` or a study.

    With the mean mu(x) and the dispersion phi(x), a run's variance is phi(x) v(mu(x)), where v
    belongs to the family. In the Gaussian family v is 1, so phi is the variance.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import pyjointr as pj
    >>> a, b, noise = np.random.default_rng(0).normal(size=(3, 200))
    >>> runs = pd.DataFrame({"a": a, "b": b, "y": 3 * a + b + np.exp(b / 2) * noise})
    >>> model = pj.fit(runs, "y ~ a + b", dispersion="~ b")
    >>> model
    <JointModel y ~ a + b; dispersion ~ b>
    """

    converged: bool = shown("converged", "Whether the joint fit settled.")
    iterations: int = shown("iterations", "The rounds that it took.")
    eql: float = shown("eql", "The extended quasi-likelihood; if Gaussian, the log-likelihood.")
    notices: list[str] = shown("notices", "What was left out or went wrong in the fit.")
    response: str = shown("response", "The output's name.")
    inputs: list[str] = shown("inputs", "The columns that `predict` needs.")
    n: int = shown("n", "The number of runs that were fitted.")
    method: str = shown("method", "How the two components were fitted together.")

    @cached_property
    def mean(self) -> ModelComponent:
        """The model of the expected output."""
        return ModelComponent(self._record, "mean", self._statistics)

    @cached_property
    def dispersion(self) -> ModelComponent:
        """The model of the noise's size, phi."""
        return ModelComponent(self._record, "dispersion", self._statistics)

    @property
    def aic(self) -> float:
        """Akaike's criterion: R's `AIC` if the dispersion is constant, or else the joint model's.

        It needs R, and is NaN in a quasi family. Lower is better.
        """
        aic = self._statistics.aic()
        for doubt in self._statistics.doubts(*ROLES):
            warn(doubt)
        return aic

    @cached_property
    def _on_new_runs(self) -> Sequence[str]:
        return cross_validation.on_new_runs(self._record)

    @cached_property
    def _statistics(self) -> Statistics:
        return Statistics(self._record)

    @property
    def arguments(self) -> dict[str, Any]:
        """What `fit` needs, beside the data and any weights, to repeat this fit."""
        spec = self._record.specification
        name, theta = spec.family.name, spec.family.theta
        plain = {"scale": 0, **asdict(Smoothing())}
        switches = {"scale": spec.scale, **asdict(spec.smoothing)}
        return {
            "mean": spec.mean.text,
            "dispersion": spec.dispersion.text,
            "family": name if theta is None else f"{name}(theta={theta!r})",
            "link": spec.family.link,
            "variance": spec.family.variance,
            "dispersion_link": spec.dispersion_family.link,
            "method": spec.method,
            "replicates": spec.replicates and list(self._record.runs.inputs),
            **{key: value for key, value in switches.items() if value != plain[key]},
        }

    def predict(
        self,
        frame: Data | None = None,
        *,
        level: float | None = None,
        se: bool = False,
        exclude: str | Iterable[str] | None = None,
    ) -> pd.DataFrame:
        """The expected output and its noise at given inputs.

        Parameters
        ----------
        frame
            A table with the inputs' columns. The default is the fitted runs. A row with a missing
            input gets NaN. A random effect is zero where its level is new, missing or not given.
        level
            Add a new run's interval at this level. It allows for the model's error too, and for
            the effect of a new group.
        se
            Add the standard errors of the mean and the dispersion, on their own scales.
        exclude
            Terms to set to zero in both components, by their labels, such as ``"s(g)"``.

        Returns
        -------
        DataFrame
            `mean` (mu), `dispersion` (phi) and `variance` (phi v(mu)). A `level` adds `lower` and
            `upper`, and `se` adds `mean_se` and `dispersion_se`.

        Examples
        --------
        >>> found = model.predict(pd.DataFrame({"a": [0, 1], "b": [1, 1]}), level=0.9)
        >>> found["mean"].round().tolist()
        [1.0, 4.0]
        >>> model.predict({"a": [1]}, se=True, exclude=["b"])["mean"].round().tolist()
        [3.0]
        """
        if level is not None:
            check_level(level)
        given = () if exclude is None else exclude
        labels = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
        rows = None if frame is None else as_frame(frame, every_row=True)
        found = predict(self._record, rows, level, se, list(map(str, labels)))
        for each in self._on_new_runs if level else ():
            warn(each)
        return found

    def summary(self) -> Summary:
        """Each component's tests and measures of fit, AIC, and any `k` that seems too small.

        AIC, the REML or GCV score and the check of `k` come from a new fit in R. On a machine
        without R they are left out, and the rest is the same.

        Returns
        -------
        Summary
            It prints as text. For the tables, see `mean` and `dispersion`.

        Examples
        --------
        >>> "y ~ a + b" in str(model.summary())
        True
        """
        text, notices = describe_model(self._record, self._statistics)
        title = model_title(self._record)
        return Summary(title, self.mean, self.dispersion, self.eql, notices, text)

    def residuals(self, component: str = "mean") -> pd.DataFrame:
        """The residuals and leverages, run by run.

        Parameters
        ----------
        component
            ``"mean"`` or ``"dispersion"``.

        Returns
        -------
        DataFrame
            `observed`, `fitted`, the residuals `response`, `deviance`, `pearson`, `standardised`
            (R's ``rstandard``) and `standardised_pearson`, then `leverage`, `weight`,
            `linear_predictor` and `adjusted_response`. The mean's weight is the prior weight over
            phi. A dispersion that was learnt from replicates has one row for each replicated site.

        Examples
        --------
        >>> round(model.residuals()["leverage"].sum())  # the number of coefficients
        3
        """
        return regressed(self._record, component).to_frame()

    def cross_validate(
        self,
        test: Data | None = None,
        *,
        folds: int | str | ArrayLike = 5,
        refit: bool = False,
        weights: str | ArrayLike | None = None,
        seed: int = 0,
        jobs: int = 1,
        scheduler: object = None,
    ) -> Validation:
        """Predict runs that the model has not seen. The result has `q2` and `predictions`.

        Parameters
        ----------
        test
            Other runs, with the response. Without them the fitted runs are held out in turn, and a
            site's replicates stay together.
        folds
            A number of random folds, or a label for each fitted run: both components are fitted
            again without each fold. Or ``"loo"``, which leaves out one site at a time.
        refit
            With ``"loo"``, fit again for every site. The default takes each site out through its
            leverage, which needs no new fit and no R.
        weights
            The test runs' prior weights. The default is the column that weighted the fit.
        seed, jobs, scheduler
            The seed of the folds, and the processes or the Dask scheduler that fit them.

        Returns
        -------
        Validation
            Q2, and each held-out run beside its prediction.

        Examples
        --------
        >>> model.cross_validate(folds=3).q2 > 0.7
        True
        """
        check_whole("seed", seed, 0)
        if isinstance(test, Integral):
            raise DataError(f"The first argument is a test set. For folds, write folds={test}.")
        if test is not None:
            return Validation(
                cross_validation.on_test_set(self._record, as_frame(test, self.inputs), weights)
            )
        if weights is not None:
            raise DataError("`weights` are those of a test set. The fitted runs keep their own.")
        if isinstance(folds, str):
            check_choice("kind of folds", folds, ("loo",))
            if not refit:
                return Validation(cross_validation.by_leverages(self._record))
        return Validation(cross_validation.by_refitting(self._record, folds, seed, jobs, scheduler))

    def calibration(
        self,
        test: Data | None = None,
        *,
        levels: ArrayLike | None = None,
        folds: int | str | ArrayLike = 5,
        weights: str | ArrayLike | None = None,
        seed: int = 0,
        jobs: int = 1,
        scheduler: object = None,
    ) -> pd.DataFrame:
        """Whether the prediction intervals hold as many held-out runs as they should.

        Parameters
        ----------
        levels
            The intervals' levels. The default is 5%, 10%, ..., 95% and 99%.
        test, folds, weights, seed, jobs, scheduler
            As for `cross_validate`.

        Returns
        -------
        DataFrame
            For each `level`, the `coverage`: the share of runs inside their interval. A right model
            gives `expected`, and by chance `low` to `high`.

        Examples
        --------
        >>> model.calibration(levels=[0.9], folds="loo")["coverage"].between(0.8, 1).tolist()
        [True]
        """
        check_levels(levels)
        held_out = self.cross_validate(
            test, folds=folds, weights=weights, seed=seed, jobs=jobs, scheduler=scheduler
        )
        for notice in held_out.notices:
            warn(notice)
        return held_out.calibration(levels)

    def simulate(
        self,
        frame: Data | None = None,
        *,
        inputs: InputsLike | None = None,
        n: int | None = None,
        noise: str = "family",
        weights: str | ArrayLike | None = None,
        seed: int = 0,
    ) -> pd.DataFrame:
        """New runs of the model: the input columns, and the drawn output under the response's name.

        Parameters
        ----------
        frame
            The rows at which to draw. The default is the fitted runs. The result repeats their
            index.
        inputs
            Input laws, as for `sobol`, in place of `frame`. Independent rows are drawn from them,
            which gives the output's whole distribution.
        n
            The draws at each row (1 by default), or the rows drawn from the laws (10,000).
        noise
            ``"family"`` draws from the family's law with the fitted mean and variance.
            ``"residuals"`` resamples the standardised residuals, and so keeps their skew and tails.
            ``"runs"`` takes the shape from the nearby runs, as `Study.simulate` does. It keeps
            limits, atoms, whole numbers and two modes, and allows for the model's error.
        weights
            The rows' prior weights (the trials, if binomial): a column name, a number or an array.
        seed
            The seed of the draws.

        Examples
        --------
        >>> drawn = model.simulate(pd.DataFrame({"a": [1], "b": [0]}), n=1000)
        >>> round(drawn["y"].mean())
        3
        """
        check_choice("noise", noise, simulation.NOISES)
        check_whole("seed", seed, 0)
        if n is not None:
            check_whole("n", n, 1)
        if frame is not None and inputs is not None:
            raise DataError("Give rows as `frame` or laws as `inputs`, not both.")
        if isinstance(frame, Mapping) and any(hasattr(law, "ppf") for law in frame.values()):
            raise DataError("The first argument is a table of rows. For laws, write inputs=.")
        rows = None if frame is None else as_frame(frame, self.inputs)
        laws = None if inputs is None else resolve_inputs(inputs)
        record = self._record
        said = list(scenario.on_simulated(record, laws, rows))
        drawer = conditional_law(record).new_runs if noise == "runs" else noise
        drawn = simulation.simulate(record, rows, laws, n, drawer, weights, seed)
        for each in (*said, *(self._on_new_runs if noise == "family" else ())):
            warn(each)
        return drawn

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, with its runs, to one file that `pyjointr.load` reads without R.

        The file appears whole or not at all. It replaces an earlier model, but no other kind of
        file unless the name ends in `.pyjointr`.

        Parameters
        ----------
        path
            The file.

        Examples
        --------
        >>> model.save("fit.pyjointr")
        """
        saving.save(self._record, path)

    def to_r(
        self,
        folder: str | os.PathLike[str],
        *,
        inputs: InputsLike | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write the model into a folder, for someone who has R and mgcv but no Python.

        It holds both components, the runs, the input laws and the indices, with scripts that
        predict, repeat the fit and recompute the indices. Its `README.txt` describes each file.

        Parameters
        ----------
        folder
            It is created if need be.
        inputs
            The laws, as for `sobol`. The default is those of the analysis that made the model, or
            else the observed values.
        overwrite
            Without it, a different file under one of the names is an error.

        Examples
        --------
        >>> model.to_r("for-r")  # then: Rscript for-r/fit.R
        """
        export.to_r(self._record, folder, inputs, overwrite)

    def r_objects(self) -> dict[str, Any]:
        """The `gam` or `glm` objects under the keys "mean" and "dispersion", live in rpy2's R.

        Each call makes new ones, so changing them does not change the model. A Gaussian process
        is a list, whose methods are in the `process.R` that `to_r` writes. Where the dispersion
        varies, each mean has its own weights, so R's `AIC` and `anova` cannot compare two: use
        `aic` and `pyjointr.anova`.

        Examples
        --------
        >>> "glm" in model.r_objects()["mean"].rclass
        True
        """
        return export.r_objects(self._record)

    def _repr_html_(self) -> str:
        return model_html(self._record)

    def __repr__(self) -> str:
        state = "" if self.converged else ", not converged"
        return f"<JointModel {self.mean.formula}; dispersion {self.dispersion.formula}{state}>"
